"""Models that keep something from call to call."""

import numpy as np
import pytest
from scipy import stats

import gsa
from tests.support.toy_models import model_of, outside


def shifted(transition):
    """Independent normals, whose mean is 2 from row 30 on if the transition makes it so."""
    model = model_of(lambda n, rng: rng.normal(size=n), None, lambda x, rng: rng.normal(x))
    y = np.random.default_rng(0).normal(means := 2.0 * (np.arange(40) >= 30), 2**0.5)
    return type("Shifted", (model,), transition), y, stats.norm.logpdf(y, means, 2**0.5).sum()


def test_a_model_that_counts_its_calls_is_run_in_step():
    def initial(self, theta, n, rng):
        self.row = 0
        return rng.normal(size=n)

    def transition(self, theta, x, y_prev, rng):
        self.row += 1
        return rng.normal(2.0 * (self.row >= 30), 1, len(x))

    model, y, expected = shifted({"initial": initial, "transition": transition})
    with pytest.warns(gsa.GsaWarning, match="is stateful"):
        found = gsa.loglik(y, model, [0.5], particles=50_000)
    assert found == pytest.approx(expected, abs=0.6)


def test_a_log_of_calls_and_a_draw_without_a_size_are_harmless():
    calls = []

    def transition(self, theta, x, y_prev, rng, step):
        calls.append(0)
        return 0 * x + rng.normal(2.0 * (step.index >= 30))

    model, y, expected = shifted({"transition": transition})
    assert gsa.loglik(y, model, [0.5]) == pytest.approx(expected)
    model = shifted({"transition": lambda self, theta, x, y_prev, rng: outside(x + rng.normal())})[
        0
    ]
    with pytest.warns(gsa.GsaWarning, match="size=len"):
        gsa.loglik(y[:5], model, [0.5])
