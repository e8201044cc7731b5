"""The other methods agree with the default, or don't claim to have converged."""

import numpy as np
import pytest

import gsa


@pytest.mark.parametrize(("method", "budget", "bound"), [("pmh", 3000, 0.2), ("paper", 150, 3)])
def test_other_methods_agree(method, budget, bound, fitted, returns):
    result = gsa.fit(returns, method=method, budget=budget)
    assert result.evaluations == budget
    assert (np.abs(result.mean - fitted.mean) < 2 * np.sqrt(bound) * fitted.sd).all()


@pytest.mark.parametrize(("method", "budget"), [("paper", 20), ("paper", 35), ("pmh", 400)])
def test_a_starved_method_does_not_claim_convergence(method, budget, returns):
    fit = gsa.fit(returns, method=method, budget=budget)
    assert not fit.converged and fit.warnings
