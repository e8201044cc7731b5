"""From any start to a mode and a Gaussian around it, in any dimension, with or without noise.

Each round evaluates a star of 2d points about one standard deviation out. That gives the gradient,
and the curvature along each arm, by which the Gaussian is rescaled (Glasmachers and Krause, 2020).
The change of gradient gives a BFGS update besides. Wide arms see through noise and small bumps.

`polished` then finds the correlations. It fits a quadratic to the log-density at draws from the
Gaussian, and repeats until that stands still (Salimans and Knowles, 2013).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gsa.inference.gaussian import Frame, quadratic_terms
from gsa.inference.posterior import gskl

Evaluate = Callable[[np.ndarray], np.ndarray]
"""From rows of z to log-densities, with -∞ for any that isn't finite."""

_STRIDES = np.array([1 / 30, 1 / 5, 0.5, 1, 2.5])  # Multiples of the Newton step that are tried.
_LEAST_CURVATURE, _MOST_CURVATURE = 1 / 6, 100.0  # A round can't trust a greater change of width.
_FLAT = 0.5  # A round that gains less, beyond the noise, has arrived.
_SETTLED = 0.3  # In gsKL, for ten parameters. Importance sampling corrects what is left.
_REPEATS = 16  # One lucky evaluation would overstate a noisy peak's height.


class Peak(NamedTuple):
    frame: Frame
    height: float
    noise: float
    is_polished: bool = False
    """Whether more rounds of `polished` would gain nothing."""

    @property
    def log_mass(self) -> float:
        """Laplace's approximation."""
        volume = self.frame.log_volume + self.frame.dim * np.log(2 * np.pi) / 2
        return float(self.height + volume)

    def holds(self, z: np.ndarray) -> np.ndarray:
        """Whether z lies in the bulk."""
        return np.linalg.norm(self.frame.whiten(z), axis=-1) < np.sqrt(self.frame.dim) + 2


class _Round(NamedTuple):
    centre: np.ndarray
    gradient: np.ndarray
    noise_scale: float


def round_size(dim: int) -> int:
    return 2 * dim + 4 + len(_STRIDES)


