"""Named random streams, so that a result depends on neither job order nor parallelism."""

import hashlib
from numbers import Integral

import numpy as np

from gsa.core.errors import InputError


def generator(seed: int, *names: object) -> np.random.Generator:
    """The stream that belongs to `names` under the master `seed`."""
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"The seed must be a whole number, 0 or more; got {seed!r}.")
    digest = hashlib.sha256("/".join(map(str, names)).encode()).digest()
    return np.random.default_rng([int(seed), int.from_bytes(digest[:16], "little")])


def draw_seed(rng: np.random.Generator) -> int:
    """A master seed for a part that derives streams of its own."""
    return int(rng.integers(2**53))
