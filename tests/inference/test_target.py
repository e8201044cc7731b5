"""A target's copies share one budget, and each evaluation has its own random numbers."""

import numpy as np

from gsa.core.space import Space
from gsa.inference.target import Target


def noise(budget=100):
    space = Space.from_bounds({"a": (-np.inf, np.inf)})
    return Target(lambda _, rng: rng.random(), space, 0, budget=budget)


def test_copies_spend_one_budget_and_a_limit_never_raises_it():
    target = noise()
    limited = target.limited(10)
    limited.errors_as_nan().batch(np.zeros((4, 1)))
    assert (target.remaining, limited.remaining) == (96, 6)
    assert limited.limited(50).remaining == 6


def test_repeats_are_independent_however_they_are_batched():
    together = noise().batch(np.zeros((6, 1)))
    target = noise()
    assert [target(np.zeros(1)) for _ in range(6)] == list(together)
    assert len(set(together)) == 6
