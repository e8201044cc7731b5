"""The description of one inference run: all that its result depends on, but for the seed."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, get_args

from gsa.core.paper_settings import Gains, GpoSettings

Config = dict[str, Any]
"""The workflow's settings, as in config/paper.yaml."""


@dataclass(frozen=True)
class Gpo:
    settings: GpoSettings
    box: dict[str, list[float]]
    start: dict[str, float]


@dataclass(frozen=True)
class Pmh:
    iterations: int
    burn_in: int
    start: list[float]
    variances: list[float]


@dataclass(frozen=True)
class Spsa:
    iterations: int
    start: list[float]
    settings: Gains
    first: int = 1
    """The k of the gains in the first iteration."""
    clipped: bool = True
    """Whether the probes are kept inside |φ| < 1."""


@dataclass(frozen=True)
class Refined:
    filter: str
    budget: int


@dataclass(frozen=True)
class Exact:
    """Importance sampling with a grid filter. Given an ε, its posterior is noisy ABC's own."""

    draws: int
    marginals: bool = False
    """Whether to integrate the marginal densities too, for a figure."""


@dataclass(frozen=True)
class Repeats:
    """Estimates of the log-posterior at one θ, which show the filter's noise."""

    count: int
    theta: list[float]


Method = Gpo | Pmh | Spsa | Refined | Exact | Repeats
_METHODS: dict[str, Any] = {kind.__name__: kind for kind in get_args(Method)}
_SETTINGS: dict[type, type] = {Gpo: GpoSettings, Spsa: Gains}


@dataclass(frozen=True)
class Run:
    example: str
    family: str
    model: str
    method: Method
    replicate: int | None = None
    """Which seed, or which asset, where the family has several runs."""
    particles: int | None = None
    epsilon: float | None = None
    """That of noisy ABC. Without it the filter is the bootstrap one."""
    column: int = 0
    train: int | None = None
    published: bool = False
    """Whether it is to be compared with a published run. The fields below hold its settings."""
    code_priors: list[str] = field(default_factory=list)
    """The parameters that have the priors of the authors' code, in place of the text's."""
    skips_first: bool = False
    """The authors' plain filter skips the first observation."""
    starts_at_zero: bool = False
    """x₀ = 0, as in most of the authors' runs, in place of the stationary distribution."""
    perturbation: int | Literal["authors"] | None = None
    """Runs with the same one share noisy ABC's data, and so a posterior. None is the run's own."""
    transforms: bool = True
    """Whether ABC has its arctan. In the authors' portfolios it hasn't."""
    states: Literal["filtered", "smoothed"] | None = None
    band: bool = False
    """Whether to keep the returns' 95% band beside the states."""
    level: float | None = None
    """That of the asset's own VaR, as the authors' code computes it, if it is to be kept."""
    paired_with: str | None = None
    """The key of a run whose random numbers it shares, so that the two differ less by chance."""

    @property
    def name(self) -> str:
        return self.family if self.replicate is None else f"{self.family}-{self.replicate}"

    @property
    def key(self) -> str:
        return f"{self.example}/{self.name}"

    def to_record(self) -> dict[str, Any]:
        return asdict(self) | {"kind": type(self.method).__name__}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Run":
        fields = dict(record)
        method = dict(record["method"])
        kind = _METHODS[fields.pop("kind")]
        if kind in _SETTINGS:
            method["settings"] = _SETTINGS[kind](**method["settings"])
        fields["method"] = kind(**method)
        return cls(**fields)


def replicates(run: Run, count: int) -> list[Run]:
    return [replace(run, replicate=i) for i in range(count)]
