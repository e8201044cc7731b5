"""Tables of two assets, Ash and Elm, for tests to add columns to or to spoil."""

import numpy as np
import pandas as pd

ROWS = 150
DATES = pd.bdate_range("2021-01-04", periods=ROWS, name="Date")
MONTHS = pd.date_range("2001-01-01", periods=ROWS, freq="MS")
COUNT = np.arange(ROWS)
WEEKDAYS = pd.bdate_range("2015-01-05", periods=300, name="Date")


def walk(seed, sd=0.012, start=80.0):
    moves = np.random.default_rng(seed).normal(0, sd, ROWS)
    return pd.Series(start * np.exp(moves.cumsum()), DATES).round(4)


def jitter(seed, sd):
    return np.exp(np.random.default_rng(seed).normal(0, sd, ROWS))


def changes(prices):
    return 100 * np.log(prices).diff().iloc[1:]


ASH, ELM = walk(1), walk(2)
BOTH = pd.DataFrame({"Ash": ASH, "Elm": ELM})


def prices(seed=0):
    moves = 0.012 * np.random.default_rng(seed).standard_t(6, (300, 2))
    return pd.DataFrame(80 * np.exp(np.cumsum(moves, axis=0)), WEEKDAYS, ["Ash", "Elm"])


def spoiled(rows, factor, seed=0):
    table = prices(seed)
    table.iloc[rows, 1] *= factor
    return table
