"""What the past says of the next returns' mean: a drift, and the serial dependence that is clear.

    E r_t = c + Σ_d β_d ℓ_d x_{d,t},    x_{d,t+1} = λ_d x_{d,t} + v_dᵀ (r_t - c).

A term d is an exponentially weighted sum x of the past returns of a portfolio v, and moves the
assets along ℓ. With λ near 0 it is a smoothed price, a bounce or one market following another.
With λ near 1 it is a spread that reverts (β < 0) or a drift that changes (β > 0). A term may also
be one asset's return up to five periods back, which a shift register of such x hands down.

The candidates pair such a sum with a target portfolio w: an asset, an asset hedged by all the
others, or their first principal component. ℓ = Σw / wᵀΣw moves that target alone, and nothing that
is uncorrelated with it. Terms enter one at a time, each only if its heteroskedasticity-robust
score test passes a Bonferroni bound. Daily returns of liquid assets mostly get none. A term's λ is
then fitted too, by weighted least squares.

With β ℓ v = 1 - λ the mean is an exponentially weighted average of the past, which is the best
forecast of a random walk seen with noise: Muth (1960), Journal of the American Statistical
Association 55(290). A fit is given that unit root unless a Dickey-Fuller test rejects it.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal
from scipy.special import ndtri

from gsa.core import limits
from gsa.risk.dependence.moments import correlations, second_moments

_DECAYS = np.array([-0.5, 0, 0.5, 0.75, 0.9, 0.97, 0.99])
_FINE_DECAYS = 33  # Between two of those. Their steps then cost a long horizon's spread under 3%.
_CLEAR_GAIN = 2  # In χ², by Akaike's rule. A decay that gains less is fitted to the noise.
_LAGS = 5  # A week. Each further one would raise the bound for all the far lags.
_HISTORIES = (0.8, 0.3, 0)  # Of the longest. A late listing mustn't cost the others their hedges.
_MEMORIES = 8  # That the rows must span. With fewer a random walk looks as if it reverts.
_FALSE_ALARM = 0.005  # The chance that independent returns get a near term, or a far one.
_MOST_TERMS = 80  # Each costs a pass over all the candidates, and a step along every path.
_CLEAR_DRIFT = 3  # Standard errors. A smaller drift would add more noise to a VaR than it removes.
_ROWS_PER_HEDGE = 5  # For each asset. With fewer a hedge is fitted to the noise.
# Of a lasting change in the returns, that the mean must follow. A weak slow term is no unit root.
_NEARLY_ALL = 0.9
_DICKEY_FULLER = 14  # Times 1 / rows: a root so near 1 can't be told from it, at the 5% level.
_LOCAL_DECAY = 0.94  # Of the variance by which rows are weighted, so that no crisis sets a term.
_LEAST_VARIANCE = 0.02  # Of the mean one. It keeps stale rows from taking all the weight.
_EXACT = 1e-6  # Of a target's variance. If less is left, further terms would explain its rounding.


class Serial(NamedTuple):
    drift: np.ndarray
    """c, by asset."""
    sources: np.ndarray
    """v, as (sums, assets)."""
    transition: np.ndarray
    """From x to the next x: λ on the diagonal, and 1 below it along a shift register."""
    effects: np.ndarray
    """β ℓ, as (assets, sums)."""
    covariance: np.ndarray
    """Of what the mean leaves."""
    start: np.ndarray
    """x before the first row."""

    def sums(self, returns: np.ndarray) -> np.ndarray:
        """x after these rows."""
        found = self.start
        for news in (returns - self.drift) @ self.sources.T if len(found) else ():
            found = self.transition @ found + news
        return found


def _winsorised(returns: np.ndarray) -> np.ndarray:
    """One jump mustn't set a drift. An asset that seldom moves keeps its moves."""
    found = returns.copy()
    for column in found.T:
        moves = column[np.abs(column) > 0]
        if len(moves) >= limits.MIN_OBSERVATIONS:
            low, high = np.quantile(moves, [0.005, 0.995])
            column[:] = np.where(column == 0, 0, column.clip(low, high))
    return found


class _SampleMean(NamedTuple):
    mean: np.ndarray
    variance: np.ndarray
    """Of that mean. It is infinite if the column is too short."""


def _sample_mean(rows: np.ndarray) -> _SampleMean:
    counts = np.isfinite(rows).sum(axis=0)
    mean = np.nansum(rows, axis=0) / np.maximum(counts, 1)
    variance = np.nansum((rows - mean) ** 2, axis=0) / np.maximum(counts, 1) ** 2
    return _SampleMean(mean, np.where(counts >= limits.MIN_OBSERVATIONS, variance, np.inf))


def _of(rows: np.ndarray, portfolios: np.ndarray) -> np.ndarray:
    """The returns of portfolios (assets, count). NaN where one of their assets has none."""
    lacking = np.isnan(rows).astype(np.float32) @ (portfolios != 0).astype(np.float32) > 0
    return np.where(lacking, np.nan, np.nan_to_num(rows) @ portfolios)


