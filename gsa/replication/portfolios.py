"""A portfolio's same-period VaR from each source: the text, the code, and the published numbers."""

import numpy as np

from gsa.io.storage import Record
from gsa.replication.results import Records, runs

PORTFOLIOS = ("oil", "stocks")
TEXT, CODE, PUBLISHED = "by the text", "by the code", "published"


def margins(records: Records, example: str, model: str) -> list[list[Record]]:
    """Our runs under the code's settings: for each asset, its seeds."""
    chosen = sorted(
        (run.column, run.family, run.key)
        for run in runs(records)
        if (run.example, run.model, run.published) == (example, model, True)
    )
    columns = sorted({column for column, *_ in chosen})
    return [[records[key] for column, _, key in chosen if column == each] for each in columns]


def var_curves(records: Records, example: str, model: str) -> dict[str, np.ndarray]:
    """Those that the records hold. The code's VaR is the mean of the assets' own; ours is from the
    first seed, since the published one is from one run too."""
    curves = {}
    if text := records.get(f"{example}/var-{model}"):
        curves[TEXT] = text["var"]
    if assets := margins(records, example, model):
        curves[CODE] = np.mean([seeds[0]["var"] for seeds in assets], axis=0)
    if saved := records.get("authors/saved", {}).get(example):
        held = len(records[f"{example}/data"]["columns"])
        curves[PUBLISHED] = saved[model]["var"][:, :held].mean(axis=1)
    return curves


def losses(records: Records, example: str) -> np.ndarray:
    """Of the equally weighted portfolio."""
    return -records[f"{example}/data"]["values"].mean(axis=1)
