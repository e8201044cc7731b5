rule estimator_noise:
    input:
        results("coffee", "data"),
    output:
        results("coffee", "noise"),
    log:
        f"{RESULTS}/logs/coffee/noise.log",
    params:
        seed=config["seed"],
        run=PLAN.run("coffee", "pmh").to_record(),
        settings=config["noise"],
        code=code_digest("noise.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/noise.py"


rule infer:
    input:
        results("{example}", "data"),
    output:
        result=f"{RESULTS}/{{example}}/{{run}}.npz",
        timing=f"{RESULTS}/timings/{{example}}/{{run}}.json",
    log:
        f"{RESULTS}/logs/{{example}}/{{run}}.log",
    wildcard_constraints:
        run="|".join(sorted({run.name for run in PLAN.runs})),
    params:
        seed=config["seed"],
        run=lambda wildcards: PLAN.run(wildcards.example, wildcards.run).to_record(),
        code=code_digest("infer.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/infer.py"
