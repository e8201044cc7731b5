"""The paper's Gaussian process, against GPy."""

import GPy
import numpy as np
import pytest
from scipy import stats

from gsa.inference.paper import gp as surrogates
from gsa.inference.paper.empirical_bayes import regression
from gsa.inference.paper.gp import Hyperparameters, Surrogate
from tests.support.targets import HYPER


def test_incremental_surrogate_predicts_as_gpy_does(sample, rng):
    (points, values), probes = sample, rng.random((10, 2))
    surrogate = Surrogate(points[:40], HYPER, 60)
    for n in range(41, 61):
        surrogate.add(points[n - 1])
        fitted = surrogate.condition(values[:n])
        ours = np.array([surrogate.predict(probe) for probe in probes])
    model = regression(points, values, HYPER, GPy.models.GPRegression)
    np.testing.assert_allclose(ours, np.hstack(model.predict(probes)), atol=1e-7)
    np.testing.assert_allclose(fitted, model.predict(points)[0][:, 0], atol=1e-7)
    gain = stats.norm(ours[0, 0], np.sqrt(ours[0, 1])).expect(lambda value: value - 0.2, lb=0.2)
    assert -surrogate.negative_improvement(0.2)(probes[0]) == pytest.approx(gain, rel=1e-5)
    assert -surrogate.negative_improvement(0.2)(probes[0]) == pytest.approx(gain, rel=1e-5)  # Kept.


def test_a_rebuilt_surrogate_keeps_nothing_of_its_old_hyperparameters(sample, rng):
    (points, values), probes = sample, rng.random((10, 2))
    surrogate = Surrogate(points[:40], Hyperparameters(np.ones(2)), 60)
    surrogate.condition(values[:40])
    loss = surrogate.negative_improvement(0.2)
    stale = [surrogate.predict(probe) for probe in probes[:3]] + list(map(loss, probes[3:8]))
    surrogate.rebuild(points[:59], HYPER)
    surrogate.add(points[59])
    surrogate.condition(values)
    expected = np.hstack(regression(points, values, HYPER, GPy.models.GPRegression).predict(probes))
    assert stale[0] != pytest.approx(expected[0], abs=1e-3)
    np.testing.assert_allclose(list(map(surrogate.predict, probes)), expected, atol=1e-7)
    np.testing.assert_allclose(list(map(surrogate.mean, probes)), expected[:, 0], atol=1e-7)


def test_a_full_table_of_points_costs_time_and_nothing_else(sample, rng, monkeypatch):
    probes, found = rng.random((12, 2)), []
    for size in (100, 5):
        monkeypatch.setattr(surrogates, "_KEPT_POINTS", size)
        surrogate = Surrogate(sample[0][:59], HYPER, 60)
        surrogate.condition(sample[1][:59])
        list(map(surrogate.negative_improvement(0.2), probes))
        surrogate.add(sample[0][59])
        surrogate.condition(sample[1])
        found.append(list(map(surrogate.negative_improvement(0.2), probes[::-1])))
    np.testing.assert_allclose(*found, rtol=1e-7)
