"""What a forecast keeps, to be taken up again: its inputs, and the work done on them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gsa.core import limits
from gsa.models.lookup import ModelLike, PriorsLike
from gsa.risk.data.request import Request
from gsa.risk.margins.specification import Choice


def _trial_returns(request: Request) -> np.ndarray:
    """The first moves of the first asset that has any. They stay, whatever is held or added."""
    for _, returns in request.returns.items():
        moves = returns[returns.abs() > 0].to_numpy()[: limits.MIN_OBSERVATIONS]
        if len(moves) and np.ptp(moves):
            return moves
    return np.array([-1.0, 1.0])


@dataclass(frozen=True)
class State:
    request: Request
    choice: Choice
    memo: dict[str, Any] = field(default_factory=dict)
    """The entries of a `Memo`."""

    @classmethod
    def of(cls, request: Request, model: ModelLike, priors: PriorsLike) -> "State":
        return cls(request, Choice.of(model, priors, _trial_returns(request)))

    def changed(
        self, request: Request, model: ModelLike | None, priors: PriorsLike | None
    ) -> "State":
        """The memo goes along. A run takes from it only what still holds."""
        return State(
            request, self.choice.changed(model, priors, _trial_returns(request)), self.memo
        )

    def to_record(self) -> dict[str, Any]:
        parts = {"request": self.request.to_record(), "choice": self.choice.to_record()}
        return parts | {"memo": self.memo}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "State":
        request, choice = Request.from_record(record["request"]), record["choice"]
        return cls(request, Choice.from_record(choice), record["memo"])
