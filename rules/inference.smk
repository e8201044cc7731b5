"""The inference runs. gsa/replication/plan.py turns the config into their descriptions.

A rule's job makes a few families of runs, and shares them among its cores.
"""


rule synthetic_exact:
    """The exact GSV posterior, by the text and by the authors' code."""
    input:
        results("synthetic", "data"),
    output:
        **experiment("synthetic", "exact", "published-exact"),
    log:
        log_file("synthetic_exact"),
    params:
        seed=config["seed"],
        runs=lambda wildcards, output: [run.to_record() for run in runs_of(output)],
        code=code_digest("infer.py"),
    threads: share_of_cores
    priority: longest_first
    conda:
        ENVIRONMENT
    script:
        "../scripts/infer.py"


use rule synthetic_exact as synthetic_pmh with:
    """PMH's long chain, by the text and by the authors' code."""
    input:
        results("synthetic", "data"),
    output:
        **experiment("synthetic", "pmh", "published-pmh"),
    log:
        log_file("synthetic_pmh"),


use rule synthetic_exact as synthetic_gs with:
    """GS: the paper's method with the bootstrap filter."""
    input:
        results("synthetic", "data"),
    output:
        **experiment("synthetic", "gs", "published-gs"),
    log:
        log_file("synthetic_gs"),


use rule synthetic_exact as synthetic_gsa with:
    """GSA, the paper's method with the ABC filter, at each ε."""
    input:
        results("synthetic", "data"),
    output:
        **experiment("synthetic", "gsa*", "published-gsa*"),
    log:
        log_file("synthetic_gsa"),


use rule synthetic_exact as synthetic_race with:
    """GS with its path traced, against SPSA and short PMH chains."""
    input:
        results("synthetic", "data"),
    output:
        **experiment("synthetic", "race", "spsa", "chain", "cold"),
    log:
        log_file("synthetic_race"),


use rule synthetic_exact as synthetic_race_by_code with:
    """The paths of GS and SPSA under the settings of the authors' code."""
    input:
        results("synthetic", "data"),
    output:
        **experiment("synthetic", "published-race", "published-spsa"),
    log:
        log_file("synthetic_race_by_code"),


use rule synthetic_exact as synthetic_departures with:
    """Each departure of the authors' code from the text, alone."""
    input:
        results("synthetic", "data"),
    output:
        **experiment("synthetic", "alone-*"),
    log:
        log_file("synthetic_departures"),


use rule synthetic_exact as synthetic_robustness with:
    """GS, PMH and SPSA with ever fewer particles."""
    input:
        results("synthetic", "data"),
    output:
        **experiment("synthetic", "robustness-*"),
    log:
        log_file("synthetic_robustness"),


use rule synthetic_exact as synthetic_refined with:
    """Beyond the paper: gsa's default method."""
    input:
        results("synthetic", "data"),
    output:
        **experiment("synthetic", "refined"),
    log:
        log_file("synthetic_refined"),


use rule synthetic_exact as coffee_exact with:
    """The exact αSV posterior, and that of each perturbation of the data."""
    input:
        results("coffee", "data"),
    output:
        **experiment("coffee", "exact", "target", "published-target"),
    log:
        log_file("coffee_exact"),


use rule synthetic_exact as coffee_pmh with:
    """PMH's long chain with the ABC filter, by the text and by the authors' code."""
    input:
        results("coffee", "data"),
    output:
        **experiment("coffee", "pmh", "published-pmh"),
    log:
        log_file("coffee_pmh"),


use rule synthetic_exact as coffee_gsa with:
    """GSA, by the text and by the authors' code."""
    input:
        results("coffee", "data"),
    output:
        **experiment("coffee", "gsa", "published-gsa"),
    log:
        log_file("coffee_gsa"),


use rule synthetic_exact as coffee_race with:
    """The short PMH chains that race GSA."""
    input:
        results("coffee", "data"),
    output:
        **experiment("coffee", "chain", "cold"),
    log:
        log_file("coffee_race"),


use rule synthetic_exact as coffee_departures with:
    """Each departure of the authors' code from the text, alone."""
    input:
        results("coffee", "data"),
    output:
        **experiment("coffee", "alone-*"),
    log:
        log_file("coffee_departures"),


use rule synthetic_exact as coffee_refined with:
    """Beyond the paper: gsa's default method."""
    input:
        results("coffee", "data"),
    output:
        **experiment("coffee", "refined"),
    log:
        log_file("coffee_refined"),


use rule synthetic_exact as oil_margins with:
    """Each oil's GSV fit by GS and αSV fit by GSA, with its filtered log-volatility."""
    input:
        results("oil", "data"),
    output:
        **experiment("oil", "gsv", "asv"),
    log:
        log_file("oil_margins"),


use rule synthetic_exact as oil_margins_by_code with:
    """Each oil's fits under the settings of the authors' code, over several seeds."""
    input:
        results("oil", "data"),
    output:
        **experiment("oil", "published-*"),
    log:
        log_file("oil_margins_by_code"),


use rule synthetic_exact as stocks_margins with:
    """Each industry's GSV fit by GS and αSV fit by GSA, with its filtered log-volatility."""
    input:
        results("stocks", "data"),
    output:
        **experiment("stocks", "gsv", "asv"),
    log:
        log_file("stocks_margins"),


use rule synthetic_exact as stocks_margins_by_code with:
    """Each industry's fits under the settings of the authors' code."""
    input:
        results("stocks", "data"),
    output:
        **experiment("stocks", "published-*"),
    log:
        log_file("stocks_margins_by_code"),


rule forecast:
    """Beyond the paper: a portfolio's one-step-ahead VaR, as `gsa var` makes it."""
    input:
        results("{example}", "data"),
    output:
        result=f"{RESULTS}/{{example}}/forecast-{{model}}.npz",
        timing=f"{RESULTS}/timings/{{example}}/forecast-{{model}}.json",
    log:
        log_file("{example}/forecast-{model}"),
    params:
        seed=config["seed"],
        settings=lambda wildcards: {
            "level": config["var"]["level"],
            "train": config[wildcards.example]["train"],
        },
        code=code_digest("forecast.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/forecast.py"


rule store:
    """Pack this run's inference results, so that its figures can be redrawn without them running."""
    input:
        STORED_FILES,
    output:
        f"{RESULTS}/stored/{stored.ARCHIVE}",
        f"{RESULTS}/stored/{stored.MANIFEST}",
    log:
        log_file("store"),
    params:
        config=stored.settings(config),
        runs=code_digest("infer.py"),
        code=code_digest("store.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/store.py"
