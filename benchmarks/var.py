"""The forecast VaR against GARCH models on real daily prices: `python benchmarks/var.py [FOLDER]`.

Each CSV in the folder with one asset is a `close` case, and a `range` case too if it has highs and
lows. Each with several assets gives `portfolio` cases. With no folder it uses the prices that
`arch` ships. The first half of a case trains, and each later day gets a 99% forecast. The score is
the pinball loss over GARCH(1,1)-t's. Each case is then asked for 10 days, where that GARCH is
simulated, and the √10 rule scales its one-day VaR.
"""

import argparse
import importlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from arch import arch_model
from common import CORES, header, row, single_threaded, timed, verdict
from joblib import Parallel, delayed

import gsa
from gsa.data.reader.read import ReadOptions, read_files
from gsa.risk.backtest.baselines import garch
from gsa.risk.backtest.statistics import pinball_losses

LEVEL, SERIES_ROWS, PANEL_ROWS = 0.99, 5000, 4000
TARGETS = {"close": 0.98, "range": 0.96, "portfolio": 0.98}
HORIZON, REFIT, PATHS = 10, 250, 50_000
WORST_PORTFOLIO, VIOLATION_RANGE = 1.05, (0.008, 0.012)
NOISE = 0.005  # Of a group's score. A smaller lead is a tie.
SKEWED_RIVALS = ({"o": 1, "dist": "skewt"}, {"o": 1, "power": 1.0, "dist": "skewt"})  # GJR, TARCH
PAIRS = {"60/40": {"SPY": 0.6, "TLT": 0.4}, "hedge": {"SPY": 1, "QQQ": -1}}


class Case(NamedTuple):
    group: str
    name: str
    returns: pd.DataFrame
    options: dict


def shipped(folder: Path) -> None:
    closes = {}
    for name in ("sp500", "nasdaq", "wti"):
        prices = importlib.import_module(f"arch.data.{name}").load()
        prices.to_csv(folder / f"{name}.csv")
        closes[name] = prices.get("Adj Close", prices.iloc[:, 0])
    pd.DataFrame(closes).dropna().to_csv(folder / "panel.csv")


def cases(folder: Path, skip: list[str], drop_last: int) -> Iterator[Case]:
    for path in sorted(folder.glob("*.csv")):
        parsed = read_files([path], ReadOptions(), all_columns=True)
        returns, k = parsed.returns.iloc[: -drop_last or None], parsed.returns.shape[1]
        if path.stem in skip or len(returns) < 1000:
            continue
        if k == 1:
            yield Case("close", path.stem, returns[-SERIES_ROWS:], {})
            if parsed.highs is not None:
                ranges = {"highs": parsed.highs, "lows": parsed.lows}
                yield Case("range", path.stem, returns[-SERIES_ROWS:], ranges)
            continue
        books = {"equal": np.full(k, 1 / k), "alternating": 2 / k * (-1.0) ** np.arange(k)}
        for name, pair in PAIRS.items():
            if pair.keys() <= set(returns):
                books[name] = np.array([pair.get(asset, 0) for asset in returns])
        for name, weights in books.items():
            yield Case(
                "portfolio", f"{path.stem} {name}", returns[-PANEL_ROWS:], {"weights": weights}
            )


def simulated_garch(y: np.ndarray, train: int) -> np.ndarray:
    """The 10-day VaR from each row after training. The past enters only through the first day's
    variance, so it is simulated on a grid of those, with many more paths than `arch` takes."""
    found, scale, rng = [], y[:train].std(), np.random.default_rng(0)
    for start in range(train, len(y), REFIT):
        model = arch_model(y[: start + REFIT] / scale, dist="t", rescale=False)
        fitted = model.fit(last_obs=start, disp="off", show_warning=False)
        first = fitted.forecast(start=start - 1).variance.to_numpy()[:-1, 0]
        mean, omega, alpha, beta, nu = fitted.params
        grid = np.geomspace(first.min(), first.max() * 1.001, 16)
        variance, total = grid[:, None], 0
        for shock in rng.standard_t(nu, (HORIZON, PATHS)) * np.sqrt(1 - 2 / nu):
            total = total + mean + np.sqrt(variance) * shock
            variance = omega + (alpha * shock**2 + beta) * variance
        quantiles = np.quantile(total, 1 - LEVEL, axis=1)
        found.append(-scale * np.interp(np.sqrt(first), np.sqrt(grid), quantiles))
    return np.concatenate(found)


