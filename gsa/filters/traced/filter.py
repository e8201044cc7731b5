"""The filter of a traced model: one for each independent unit, the most exact that it allows.

The units' log-likelihoods add up, and so do their variances. One filter of them all would need a
number of particles that grows exponentially with theirs.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from gsa.core import limits
from gsa.filters.abc import MISS, Abc
from gsa.filters.base import BAND_LEVELS, FinalDraws, LowestEss, Marginals, OutOfReach, States
from gsa.filters.kalman.filter import KalmanFilter, is_linear
from gsa.filters.particle.step import FilterStep
from gsa.filters.traced.particles import ParticleSettings, UnitFilter
from gsa.models.base import offers
from gsa.models.theta import Theta
from gsa.tracing.graph import Node, where
from gsa.tracing.trace_cache import DENSITY, TraceCache
from gsa.tracing.traced_model import Record, Unit

Part = KalmanFilter | UnitFilter


class TracedFilter:
    """With `splits` false there is one unit, and with `solves` false it gets particles."""

    def __init__(
        self,
        reading: TraceCache,
        effort: ParticleSettings,
        abc: Abc | None = None,
        observed: np.ndarray | None = None,
        *,
        splits: bool = True,
        solves: bool = True,
    ) -> None:
        limits.require_count("The number of particles", effort.particles, 2, limits.PARTICLES)
        self._reading, self._setting, self._effort = reading, reading.setting, effort
        self._abc, self._splits, self._solves = abc, splits, solves
        if abc and observed is None:
            observed = abc.transform(self._setting.y)
        self._observed = observed

    def _abc_weight(self, unit: Unit, simulated: list[Node]) -> Node:
        assert self._abc and self._observed is not None
        graph, columns = simulated[0].graph, self._observed.reshape(len(self._observed), -1).T
        total = graph.known(0)
        for j, node in zip(unit.series, simulated, strict=True):
            logs = self._abc.series_log_weights(j, observed := graph.known(columns[j]), node)
            total = total + where(np.isnan(observed), 0, logs)
        return total

    def _part(self, record: Record, unit: Unit) -> Part | None:
        if self._abc:
            weigh = partial(record.weighed, unit, partial(self._abc_weight, unit))
            return UnitFilter(record, unit, weigh, self._effort)
        if self._solves and is_linear(record, unit) and self._may_read:
            return record.kept(("Kalman", unit), lambda: KalmanFilter(record, unit))
        if unit == record.whole and DENSITY in record.methods:
            return UnitFilter(record, unit, record.by_given_density, self._effort, True)
        if self._may_read and all(record.by_read_density(unit, first) for first in (False, True)):
            return UnitFilter(record, unit, partial(record.by_read_density, unit), self._effort)
        return None

    @property
    def _may_read(self) -> bool:
        """A density that the model gives is what it means. `observe` stands in only if equal."""
        return not offers(self._setting.model, DENSITY) or bool(self._reading.density_agrees)

    def _planned(self, record: Record) -> dict[Unit, Part] | None:
        if not record.is_complete:
            return None
        for units in [record.units] * self._splits + [[record.whole]]:
            if all((parts := {unit: self._part(record, unit) for unit in units}).values()):
                return parts  # type: ignore[return-value]
        return None

    def parts(self, record: Record) -> dict[Unit, Part] | None:
        """None if the record lacks something that this filter needs."""
        return record.kept(self, lambda: self._planned(record))

    def _at(self, theta: Theta) -> dict[Unit, Part]:
        if (parts := self.parts(self._reading.at(theta))) is None:
            raise OutOfReach(f"At {theta} the model takes a path that can't be traced.")
        return parts

    def _joined(self, parts: dict[Unit, Part], columns: Any, kind: str) -> np.ndarray:
        """The units' last axes, as the model's own state or observation."""
        order = np.argsort(np.concatenate([getattr(unit, kind) for unit in parts]))
        joined = np.concatenate(list(columns), axis=-1)[..., order]
        shape = self._setting.state_shape if kind == "states" else self._setting.y.shape[1:]
        return joined.reshape(joined.shape[:-1] + shape)

    def loglik(self, theta: Theta, rng: np.random.Generator) -> float:
        return sum(part.loglik(theta, rng) for part in self._at(theta).values())

    def lowest_ess(self, theta: Theta, rng: np.random.Generator) -> LowestEss:
        floor = MISS if self._abc and self._abc.matches else -np.inf
        found = [part.lowest_ess(theta, rng, floor) for part in self._at(theta).values()]
        worst = min(found, key=lambda each: each.ess)
        return worst._replace(loglik=sum(each.loglik for each in found))

    def weight_variances(self, theta: Theta, rng: np.random.Generator) -> np.ndarray:
        units = [part for part in self._at(theta).values() if isinstance(part, UnitFilter)]
        return np.sum([unit.weight_variances(theta, rng) for unit in units], axis=0)

    def states(self, theta: Theta, rng: np.random.Generator, levels: Any = BAND_LEVELS) -> States:
        parts = self._at(theta)
        found = [part.states(theta, rng, levels) for unit, part in parts.items() if unit.states]

        def marginals(kind: str) -> Marginals:
            fields = zip(*(vars(getattr(each, kind)).values() for each in found), strict=True)
            return Marginals(*(self._joined(parts, field, "states") for field in fields))

        loglik = sum(each.loglik for each in found)
        loglik += sum(part.loglik(theta, rng) for unit, part in parts.items() if not unit.states)
        return States(loglik, *map(marginals, ("predicted", "filtered", "smoothed")))

    def predictions(
        self, theta: Theta, count: int, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        parts = self._at(theta)
        for row in zip(*(p.predictions(theta, count, rng) for p in parts.values()), strict=True):
            yield self._joined(parts, row, "series")

    def final_draws(self, theta: Theta, count: int, rng: np.random.Generator) -> FinalDraws:
        parts = self._at(theta)
        x, y = zip(*(part.final_draws(theta, count, rng) for part in parts.values()), strict=True)
        states = self._joined(parts, x, "states").astype(self._setting.state_dtype)
        return FinalDraws(states, self._joined(parts, y, "series"))

    def steps(self, theta: Theta, rng: np.random.Generator) -> Iterator[FilterStep]:
        """Of a filter that neither splits nor solves."""
        (part,), setting = self._at(theta).values(), self._setting
        assert isinstance(part, UnitFilter)
        for stage in part.steps(theta, rng):
            particles, predicted = (
                x.reshape(-1, *setting.state_shape).astype(setting.state_dtype)
                for x in (stage.particles, stage.predicted)
            )
            yield stage._replace(particles=particles, predicted=predicted)
