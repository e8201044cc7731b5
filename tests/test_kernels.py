"""The fast maths, the random streams and the resampler, each against NumPy or SciPy."""

import numba
import numpy as np
import pytest
from scipy import stats

from gsa.compiled import fastmath, simd, xoshiro
from gsa.core.weights import resample
from gsa.filters.particle.loops import buffers
from gsa.models.distributions import Distribution
from gsa.models.priors import Prior
from gsa.models.shocks import stable

SIZE = 2**18
WIDE = np.geomspace(1e-18, 1e18, 100_001)


@pytest.mark.parametrize(
    ("name", "x", "relative", "absolute"),
    [
        ("exp", np.linspace(-87, 87, 400_001), 5e-7, 0),
        ("log", np.r_[np.geomspace(1e-37, 1e38, 200_001), np.linspace(0.5, 2, 200_001)], 5e-7, 0),
        ("sin", np.r_[np.linspace(-np.pi / 2, np.pi / 2, 200_001), WIDE[WIDE < 1]], 5e-7, 0),
        ("cos", np.linspace(-np.pi / 2, np.pi / 2, 200_001), 0, 5e-7),
        ("arctan", np.r_[-WIDE, 0, WIDE], 5e-7, 0),
        ("arcsinh", np.r_[-WIDE, 0, WIDE], 5e-7, 2e-7),
    ],
)
def test_fast_maths_over_its_whole_range(name, x, relative, absolute):
    function = getattr(fastmath, name)
    x = x.astype(np.float32)

    @numba.njit
    def apply(values):
        out = np.empty_like(values)
        for i in range(values.size):
            out[i] = function(values[i])
        return out

    expected = getattr(np, name)(x.astype(float))
    np.testing.assert_allclose(apply(x), expected, rtol=relative, atol=absolute)


def test_exp_saturates():
    assert fastmath.exp(-np.inf) == fastmath.exp(-87.0) > 0
    assert fastmath.exp(np.inf) == fastmath.exp(87.0) < np.inf


