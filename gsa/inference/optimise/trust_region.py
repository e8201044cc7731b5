"""Stage one: find where the posterior is and how wide, from any distance, by a trust region.

Each round fits the Gaussian process to the points near the frame, and steps to its maximum within a
radius. The new frame's covariance is T H⁻¹, where H is minus the process's Hessian there. The
temperature T is 1 near a noise-free top. It rises with the noise, and with the height that the step
should gain, so that the frame stays wide on the way. A star of 2d points is then evaluated.

The frame stretches along a step that the trust region cut short, so a distant posterior is reached
in a logarithmic number of rounds. A step that disappoints sends it back to the best point seen.
"""

from typing import NamedTuple

import numpy as np

from gsa.core.errors import NowhereFinite
from gsa.core.quasi_random import halton_normal
from gsa.inference.gaussian import Gaussian, quadratic_terms
from gsa.inference.surrogate.gp import GaussianProcess, Trend
from gsa.inference.target import History

_TREND = Trend(curvature=0.0, level_sd=20.0, slope_sd=10.0, curvature_sd=3.0)
_STEP_RADIUS = 2.5  # In the frame's sds. Further out the process only extrapolates.
_SHRINK, _GROW = 1 / 3, 2.0  # Of the width in one round, or one noisy curvature would wreck it.


class Location(NamedTuple):
    frame: Gaussian
    noise: float


def _first_look(history: History, frame: Gaussian, budget: int, rng: np.random.Generator) -> None:
    """Sample the starting frame, and then wider and narrower copies until something is finite."""
    history.evaluate(frame.centre[None])
    for scale in (1.0, 0.3, 3.0, 1.0, 0.03, 10.0, 3.0, 30.0):
        size = min(3 * frame.dim + 3, budget - history.target.count)
        if size > 0:
            history.evaluate(frame.unwhiten(scale * halton_normal(size, frame.dim, rng)))
        if np.isfinite(history.values).sum() > frame.dim:
            return
    if not np.isfinite(history.values).any():
        raise NowhereFinite(len(history.values))


def _local_model(history: History, frame: Gaussian, noise: float) -> tuple[GaussianProcess, float]:
    """A process for the nearby values, and the unit that they are measured in."""
    dim, w = frame.dim, frame.whiten(history.z)
    radii = np.linalg.norm(w, axis=1)
    enough = min((dim + 1) * (dim + 2) // 2 + dim, len(radii) - 1)
    nearest_finite = radii[np.isfinite(history.values)].min()
    near = radii <= max(np.sqrt(dim) + 4, min(np.sort(radii)[enough], 30), nearest_finite)
    depth = history.values[near].max() - history.values[near]
    finite = np.isfinite(depth)
    unit = max(1.0, noise, float(np.quantile(depth[finite], 0.4)) / dim)
    depth = np.where(finite, depth / unit, max(np.median(depth[finite]) / unit, 2 * dim))
    # Very low values say "not here"; how low they are must not bend the fit.
    knee = 3.0 * dim + 3
    excess = knee * np.log1p(np.log1p(np.maximum(depth - knee, 0) / knee))
    extra = (0.03 * np.minimum(depth, knee) + 0.5 * excess + dim * ~finite) ** 2
    values = -np.minimum(depth, knee) - excess
    return GaussianProcess(w[near], values, extra, _TREND, max(noise / unit, 0.05)), unit


def _best_step(gp: GaussianProcess, radius: float, rng: np.random.Generator) -> np.ndarray:
    dim = gp.w.shape[1]
    best = np.zeros(dim)
    for spread in (1.5, 0.5, 0.15, 0.05):
        trials = np.vstack([best, best + spread * rng.standard_normal((60 * dim, dim))])
        trials /= np.maximum(np.linalg.norm(trials, axis=1, keepdims=True) / radius, 1)
        mean, sd = gp.predict(trials)
        best = trials[np.argmax(mean - 0.3 * sd)]
    return best


def _curvature(gp: GaussianProcess, at: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Minus the Hessian of the quadratic that fits the process around a point."""
    dim = len(at)
    offsets = 0.6 * rng.standard_normal((10 * dim * dim + 20, dim))
    coefficients = np.linalg.lstsq(quadratic_terms(offsets), gp.mean(at + offsets))[0]
    upper = np.zeros((dim, dim))
    upper[np.triu_indices(dim)] = coefficients[dim + 1 :]
    upper[np.diag_indices(dim)] *= np.sqrt(0.5)
    return -(upper + upper.T)


def locate(history: History, frame: Gaussian, budget: int, rng: np.random.Generator) -> Location:
    dim, noise = frame.dim, 0.0
    squared_gaps: list[float] = []
    _first_look(history, frame, budget, rng)
    frame = Gaussian(history.z[np.argmax(history.values)], frame.root)
    while history.target.count + 2 * dim + 2 <= budget:
        gp, unit = _local_model(history, frame, noise)
        step = _best_step(gp, _STEP_RADIUS, rng)
        before, after = unit * gp.mean(np.array([np.zeros(dim), step]))
        # Stay wide while much is still to gain, or while noise would drown a narrower star.
        noise_scale = max(1.0, noise)
        temperature = max(noise_scale, (after - before) / (2 * dim))
        curvatures, axes = np.linalg.eigh(unit / temperature * _curvature(gp, step, rng))
        widths = np.clip(curvatures, _GROW**-2, _SHRINK**-2) ** -0.5
        cov = (axes * widths**2) @ axes.T
        cut_short = np.linalg.norm(step) > 0.9 * _STEP_RADIUS
        previous, best_before = frame, history.values.max()
        frame = frame.moved(step, cov + 0.4 * cut_short * np.outer(step, step))

        arms = np.linalg.qr(rng.standard_normal((dim, dim)))[0] * np.sqrt(dim + 1)
        centres = 1 if squared_gaps and noise == 0 else 2  # A repeat measures the noise.
        values = history.evaluate(
            frame.unwhiten(np.vstack([arms, -arms, np.zeros((centres, dim))]))
        )
        star, middle = values[: 2 * dim], values[2 * dim :].max()
        repeated = centres == 2 and np.isfinite(values[-2:]).all()
        gap = min(abs(values[-1] - values[-2]), 1e6) if repeated else 0.0
        # Far below the best point a filter can be wildly noisy, which says nothing of the top.
        if repeated and history.values.max() - middle < 5 * dim + 3 * min(gap, noise + 5):
            squared_gaps.append(gap**2 / 2)
            noise = float(np.sqrt(np.median(squared_gaps[-3:]) * 1.5))

        best, slack = history.values.max(), dim * noise_scale + 3 * noise
        if middle < best - slack:
            # The step disappointed. Go to the best point seen, and trust the model less.
            root = frame.root if best > best_before else 0.5 * previous.root
            frame = Gaussian(history.z[np.argmax(history.values)], root)
            continue
        drops = middle - star[np.isfinite(star)]
        right_width = drops.size and 0.1 * dim - 2 * noise < np.median(drops) < 2 * slack
        settled = not cut_short and best - best_before < slack and widths.min() > _SHRINK
        if settled and right_width and -drops.min() < slack:
            break
    return Location(Gaussian(frame.centre, frame.root / np.sqrt(max(noise, 1))), noise)
