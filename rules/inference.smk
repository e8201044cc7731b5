rule estimator_noise:
    input:
        results("coffee", "data"),
    output:
        results("coffee", "noise", "published-noise"),
    log:
        f"{RESULTS}/logs/coffee/noise.log",
    params:
        seed=config["seed"],
        runs=[PLAN.run("coffee", name).to_record() for name in ("pmh", "published-pmh")],
        settings=config["noise"],
        code=code_digest("noise.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/noise.py"


for key, batch in PLAN.batches().items():

    rule:
        name:
            "infer_" + re.sub(r"\W", "_", key)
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
        priority: 2 if batch[0].family.endswith("pmh") else 1
        conda:
            ENVIRONMENT
        script:
            "../scripts/infer.py"
