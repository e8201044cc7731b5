"""The report's supporting tables."""

from itertools import product

import numpy as np
from scipy import stats

from gsa.inference.posterior import Posterior
from gsa.replication.plan import abc_family
from gsa.replication.portfolios import PORTFOLIOS
from gsa.replication.report.evidence import Evidence, Table, number, spread
from gsa.replication.results import MODEL_NAMES, SYMBOLS, distance


def synthetic_families(evidence: Evidence) -> dict[str, str]:
    epsilons = evidence.config["synthetic"]["epsilons"]
    return {"GS": "gs"} | {f"GSA, ε = {e}": abc_family(e) for e in epsilons}


def posterior_table(evidence: Evidence, example: str, families: dict[str, str]) -> Table:
    """The exact posterior, PMH, and then each of the `families` under its label."""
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

    return [
        ["Method", *SYMBOLS[: len(exact.mean)], "Evaluations", "gsKL from exact"],
        line("Exact", [exact]),
        line("PMH", [evidence.run(f"{example}/pmh")]),
        *(line(label, evidence.runs(f"{example}/{family}")) for label, family in families.items()),
    ]


def sampling_notes(evidence: Evidence, example: str) -> str:
    exact = evidence.run(f"{example}/exact")
    pmh = evidence.run(f"{example}/pmh").diagnostics
    saved = evidence.records["authors/saved"].get(example)
    theirs = (
        f" (the authors' chain {saved['pmh']['diagnostics']['acceptance']:.0%})" if saved else ""
    )
    error = (exact.diagnostics["mean_error"] / exact.sd).max()
    values, densities = (exact.diagnostics["marginals"][key] for key in ("values", "densities"))
    gaps = (np.trapezoid(values * densities, values, axis=0) - exact.mean) / exact.sd
    return (
        f"The exact means have a Monte Carlo error of at most {number(error, 1)} sd, and those of "
        f"the lattice are within {number(np.abs(gaps).max(), 1)} sd of them. PMH accepted "
        f"{pmh['acceptance']:.0%} of its proposals{theirs}, and its smallest effective sample "
        f"size is {pmh['effective_size'].min():.0f}."
    )


def copula_table(evidence: Evidence) -> Table:
    table = [
        ["Fits", "Residuals' rank correlations", "Copula's correlations", "Degrees of freedom"]
    ]
    for example, model in product(PORTFOLIOS, MODEL_NAMES):
        result = evidence.records[f"{example}/var-{model}"]
        copula = result["copula"]
        ranks = stats.rankdata(result["uniforms"], axis=0)
        pairs = np.triu_indices(ranks.shape[1], 1)
        cells = [spread(matrix[pairs]) for matrix in (np.corrcoef(ranks.T), copula["correlation"])]
        if copula["repair"]:
            cells[1] += f", moved by up to {number(copula['repair'], 1)} to be positive definite"
        table.append(
            [f"{example.title()}, {MODEL_NAMES[model]}", *cells, number(copula["degrees"])]
        )
    return table


def backtests(evidence: Evidence, example: str) -> dict[str, dict]:
    records = evidence.records
    baselines = evidence.records[f"{example}/baselines"]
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
        ours = tests["Default forecast"]
        garch = tests["GARCH(1,1)-t"]
        change = ours["pinball"] / garch["pinball"] - 1
        findings.append(
            f"On {example}, Kupiec's test {'accepts' if ours['kupiec_p'] > 0.05 else 'rejects'} "
            "the default "
            f"forecast at 5%, and its pinball loss is {abs(change):.1%} "
            f"{'above' if change > 0 else 'below'} GARCH-t's."
        )
    return findings
