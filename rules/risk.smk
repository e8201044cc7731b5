"""The portfolios' Value-at-Risk."""


rule same_period_var:
    """The paper's VaR: a Student-t copula over the residuals of the assets' fits."""
    input:
        data=f"{RESULTS}/{{example}}/data.npz",
        margins=lambda wildcards: runs(wildcards.example, wildcards.model),
    output:
        result=f"{RESULTS}/{{example}}/var-{{model}}.npz",
        timing=f"{RESULTS}/timings/{{example}}/var-{{model}}.json",
    log:
        log_file("{example}/var-{model}"),
    params:
        seed=config["seed"],
        train=lambda wildcards: config[wildcards.example]["train"],
        level=config["var"]["level"],
        draws=config["var"]["draws"],
        code=code_digest("same_period_var.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/same_period_var.py"


rule baselines:
    """The rivals of gsa's forecast: GARCH-t and historical simulation."""
    input:
        results("{example}", "data"),
    output:
        results("{example}", "baselines"),
    log:
        log_file("{example}/baselines"),
    params:
        train=lambda wildcards: config[wildcards.example]["train"],
        level=config["var"]["level"],
        code=code_digest("baselines.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/baselines.py"


rule portfolio:
    """One of your own portfolios, as `gsa var --out` writes it."""
    input:
        portfolio_files,
    output:
        multiext(f"{RESULTS}/portfolios/{{portfolio}}/var", ".json", ".csv", ".png", ".pdf", ".html", ".npz"),
    log:
        log_file("portfolios/{portfolio}"),
    params:
        seed=config["seed"],
        settings=lambda wildcards: config["portfolios"][wildcards.portfolio],
        code=code_digest("portfolio.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/portfolio.py"
