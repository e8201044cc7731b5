"""Draws from the compiled random streams."""

import numpy as np

from gsa.compiled import xoshiro

SIZE = 2**18


def fill(filler, rng, *arguments):
    out = np.empty(SIZE, np.float32)
    filler(xoshiro.seed_streams(rng), np.empty(SIZE, np.uint64), *arguments, out)
    return out.astype(float)
