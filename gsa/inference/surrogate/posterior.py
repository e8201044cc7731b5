"""The posterior that the surrogate implies, how wrong it may be, and where to look next.

Let p ∝ exp m, where m is the process's mean, and let the true log-density be m + δ. To first order

    E_true[φ] - E_p[φ] = Cov_p(φ, δ) ≈ Σ_j π_j (φ(w_j) - E_p[φ]) δ(w_j),

over nodes w_j with weights π_j. Let φ run over the standardised moments w_i, w_i w_j and w_i²/√2.
The gsKL between two nearby Gaussians is half the sum of the squared shifts of these. Stack the
rows above as F, with the half taken in. Under the process δ ~ N(0, C) at the nodes, so

    expected gsKL = tr(F C Fᵀ).

A further evaluation at node j, with noise variance s², takes C_j C_jᵀ / (C_jj + s²) from C whatever
its value. It therefore lowers the error by |F C_j|² / (C_jj + s²), and a batch is chosen greedily
by that rule. With φ an indicator, the same shift gives the error of a marginal CDF.
"""

from functools import cached_property

import numpy as np
from scipy.special import entr

from gsa.core.space import Space
from gsa.core.weights import effective_size, normalise, resample, weighted
from gsa.inference.gaussian import Gaussian, quadratic_terms
from gsa.inference.importance.mixture import Mixture
from gsa.inference.posterior import cdf_distance, gskl, weighted_moments
from gsa.inference.surrogate.log_density import Surrogate

_CDF_SDS = 2.5  # The tolerance is for the worst of many points of many CDFs, so 2 is too few.
_CELL = 0.1  # Of a marginal's histogram, in standard deviations.
_NODES = 500  # Points on which the error is integrated. The cost goes as their square.
_NODE_POWER = 0.45  # They are drawn from this power of the density, or no batch would reach a tail.


