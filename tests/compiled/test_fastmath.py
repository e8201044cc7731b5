"""The fast maths against NumPy."""

import numba
import numpy as np
import pytest

from gsa.compiled import fastmath
from gsa.fastmath import log

WIDE = np.geomspace(1e-18, 1e18, 100_001)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_the_public_log_is_right_at_every_float(kind):
    tiny, huge = np.finfo(kind).smallest_subnormal, np.finfo(kind).max
    spread = np.exp(np.linspace(np.log(float(tiny)), np.log(float(huge)) - 1, 999))
    x = np.array([-np.inf, -0.1, -0.0, 0, np.nan, np.inf, 1, 1.001, tiny, huge, *spread], kind)
    found = numba.njit(lambda values: [log(each) for each in values])(x)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, np.log(x.astype(float)), rtol=5e-7)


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
