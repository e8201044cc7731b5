"""What the report says of each departure of the authors' code, switched on alone."""

from itertools import product

import numpy as np

from gsa.replication import published
from gsa.replication.departures import DEPARTURES, DIVERGED, shift
from gsa.replication.portfolios import PORTFOLIOS, losses
from gsa.replication.report.evidence import Evidence, Table
from gsa.replication.results import MODEL_NAMES, SYMBOLS, seeded


def _with_error(size: float, error: float) -> str:
    if not abs(size) < DIVERGED:
        return "diverges"
    text = f"{size:+.2f}".replace("-", "−")
    return text if np.isnan(error) else f"{text} ± {error:.2f}"


def shift_table(evidence: Evidence) -> Table:
    table = [["Measured on", "Departure", *SYMBOLS]]
    for measured, group in DEPARTURES.items():
        for departure in group:
            cells = list(map(_with_error, *shift(evidence.records, departure)))
            heading = measured if departure is group[0] else ""
            table.append([heading, departure.label, *cells, *[""] * (len(SYMBOLS) - len(cells))])
    return table


def _var_variants(evidence: Evidence, example: str, model: str) -> dict[str, str]:
    """From our fits by the text: the mean VaR over the backtest, and its violations."""
    records = evidence.records
    train = evidence.config[example]["train"]
    tail = 1 - evidence.config["var"]["level"]
    lost = losses(records, example)
    states = [records[key]["log_variance"] for key in seeded(records, f"{example}/{model}")]
    scales = np.exp(np.column_stack(states).astype(float) / 2)
    residuals = (records[f"{example}/data"]["values"] / scales)[:train]
    exact = np.quantile(residuals, tail, axis=0)
    binned = np.array([published.quantile(column, tail) for column in residuals.T])
    by_text = records[f"{example}/var-{model}"]["var"]
    variants = {
        "None": (by_text, train),
        "The backtest's start": (by_text, published.BACKTEST_START[example]),
        "The mean of the assets' VaRs": (-(scales * exact).mean(axis=1), train),
        "That mean, from histograms": (-(scales * binned).mean(axis=1), train),
    }
    return {
        name: f"{var[first:].mean():.1f} ({(lost > var)[first:].sum()})"
        for name, (var, first) in variants.items()
    }


def var_table(evidence: Evidence) -> Table:
    columns = {
        f"{example.title()}, {MODEL_NAMES[model]}": _var_variants(evidence, example, model)
        for example, model in product(PORTFOLIOS, MODEL_NAMES)
    }
    names = next(iter(columns.values()))
    return [["Departure", *columns]] + [
        [name, *(column[name] for column in columns.values())] for name in names
    ]
