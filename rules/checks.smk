"""The experiments that are not fits: on the filter alone, and on the clock."""


rule estimator_noise:
    """Figure 1's estimates of the log-posterior: along μ, and repeated at one θ."""
    input:
        results("coffee", "data"),
    output:
        results("coffee", "noise", "published-noise"),
    log:
        log_file("coffee/noise"),
    params:
        seed=config["seed"],
        runs=[
            PLAN.run("coffee", "pmh").to_record(),
            PLAN.run("coffee", "published-pmh").to_record()
            | {"particles": config["published"]["noise_particles"]},
        ],
        settings=config["noise"],
        code=code_digest("noise.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/noise.py"


rule replay:
    """One of the authors' runs again, on their own random numbers."""
    input:
        data=lambda wildcards: results(
            "coffee" if wildcards.run == "coffee_pmh" else "synthetic", "data"
        ),
        saved=results("authors", "saved"),
    output:
        whole=results("replay", "{run}"),
        summary=results("replay-summaries", "{run}"),
    log:
        log_file("replay/{run}"),
    params:
        steps=lambda wildcards: config["replay"][wildcards.run],
        code=code_digest("replay.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/replay.py"


rule at_estimates:
    """Our filters at the authors' saved estimates of θ, over many seeds."""
    input:
        data=results("{example}", "data"),
        saved=results("authors", "saved"),
    output:
        results("{example}", "at-estimates"),
    log:
        log_file("{example}/at-estimates"),
    params:
        seed=config["seed"],
        runs=lambda wildcards: [
            run.to_record()
            for run in PLAN.families(
                wildcards.example, "published-gsa", "published-gsv", "published-asv"
            )
        ],
        seeds=lambda wildcards: config["published"][
            "stock_estimate_seeds" if wildcards.example == "stocks" else "estimate_seeds"
        ],
        code=code_digest("at_estimates.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/at_estimates.py"


rule overhead:
    """Time the GP and the filter of one fit, done as the authors' code does them."""
    input:
        results("{example}", "data"),
    output:
        f"{RESULTS}/timings/{{example}}/overhead.json",
    log:
        log_file("{example}/overhead"),
    params:
        seed=config["seed"],
        run=lambda wildcards: PLAN.families(wildcards.example, "gs", "asv")[0].to_record(),
        code=code_digest("overhead.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/overhead.py"
