"""Times and covariates that are wrong, missing or ignored are named."""

import numpy as np
import pandas as pd
import pytest

import gsa
from tests.support.toy_models import Thinned
from tests.support.walk import TIMES, WALK_ROWS, Walk


class Sampled(Walk):
    def transition(self, theta, x, y_prev, rng, step):
        return super().transition(theta, x, y_prev, rng, step)


def test_mistakes_are_named(walk_y):
    with pytest.raises(gsa.InputError, match="out of order: row 5"):
        gsa.fit(walk_y, Walk, **WALK_ROWS | {"times": np.where(np.arange(25) == 5, 0, TIMES)})
    with pytest.raises(gsa.InputError, match=r"'rain'.*--covariate rain"):
        gsa.fit(walk_y, Walk, times=TIMES)
    with pytest.raises(gsa.InputError, match=r"'rain' is missing .* row 0"):
        gsa.fit(walk_y, Walk, covariates={"rain": walk_y})
    with pytest.raises(gsa.ModelError, match="observe"):
        gsa.fit(np.column_stack([walk_y, walk_y]), Sampled, **WALK_ROWS)


def test_uneven_gaps_that_a_model_ignores():
    y = np.array([3, 5, 2, 9, 4, 0, 6, 4])
    weekdays = pd.bdate_range("2024-01-03", periods=9).delete(4)
    for index, warns in ((weekdays, False), (pd.Index([1, 2, 3, 9, 10, 11, 30, 31]), True)):
        fit = gsa.fit(pd.Series(y, index), Thinned, budget=40)
        assert any("unevenly" in text for text in fit.warnings) == warns
