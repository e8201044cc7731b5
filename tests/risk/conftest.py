"""A finished forecast, and a watch on the fits that are made."""

import pytest

import gsa
from gsa.risk.margins import laplace


@pytest.fixture
def no_fits(monkeypatch):
    """From its call on, the number of parameters of each fit that is made."""

    def watch():
        made, find_mode = [], laplace.find_mode
        monkeypatch.setattr(
            laplace, "find_mode", lambda *given: made.append(len(given[-1])) or find_mode(*given)
        )
        return made

    return watch


@pytest.fixture(scope="module")
def book(portfolio):
    return gsa.forecast_var(portfolio, positions=[2e5, -1e5], horizon=5, train=200, unit="percent")
