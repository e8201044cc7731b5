"""The report's supporting tables. Each is a header and then rows of text."""

import numpy as np

from gsa.inference.posterior import Posterior
from gsa.replication.plan import abc_family
from gsa.replication.report.evidence import SYMBOLS, Evidence, number, spread
from gsa.replication.results import distance

Table = list[list[str]]
PORTFOLIOS = ("oil", "stocks")


def posterior_table(evidence: Evidence, example: str) -> Table:
    exact = evidence.run(f"{example}/exact")

    def line(label: str, runs: list[Posterior]) -> list[str]:
        means, sds = (
            np.ma.median(np.ma.masked_invalid([getattr(r, key) for r in runs]), axis=0)
            for key in ("mean", "sd")
        )
        cells = [
            f"{mean:.3f} ± {sd:.3f}" for mean, sd in zip(means, sds.filled(np.nan), strict=True)
        ]
        gskl = "" if runs[0] is exact else spread(np.array([distance(run, exact) for run in runs]))
        seeds = f", {len(runs)} seeds" if len(runs) > 1 else ""
        return [label + seeds, *cells, f"{np.median([run.evaluations for run in runs]):,.0f}", gskl]

    if example == "synthetic":
        families = {"GS": "gs", "Refined, bootstrap filter": "refined"}
        families |= {f"GSA, ε = {e}": abc_family(e) for e in evidence.config[example]["epsilons"]}
    else:
        families = {"GSA": "gsa", "Refined, simulation only": "refined"}
    return [
        ["Method", *SYMBOLS[: len(exact.mean)], "Evaluations", "gsKL from exact"],
        line("Exact", [exact]),
        line("PMH", [evidence.run(f"{example}/pmh")]),
        *(line(label, evidence.runs(f"{example}/{family}")) for label, family in families.items()),
    ]


def sampling_notes(evidence: Evidence, example: str) -> str:
    exact, pmh = evidence.run(f"{example}/exact"), evidence.run(f"{example}/pmh").diagnostics
    error = (exact.diagnostics["mean_error"] / exact.sd).max()
    return (
        f"The exact means have a Monte Carlo error of at most {number(error, 1)} sd. PMH accepted "
        f"{pmh['acceptance']:.0%} of its proposals, and its smallest effective sample size is "
        f"{pmh['effective_size'].min():.0f}."
    )


def backtests(evidence: Evidence, example: str) -> dict[str, dict]:
    records, baselines = evidence.records, evidence.records[f"{example}/baselines"]
    return {
        "Default forecast": records[f"{example}/forecast-auto"]["backtest"],
        "GSV forecast": records[f"{example}/forecast-gsv"]["backtest"],
        "αSV forecast": records[f"{example}/forecast-asv"]["backtest"],
        "GARCH(1,1)-t": baselines["garch"]["backtest"],
        "Historical simulation": baselines["historical"]["backtest"],
        "Paper's GSV VaR, a period later": records[f"{example}/var-gsv"]["lagged_backtest"],
        "Paper's αSV VaR, a period later": records[f"{example}/var-asv"]["lagged_backtest"],
    }


def forecast_table(evidence: Evidence) -> Table:
    table = [
        [
            "Data",
            "Forecast",
            "Violations",
            "Expected",
            "Kupiec p",
            "Christoffersen p",
            "Basel zone",
            "Pinball loss",
        ]
    ]
    for example in PORTFOLIOS:
        for name, test in backtests(evidence, example).items():
            p_values = [
                f"{test[k]:.3f}" if test[k] >= 0.001 else "under 0.001"
                for k in ("kupiec_p", "christoffersen_p")
            ]
            counts = [str(test["violations"]), f"{test['expected']:.1f}"]
            table.append(
                [
                    example.title(),
                    name,
                    *counts,
                    *p_values,
                    test["traffic_light"],
                    f"{test['pinball']:.4f}",
                ]
            )
    return table


def forecast_findings(evidence: Evidence) -> list[str]:
    findings = []
    for example in PORTFOLIOS:
        tests = backtests(evidence, example)
        ours, garch = tests["Default forecast"], tests["GARCH(1,1)-t"]
        change = ours["pinball"] / garch["pinball"] - 1
        findings.append(
            f"On {example}, Kupiec's test {'accepts' if ours['kupiec_p'] > 0.05 else 'rejects'} "
            "the default "
            f"forecast at 5%, and its pinball loss is {abs(change):.1%} "
            f"{'above' if change > 0 else 'below'} GARCH-t's."
        )
    return findings
