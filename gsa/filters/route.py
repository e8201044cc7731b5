"""Which filter to run, with how many particles, and for ABC with which ψ and ε."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gsa import limits
from gsa.errors import InputError, require_choice
from gsa.filters.abc import Abc
from gsa.filters.base import Filter
from gsa.filters.compiled import filter_class, particle_filter
from gsa.filters.exact import exact_filter, obstacle
from gsa.filters.particle import ParticleFilter
from gsa.models.base import Model, offers, usable_kernel
from gsa.models.checked import CheckedModel
from gsa.models.sv import ASV, StochasticVolatility, typical_size

FILTERS = ("auto", "exact", "bootstrap", "abc")
PILOT_REPEATS = 8
_WIDTHS = (0.1, 0.25)  # The ABC kernel's preferred and largest width, in observation spreads.
_PILOT_WIDTH = 0.2


def choose_filter(model: Model, y: np.ndarray, theta: Any, name: str) -> str:
    """Resolve "auto" to the most exact route, and refuse one that the model can't take."""
    require_choice("filter", name, FILTERS)
    kernel = usable_kernel(model)
    has_density = offers(model, "observation_logpdf") or bool(kernel and kernel.observation_logpdf)
    reason = obstacle(model, y, theta) if name in ("auto", "exact") else None
    fallback = "bootstrap" if has_density else "abc"
    if name == "auto":
        return fallback if reason else "exact"
    if name == "exact" and reason:
        raise InputError(f"The exact filter can't run: {reason}. Use the {fallback} filter.")
    if name == "bootstrap" and not has_density:
        raise InputError(
            f"The bootstrap filter needs {type(model).__name__}.observation_logpdf. "
            "Write that method, or use the abc filter."
        )
    return name


def scaled_abc(model: Model, y: np.ndarray, epsilon: float) -> Abc:
    """ψ = asinh on the data's own scale: linear in the bulk, logarithmic in the tails."""
    centre = 0.0 if isinstance(model, StochasticVolatility) else float(np.nanmedian(y))
    return Abc(epsilon, "asinh", typical_size(y - centre), centre)


def paper_abc(model: Model, epsilon: float | None, scale: float = 1.0) -> Abc:
    psi, default = ("arctan", 0.1) if isinstance(model, ASV) else ("identity", 0.2)
    return Abc(default if epsilon is None else epsilon, psi, scale)


class Likelihood:
    """A filter that can tune what the user left open. Values are densities of the data as given."""

    def __init__(
        self,
        model: Model,
        y: np.ndarray,
        name: str,
        particles: int | None = None,
        epsilon: float | None = None,
    ) -> None:
        if epsilon is not None and name != "abc":
            raise InputError(
                f"epsilon is for the abc filter, and this is the {name} one. Drop it, or choose "
                "abc."
            )
        if particles is not None and name == "exact":
            raise InputError(
                "The exact filter has no particles. Drop them, or choose bootstrap or abc."
            )
        self.model, self.y, self.name = model, y, name
        self._fixed_particles, self._fixed_epsilon = particles is not None, epsilon is not None
        self._observed: np.ndarray | None = None
        self.abc = None
        if name == "abc":
            self.abc = scaled_abc(model, y, _PILOT_WIDTH if epsilon is None else epsilon)
        self._compiled = filter_class(model, self.abc) is not ParticleFilter
        self.particles = (4000 if self._compiled else 1000) if particles is None else particles
        self._build()

    def _build(self) -> None:
        self.filter = self.with_particles(self.particles)
        self._log_jacobian = self.abc.log_jacobian(self.y) if self.abc else 0.0

    def with_particles(self, particles: int) -> Filter:
        if self.name == "exact":
            return exact_filter(self.model, self.y)
        return particle_filter(self.model, self.y, particles, self.abc, self._observed)

    def follow_paper(self, scale: float, rng: np.random.Generator) -> None:
        """The paper's fixed N and noisy ABC, in place of tuning."""
        if not self._fixed_particles:
            self.particles = 2000
        if self.abc:
            self.abc = paper_abc(
                self.model, self.abc.epsilon if self._fixed_epsilon else None, scale
            )
            self._observed = self.abc.perturb(self.y, rng)
        self._build()

    def __call__(self, theta: Any, rng: np.random.Generator) -> float:
        return self.filter.loglik(theta, rng) + self._log_jacobian

    def _match_observation_spread(self, abc: Abc, theta: Any, rng: np.random.Generator) -> Abc:
        """The kernel must be narrow beside the spread of y given x, which can be far less than the
        spread of the data; ψ then stays linear over the data's whole range."""
        model = CheckedModel(self.model, theta)
        states = model.simulate(min(len(self.y), 1000), rng)[0]
        spread = typical_size(model.observe(states, rng) - model.observe(states, rng)) / np.sqrt(2)
        if spread > abc.scale / 1.3:
            return replace(abc, epsilon=_WIDTHS[0])
        epsilon = max(_WIDTHS[0] * spread / (3 * abc.scale), 1e-6)
        return replace(abc, epsilon=epsilon, scale=3 * abc.scale)

    def tune(
        self,
        theta: Any,
        repeat: Callable[[int], np.ndarray],
        rng: np.random.Generator,
        noise: float | None = None,
    ) -> bool:
        """Set N, and ε, for a target noise at θ. `repeat(n)` evaluates there n times.

        The variance of the estimate goes as 1/(Nε). Returns whether anything changed.
        """
        free_epsilon = self.abc is not None and not self._fixed_epsilon
        if self.name == "exact" or (self._fixed_particles and not free_epsilon):
            return False
        if self.abc and free_epsilon:
            self.abc = self._match_observation_spread(self.abc, theta, rng)
            self._build()
        values = repeat(PILOT_REPEATS)
        variance = float(np.var(values, ddof=1)) if np.isfinite(values).all() else 1e4
        if noise is None:
            noise = (0.3 if self._compiled else 0.7) * (1.5 if self.abc else 1)
        needed = self.particles * variance / noise**2
        if not free_epsilon and needed < 1.5 * self.particles:
            return False
        # A limit on the work, a twentieth to a fifth of a second per evaluation, comes before the
        # target. It gives way, up to fourfold, to keep the noise under 1.2.
        affordable = max((1e7 if self._compiled else 2e6) / len(self.y), self.particles)
        if self._fixed_particles:
            affordable = self.particles
        tolerable = self.particles * variance / 1.2**2
        if self.abc and free_epsilon:
            widening = float(np.clip(tolerable / affordable, 1, _WIDTHS[1] / _WIDTHS[0]))
            self.abc = replace(self.abc, epsilon=self.abc.epsilon * widening)
            tolerable /= widening
        if not self._fixed_particles:
            wanted = max(min(needed, affordable), min(tolerable, 4 * affordable), self.particles)
            self.particles = int(min(round(wanted, -2), limits.PARTICLES))
        self._build()
        return True

    def describe(self) -> dict[str, Any]:
        described: dict[str, Any] = {"filter": self.name}
        if self.name != "exact":
            described["particles"] = self.particles
        if self.abc:
            abc = self.abc
            described |= {"epsilon": abc.epsilon, "psi": abc.psi, "psi_scale": abc.scale}
            described |= {"psi_centre": abc.centre, "noisy_abc": self._observed is not None}
        return described
