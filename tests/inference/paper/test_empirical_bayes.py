"""The fit of the GP's hyperparameters, against GPy."""

import GPy
import numpy as np
import pytest

from gsa.inference.paper import empirical_bayes
from gsa.inference.paper.empirical_bayes import EmpiricalBayes, regression
from tests.support.targets import HYPER


def test_one_pass_objective_is_gpys(sample, rng):
    ours, theirs = regression(*sample, HYPER), regression(*sample, HYPER, GPy.models.GPRegression)
    assert ours.log_likelihood() == pytest.approx(theirs.log_likelihood())
    np.testing.assert_allclose(ours.gradient, theirs.gradient, rtol=1e-6)
    fits = [EmpiricalBayes(2, type(model)).fit(*sample, 0, rng) for model in (ours, theirs)]
    np.testing.assert_allclose(*(fit.constants for fit in fits), rtol=1e-3)


@pytest.mark.parametrize("noise", [0.0, 0.3, 1.0])  # At 0 the optimum is on a bound.
@pytest.mark.parametrize("restarts", [0, 2])
def test_refits_reach_the_optimum_of_gpys_own_constraints(noise, restarts, rng):
    points = rng.random((90, 2))
    values = np.sin(5 * points).sum(axis=1) + 3 + noise * rng.standard_normal(90)
    values, fitter = values / values.std(), EmpiricalBayes(2)
    for n in (40, 65, 90):
        hyper = fitter.fit(points[:n], values[:n], restarts, rng)
    ours = regression(points, values, hyper, GPy.models.GPRegression).log_likelihood()

    theirs = regression(points, values, HYPER, GPy.models.GPRegression)
    matern = theirs.kern.parts[0]
    matern.lengthscale.constrain_bounded(*empirical_bayes.LENGTHSCALE_BOUNDS, warning=False)
    matern.variance.constrain_bounded(*empirical_bayes.VARIANCE_BOUNDS, warning=False)
    theirs.likelihood.variance.constrain_bounded(*empirical_bayes.NOISE_BOUNDS, warning=False)
    theirs.optimize()
    assert ours > theirs.log_likelihood() - 0.05
    assert 0.01 <= hyper.noise <= 10