def score(case: Case, model: str, seed: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """At one day and at ten."""
    single_threaded()
    train = len(case.returns) // 2
    settings = {"train": train, "seed": seed, "unit": "percent", "progress": False} | case.options
    seconds, forecast = timed(lambda: gsa.forecast_var(case.returns, model, **settings))
    own, test = (case.returns @ forecast.weights).to_numpy(), forecast.backtest
    plain, *skewed = (
        -garch(own, train, np.array([1 - LEVEL]), **form)[:-1, 0] for form in ({}, *SKEWED_RIVALS)
    )
    losses = [pinball_losses(own[train:], var, LEVEL).mean() for var in (forecast.var, *skewed)]
    ratios = np.array(losses) / pinball_losses(own[train:], plain, LEVEL).mean()
    share = forecast.members["weight"].iloc[0]
    one_day = *ratios, test.violations / test.periods, share, forecast.converged, seconds

    seconds, forecast = timed(lambda: forecast.ask(horizon=HORIZON, progress=False))
    gains, test, root = forecast.returns.dropna().to_numpy(), forecast.backtest, np.sqrt(HORIZON)
    methods = simulated_garch(own, train), forecast.var.to_numpy(), root * plain
    base, *losses = (pinball_losses(gains, var[: len(gains)], LEVEL).mean() for var in methods)
    share = forecast.members["weight"].iloc[0]
    return one_day, (*np.array(losses) / base, test.violations / test.periods, share, seconds)


def report_one_day(found: list[Case], scores: list[tuple[float, ...]]) -> None:
    columns = ("gsa", "GJR skewed t", "TARCH skewed t", "violations")
    header("group", "case", *columns, "weight of the margins", "converged", "time")
    for case, (*ratios, rate, share, converged, seconds) in zip(found, scores, strict=True):
        cells = (*map("{:.3f}".format, ratios), f"{rate:.2%}", f"{share:.2f}", converged)
        row(case.group, case.name, *cells, f"{seconds:.1f} s")
    header("group", "cases", *columns, "worst case", "target", "")
    for group, target in TARGETS.items():
        table = np.array([s[:4] for c, s in zip(found, scores, strict=True) if c.group == group])
        if len(table):
            (ours, *others, rate), worst = table.mean(axis=0), table[:, 0].max()
            met = ours <= target and VIOLATION_RANGE[0] <= rate <= VIOLATION_RANGE[1]
            met &= {"close": ours <= min(others), "portfolio": worst <= WORST_PORTFOLIO}.get(
                group, True
            )
            cells = (*map("{:.3f}".format, (ours, *others)), f"{rate:.2%}", f"{worst:.3f}")
            row(group, len(table), *cells, target, verdict(met))


def report_ten_days(found: list[Case], scores: list[tuple[float, ...]]) -> None:
    columns = ("gsa at 10 days", "√10 rule", "violations")
    header("group", "case", *columns, "weight of the margins", "time")
    for case, (ours, rule, rate, share, seconds) in zip(found, scores, strict=True):
        cells = f"{ours:.3f}", f"{rule:.3f}", f"{rate:.2%}", f"{share:.2f}", f"{seconds:.1f} s"
        row(case.group, case.name, *cells)
    header("group", "cases", *columns, "worst case", "beats both")
    for group in TARGETS:
        table = np.array([s[:3] for c, s in zip(found, scores, strict=True) if c.group == group])
        if len(table):
            ours, rule, rate = table.mean(axis=0)
            cells = f"{ours:.3f}", f"{rule:.3f}", f"{rate:.2%}", f"{table[:, 0].max():.3f}"
            lead = min(rule, 1) - ours
            row(group, len(table), *cells, "tie" if abs(lead) < NOISE else verdict(lead > 0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--model", default="auto")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--skip", nargs="*", default=[], help="files to leave out, by stem")
    parser.add_argument("--drop-last", type=int, default=0, help="rows, to test an earlier period")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if given.folder is None:
            shipped(Path(scratch))
        found = list(cases(given.folder or Path(scratch), given.skip, given.drop_last))
    if not found:
        parser.error(f"{given.folder} holds no CSV file with 1,000 prices or more.")
    both = Parallel(CORES)(delayed(score)(case, given.model, given.seed) for case in found)
    report_one_day(found, [scores[0] for scores in both])
    report_ten_days(found, [scores[1] for scores in both])


if __name__ == "__main__":
    main()
