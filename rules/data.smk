# Compute nodes often have no network.
localrules:
    download,
    download_saved,


# These jobs go first, since every other waits for them.
FIRST = 1_000_000


# A download depends on its checksum alone, and a file that is there is never removed.
rule download:
    output:
        update(r"data/{file,\w+\.(csv|json)}"),
    log:
        "data/logs/{file}.log",
    params:
        sha256=lambda wildcards: SOURCES[Path(wildcards.file).stem].sha256,
    priority: FIRST
    conda:
        ENVIRONMENT
    script:
        "../scripts/download.py"


rule download_saved:
    output:
        "data/authors/fetched.txt",
    log:
        "data/logs/authors.log",
    params:
        sha256=[source.sha256 for source in SAVED.values()],
    priority: FIRST
    conda:
        ENVIRONMENT
    script:
        "../scripts/download_saved.py"


rule saved:
    input:
        rules.download_saved.output if config["data"] == "real" else [],
    output:
        results("authors", "saved"),
    log:
        f"{RESULTS}/logs/saved.log",
    params:
        code=code_digest("saved.py"),
    priority: FIRST
    conda:
        ENVIRONMENT
    script:
        "../scripts/saved.py"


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
    priority: FIRST
    conda:
        ENVIRONMENT
    script:
        "../scripts/prepare.py"
