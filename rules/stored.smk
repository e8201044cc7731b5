"""In place of inference.smk and checks.smk, when the config names a folder of stored runs."""


rule restore:
    """Unpack the stored inference results, after checking them against their manifest."""
    input:
        archive=Path(config["stored"], stored.ARCHIVE),
        manifest=Path(config["stored"], stored.MANIFEST),
    output:
        files=STORED_FILES,
        manifest=f"{RESULTS}/{stored.MANIFEST}",
    log:
        log_file("restore"),
    params:
        code=code_digest("restore.py"),
    priority: FIRST
    conda:
        ENVIRONMENT
    script:
        "../scripts/restore.py"
