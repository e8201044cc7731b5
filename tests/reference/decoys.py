"""Tables of known assets among random decoy columns, and how the reader fares on one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsa import InputError
from gsa.data.reader.read import ReadOptions, read_files

WARM_UP = 260
OUTCOMES = ("right", "right, with a warning", "wrong, with a warning", "refused", "silent")


def walk(rng, rows, sd=None):
    """A price with stochastic volatility and heavy tails."""
    state = (
        pd.Series(np.append(0, rng.normal(0, 2.5, rows - 1))).ewm(alpha=0.03, adjust=False).mean()
    )
    moves = (
        (sd or rng.uniform(0.004, 0.025)) * np.exp(state - state.mean()) * rng.standard_t(7, rows)
    )
    return np.exp(rng.uniform(3, 7) + moves.cumsum() - moves[:WARM_UP].sum())


def window(rng):
    return int(rng.choice([2, 3, 5, 10, 20, 50, 100, 200]))


def noise(rng, p, sd):
    return np.exp(rng.normal(0, sd, len(p)))


def strength(rng, p):
    gain, size = (v.ewm(alpha=1 / 14).mean() for v in (p.diff().clip(lower=0), p.diff().abs()))
    return 100 * gain / size


def steps(rng, p):
    return np.exp(np.cumsum(rng.normal(0, 0.02, len(p)) * (rng.random(len(p)) < 1 / 60)))


COMPANIONS = {
    "tracker": lambda rng, p: p * rng.choice([0.3, 1, 10]) * noise(rng, p, 0.001),
    "hedge": lambda rng, p: p * np.exp(np.cumsum(rng.normal(0, 0.001, len(p)))),
    "leveraged": lambda rng, p: (
        100 * (1 + rng.choice([-1, 2]) * p.pct_change().fillna(0)).cumprod()
    ),
    "other time zone": lambda rng, p: (
        np.sqrt(p * p.shift().bfill()) * walk(rng, len(p), 0.008) / 99
    ),
    "money market": lambda rng, p: 100 * np.exp(rng.uniform(2e-5, 2e-4) * (p * 0 + 1).cumsum()),
    "illiquid": lambda rng, p: walk(rng, len(p)).where(rng.random(len(p)) < 0.4).ffill().bfill(),
}
"""Real assets that are easily taken for decoys."""

PRICE_DECOYS = {
    "lag": lambda rng, p: p.shift(rng.choice([1, 1, 2, 5, 20])),
    "lead": lambda rng, p: p.shift(-rng.choice([1, 1, 2, 5, 20])),
    "scaled": lambda rng, p: p * np.exp(rng.uniform(-1, 5)),
    "rebased": lambda rng, p: 100 * p / p[WARM_UP],
    "inverse": lambda rng, p: 1e4 / p,
    "log": lambda rng, p: np.log(p),
    "z-score": lambda rng, p: (p - p.mean()) / p.std(),
    "moving average": lambda rng, p: p.rolling(window(rng)).mean(),
    "centred average": lambda rng, p: p.rolling(window(rng) + 1, center=True).mean(),
    "exponential average": lambda rng, p: p.ewm(span=window(rng) + 1).mean(),
    "band": lambda rng, p: p.rolling(20).mean() + rng.choice([-2, 2]) * p.rolling(20).std(),
    "running high": lambda rng, p: p.rolling(window(rng) + 5).max(),
    "market value": lambda rng, p: p * 10 ** rng.uniform(5, 9) * steps(rng, p),
    "earnings ratio": lambda rng, p: p / p[WARM_UP] * 20 * steps(rng, p),
    "ask": lambda rng, p: p * (1 + 0.001 * noise(rng, p, 0.3)),
    "open": lambda rng, p: p.shift() * noise(rng, p, 0.2 * p.pct_change().std()),
    "return": lambda rng, p: 100 * p.pct_change(rng.choice([1, 1, 5, -1])),
    "gross return": lambda rng, p: p / p.shift(),
    "volatility": lambda rng, p: 1600 * p.pct_change().rolling(rng.choice([10, 20, 60])).std(),
    "strength": strength,
    "drawdown": lambda rng, p: 100 * (p / p.cummax() - 1),
    "shares": lambda rng, p: p * 0 + np.round(1e5 * steps(rng, p)),
}
RETURN_DECOYS = {
    "lag": PRICE_DECOYS["lag"],
    "lead": PRICE_DECOYS["lead"],
    "decimals": lambda rng, r: r / 100,
    "simple": lambda rng, r: 100 * np.expm1(r / 100),
    "moving average": PRICE_DECOYS["moving average"],
    "square": lambda rng, r: r**2,
    "sign": lambda rng, r: np.sign(r),
    "volatility": lambda rng, r: r.rolling(20).std(),
}
OTHER_DECOYS = {
    "volume": lambda rng, p: p * 0 + np.round(10 ** rng.uniform(2, 7) * noise(rng, p, 0.5)),
    "amount": lambda rng, p: p * 0 + 10 ** rng.uniform(1, 7) * noise(rng, p, 0.4),
    "code": lambda rng, p: p * 0 + rng.choice([1, 7, 220, 840, 3300000]),
    "flag": lambda rng, p: p * 0 + (rng.random(len(p)) < 0.3),
    "counter": lambda rng, p: (p * 0 + 1).cumsum() + rng.integers(5000),
    "running total": lambda rng, p: p * 0 + np.cumsum(noise(rng, p, 0.5)),
    "dividend": lambda rng, p: p.where(rng.random(len(p)) < 0.02, rng.choice([0, np.nan])) / 99,
    "empty": lambda rng, p: p * np.nan,
}
DATE_DECOYS = {
    "year": lambda days: days.year,
    "month": lambda days: days.month,
    "weekday": lambda days: days.day_of_week + 1,
    "week": lambda days: days.isocalendar().week.to_numpy(int),
    "compact date": lambda days: days.strftime("%Y%m%d").astype(int),
    "serial": lambda days: (days - pd.Timestamp("1899-12-30")).days,
}


@dataclass
class Case:
    plain: pd.DataFrame
    decoyed: pd.DataFrame
    truth: pd.DataFrame
    """The assets' prices or returns."""
    are_prices: bool
    made: dict[str, str]
    """What each column is."""


