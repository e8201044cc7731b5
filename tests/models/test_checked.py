"""A user's model is checked, and a fault names its method."""

import g_and_k
import numpy as np
import pytest

import gsa
from tests.reference.kernel_model import CompiledLeverage


@pytest.mark.parametrize(
    ("method", "body", "message"),
    [
        (
            "initial",
            lambda self, theta, n, rng: np.zeros(3),
            r"Broken.initial returned shape \(3,\)",
        ),
        (
            "transition",
            lambda self, theta, x, y, rng: x[:, None],
            "Broken.transition returned shape",
        ),
        (
            "transition",
            lambda self, theta, x, y, rng: theta.psi * x,
            "transition uses the parameter 'psi'",
        ),
        (
            "observe",
            lambda self, theta, x, rng: np.log(-np.ones(len(x))),
            "Broken.observe returned NaN",
        ),
        ("observe", lambda self, theta, x, rng: None, "observe .* `return` missing"),
        ("observe", gsa.Model.observe, "no method `observe`"),
        (
            "kernel",
            gsa.ScalarKernel(lambda t, z: z, lambda t, x, y, z: np.nan, lambda t, x, z, u: z),
            "kernel.transition returned NaN",
        ),
    ],
)
def test_a_models_fault_names_its_method(method, body, message, returns):
    with pytest.raises(gsa.ModelError, match=message):
        gsa.fit(returns, type("Broken", (g_and_k.GAndK,), {method: body}), filter="abc")


@pytest.mark.parametrize("parent", [gsa.GSV, CompiledLeverage])
def test_a_rewritten_sampler_drops_the_inherited_density_and_kernel(parent, returns):
    class Doubled(parent):
        def observe(self, theta, x, rng):
            return 2 * super().observe(theta, x, rng)

    theta, y = (0.2, 0.95, 0.25, 0)[: len(parent.bounds or parent.priors)], returns[:50]
    expected = gsa.loglik(y, "gsv", theta[:3]) - len(y) * np.log(2)
    assert gsa.loglik(2 * y, Doubled, theta, particles=20_000) == pytest.approx(expected, abs=0.7)
