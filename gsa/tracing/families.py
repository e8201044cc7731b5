"""The standard distributions that a traced draw can have: how to draw each, and its density.

Location and scale are operations on a draw, so a family has only its shape parameters. The compiled
filter draws the five `BASIC` families, and makes the others from those.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from gsa.tracing.graph import Node, where

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_HUGE = 1e300  # An infinite rate would make a log-density NaN, not -∞.


@dataclass(frozen=True, eq=False)
class Family:
    method: str
    """The method of NumPy's Generator that draws it, with the same parameters."""
    logpdf: Callable[..., Node]
    tails: Callable[..., tuple[Node, Node]] | None = None
    """log P(X < x) and log P(X > x), of a continuous family."""
    made: Callable[..., Node] | None = None
    """Makes it from basic draws. It takes `draw(family, *parameters)`, and its own parameters."""
    whole: bool = False


def _within(x: Node, low: Any, high: Any, logpdf: Any) -> Node:
    """-∞ outside [low, high]. A NaN among the parameters stays one."""
    inside = where(x > high, -np.inf, logpdf) if high is not None else logpdf
    return where(x < low, -np.inf, inside)


def _xlogy(x: Node, y: Any) -> Any:
    return where(np.equal(x, 0), 0, x * np.log(y))


def _symmetric(log_cdf: Callable[..., Any]) -> Callable[..., tuple[Node, Node]]:
    return lambda x, *shape: (log_cdf(x, *shape), log_cdf(-x, *shape))


def _from_upper(log_upper: Any) -> tuple[Node, Node]:
    return np.log(-np.expm1(log_upper)), log_upper


def _laplace(draw: Callable[..., Any]) -> Node:
    return np.log(draw(UNIFORM) / draw(UNIFORM))


def _beta(draw: Callable[..., Any], a: Node, b: Node) -> Node:
    first = draw(GAMMA, a)
    return first / (first + draw(GAMMA, b))


def _logistic(draw: Callable[..., Any]) -> Node:
    u = draw(UNIFORM)
    return np.log(u / (1 - u))


def _uniform_tails(x: Any) -> tuple[Node, Node]:
    below = np.minimum(np.maximum(x, 0), 1)
    return np.log(below), np.log1p(-below)


def _poisson_logpdf(k: Any, rate: Any) -> Node:
    rate = np.minimum(rate, _HUGE)
    return _within(k, 0, None, _xlogy(k, rate) - rate - special.gammaln(k + 1))


def _binomial_logpdf(k: Any, n: Any, p: Any) -> Node:
    ways = special.gammaln(n + 1) - special.gammaln(n - k + 1) - special.gammaln(k + 1)
    failures = where(np.equal(n, k), 0, (n - k) * np.log1p(-p))
    return _within(k, 0, n, ways + _xlogy(k, p) + failures)


def _negative_binomial_logpdf(k: Any, n: Any, p: Any) -> Node:
    ways = special.gammaln(k + n) - special.gammaln(n) - special.gammaln(k + 1)
    return _within(k, 0, None, ways + n * np.log(p) + where(np.equal(k, 0), 0, k * np.log1p(-p)))


def _t_logpdf(x: Any, df: Any) -> Node:
    constant = -special.betaln(df / 2, 0.5) - 0.5 * np.log(df)
    return constant - (df + 1) / 2 * np.log1p(x * x / df)


def _gamma_tails(x: Any, shape: Any) -> tuple[Node, Node]:
    x = np.maximum(x, 0)
    return np.log(special.gammainc(shape, x)), np.log(special.gammaincc(shape, x))


def _beta_tails(x: Any, a: Any, b: Any) -> tuple[Node, Node]:
    x = np.minimum(np.maximum(x, 0), 1)
    return np.log(special.betainc(a, b, x)), np.log(special.betainc(b, a, 1 - x))


NORMAL = Family(
    "standard_normal", lambda x: -0.5 * x * x - _LOG_ROOT_TWO_PI, _symmetric(special.log_ndtr)
)
UNIFORM = Family(
    "random",
    lambda x: _within(x, 0, 1, 0.0),
    _uniform_tails,
)
GAMMA = Family(
    "standard_gamma",
    lambda x, a: _within(x, 0, _HUGE, _xlogy(a - 1, x) - x - special.gammaln(a)),
    _gamma_tails,
)
POISSON = Family("poisson", _poisson_logpdf, whole=True)
BINOMIAL = Family("binomial", _binomial_logpdf, whole=True)
BASIC = (NORMAL, UNIFORM, GAMMA, POISSON, BINOMIAL)

EXPONENTIAL = Family(
    "standard_exponential",
    lambda x: _within(x, 0, None, -x),
    lambda x: _from_upper(-np.maximum(x, 0)),
    lambda draw: -np.log(draw(UNIFORM)),
)
LAPLACE = Family(
    "laplace",
    lambda x: -abs(x) - np.log(2),
    _symmetric(lambda x: where(x < 0, x - np.log(2), np.log1p(-0.5 * np.exp(-x)))),
    _laplace,
)
LOGISTIC = Family(
    "logistic",
    lambda x: -abs(x) - 2 * np.log1p(np.exp(-abs(x))),
    _symmetric(special.log_expit),
    _logistic,
)
GUMBEL = Family(
    "gumbel",
    lambda x: -np.maximum(x, -_HUGE) - np.exp(-x),
    lambda x: _from_upper(-np.exp(-x))[::-1],
    lambda draw: -np.log(-np.log(draw(UNIFORM))),
)
CAUCHY = Family(
    "standard_cauchy",
    lambda x: -np.log1p(x * x) - np.log(np.pi),
    _symmetric(lambda x: np.log(np.arctan2(1, -x) / np.pi)),
    lambda draw: np.tan(np.pi * (draw(UNIFORM) - 0.5)),
)
STUDENT = Family(
    "standard_t",
    _t_logpdf,
    _symmetric(lambda x, df: np.log(special.stdtr(df, x))),
    lambda draw, df: draw(NORMAL) * np.sqrt(df / 2 / draw(GAMMA, df / 2)),
)
BETA = Family(
    "beta",
    lambda x, a, b: _within(
        x, 0, 1, _xlogy(a - 1, x) + _xlogy(b - 1, 1 - x) - special.betaln(a, b)
    ),
    _beta_tails,
    _beta,
)
NEGATIVE_BINOMIAL = Family(
    "negative_binomial",
    _negative_binomial_logpdf,
    made=lambda draw, n, p: draw(POISSON, draw(GAMMA, n) * ((1 - p) / p)),
    whole=True,
)
GEOMETRIC = Family(
    "geometric",
    lambda k, p: _within(k, 1, None, _xlogy(k - 1, 1 - p) + np.log(p)),
    made=lambda draw, p: np.floor(np.log(draw(UNIFORM)) / np.log1p(-p)) + 1,
    whole=True,
)
