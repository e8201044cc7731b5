"""The description of one inference run: all that its result depends on, but for the seed."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from gsa.core.paper_settings import Gains, GpoSettings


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


@dataclass(frozen=True)
class Refined:
    filter: str
    budget: int


@dataclass(frozen=True)
class Exact:
    """Importance sampling with a grid filter. Given an ε, its posterior is noisy ABC's own."""

    draws: int


Method = Gpo | Pmh | Spsa | Refined | Exact
_METHODS: dict[str, Any] = {kind.__name__: kind for kind in (Gpo, Pmh, Spsa, Refined, Exact)}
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
    """With the priors of the authors' code."""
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
        fields, method = dict(record), dict(record["method"])
        kind = _METHODS[fields.pop("kind")]
        if kind in _SETTINGS:
            method["settings"] = _SETTINGS[kind](**method["settings"])
        fields["method"] = kind(**method)
        return cls(**fields)
