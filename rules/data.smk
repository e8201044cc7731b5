"""The paper's data, and the numbers that its authors saved."""


# Compute nodes often have no network.
localrules:
    download,
    download_saved,


# These jobs go first, since every other waits for them.
FIRST = 1_000_000


# A download depends on its checksum alone, and a file that is there is never removed.
rule download:
    """Fetch one of the paper's data files, and check it against its checksum."""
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
    """Fetch the numbers behind the published figures. A file that can't be had is listed."""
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
    """Read the authors' saved numbers into one record."""
    input:
        rules.download_saved.output if config["data"] == "real" else [],
    output:
        results("authors", "saved"),
    log:
        log_file("saved"),
    params:
        code=code_digest("saved.py"),
    priority: FIRST
    conda:
        ENVIRONMENT
    script:
        "../scripts/saved.py"


rule prepare:
    """One example's returns: read from its file, or simulated as a labelled stand-in."""
    input:
        source_file,
    output:
        f"{RESULTS}/{{example}}/data.npz",
    log:
        log_file("{example}/data"),
    params:
        seed=config["seed"],
        assets=lambda wildcards: config[wildcards.example].get("assets", 1),
        code=code_digest("prepare.py"),
    priority: FIRST
    conda:
        ENVIRONMENT
    script:
        "../scripts/prepare.py"
