"""Vector arithmetic against NumPy, and the compiled loops on a CPU without AVX."""

import numba
import numpy as np
import pytest

from gsa.compiled import simd
from tests.support import ROOT

VECTORISED = [
    "compiled/test_fastmath.py::test_fast_maths_over_its_whole_range",
    "compiled/test_fastmath.py::test_exp_saturates",
    "compiled/test_simd.py::test_vector_arithmetic_and_lookups_are_numpys",
    "compiled/test_xoshiro.py",
    "models/test_distributions.py",
    "models/shocks/test_stable.py::test_stable_draws_follow_scipys_law",
    "filters/grid/test_volatility.py::test_sv_grid_and_the_dense_one_agree",
    "filters/particle/test_buffers.py",
    "filters/particle/test_compiled.py::test_bootstrap_estimate_is_unbiased",
    "filters/particle/test_compiled.py::test_abc_estimate_is_unbiased_for_the_smoothed_model",
]


@pytest.mark.slow
def test_kernels_on_a_cpu_without_avx(python):
    command = ["-m", "pytest", "-q", "-p", "no:cacheprovider", *(f"tests/{t}" for t in VECTORISED)]
    process = python(*command, cwd=ROOT, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    output = process.communicate()[0]
    assert process.returncode == 0, output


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
