"""A portfolio's same-period VaR from each source: the text, the code, and the published numbers."""

import numpy as np

from gsa.replication.results import Records, runs
from gsa.storage import Record

PORTFOLIOS = ("oil", "stocks")
TEXT = "by the text"
CODE = "by the code"
PUBLISHED = "published"


def margins(records: Records, example: str, model: str) -> list[list[Record]]:
    """Our runs under the code's settings: for each asset, its seeds."""
    chosen = sorted(
        (run.column, run.family, run.key)
        for run in runs(records)
        if (run.example, run.model, run.published) == (example, model, True)
    )
    columns = sorted({column for column, *_ in chosen})
    return [[records[key] for column, _, key in chosen if column == each] for each in columns]


def var_by_seed(records: Records, example: str, model: str) -> np.ndarray:
    """The code's VaR, which is the mean of the assets' own, with a row for each seed."""
    assets = margins(records, example, model)
    return np.mean([[run["var"] for run in seeds] for seeds in assets], axis=0, dtype=float)


def var_curves(records: Records, example: str, model: str) -> dict[str, np.ndarray]:
    """Those that the records hold. Ours by the code is from one seed, as the published one is."""
    curves = {}
    if text := records.get(f"{example}/var-{model}"):
        curves[TEXT] = text["var"]
    if margins(records, example, model):
        curves[CODE] = var_by_seed(records, example, model)[0]
    if saved := records.get("authors/saved", {}).get(example):
        held = len(records[f"{example}/data"]["columns"])
        curves[PUBLISHED] = saved[model]["var"][:, :held].mean(axis=1)
    return curves


def losses(records: Records, example: str) -> np.ndarray:
    """Of the equally weighted portfolio."""
    return -records[f"{example}/data"]["values"].mean(axis=1)
