"""The random streams, against the published generator and SciPy's laws."""

import numpy as np
import pytest
from scipy import stats

from gsa.compiled import xoshiro
from tests.support.streams import SIZE, fill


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
