rule estimator_noise:
    input:
        results("coffee", "data"),
    output:
        results("coffee", "noise"),
    log:
        f"{RESULTS}/logs/coffee/noise.log",
    params:
        seed=config["seed"],
        spec=RUNS["coffee"]["pmh"] | config["noise"],
        code=code_digest(),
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
        run="|".join(sorted({name for example in RUNS.values() for name in example})),
    params:
        seed=config["seed"],
        spec=lambda wildcards: RUNS[wildcards.example][wildcards.run],
        code=code_digest(),
    conda:
        ENVIRONMENT
    script:
        "../scripts/infer.py"
