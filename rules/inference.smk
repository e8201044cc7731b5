rule estimator_noise:
    input:
        results("coffee", "data"),
    output:
        results("coffee", "noise", "published-noise"),
    log:
        f"{RESULTS}/logs/coffee/noise.log",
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
    input:
        data=lambda wildcards: results(
            "coffee" if wildcards.run == "coffee_pmh" else "synthetic", "data"
        ),
        saved=results("authors", "saved"),
    output:
        results("replay", "{run}"),
    log:
        f"{RESULTS}/logs/replay/{{run}}.log",
    params:
        steps=lambda wildcards: config["replay"][wildcards.run],
        code=code_digest("replay.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/replay.py"


rule at_estimates:
    input:
        data=results("{example}", "data"),
        saved=results("authors", "saved"),
    output:
        results("{example}", "at-estimates"),
    log:
        f"{RESULTS}/logs/{{example}}/at-estimates.log",
    params:
        seed=config["seed"],
        runs=lambda wildcards: [
            run.to_record()
            for run in PLAN.families(
                wildcards.example, "published-gsa", "published-gsv", "published-asv"
            )
        ],
        code=code_digest("at_estimates.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/at_estimates.py"


for key, batch in PLAN.batches().items():
    name = "infer_" + re.sub(r"\W", "_", key)
    SECONDS[name] = START_SECONDS + sum(map(expected_seconds, batch))

    rule:
        name:
            name
        input:
            results(batch[0].example, "data"),
        output:
            results=[f"{RESULTS}/{run.key}.npz" for run in batch],
            timings=[f"{RESULTS}/timings/{run.key}.json" for run in batch],
        log:
            f"{RESULTS}/logs/{key}.log",
        params:
            seed=config["seed"],
            runs=[run.to_record() for run in batch],
            code=code_digest("infer.py"),
        # The longest jobs go first, so that no core waits at the end.
        priority: round(SECONDS[name])
        conda:
            ENVIRONMENT
        script:
            "../scripts/infer.py"
