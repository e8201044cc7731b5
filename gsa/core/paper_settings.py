"""The settings of the paper's appendix that `method="paper"` and the replication both use.

The workflow's config/paper.yaml shows them too, and a test keeps the two equal.
"""

from dataclasses import dataclass

PARTICLES = 2000
PMH_ITERATIONS = 15_000
SPSA_EVALUATIONS = 700
BOX = {"mu": (0, 1), "phi": (0, 1), "sigma_v": (0.01, 1), "alpha": (1.2, 2)}
START = {"mu": 0, "phi": 0.95, "sigma_v": 0.5, "alpha": 1.8}


@dataclass(frozen=True)
class AbcSettings:
    psi: str
    epsilon: float


PLAIN_ABC = AbcSettings("identity", 0.2)
HEAVY_TAILED_ABC = AbcSettings("arctan", 0.1)


@dataclass(frozen=True)
class GpoSettings:
    """Algorithm 2."""

    initial: int = 50
    iterations: int = 450
    refit_every: int = 25
    zeta: float = 0.01
    jitter_variance: float = 0.01
    direct_evaluations: int = 1000
    ei_threshold: float = 0
    """Stop once the best expected improvement, in standardised units, is below this."""
    trace_every: int = 0
    """Record the MAP and its covariance at every so many iterations; 0 for the last alone."""
    restarts: int = 0
    """Further searches for the hyperparameters at each refit, from random values."""
    standardised_map: bool = True
    """Whether the MAP is sought in the standardised surrogate, or on the log-posterior's scale."""


@dataclass(frozen=True)
class Gains:
    """SPSA's steps a / (k + A)^alpha and probes c / k^gamma."""

    a: float = 0.001
    c: float = 0.30
    A: float = 35
    alpha: float = 0.602
    gamma: float = 0.101