def random_name(rng):
    word = "".join(rng.choice(list("bdfgjkqwxz"), 3)) + rng.choice(list("aeiou"))
    return rng.choice([word, word.upper(), f"{word}_{rng.integers(99)}", f"{word.title()} {word}"])


def real_walk(rng, rows, series):
    start = rng.integers(len(series) - rows)
    return pd.Series(series[start : start + rows] / series[start + WARM_UP] * rng.uniform(20, 900))


def make_case(seed, prices=None):
    rng = np.random.default_rng(seed)
    rows, decimals = int(rng.choice([60, 120, 250, 500, 1000])), int(rng.choice([2, 4, 6]))
    total, are_prices = rows + 2 * WARM_UP, rng.random() < 0.8
    count = rng.integers(1, 5)
    if prices:
        assets = [real_walk(rng, total, prices[i]) for i in rng.permutation(len(prices))[:count]]
    else:
        assets = [walk(rng, total) for _ in range(count)]
    assets, made = [p.round(decimals).clip(0.01) for p in assets], ["asset"] * count
    if rng.random() < 0.3:
        made.append(rng.choice(list(COMPANIONS)))
        companion = COMPANIONS[made[-1]](rng, assets[0])
        assets.append((companion / companion[WARM_UP] * assets[0][WARM_UP] * 3).round(decimals))
    if not are_prices:
        assets = [(100 * np.log(p).diff()).round(4) for p in assets]
    columns, days = list(assets), pd.bdate_range("2012-01-02", periods=total)
    makers = (PRICE_DECOYS if are_prices else RETURN_DECOYS) | OTHER_DECOYS | DATE_DECOYS
    for kind in rng.choice(list(makers), rng.integers(1, 6)):
        source = assets[rng.integers(count)]
        decoy = makers[kind](days) if kind in DATE_DECOYS else makers[kind](rng, source)
        columns.append(
            pd.Series(np.asarray(decoy, float)).round(max(decimals, 4 * (not are_prices)))
        )
        made.append(kind)
    names = [f"{random_name(rng)}{i}" for i in range(len(columns))]
    table = pd.concat(columns, axis=1, keys=names).set_axis(days)[WARM_UP : WARM_UP + rows]
    for name in (name for name, kind in zip(names, made, strict=True) if kind in ("lag", "lead")):
        if rng.random() < 0.7:  # It was made from the rows of the file, and so lacks some.
            table.loc[table.index[0 if made[names.index(name)] == "lag" else -1], name] = np.nan
    truth = table.iloc[:, : len(assets)]
    whole = [name for name in names[len(assets) :] if (table[name] % 1 == 0).all()]
    table = table.astype(dict.fromkeys(whole, int)).rename_axis(random_name(rng))
    table = table.iloc[:: rng.choice([1, -1]), rng.permutation(len(names))]
    plain = table[[name for name in table if name in truth]]
    return Case(plain, table, truth, are_prices, dict(zip(names, made, strict=True)))


def outcome(case, table, path):
    """One of `OUTCOMES`, and what the misread columns are. A copy may stand in for its asset."""
    table.to_csv(path)
    try:
        parsed = read_files([path], ReadOptions(), all_columns=True)
    except InputError as error:
        return "refused", [str(error)]
    truth = 100 * np.log(case.truth).diff().iloc[1:] if case.are_prices else case.truth
    extra, lost = [name for name in parsed.returns if name not in truth], []
    for name in (name for name in truth if name not in parsed.returns):
        errors = parsed.returns[extra].sub(truth[name], axis=0).std() / truth[name].std()
        if (errors < 0.05).any():
            extra.remove(errors.idxmin())
        else:
            lost.append(name)
    if not extra + lost and list(parsed.returns.index) == list(truth.index):
        return OUTCOMES[bool(parsed.warnings)], parsed.warnings
    named = [any(repr(name) in text for text in parsed.warnings) for name in extra + lost]
    warned = bool(named) and all(named)
    wrong = [f"{case.made[name]} read" for name in extra] + [f"{case.made[n]} lost" for n in lost]
    return "wrong, with a warning" if warned else "silent", wrong
