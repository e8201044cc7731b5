"""A mixture of Gaussian or Student-t distributions, as a proposal for importance sampling."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

from gsa.core.quasi_random import halton_normal
from gsa.core.weights import resample
from gsa.inference.gaussian import Frame
from gsa.inference.posterior import weighted_moments


@dataclass(frozen=True)
class Mixture:
    shares: np.ndarray
    parts: list[Frame]
    degrees: float = np.inf

    @classmethod
    def around(cls, frame: Frame, fitted: "Mixture | None" = None) -> "Mixture":
        """A fitted mixture, or the frame, with wide copies of the frame to guard the tails."""
        core = fitted or cls(np.ones(1), [Frame(frame.centre, 1.2 * frame.root)])
        guards = [Frame(frame.centre, scale * frame.root) for scale in (2.0, 3.5)]
        return cls(np.append(0.75 * core.shares, [0.17, 0.08]), core.parts + guards)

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
        cov = weighted_moments(z, np.full(len(z), 1 / len(z)))[1]
        seeds = z[rng.choice(len(z), count, replace=False)]
        mixture = cls(np.ones(count), [Frame.from_moments(c, cov / 2) for c in seeds])
        for _ in range(steps):
            claims = mixture.responsibilities(z) + 1e-9
            moments = [weighted_moments(z, claim / claim.sum()) for claim in claims]
            parts = [Frame.from_moments(mean, part + shrinkage * cov) for mean, part in moments]
            mixture = cls(claims.sum(axis=1) / claims.sum(), parts)
        return mixture

    def _log_parts(self, z: np.ndarray) -> np.ndarray:
        nu, dim, logs = self.degrees, z.shape[1], []
        for share, part in zip(self.shares, self.parts, strict=True):
            squares, volume = (part.whiten(z) ** 2).sum(axis=1), part.log_volume
            if np.isinf(nu):
                logs.append(np.log(share / (2 * np.pi) ** (dim / 2)) - volume - 0.5 * squares)
                continue
            constant = gammaln((nu + dim) / 2) - gammaln(nu / 2) - dim / 2 * np.log(nu * np.pi)
            logs.append(np.log(share) + constant - volume - (nu + dim) / 2 * np.log1p(squares / nu))
        return np.array(logs)

    def responsibilities(self, z: np.ndarray) -> np.ndarray:
        """(parts, points): the probability that each point came from each part."""
        return softmax(self._log_parts(z), axis=0)

    def logpdf(self, z: np.ndarray) -> np.ndarray:
        logs = self._log_parts(z)
        peak = logs.max(axis=0)
        return peak + np.log(np.exp(logs - peak).sum(axis=0))

    def sample(self, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Quasi-random points, and the mixture's log-density at each."""
        ends, w = (
            np.round(np.cumsum(self.shares)[:-1] * n).astype(int),
            halton_normal(n, self.parts[0].dim, rng),
        )
        if np.isfinite(self.degrees):
            w /= np.sqrt(rng.chisquare(self.degrees, (n, 1)) / self.degrees)
        pieces = np.split(w, ends)
        z = np.vstack([part.colour(w) for part, w in zip(self.parts, pieces, strict=True)])
        return z, self.logpdf(z)
