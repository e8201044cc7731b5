"""Profiles of non-Gaussian coordinates, against known marginals."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from gsa.core.space import Space
from gsa.core.weights import effective_size, normalise
from gsa.inference.gaussian import Gaussian
from gsa.inference.mode import Mode
from gsa.inference.optimise.profile import profiles
from gsa.inference.optimise.quadratic import fit_quadratic
from gsa.inference.posterior import cdf_distance
from gsa.inference.target import Target


@pytest.mark.parametrize(("noise", "amplitude"), [(0, 0), (0, 2), (0.3, 2)])
def test_a_profile_finds_the_marginal_of_a_rugged_coordinate(noise, amplitude, rng):
    """The others are normal about a path that turns with it. With no `amplitude`, only the turns
    show which coordinate isn't Gaussian."""

    def marginal(x):
        return amplitude * np.cos(5 * x) - x**2 / 2

    def log_density(z, rng):
        path = np.r_[1.5 * np.sin(3 * z[0]), np.zeros(10)]
        return marginal(z[0]) - ((z[1:] - path) ** 2).sum() / 2 + noise * rng.standard_normal()

    space = Space.from_bounds({f"x{i}": (-np.inf, np.inf) for i in range(12)})
    start = Mode(
        Gaussian(np.zeros(12), np.diag([0.15] + [1] * 11)), amplitude, noise, is_fitted=True
    )
    (found,) = profiles(Target(log_density, space, 0, budget=20_000), start, 20_000, rng)
    z, logs = replace(found.proposal(), degrees=8).sample(3000, rng)  # As the sampler does.
    weights = normalise(np.array([log_density(each, rng) for each in z]) - logs)
    grid = np.arange(-6, 6, 0.01)[:, None]
    assert cdf_distance((z[:, :1], weights), (grid, normalise(marginal(grid[:, 0])))) < 0.07
    assert effective_size(weights) > 400
    assert found.is_whole and (len(found.maxima) > 2) == bool(amplitude)


def test_a_profile_sees_the_mass_where_another_coordinate_widens(rng):
    def log_width(x):
        return 3 * np.exp(-((x - 2.5) ** 2))

    def log_density(z, rng):
        scaled = (z[1] - 2 * np.sin(z[0]) ** 2) / np.exp(log_width(z[0]))
        return -np.hypot(1, 2 * z[0]) - (scaled**2 + z[2:] @ z[2:]) / 2

    space = Space.from_bounds({f"x{i}": (-np.inf, np.inf) for i in range(12)})
    start = Mode(Gaussian(np.zeros(12), np.eye(12)), 0, 0, is_fitted=True)
    found = profiles(Target(log_density, space, 0, budget=20_000), start, 20_000, rng)[0]
    places, grid = (
        np.array([each.gaussian.centre[0] for each in found.segments]),
        np.arange(-6, 6, 0.01),
    )
    expected = normalise(log_width(grid) - np.hypot(1, 2 * grid)) @ (grid > 1)
    assert normalise(found.log_masses) @ (places > 1) == pytest.approx(expected, abs=0.07)


def test_a_gaussian_has_no_profile(rng):
    space = Space.from_bounds({f"x{i}": (-np.inf, np.inf) for i in range(12)})
    target = Target(lambda z, rng: -z @ z / 2, space, 0)
    assert not profiles(target, Mode(Gaussian(np.zeros(12), np.eye(12)), 0, 0), 9999, rng)
    assert target.count < 300


def test_a_profile_crosses_a_deep_and_rugged_plateau(rng):
    """Two cycles, of which the fit has found the weaker."""
    t = np.arange(60)
    y = 1.1 * np.sin(0.7 * t) + 1.2 * np.sin(2.3 * t + 1) + rng.normal(0, 0.1, 60)

    def log_density(z, rng):
        return -((y - z[1] * np.sin(z[0] * t) - z[2] * np.cos(z[0] * t)) ** 2).sum()

    space = Space.from_bounds({"w": (0.2, 3), "a": (-np.inf, np.inf), "b": (-np.inf, np.inf)})
    target, centre = Target(log_density, space, 0), space.unconstrain([0.7, 1.1, 0])
    mode = fit_quadratic(
        target.in_z, Mode(Gaussian(centre, np.diag([0.005, 0.1, 0.1])), 0, 0), 8, rng
    )
    found = profiles(target.limited(20_000), mode, 20_000, rng)[0]
    top = max(found.maxima, key=lambda each: each.height)
    assert space.constrain(top.gaussian.centre)[0] == pytest.approx(2.3, abs=0.02)


def test_a_profiles_segments_add_up_to_the_evidence(rng):
    def log_density(z, rng):
        return stats.laplace.logpdf(z[0]) + stats.norm.logpdf(z[1:] - np.sin(z[0])).sum()

    space = Space.from_bounds({f"x{i}": (-np.inf, np.inf) for i in range(3)})
    start = Mode(Gaussian(np.zeros(3), np.diag([0.3, 1, 1])), log_density(np.zeros(3), rng), 0)
    found = profiles(Target(log_density, space, 0, budget=20_000), start, 20_000, rng)[0]
    assert logsumexp(found.log_masses) == pytest.approx(0, abs=0.1)
