"""Evenly spread standard Gaussian points."""

import numpy as np
import scipy
from scipy.special import ndtri

_PRIMES = [n for n in range(2, 250) if all(n % factor for factor in range(2, n))]


def halton_normal(n: int, dim: int, rng: np.random.Generator) -> np.ndarray:
    """Standard Gaussian points from a Halton sequence with its digits permuted at random.

    It suits the few dimensions of a θ, and spares a fit the import of `scipy.stats`.
    """
    uniform = np.empty((n, dim))
    for column, base in zip(uniform.T, _PRIMES[:dim], strict=True):
        cells = np.zeros(1)
        width = 1.0
        while len(cells) < n:
            width /= base
            digits = rng.permutation(base)[: -(-n // len(cells))]
            cells = np.add.outer(width * digits, cells).ravel()
        column[:] = cells[:n] + width * rng.random(n)
    return ndtri(uniform.clip(1e-12, 1 - 1e-12))


def sobol_normal(n: int, dim: int, rng: np.random.Generator) -> np.ndarray:
    """From a scrambled Sobol sequence, in as many dimensions as there are assets or periods."""
    exponent = int(np.ceil(np.log2(max(n, 2))))
    uniform = scipy.stats.qmc.Sobol(dim, rng=rng).random_base2(exponent)[:n]
    return ndtri(uniform + 2.0**-31)
