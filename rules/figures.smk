REPLAYS = results("replay", *config["replay"])
VAR_RESULTS = ["data", "var-gsv", "var-asv"]
FORECAST_RESULTS = ["data", "forecast-auto", "forecast-gsv", "forecast-asv", "baselines"]
FIRST_GSA_RUNS = [f"{abc_family(epsilon)}-0" for epsilon in config["synthetic"]["epsilons"]]

FIGURE_INPUTS = {
    "fig1_estimator": results("coffee", "data", "noise"),
    "fig2_posteriors": results("synthetic", "data", "pmh", "gs-0", *FIRST_GSA_RUNS),
    "fig3_spsa": results("synthetic", "data", "pmh", "race-0", "spsa-0"),
    "fig4_coffee": results("coffee", "data", "pmh") + runs("coffee", "gsa"),
    "fig5_oil": results("oil", "data", "var-asv") + runs("oil", "asv"),
    "fig6_oil_var": results("oil", *VAR_RESULTS),
    "fig7_stocks_var": results("stocks", *VAR_RESULTS),
    "published1_estimator": published("coffee", ()) + results("coffee", "published-noise"),
    "published2_posteriors": published("synthetic", ("published-pmh", "published-gs", "published-exact")),
    "published3_spsa": published("synthetic", ("published-race", "published-spsa"))
    + results("replay", "spsa"),
    "published4_coffee": published("coffee", "published") + results("coffee", "at-estimates"),
    "published5_oil": published("oil", "published-asv"),
    "published6_oil_var": published("oil", "published"),
    "published7_stocks_var": published("stocks", "published"),
    "races": results("synthetic", "data", "exact")
    + runs("synthetic", "race", "chain", "cold")
    + runs("coffee", "gsa", "target", "chain", "cold"),
    "extra_marginals": results("synthetic", "data", "exact", "pmh")
    + runs("synthetic", "gs", "refined")
    + results("coffee", "data", "exact", "pmh")
    + runs("coffee", "gsa", "refined"),
    "extra_accuracy": results("synthetic", "data", "exact", "pmh")
    + runs("synthetic", "race", "chain", "cold", "refined"),
    "extra_forecasts": results("oil", *FORECAST_RESULTS) + results("stocks", *FORECAST_RESULTS),
}
CAPTIONS = yaml.safe_load((ROOT / "rules" / "captions" / "figures.yaml").read_bytes())
ALL_RUNS = [run.key for run in PLAN.runs]


rule figure:
    input:
        lambda wildcards: FIGURE_INPUTS[wildcards.figure],
    output:
        f"{FIGURES}/{{figure}}.pdf",
        report(
            f"{FIGURES}/{{figure}}.png",
            caption="captions/figure.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
    log:
        f"{RESULTS}/logs/figures/{{figure}}.log",
    params:
        caption=lambda wildcards: CAPTIONS[wildcards.figure],
        code=code_digest("figure.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/figure.py"


rule report:
    input:
        records=sorted(
            {path for paths in FIGURE_INPUTS.values() for path in paths}
            | {f"{RESULTS}/{run}.npz" for run in ALL_RUNS}
            | {*REPLAYS, *results("oil", "at-estimates"), *results("stocks", "at-estimates")}
        ),
        timings=[f"{RESULTS}/timings/{run}.json" for run in ALL_RUNS],
        figures=figure_files(*FIGURE_INPUTS, formats=["png", "pdf"]),
    output:
        html=report(f"{RESULTS}/report.html", caption="captions/report.rst", category="Report"),
        pdf=f"{RESULTS}/report.pdf",
        markdown=f"{RESULTS}/report.md",
        beyond=multiext(f"{RESULTS}/beyond", ".html", ".md"),
        numbers=f"{RESULTS}/numbers.json",
    log:
        f"{RESULTS}/logs/report.log",
    params:
        config={key: value for key, value in config.items() if key != "portfolios"},
        captions=CAPTIONS,
        code=code_digest("report.py"),
    conda:
        ENVIRONMENT
    script:
        "../scripts/report.py"