def _targets(covariance: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Portfolios (assets, count) of unit variance, of which the first are the assets themselves."""
    sd = np.sqrt(np.diag(covariance))
    shape = correlations(covariance)
    found = [np.eye(len(sd))]
    seen = np.isfinite(rows)
    counts = seen.sum(axis=0) * (np.count_nonzero(shape, axis=0) > 1)
    for group in np.unique([counts > share * counts.max() for share in _HISTORIES], axis=0):
        if 1 < group.sum() <= seen[:, group].all(axis=1).sum() / _ROWS_PER_HEDGE:
            within = shape[np.ix_(group, group)]
            portfolios = np.hstack([np.linalg.inv(within), np.linalg.eigh(within)[1][:, -1:]])
            found.append(np.eye(len(sd))[:, group] @ portfolios)
    standard = np.hstack(found)
    standard /= np.sqrt((standard * (shape @ standard)).sum(axis=0)).clip(1e-150)
    return standard * np.divide(1, sd, out=np.zeros(len(sd)), where=sd > 0)[:, None]


def _bound(tests: int) -> float:
    return float(-ndtri(_FALSE_ALARM / 2 / tests))


def _drift(returns: np.ndarray, hedges: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """A mean return is too noisy to forecast with unless it is clear, so it is shrunk to 0. That of
    a hedge, such as a fund's fee against its index, can be clear where neither leg's is."""
    mean, variance = _sample_mean(_winsorised(returns))
    noise = _CLEAR_DRIFT**2 * variance
    drift = np.where(mean**2 > noise, mean - noise / np.where(mean == 0, 1, mean), 0)
    mean, variance = _sample_mean(_of(returns, hedges))
    for _ in range(len(mean)):
        left = mean - drift @ hedges
        scores = np.abs(left) / np.sqrt(variance + 1e-12)
        best = np.argmax(scores)
        if scores[best] < _bound(len(mean)):
            break
        drift = drift + covariance @ hedges[:, best] * left[best]
    return drift


def _past_sums(series: np.ndarray, decay: float) -> np.ndarray:
    return signal.lfilter([0, 1], [1, -decay], series, axis=0)


def _precisions(residuals: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """1 over each row's recent variance, or 0 if it is missing."""
    squares = seen * residuals**2
    variance = squares.sum(axis=0) / np.maximum(seen.sum(axis=0), 1) + _EXACT
    excess = _past_sums(seen * (squares - variance), _LOCAL_DECAY)
    return seen / ((1 + _LEAST_VARIANCE) * variance + (1 - _LOCAL_DECAY) * excess)


def _weighted(residuals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted residuals, centred. Otherwise an unclear drift would help a slow term pass."""
    return weights * (residuals - (weights * residuals).sum(axis=0) / (weights.sum(axis=0) + 1e-12))


class _Term(NamedTuple):
    target: int
    source: int
    decay: float
    lag: int = 1
    start: float = 0.0
    """x before the first row."""

    def sums(self, sources: np.ndarray) -> np.ndarray:
        """x before each row."""
        earlier = np.pad(sources[:, self.source], (self.lag - 1, 0))[: len(sources)]
        return signal.lfilter([0, 1], [1, -self.decay], earlier, zi=[self.start])[0]


def _refined(
    term: _Term, decays: np.ndarray, sources: np.ndarray, residuals: np.ndarray, seen: np.ndarray
) -> _Term:
    """The term with the decay that fits best, if that is clearly better than its own.

    The candidates were ranked before the term's residuals were known, and the spread over a long
    horizon grows as 1 - λ, in which they differ twofold. So they are tried again, and then the
    decays between the best one's neighbours. A drift that wanders starts far from its mean, so its
    x is backcast from the first rows.
    """
    source = sources[:, term.source]
    carries_on = (term.sums(sources) * seen) @ residuals > 0

    def best(usual: float, others: np.ndarray) -> _Term:
        tried = [
            term._replace(
                decay=decay, start=decay ** np.arange(len(source)) @ source if carries_on else 0.0
            )
            for decay in [usual, *others]
        ]
        sums = np.array([each.sums(sources) * seen for each in tried])
        slope = sums[0] @ residuals / (sums[0] @ sums[0])
        weights = _precisions(residuals - slope * sums[0], seen)
        explained = (sums @ (weights * residuals)) ** 2 / (sums**2 @ weights)
        explained[0] += _CLEAR_GAIN
        return tried[np.argmax(explained)]

    at = int(np.searchsorted(decays, best(term.decay, decays).decay))
    low, high = decays[np.clip([at - 1, at + 1], 0, len(decays) - 1)]
    return best(decays[at], 1 - np.geomspace(1 - low, 1 - high, _FINE_DECAYS))


class _Selection(NamedTuple):
    terms: list[_Term]
    betas: np.ndarray
    sums: np.ndarray
    """x, as (rows, terms)."""


def _select_terms(
    centred: np.ndarray, past: np.ndarray, targets: np.ndarray, loadings: np.ndarray
) -> _Selection:
    """Forward selection, by feasible generalised least squares."""
    rows, assets = centred.shape
    count = targets.shape[1]
    series = _of(centred, targets)
    sources = past @ targets
    seen = np.isfinite(series)
    series = np.nan_to_num(series)
    decays = _DECAYS[_MEMORIES / (1 - np.abs(_DECAYS)) <= rows]
    own = np.array([_past_sums(sources, decay) for decay in decays])
    padded = np.pad(sources[:, :assets], ((_LAGS, 0), (0, 0)))
    reach = targets.T @ loadings
    lagged = np.hstack([padded[_LAGS - lag : -lag] for lag in range(1, _LAGS + 1)])

    def products(values: np.ndarray, power: int) -> np.ndarray:
        """Σ_t x^power · value, as (candidates, targets)."""
        return np.vstack([np.einsum("dtc,tc->dc", own**power, values), lagged.T**power @ values])

    terms: list[_Term] = []
    betas = np.zeros(0)
    sums = np.zeros((rows, 0))
    left = series
    weights = _precisions(series, seen)
    # The far lags have a bound of their own, so that they cost the near ones no power.
    near, far = len(decays) + assets, (_LAGS - 1) * assets
    bound = np.repeat([_bound(count * (near - 1)), _bound(count * far)], [near, far])[:, None]
    while len(terms) < _MOST_TERMS:
        weighted = _weighted(left, weights)
        scores = products(weighted, 1)
        is_clear = np.abs(scores) > bound * np.sqrt(products(weighted**2, 2) + 1e-12)
        if not is_clear.any():
            break
        # The robust score levels off for a strong term, so it can't choose among the decays.
        explained = is_clear * scores**2 / (products(weights, 2) + 1e-12)
        kind, target = map(int, np.unravel_index(np.argmax(explained), explained.shape))
        if kind < len(decays):
            term = _Term(target, target, decays[kind])
        else:
            earlier, source = divmod(kind - len(decays), assets)
            term = _Term(target, source, 0.0, earlier + 1)
        if term.source == target and term.lag == 1:
            term = _refined(term, decays, sources, left[:, target], seen[:, target])
        terms.append(term)
        sums = np.column_stack([sums, term.sums(sources)])
        chosen = [each.target for each in terms]
        # Twice, since the weights of a target that is mostly mean say little of its residuals.
        for _ in range(2):
            # Each term's score is set to zero: Σ_t weight · x · (target - its mean) = 0.
            instruments = weights[:, chosen] * sums
            matrix = instruments.T @ sums * reach[np.ix_(chosen, chosen)]
            betas = np.linalg.lstsq(matrix, (instruments * series[:, chosen]).sum(axis=0))[0]
            left = series - (sums * betas) @ reach[:, chosen].T
            weights = _precisions(left, seen)
    return _Selection(terms, betas, sums)


def _with_unit_roots(terms: list[_Term], betas: np.ndarray, rows: int) -> np.ndarray:
    """A drift that has moved, as a money-market rate does, stays there. An estimated root always
    falls a little short of 1, which would pull the forecast back to a mean that is long gone."""
    betas = betas.copy()
    memories = 1 / (1 - np.array([term.decay for term in terms]))
    ages = memories + [term.lag - 1 for term in terms]
    for target in {term.target for term in terms}:
        own = np.array([term.target == term.source == target for term in terms])
        gain = betas[own] @ memories[own]
        lag = betas[own] @ (memories * ages)[own]
        if gain > _NEARLY_ALL and rows * (1 - gain) < _DICKEY_FULLER * lag:
            betas[own] /= gain
    return betas


def _stable(effects: np.ndarray, sources: np.ndarray, transition: np.ndarray) -> np.ndarray:
    """The effects, shrunk until no path explodes."""
    while np.abs(np.linalg.eigvals(transition + sources @ effects)).max(initial=0) > 1 + 1e-9:
        effects = 0.995 * effects
    return effects


def fit_serial(returns: np.ndarray, whole: np.ndarray, *, with_drift: bool) -> Serial:
    """`whole` marks the returns that span one period. The others still count in the past sums."""
    plain = np.where(whole, returns, np.nan)
    mean = _sample_mean(plain).mean
    covariance = second_moments(plain - mean)
    targets = _targets(covariance, plain)
    loadings = covariance @ targets
    hedges = targets[:, len(mean) :]
    drift = _drift(plain, hedges, covariance) if with_drift else np.zeros(len(mean))
    past = np.nan_to_num(returns - drift)
    terms, betas, sums = _select_terms(plain - drift, past, targets, loadings)
    betas = _with_unit_roots(terms, betas, len(past))
    effects = loadings[:, [term.target for term in terms]] * betas
    if terms:
        covariance = second_moments(plain - drift - sums @ effects.T)
    lags = np.array([term.lag for term in terms], int)
    lasts = np.cumsum(lags) - 1
    links = np.eye(lags.sum())
    firsts = lasts - lags + 1
    transition = np.eye(len(links), k=-1)
    transition[firsts] = links[firsts] * np.array([term.decay for term in terms])[:, None]
    sources = links[:, firsts] @ targets.T[[term.source for term in terms]]
    effects = _stable(effects @ links[lasts], sources, transition)
    start = links[:, firsts] @ np.array([term.start for term in terms])
    return Serial(drift, sources, transition, effects, covariance, start)
