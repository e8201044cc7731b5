"""When an ABC kernel counts as too wide."""

import pytest

import gsa
from gsa.filters.diagnostics import is_kernel_too_wide
from gsa.filters.dispatch import choose_likelihood
from gsa.models.theta import as_theta


@pytest.mark.parametrize(
    ("epsilon", "length", "expected"), [(0.08, 400, False), (0.25, 400, True), (0.18, 40, False)]
)
def test_a_kernel_is_too_wide_if_the_data_can_tell(epsilon, length, expected, rng):
    theta = as_theta(gsa.GSV.bounds, (0, 0.5, 0.1))
    y = gsa.simulate("gsv", theta, length)["y"].to_numpy()
    likelihood = choose_likelihood(gsa.GSV(), y, theta, "abc", epsilon=epsilon)
    assert is_kernel_too_wide(likelihood, [theta] * 5, rng) == expected