def _standardised(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    # Scaled first, so that parameters of any size survive being squared.
    points = (points - weights @ points) / (np.ptp(points, axis=0) + 1e-300)
    mean, cov = weighted_moments(points, weights)
    return Gaussian.from_moments(mean, cov + 1e-30 * np.eye(len(mean))).whiten(points)


class SurrogatePosterior:
    def __init__(
        self,
        surrogate: Surrogate,
        space: Space,
        proposal: Mixture,
        n: int,
        rng: np.random.Generator,
    ) -> None:
        self.surrogate = surrogate
        self._space = space
        self.z, self._log_proposal = proposal.sample(n, rng)
        self._w = surrogate.gaussian.whiten(self.z)
        mean, sd = surrogate.gp.predict(self._w)
        self._infeasibility = surrogate.infeasibility(self._w)
        mean += surrogate.penalty(self._w) + surrogate.bias_correction(self._w)
        # Where the process knows little it gets no mass, and the most attention.
        excess_sd = np.maximum(sd - 1, 0)
        self._uncut = mean - 2 * excess_sd
        self.log_density = self._cut(self._uncut, 0.5)
        optimistic = np.minimum(mean + excess_sd, self.log_density.max() + 1)
        self._optimistic = self._cut(optimistic, 0.65)
        self.weights = normalise(self.log_density - self._log_proposal)
        self.effective_size = effective_size(self.weights)

        flat = normalise(_NODE_POWER * self._optimistic - self._log_proposal)
        self._nodes, counts = np.unique(resample(flat, _NODES, rng), return_counts=True)
        self._log_node_mass = np.log(counts) - _NODE_POWER * self._optimistic[self._nodes]
        self._node_cov = surrogate.gp.covariance(self._w[self._nodes])

    def _cut(self, log_density: np.ndarray, infeasibility: float) -> np.ndarray:
        """With no mass where the draws are more infeasible than that."""
        return np.where(self._infeasibility > infeasibility, log_density - 1e3, log_density)

    def _tempered(self, log_density: np.ndarray) -> np.ndarray:
        """Weights, flattened if too few points carry them to give a covariance."""
        for power in 0.7 ** np.arange(60):
            weights = normalise(power * (log_density - self._log_proposal))
            if effective_size(weights) > 20 * self._space.dim:
                break
        return weights

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        return weighted_moments(self.z, self._tempered(self.log_density))

    def next_proposal(self, rng: np.random.Generator) -> tuple[Gaussian, Mixture]:
        gaussian = Gaussian.from_moments(*self.moments())
        fitted = Mixture.fit(self.z, self._tempered(0.7 * self.log_density), rng)
        return gaussian, Mixture.around(gaussian, fitted)

    def _node_weights(self, log_density: np.ndarray) -> np.ndarray:
        return normalise(log_density[self._nodes] + self._log_node_mass)

    def _functionals(self, log_density: np.ndarray) -> np.ndarray:
        """Rows that turn δ at the nodes into shifts of the moments of z and of θ."""
        weights = self._node_weights(log_density)
        rows = []
        for points in (self.z[self._nodes], self._space.constrain(self.z[self._nodes])):
            terms = quadratic_terms(_standardised(points, weights))[:, 1:]
            rows.append((terms - weights @ terms).T * weights / 2)
        return np.vstack(rows)

    @cached_property
    def expected_error(self) -> float:
        """The expected gsKL to the true posterior, plus that of being wrong about unexplored
        regions or about where an infeasible one ends."""
        functionals = self._functionals(self.log_density)
        error = float(np.sum((functionals @ self._node_cov) * functionals))
        own = weighted_moments(self._w, self.weights)
        for other in (self._optimistic, self._cut(self._uncut, 0.35)):
            weights = normalise(other - self._log_proposal)
            error += gskl(*own, *weighted_moments(self._w, weights))
        return error

    @cached_property
    def cdf_error(self) -> float:
        """How far a marginal CDF may be off: 2.5 standard deviations under the process, and half of
        what the correction for the noise moved it by."""
        weights = self._node_weights(self.log_density)
        z = self.z[self._nodes]
        rows = []
        for order in np.argsort(z, axis=0).T:
            below = np.empty(len(z))
            below[order] = np.cumsum(weights[order])
            rows += [(below <= p) * weights - p * weights for p in (0.2, 0.35, 0.5, 0.65, 0.8)]
        variance = (np.array(rows) @ self._node_cov * rows).sum(axis=1).max()
        uncorrected = normalise(
            np.log(weights + 1e-300) - self.surrogate.bias_correction(self._w[self._nodes])
        )
        moved = cdf_distance((z, weights), (z, uncorrected))
        return float(np.hypot(_CDF_SDS * np.sqrt(max(variance, 0)), moved / 2))

    def distance_from_gaussian(self) -> tuple[float, float]:
        """The KL divergence from the Gaussian with the same moments, in z; and the part of it that
        no skew of the marginals explains."""
        logs = self.log_density - self._log_proposal
        log_mass = weighted(logs).log_mean
        cov = weighted_moments(self.z, self.weights)[1]
        entropy = 0.5 * np.linalg.slogdet(2 * np.pi * np.e * cov)[1]
        whole = float(entropy + self.weights @ self.log_density - log_mass)
        marginal = 0.0
        for z, variance in zip(self.z.T, np.diag(cov), strict=True):
            cells = np.floor((z - self.weights @ z) / np.sqrt(variance) / _CELL).clip(-200, 200)
            masses = np.bincount((cells + 200).astype(int), self.weights)
            marginal += np.log(2 * np.pi * np.e / _CELL**2) / 2 - entr(masses).sum()
        return whole, whole - marginal

    def tail_share(self) -> float:
        """The share of the variance that lies at the edge of the surrogate's reach."""
        squares = (self._w**2).sum(axis=1)
        outer = squares > (self.surrogate.reach - 2) ** 2
        return float(self.weights[outer] @ squares[outer] / (self.weights @ squares))

    def log_evidence(self) -> tuple[float, float]:
        """With its standard error, from the process and from the sampling."""
        logs = self.log_density - self._log_proposal
        value = self.surrogate.top + weighted(logs).log_mean
        weights = self._node_weights(self.log_density)
        variance = weights @ self._node_cov @ weights + 1 / self.effective_size - 1 / len(logs)
        return float(value), float(np.sqrt(max(variance, 0)))

    def design(self, size: int) -> np.ndarray:
        """The batch that most reduces the expected error of the moments and of the evidence."""
        optimistic = self._optimistic
        functionals = np.vstack([self._functionals(optimistic), self._node_weights(optimistic) / 2])
        cov = self._node_cov.copy()
        shifts = functionals @ cov
        noise = self.surrogate.gp.noise_variance(self._w[self._nodes])
        depth = optimistic.max() - optimistic[self._nodes]
        noise += (0.02 * depth + 0.2 * np.maximum(depth - self.surrogate.bulk_depth, 0)) ** 2
        chosen = []
        for _ in range(size):
            variance = np.maximum(np.diag(cov), 0) + noise
            best = int(np.argmax((shifts**2).sum(axis=0) / variance))
            gain = cov[best] / variance[best]
            shifts -= np.outer(shifts[:, best], gain)
            cov -= np.outer(cov[best], gain)
            chosen.append(best)
        return self.z[self._nodes[chosen]]

    def draw(self, n: int, rng: np.random.Generator, power: float = 1.0) -> np.ndarray:
        """Draws of z in random order. A power under 1 widens them."""
        weights = normalise(power * self.log_density - self._log_proposal)
        return self.z[rng.permutation(resample(weights, n, rng))]
