"""Each traced draw and its density, against SciPy."""

import numpy as np
import pytest
from scipy import stats

import gsa
from gsa.filters.traced.filter import TracedFilter
from gsa.filters.traced.particles import ParticleSettings
from gsa.models.theta import as_theta
from gsa.models.timeline import Timeline
from gsa.tracing.trace_cache import TraceCache

DRAWS = {
    "normal": ((1, 2), stats.norm(1, 2)),
    "lognormal": ((1, 0.5), stats.lognorm(0.5, scale=np.e)),
    "uniform": ((1, 3), stats.uniform(1, 2)),
    "exponential": ((2,), stats.expon(scale=2)),
    "laplace": ((1, 2), stats.laplace(1, 2)),
    "logistic": ((1, 2), stats.logistic(1, 2)),
    "gumbel": ((1, 2), stats.gumbel_r(1, 2)),
    "standard_cauchy": ((), stats.cauchy()),
    "standard_t": ((3,), stats.t(3)),
    "gamma": ((3, 2), stats.gamma(3, scale=2)),
    "gamma near 1": ((1.01,), stats.gamma(1.01)),
    "standard_gamma": ((0.2,), stats.gamma(0.2)),
    "chisquare": ((5,), stats.chi2(5)),
    "beta": ((0.5, 3), stats.beta(0.5, 3)),
    "f": ((3, 7), stats.f(3, 7)),
    "weibull": ((1.5,), stats.weibull_min(1.5)),
    "pareto": ((3,), stats.lomax(3)),
    "power": ((3,), stats.powerlaw(3)),
    "rayleigh": ((2,), stats.rayleigh(scale=2)),
    "noncentral_chisquare": ((3, 4), stats.ncx2(3, 4)),
    "integers": ((-2, 5), stats.randint(-2, 5)),
    "geometric": ((0.2,), stats.geom(0.2)),
    "negative_binomial": ((2.5, 0.1), stats.nbinom(2.5, 0.1)),
    **{f"poisson {m}": ((m,), stats.poisson(m)) for m in (0.01, 3, 29.9, 30, 1e4, 1e9)},
    **{
        f"binomial {n} {p}": ((n, p), stats.binom(n, p))
        for n, p in ((1, 0.3), (20, 0.9), (59, 0.5), (61, 0.5), (5000, 0.97), (10**9, 1e-8))
    },
}


@pytest.mark.parametrize("name", DRAWS)
def test_each_draw_and_its_density_are_scipys(name, rng):
    arguments, law = DRAWS[name]

    class Independent(gsa.Model):
        priors = {"a": stats.uniform()}

        def initial(self, theta, n, rng):
            return np.zeros(n)

        def transition(self, theta, x, y_prev, rng):
            return x

        def observe(self, theta, x, rng):
            return getattr(rng, name.split()[0])(*arguments, size=len(x))

    y, theta = law.ppf([0.001, 0.3, 0.7, 0.9999]), as_theta("a", [0.5])
    traces, is_count = TraceCache(Independent(), y, Timeline.even(4), theta), hasattr(law, "pmf")
    traced = TracedFilter(traces, ParticleSettings(200_000, False), solves=False)
    drawn = np.concatenate(list(traced.predictions(theta, 100_000, rng)))
    spread = law.cdf(drawn) - (rng.random(len(drawn)) * law.pmf(drawn) if is_count else 0)
    assert stats.kstest(spread, "uniform").pvalue > 1e-4
    expected = (law.logpmf if is_count else law.logpdf)(y).sum()
    error = 0.05 if name == "noncentral_chisquare" else 1e-4 if "1000000000" in name else 1e-8
    assert traced.loglik(theta, rng) == pytest.approx(expected, abs=error)
