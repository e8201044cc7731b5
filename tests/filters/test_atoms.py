"""Observations with point masses, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import gsa
from tests.support.toy_models import model_of, outside


@pytest.mark.parametrize("shown", [lambda v: np.maximum(v, 0), lambda v: np.clip(v, -0.5, 0.4)])
def test_a_black_boxs_atoms_are_matched(shown):
    model = model_of(
        lambda n, rng: rng.normal(size=n),
        lambda x, rng: rng.normal(size=len(x)),
        lambda x, rng: outside(shown(rng.normal(x + 0.5))),
    )
    y, law = gsa.simulate(model, [0.5], 40)["y"].to_numpy(), stats.norm(0.5, 2**0.5)
    low, high = shown(np.array([-np.inf, np.inf]))
    expected = np.select([y == low, y == high], [law.logcdf(y), law.logsf(y)], law.logpdf(y)).sum()
    found = [gsa.loglik(y, model, [0.5], seed=seed) for seed in range(5)]
    assert np.mean(found) == pytest.approx(expected, abs=1)
    with pytest.raises(gsa.InputError, match="has an atom"):
        gsa.loglik(y, model, [0.5], filter="table")


@pytest.mark.parametrize(
    "observe",
    [
        lambda x, rng: rng.normal(x, 0.3 * x),
        lambda x, rng: x + np.sqrt(x) * rng.laplace(size=len(x)),
        lambda x, rng: rng.gamma(x / 5, 0.2),
        lambda x, rng: x * rng.normal(1, 0.3, len(x)),
    ],
)
@pytest.mark.parametrize("wrapped", [np.positive, outside])
def test_an_atom_that_comes_from_the_state(observe, wrapped):
    def present(n, rng):
        return np.where(rng.random(n) < 0.4, 5.5, 0.0)

    model = model_of(present, lambda x, rng: wrapped(present(len(x), rng)), observe)
    assert gsa.loglik(np.zeros(20), model, [0.5]) == pytest.approx(20 * np.log(0.6), abs=0.4)


def test_an_atom_that_moves_with_the_row():
    def stale(wrapped):
        def observe(self, theta, x, rng, y_prev):
            return wrapped(np.where(rng.random(len(x)) < 0.3, y_prev, rng.normal(x)))

        still = model_of(lambda n, rng: np.zeros(n), lambda x, rng: x, None)
        return type("Stale", (still,), {"observe": observe})

    y = gsa.simulate(stale(np.positive), [0.5], 30)["y"].to_numpy()
    is_stale = y == np.append(0, y[:-1])
    expected = np.where(is_stale, np.log(0.3), np.log(0.7) + stats.norm.logpdf(y)).sum()
    assert gsa.loglik(y, stale(np.positive), [0.5]) == pytest.approx(expected)
    with pytest.warns(gsa.GsaWarning, match="changes with the row"):
        gsa.loglik(y, stale(outside), [0.5])