def test_each_lane_is_xoshiro256_plus_plus(rng):
    def rotate(word, places):
        return (word << places | word >> (64 - places)) % 2**64

    state, words = xoshiro.seed_streams(rng), np.empty(20 * xoshiro.LANES, np.uint64)
    s = [int(word) for word in state[5 :: xoshiro.LANES]]
    xoshiro.fill_words(state, words)
    for word in words[5 :: xoshiro.LANES]:
        assert word == (rotate((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64
        shifted = (s[1] << 17) % 2**64
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            s[target] ^= s[source]
        s[2], s[3] = s[2] ^ shifted, rotate(s[3], 45)


def fill(filler, rng, *arguments):
    out = np.empty(SIZE, np.float32)
    filler(xoshiro.seed_streams(rng), np.empty(SIZE, np.uint64), *arguments, out)
    return out.astype(float)


@pytest.mark.parametrize(
    ("filler", "law"), [(xoshiro.fill_normal, stats.norm), (xoshiro.fill_uniform, stats.uniform)]
)
def test_streams_have_their_law_and_are_independent(filler, law, rng):
    u, other = law.cdf(fill(filler, rng)), law.cdf(fill(filler, rng))
    assert stats.kstest(u, "uniform").pvalue > 1e-3
    assert stats.binomtest(int((np.abs(u - 0.5) > 0.4995).sum()), SIZE, 0.001).pvalue > 1e-3
    # Neighbours, one lane's successive draws, Box-Muller's pairs, and another seed.
    pairs = [(u[:-lag], u[lag:]) for lag in (1, 2, xoshiro.BLOCK, SIZE // 2)] + [(u, other)]
    for first, second in pairs:
        assert (
            stats.chisquare(np.histogram2d(first, second, 8, [(0, 1)] * 2)[0].ravel()).pvalue > 1e-4
        )


@pytest.mark.parametrize("alpha", [0.6, 1.0, 1.2, 1.7, 1.99, 2.0])
@pytest.mark.parametrize("compiled", [False, True])
def test_stable_draws_follow_scipys_law(alpha, compiled, rng):
    if compiled:
        factor = np.empty(SIZE, np.float32)
        draws = np.exp(fill(lambda *buffers: stable.draw(*buffers, (alpha,)), rng, factor)) * factor
    else:
        draws = stable.sample(alpha, SIZE, rng)
    edges = np.array([-60, -8, -4, -2, -1, -0.3, 0, 0.3, 1, 2, 4, 8, 60])
    edges = edges[2:-2] if alpha > 1.9 else edges
    expected = np.diff(np.r_[0, stats.levy_stable.cdf(edges, alpha, 0), 1]) * SIZE
    assert stats.chisquare(np.bincount(np.searchsorted(edges, draws)), expected).pvalue > 1e-4


@pytest.mark.parametrize("n", [2, 17, 128, 1000, 70_001])
@pytest.mark.parametrize("spread", [0, 1, 300])
def test_resamplers_give_each_particle_its_share(n, spread, rng):
    cloud = buffers.new_cloud(n, rng)
    cloud.particles[:n] = np.arange(n)
    cloud.weights[:n] = logs = (spread * rng.standard_normal(n) - 1000).astype(np.float32)
    weights = np.exp(logs.astype(float) - logs.max())
    total, log_mean = buffers.exponentiate(cloud.weights, n)
    assert log_mean == pytest.approx(float(logs.max()) + np.log(weights.mean()), abs=1e-5)
    for offset in (0.0, 0.37, 1 - 1e-9):
        buffers.resample(cloud, total, offset)
        np.testing.assert_array_equal(cloud.parents[:n].round(), buffers.ancestors(cloud))
        for chosen in (buffers.ancestors(cloud), resample(weights, n, rng)):
            assert len(chosen) == n
            assert (
                np.abs(np.bincount(chosen, minlength=n) - n * weights / weights.sum()).max() < 1.01
            )


def test_vector_arithmetic_and_lookups_are_numpys(rng):
    @numba.njit
    def run(x, table, positions, out):
        for i in range(0, x.size, simd.LANES):
            v = simd.load(x, i)
            share, a, _, _, d = simd.four_knots(table, simd.load(positions, i))
            simd.store(out[0], i, simd.exp(v))
            simd.store(out[1], i, share * a - d)
            simd.store(out[2], i, simd.floor(v) + simd.total(v) * simd.smallest(v))

    x, table, positions = rng.uniform(-699, 700, 8000), rng.random(50), rng.uniform(0, 46, 8000)
    run(x, table, positions, out := np.empty((3, 8000)))
    knots, blocks = positions.astype(int), x.reshape(-1, simd.LANES)
    np.testing.assert_allclose(out[0], np.exp(x), rtol=2e-13)
    np.testing.assert_allclose(out[1], positions % 1 * table[knots] - table[knots + 3], atol=1e-14)
    expected = np.floor(x) + np.repeat(blocks.sum(axis=1) * blocks.min(axis=1), simd.LANES)
    np.testing.assert_allclose(out[2], expected, atol=1e-8)


@pytest.mark.parametrize(
    "law",
    [
        Distribution("norm", (), 3, 2),
        Distribution("beta", (20, 1.5), -1, 2),
        Distribution("gamma", (2,), 2, 10),
    ],
)
def test_the_built_in_priors_are_scipys(law):
    frozen = getattr(stats, law.name)(*law.args, **law.kwds)
    x, q = np.linspace(-4, 40, 441), np.array([0, 1e-9, 0.3, 0.999, 1])
    for method, at in (("logpdf", x), ("cdf", x), ("ppf", q), ("sf", x)):
        np.testing.assert_allclose(getattr(law, method)(at), getattr(frozen, method)(at), 1e-10)
    assert law.support() == frozen.support()
    assert Prior({"a": law}).describe() == Prior({"a": frozen}).describe()
