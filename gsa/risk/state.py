"""What a forecast keeps, to be taken up again: its inputs, and the work done on them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gsa.core import limits
from gsa.models.lookup import ModelLike, PriorsLike
from gsa.risk.data.request import Request
from gsa.risk.margins.specification import MarginSpec


def _trial_returns(request: Request) -> np.ndarray:
    """The first moves of the first asset that has any. They stay, whatever is held or added."""
    for _, returns in request.returns.items():
        moves = returns[returns.abs() > 0].to_numpy()[: limits.MIN_OBSERVATIONS]
        if len(moves) and np.ptp(moves):
            return moves
    return np.array([-1.0, 1.0])


@dataclass(frozen=True)
class ForecastState:
    request: Request
    spec: MarginSpec
    cache: dict[str, Any] = field(default_factory=dict)
    """The entries of a `Cache`."""

    @classmethod
    def of(cls, request: Request, model: ModelLike, priors: PriorsLike) -> "ForecastState":
        return cls(request, MarginSpec.of(model, priors, _trial_returns(request)))

    def changed(
        self, request: Request, model: ModelLike | None, priors: PriorsLike | None
    ) -> "ForecastState":
        """The cache is kept. A run takes from it only what still holds."""
        return ForecastState(
            request, self.spec.changed(model, priors, _trial_returns(request)), self.cache
        )

    def to_record(self) -> dict[str, Any]:
        return {
            "request": self.request.to_record(),
            "choice": self.spec.to_record(),
            "memo": self.cache,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "ForecastState":
        return cls(
            Request.from_record(record["request"]),
            MarginSpec.from_record(record["choice"]),
            record["memo"],
        )