def usual_climb(dim: int) -> int:
    """About how many evaluations one takes."""
    return (10 + dim // 2) * round_size(dim)


def bfgs(root: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """A root of the inverse Hessian that takes the gradient's `change` to `step`."""
    s, y = np.linalg.solve(root, step), root.T @ change
    turn = np.eye(len(s)) - np.outer(s, y) / (s @ y)
    values, vectors = np.linalg.eigh(turn @ turn.T + np.outer(s, s) / (s @ y))
    return root @ vectors * np.sqrt(np.clip(values, 1 / _MOST_CURVATURE, _MOST_CURVATURE))


def climb(
    evaluate: Evaluate,
    start: Frame,
    rounds: int,
    is_noisy: bool,
    rng: np.random.Generator,
    is_known: Callable[[np.ndarray, float], bool] = lambda z, height: False,
) -> Peak | None:
    """None if it reaches a point that `is_known`, or starts where the density is zero."""
    (centre, root), dim, arm = (start.centre, start.root), start.dim, 2.0 if is_noisy else 1.0
    trail, last, noise, arrivals, height = [centre, centre], None, 0.0, 0, -np.inf
    for done in range(rounds):
        root = root @ np.linalg.qr(rng.standard_normal((dim, dim)))[0] if done % 2 else root
        star = centre + arm * np.vstack([root.T, -root.T, np.zeros((1 + is_noisy, dim))])
        values = evaluate(star)
        if not np.isfinite(middle := values[2 * dim :]).any():
            if not np.isfinite(values).any():
                return None
            centre = star[np.argmax(values)]
            continue
        height = float(middle[np.isfinite(middle)].mean())
        if np.isfinite(middle).all():  # The noise falls as the climb goes on, so old gaps fade.
            gap = np.ptp(middle) / np.sqrt(2)
            noise = float(np.sqrt((min(noise, 4 * gap + 1) ** 2 + gap**2) / 2) if done else gap)
        if is_known(centre, height + 2 * noise):
            return None
        # Under noise the density is tempered, so that the arms still show its shape.
        noise_scale = max(1.0, noise)
        rises = (values[: 2 * dim].reshape(2, dim) - height) / noise_scale
        # An arm that falls off a cliff says only that the star is too wide on that side.
        rises = np.maximum(rises, -np.abs(rises.max(axis=0).clip(-1e300)) * 3 - 20 * arm**2)
        slopes, curvatures = (rises[0] - rises[1]) / (2 * arm), -rises.sum(axis=0) / arm**2
        gradient = np.linalg.solve(root.T, slopes)
        root = root / np.sqrt(np.clip(curvatures, _LEAST_CURVATURE, _MOST_CURVATURE))
        if last and noise_scale < 2 * last.noise_scale < 4 * noise_scale:
            moved, change = centre - last.centre, last.gradient - gradient
            if moved @ change > 1 + 4 * noise / noise_scale:
                root = bfgs(root, moved, change)
        last, step = _Round(centre, gradient, noise_scale), root @ (root.T @ gradient)
        # Along a valley that the steps zigzag in.
        onward = np.outer([0.5, 1.5], centre - trail[-2])
        trials = centre + np.vstack([np.outer(_STRIDES, step), onward + step / 2])
        points, found = (
            np.vstack([star[: 2 * dim], trials]),
            np.append(values[: 2 * dim], evaluate(trials)),
        )
        trail.append(centre)
        if (gain := found.max() - height) > 0:
            centre = points[np.argmax(found)]
        is_scaled = 0.3 < np.median(curvatures) < 3 and curvatures.max() < 10
        arrivals = arrivals + 1 if is_scaled and gain < _FLAT + 2.5 * noise else 0
        if arrivals >= 2 + dim // 10:
            break
    return (
        Peak(Frame.from_moments(centre, root @ root.T), height, noise) if height > -np.inf else None
    )


def polish_size(dim: int) -> int:
    return (dim + 1) * (dim + 2) + 20


def polished(evaluate: Evaluate, peak: Peak, rounds: int, rng: np.random.Generator) -> Peak:
    """It `is_polished` only if it came to stand still."""
    frame, height, dim = peak.frame, peak.height, peak.frame.dim
    z, values, upper = np.empty((0, dim)), np.empty(0), np.triu_indices(dim)
    for _ in range(rounds):
        new = frame.colour(rng.standard_normal((size := polish_size(dim), dim)))
        z, values = np.vstack([z, new])[-2 * size :], np.append(values, evaluate(new))[-2 * size :]
        depth = np.quantile(np.maximum(values, -1e300), 0.9) - values
        if (kept := np.isfinite(depth)).sum() < 0.6 * size:
            frame = Frame(frame.centre, frame.root / 2)
            continue
        # A value far down a cliff mustn't bend the fit where the mass is.
        weights = 1 / (1 + np.maximum(depth[kept] / (np.sqrt(2 * dim) + 2), 0) ** 2)
        terms = quadratic_terms(w := frame.whiten(z[kept])) * weights[:, None]
        gaps = (values[kept] - height + (w**2).sum(axis=1) / 2) * weights
        fitted = np.linalg.solve(terms.T @ terms + 1e-3 * np.eye(terms.shape[1]), terms.T @ gaps)
        half = np.zeros((dim, dim))
        half[upper] = fitted[dim + 1 :]
        half[np.diag_indices(dim)] *= np.sqrt(0.5)
        curvatures, axes = np.linalg.eigh(np.eye(dim) - half - half.T)
        # A curvature under the fit's own error might be anything, and mustn't be taken for a ridge.
        error = np.std(gaps - terms @ fitted) * np.sqrt(4 * dim / max(len(gaps) - len(fitted), 1))
        cov = (axes / np.maximum(curvatures, np.clip(error, 0.03, 0.3))) @ axes.T
        step = cov @ fitted[1 : dim + 1]
        step *= min(1, (np.sqrt(dim) + 1) / (np.linalg.norm(step) + 1e-300))
        frame, height = frame.moved(step, cov), height + fitted[0] + step @ fitted[1 : dim + 1] / 2
        if gskl(np.zeros(dim), np.eye(dim), step, cov) < _SETTLED * max(1, dim / 10):
            return Peak(frame, float(height), peak.noise, True)
    return Peak(frame, float(height), peak.noise)


def measured(evaluate: Evaluate, peak: Peak) -> Peak:
    """With the height and the noise that repeats at its centre show."""
    values = evaluate(np.tile(peak.frame.centre, (_REPEATS, 1)))
    if len(values := values[np.isfinite(values)]) < 2:
        return peak
    return peak._replace(height=float(values.mean()), noise=float(values.std(ddof=1)))
