"""The paper's data sets."""

import pytest


def test_the_papers_data(real):
    coffee = real["coffee"]["Coffee"]
    assert (coffee.mean(), coffee.min(), coffee.max()) == pytest.approx(
        (0.0432, -6.156, 10.852), abs=5e-4
    )
    shapes = [real[name].shape for name in ("synthetic", "coffee", "oil", "stocks")]
    assert shapes == [(500, 1), (399, 1), (698, 3), (1074, 30)]
