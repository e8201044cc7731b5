"""A mixture of Gaussian or Student-t distributions, as a proposal for importance sampling."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

from gsa.core.quasi_random import halton_normal
from gsa.core.weights import resample
from gsa.inference.gaussian import Gaussian
from gsa.inference.posterior import equally, weighted_moments


@dataclass(frozen=True)
class Mixture:
    shares: np.ndarray
    parts: list[Gaussian]
    """Each component's centre and scale."""
    degrees: float = np.inf

    @classmethod
    def around(cls, gaussian: Gaussian, fitted: "Mixture | None" = None) -> "Mixture":
        """A fitted mixture, or the Gaussian, with wide copies of that to cover the tails."""
        core = fitted or cls(np.ones(1), [gaussian.widened(1.2)])
        defensive = [gaussian.widened(2.0), gaussian.widened(3.5)]
        return cls(np.append(0.75 * core.shares, [0.17, 0.08]), core.parts + defensive)

    @classmethod
    def joined(cls, shares: np.ndarray, mixtures: list["Mixture"]) -> "Mixture":
        within = [share * each.shares for share, each in zip(shares, mixtures, strict=True)]
        return cls(np.concatenate(within), [part for each in mixtures for part in each.parts])

    @classmethod
    def fit(
        cls,
        z: np.ndarray,
        weights: np.ndarray,
        rng: np.random.Generator,
        count: int = 5,
        steps: int = 5,
        shrinkage: float = 0.03,
    ) -> "Mixture":
        """A few steps of EM on a resample, with each part shrunk a little towards the whole."""
        z = z[resample(weights, max(1000, 100 * z.shape[1]), rng)]
        cov = weighted_moments(*equally(z))[1]
        centres = z[rng.choice(len(z), count, replace=False)]
        mixture = cls(np.ones(count), [Gaussian.from_moments(each, cov / 2) for each in centres])
        for _ in range(steps):
            responsibilities = mixture.responsibilities(z) + 1e-9
            moments = [weighted_moments(z, each / each.sum()) for each in responsibilities]
            parts = [Gaussian.from_moments(mean, own + shrinkage * cov) for mean, own in moments]
            mixture = cls(responsibilities.sum(axis=1) / responsibilities.sum(), parts)
        return mixture

    def _log_part(self, share: float, part: Gaussian, z: np.ndarray) -> np.ndarray:
        nu, dim = self.degrees, part.dim
        squares = (part.whiten(z) ** 2).sum(axis=1)
        if np.isinf(nu):
            return np.log(share / (2 * np.pi) ** (dim / 2)) - part.log_volume - 0.5 * squares
        constant = gammaln((nu + dim) / 2) - gammaln(nu / 2) - dim / 2 * np.log(nu * np.pi)
        return np.log(share) + constant - part.log_volume - (nu + dim) / 2 * np.log1p(squares / nu)

    def _log_parts(self, z: np.ndarray) -> np.ndarray:
        pairs = zip(self.shares, self.parts, strict=True)
        return np.array([self._log_part(share, part, z) for share, part in pairs])

    def responsibilities(self, z: np.ndarray) -> np.ndarray:
        """(parts, points): the probability that each point came from each part."""
        return softmax(self._log_parts(z), axis=0)

    def logpdf(self, z: np.ndarray) -> np.ndarray:
        logs = self._log_parts(z)
        largest = logs.max(axis=0)
        return largest + np.log(np.exp(logs - largest).sum(axis=0))

    def sample(self, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Quasi-random points, and the mixture's log-density at each."""
        w = halton_normal(n, self.parts[0].dim, rng)
        if np.isfinite(self.degrees):
            w /= np.sqrt(rng.chisquare(self.degrees, (n, 1)) / self.degrees)
        pieces = np.split(w, np.round(np.cumsum(self.shares)[:-1] * n).astype(int))
        z = np.vstack([part.unwhiten(w) for part, w in zip(self.parts, pieces, strict=True)])
        return z, self.logpdf(z)
