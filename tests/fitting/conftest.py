"""Fits that several tests read."""

import pytest

import gsa
from tests.support.walk import WALK_ROWS, Walk


@pytest.fixture(scope="module")
def walk_fit(walk_y):
    return gsa.fit(walk_y, Walk, **WALK_ROWS)


@pytest.fixture(scope="module")
def fitted(returns):
    return gsa.fit(returns)
