"""A rule for each figure, named as its files are.

captions/figures.yaml has each one's settings, and gsa/replication/figures/__init__.py its function.
"""


rule fig1_estimator:
    """Figure 1a: the noise of the log-posterior's estimator."""
    input:
        results("coffee", "data", "noise"),
    output:
        *figure("fig1_estimator"),
    log:
        log_file("figures/fig1_estimator"),
    params:
        caption=lambda wildcards, output: CAPTIONS[Path(output[0]).stem]["text"],
        code=code_digest("figure.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/figure.py"


use rule fig1_estimator as fig2_posteriors with:
    """Figure 2a: the posteriors of GS, GSA and PMH on the synthetic data."""
    input:
        results("synthetic", "data", "pmh", "gs-0"),
        runs("synthetic", "gsa*"),
    output:
        *figure("fig2_posteriors"),
    log:
        log_file("figures/fig2_posteriors"),


use rule fig1_estimator as fig3_spsa with:
    """Figure 3a: the paths of GS and SPSA to the mode."""
    input:
        results("synthetic", "data", "pmh", "race-0", "spsa-0"),
    output:
        *figure("fig3_spsa"),
    log:
        log_file("figures/fig3_spsa"),


use rule fig1_estimator as fig4_coffee with:
    """Figure 4a: coffee's log-volatility and posteriors."""
    input:
        results("coffee", "data", "pmh"),
        runs("coffee", "gsa"),
    output:
        *figure("fig4_coffee"),
    log:
        log_file("figures/fig4_coffee"),


use rule fig1_estimator as fig5_oil with:
    """Figure 5a: the oils' log-volatilities and residuals."""
    input:
        results("oil", "data", "var-asv"),
        runs("oil", "asv"),
    output:
        *figure("fig5_oil"),
    log:
        log_file("figures/fig5_oil"),


use rule fig1_estimator as fig6_oil_var with:
    """Figure 6a: the oil portfolio's VaR."""
    input:
        results("oil", "data", "var-gsv", "var-asv"),
    output:
        *figure("fig6_oil_var"),
    log:
        log_file("figures/fig6_oil_var"),


use rule fig1_estimator as fig7_stocks_var with:
    """Figure 7a: the stock portfolio's VaR."""
    input:
        results("stocks", "data", "var-gsv", "var-asv"),
    output:
        *figure("fig7_stocks_var"),
    log:
        log_file("figures/fig7_stocks_var"),


use rule fig1_estimator as published1_estimator with:
    """Figure 1b: the published estimates and ours."""
    input:
        published("coffee"),
        results("coffee", "published-noise"),
    output:
        *figure("published1_estimator"),
    log:
        log_file("figures/published1_estimator"),


use rule fig1_estimator as published2_posteriors with:
    """Figure 2b: the published synthetic posteriors and ours."""
    input:
        published("synthetic", "pmh", "exact", "gs", "gsa*"),
    output:
        *figure("published2_posteriors"),
    log:
        log_file("figures/published2_posteriors"),


use rule fig1_estimator as published3_spsa with:
    """Figure 3b: the published paths, ours, and our replay of SPSA."""
    input:
        published("synthetic", "race", "spsa", "exact"),
        results("replay-summaries", "spsa"),
    output:
        *figure("published3_spsa"),
    log:
        log_file("figures/published3_spsa"),


use rule fig1_estimator as published4_coffee with:
    """Figure 4b: the published results on coffee and ours."""
    input:
        published("coffee", "*"),
        results("coffee", "at-estimates"),
    output:
        *figure("published4_coffee"),
    log:
        log_file("figures/published4_coffee"),


use rule fig1_estimator as published5_oil with:
    """Figure 5b: the published log-volatilities of the oils and ours."""
    input:
        published("oil", "asv*"),
    output:
        *figure("published5_oil"),
    log:
        log_file("figures/published5_oil"),


use rule fig1_estimator as published6_oil_var with:
    """Figure 6b: the published oil VaR and ours."""
    input:
        published("oil", "*"),
    output:
        *figure("published6_oil_var"),
    log:
        log_file("figures/published6_oil_var"),


use rule fig1_estimator as published7_stocks_var with:
    """Figure 7b: the published stock VaR and ours."""
    input:
        published("stocks", "*"),
    output:
        *figure("published7_stocks_var"),
    log:
        log_file("figures/published7_stocks_var"),


use rule fig1_estimator as races with:
    """Figure 8: accuracy against evaluations, for GS or GSA and for PMH."""
    input:
        results("synthetic", "data", "exact"),
        runs("synthetic", "race", "chain", "cold"),
        runs("coffee", "gsa", "target", "chain", "cold"),
    output:
        *figure("races"),
    log:
        log_file("figures/races"),


use rule fig1_estimator as robustness with:
    """Figure 9: the errors of GS, PMH and SPSA as the filter gets noisier."""
    input:
        results("synthetic", "data", "exact"),
        runs("synthetic", "robustness-*"),
    output:
        *figure("robustness"),
    log:
        log_file("figures/robustness"),


use rule fig1_estimator as departures with:
    """Figure 10: how far each departure of the authors' code moves the estimates."""
    input:
        results("synthetic", "data"),
        runs("synthetic", "alone-*", "exact", "published-exact", "gs"),
        runs("coffee", "alone-*", "published-target", "published-pmh", "gsa"),
    output:
        *figure("departures"),
    log:
        log_file("figures/departures"),


use rule fig1_estimator as extra_marginals with:
    """Beyond the paper: every method over the exact marginal posteriors."""
    input:
        results("synthetic", "data"),
        runs("synthetic", "exact", "pmh", "gs", "refined"),
        runs("coffee", "exact", "pmh", "gsa", "refined"),
    output:
        *figure("extra_marginals"),
    log:
        log_file("figures/extra_marginals"),


use rule fig1_estimator as extra_accuracy with:
    """Beyond the paper: the refined method's accuracy against its cost."""
    input:
        results("synthetic", "data"),
        runs("synthetic", "exact", "pmh", "race", "chain", "cold", "refined"),
    output:
        *figure("extra_accuracy"),
    log:
        log_file("figures/extra_accuracy"),


use rule fig1_estimator as extra_forecasts with:
    """Beyond the paper: one-step-ahead VaR against its usual rivals."""
    input:
        results("oil", "data", "baselines", *FORECASTS),
        results("stocks", "data", "baselines", *FORECASTS),
    output:
        *figure("extra_forecasts"),
    log:
        log_file("figures/extra_forecasts"),
