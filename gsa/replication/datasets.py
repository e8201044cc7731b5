"""The paper's data sets as tables of percent returns, and simulated stand-ins of the same shape."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd

from gsa.models.checked import CheckedModel
from gsa.models.family import ASV, GSV
from gsa.models.theta import as_theta
from gsa.replication.sources import SOURCES, read_verified

OILS = ["Brent", "Dubai", "Maya"]
INDUSTRIES = [
    *("Food", "Beer", "Smoke", "Games", "Books", "Hshld", "Clths", "Hlth", "Chems", "Txtls"),
    *("Cnstr", "Steel", "FabPr", "ElcEq", "Autos", "Carry", "Mines", "Coal", "Oil", "Util"),
    *("Telcm", "Servs", "BusEq", "Paper", "Trans", "Whlsl", "Rtail", "Meals", "Fin", "Other"),
]


def _coffee(content: bytes) -> pd.DataFrame:
    dataset = json.loads(content)["dataset"]
    table = pd.DataFrame(dataset["data"], columns=dataset["column_names"])
    prices = table["Settle"].set_axis(pd.DatetimeIndex(table["Date"])).sort_index()
    # Like the authors, difference before dropping the one missing price. That loses the 8.45%
    # move across 2014-02-17, and leaves 399 returns.
    return (100 * np.log(prices["2013-06-01":"2015-01-01"]).diff()).dropna().to_frame("Coffee")


def read_dataset(name: str, path: Path) -> pd.DataFrame:
    content = read_verified(SOURCES[name], path)
    if name == "synthetic":
        return pd.DataFrame({"Synthetic": np.loadtxt(io.BytesIO(content), delimiter=",")[:, 1]})
    if name == "coffee":
        return _coffee(content)
    table = pd.read_csv(io.BytesIO(content), index_col=0)
    if name == "oil":
        return pd.DataFrame(table.to_numpy(), pd.DatetimeIndex(table.index), OILS)
    return pd.DataFrame(
        table.to_numpy(), pd.to_datetime(table.index.astype(str), format="%Y%m"), INDUSTRIES
    )


def simulate_portfolio(length: int, assets: int, rng: np.random.Generator) -> np.ndarray:
    """Returns whose volatilities and Gaussian shocks each share one factor."""
    model = CheckedModel(GSV(), as_theta(list(GSV.bounds), (0.5, 0.96, 0.14)))
    paths = np.column_stack([model.simulate(length, rng)[0] for _ in range(assets + 1)])
    shocks = rng.standard_normal((length, assets + 1))
    scales = np.exp((paths[:, :1] + paths[:, 1:]) / 2)
    return scales * (0.8 * shocks[:, :1] + 0.6 * shocks[:, 1:])


def stand_in(name: str, rng: np.random.Generator) -> pd.DataFrame:
    """Simulated data with the real set's size and span. Every column's name says so."""
    if name == "synthetic":
        gsv = CheckedModel(GSV(), as_theta(list(GSV.bounds), (0.2, 0.96, 0.15)))
        return pd.DataFrame({"Simulated": gsv.simulate(500, rng)[1]})
    if name == "coffee":
        asv = CheckedModel(ASV(), as_theta(list(ASV.bounds), (0.3, 0.95, 0.2, 1.8)))
        return pd.DataFrame(
            {"Simulated": asv.simulate(399, rng)[1]}, pd.bdate_range("2013-06-04", periods=399)
        )
    if name == "oil":
        dates = pd.date_range("1997-01-10", periods=698, freq="W-FRI")
        assets = len(OILS)
    else:
        dates = pd.date_range("1926-07-01", periods=1074, freq="MS")
        assets = len(INDUSTRIES)
    names = [f"Simulated {i + 1}" for i in range(assets)]
    return pd.DataFrame(simulate_portfolio(len(dates), assets, rng), dates, names)
