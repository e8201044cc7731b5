# Compute nodes often have no network.
localrules:
    download,


rule download:
    output:
        r"data/{file,\w+\.(csv|json)}",
    log:
        "data/logs/{file}.log",
    params:
        code=code_digest("download.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/download.py"


rule prepare:
    input:
        source_file,
    output:
        f"{RESULTS}/{{example}}/data.npz",
    log:
        f"{RESULTS}/logs/{{example}}/data.log",
    params:
        seed=config["seed"],
        assets=lambda wildcards: config[wildcards.example].get("assets", 1),
        code=code_digest("prepare.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/prepare.py"
