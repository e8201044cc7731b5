"""DIRECT against SciPy's public function."""

import pytest

from gsa.core.space import Space
from gsa.inference.paper import direct


@pytest.mark.parametrize("locally_biased", [False, True])
def test_direct_spends_its_budget_as_scipys_public_function_does(locally_biased, monkeypatch):
    box = Space.from_bounds({"a": (0, 1), "b": (-1, 2), "c": (0.1, 3)})

    def search():
        asked = []

        def loss(x):
            asked.append(tuple(x))
            return sum(abs(each - 0.3) for each in x)

        found = direct.minimise(loss, box, 1000, locally_biased=locally_biased)
        return asked, tuple(found.point), found.value, found.evaluations

    usual = search()
    monkeypatch.setattr(direct, "_IS_TESTED", False)
    assert usual == search()
    assert usual[-1] >= 1000
