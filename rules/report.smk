rule report:
    """The article, with a verdict on each claim, and the numbers that `make compare` checks."""
    input:
        records=[
            *STORED_RESULTS,
            *expand(rules.prepare.output, example=EXAMPLES),
            *rules.saved.output,
            *results("oil", "var-gsv", "var-asv", "baselines"),
            *results("stocks", "var-gsv", "var-asv", "baselines"),
        ],
        timings=STORED_TIMINGS,
        figures=figure_files(*CAPTIONS),
        manifest=[f"{RESULTS}/{stored.MANIFEST}"] if config["stored"] else [],
    output:
        html=report(f"{RESULTS}/report.html", caption="captions/report.rst", category="Report"),
        pdf=f"{RESULTS}/report.pdf",
        markdown=f"{RESULTS}/report.md",
        beyond=multiext(f"{RESULTS}/beyond", ".html", ".md"),
        numbers=f"{RESULTS}/numbers.json",
    log:
        log_file("report"),
    params:
        config={key: value for key, value in config.items() if key != "portfolios"},
        captions=CAPTIONS,
        code=code_digest("report.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/report.py"
