"""A `Fit` is labelled, and survives a file and another process."""

import pickle

import numpy as np
import pandas as pd
import pytest

import gsa
from tests.support.feedback import Feedback
from tests.support.walk import Walk


def test_a_stored_fit_goes_on_with_its_model(walk_fit, tmp_path):
    walk_fit.save(tmp_path / "fit.npz")
    stored = gsa.load(tmp_path / "fit.npz")
    with pytest.raises(gsa.InputError, match="model="):
        stored.simulate()
    pd.testing.assert_frame_equal(stored.simulate(3, model=Walk), walk_fit.simulate(3))
    for figure in (stored.plot(), stored.plot(pairs=True), walk_fit.check().plot()):
        figure.savefig(tmp_path / "figure.png")
        assert len(figure.axes) >= 2


def test_result_is_labelled(fitted, returns):
    assert fitted.converged
    assert not fitted.warnings
    assert list(fitted.summary().index) == ["mu", "phi", "sigma_v"]
    assert (fitted.interval(0.5).lower > fitted.interval(0.99).lower).all()
    band = fitted.volatility()
    assert band.index.equals(returns.index)
    truth = np.exp(gsa.simulate("gsv", (0.2, 0.95, 0.25), 250, seed=1)["x"].to_numpy() / 2)
    assert ((band.lower < truth) & (truth < band.upper)).mean() > 0.75
    np.testing.assert_array_equal(fitted.to_arviz().posterior["phi"].values[0], fitted.draws["phi"])
    assert len(fitted.plot().axes) == 5


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(60),
        pd.date_range("2020-03-01", periods=60, tz="Europe/Berlin", name="when"),
        pd.period_range("2000-01", periods=60, freq="M"),
        pd.Index([f"day {i}" for i in range(60)]),
    ],
)
def test_a_saved_fit_comes_back_whole(index, returns, tmp_path):
    before = gsa.fit(returns[:60].set_axis(index), method="spsa", budget=4, seed=5)
    before.save(tmp_path / "fit.npz")
    after = gsa.load(tmp_path / "fit.npz")
    pd.testing.assert_frame_equal(
        after.volatility(), before.volatility(), check_freq=False, check_index_type=False
    )
    assert after.settings == before.settings
    assert after.settings["seed"] == 5
    assert repr(after) == repr(before)
    assert "posterior.draws" in np.load(tmp_path / "fit.npz", allow_pickle=False)


def test_a_stored_fit_warns_of_another_model(returns, tmp_path):
    class Other(gsa.GSV):
        pass

    gsa.fit(returns).save(tmp_path / "fit.npz")
    with pytest.warns(gsa.GsaWarning, match="fit of GSV, but .* used in Other"):
        gsa.load(tmp_path / "fit.npz").forecast(1, model=Other)


@pytest.mark.parametrize("model", [Feedback, "gsv"])
def test_a_fit_can_be_sent_to_another_process(model, returns):
    fit = gsa.fit(returns[:40], model, budget=80)
    copied = pickle.loads(pickle.dumps(fit))
    assert copied.states().equals(fit.states()) and copied.forecast().equals(fit.forecast())
