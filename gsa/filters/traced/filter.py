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
from gsa.filters.traced.particles import BlockParticleFilter, ParticleSettings
from gsa.models.base import offers
from gsa.models.theta import Theta
from gsa.tracing.graph import Node, where
from gsa.tracing.trace_cache import DENSITY, TraceCache
from gsa.tracing.traced_model import IndependentBlock, TracedModel

BlockFilter = KalmanFilter | BlockParticleFilter


class TracedFilter:
    """With `splits` false there is one unit, and with `solves` false it gets particles."""

    def __init__(
        self,
        traces: TraceCache,
        settings: ParticleSettings,
        abc: Abc | None = None,
        observed: np.ndarray | None = None,
        *,
        splits: bool = True,
        solves: bool = True,
    ) -> None:
        limits.require_count("The number of particles", settings.particles, 2, limits.PARTICLES)
        self._traces, self._context, self._settings = traces, traces.context, settings
        self._abc, self._splits, self._solves = abc, splits, solves
        if abc and observed is None:
            observed = abc.transform(self._context.y)
        self._observed = observed

    def _abc_weight(self, block: IndependentBlock, simulated: list[Node]) -> Node:
        assert self._abc and self._observed is not None
        graph, columns = simulated[0].graph, self._observed.reshape(len(self._observed), -1).T
        total = graph.known(0)
        for j, node in zip(block.series, simulated, strict=True):
            logs = self._abc.series_log_weights(j, observed := graph.known(columns[j]), node)
            total = total + where(np.isnan(observed), 0, logs)
        return total

    def _block_filter(self, traced: TracedModel, block: IndependentBlock) -> BlockFilter | None:
        if self._abc:
            weigh = partial(traced.weighed, block, partial(self._abc_weight, block))
            return BlockParticleFilter(traced, block, weigh, self._settings)
        if self._solves and is_linear(traced, block) and self._may_read:
            return traced.cached(("Kalman", block), lambda: KalmanFilter(traced, block))
        if block == traced.whole and DENSITY in traced.methods:
            return BlockParticleFilter(traced, block, traced.by_given_density, self._settings, True)
        if self._may_read and all(traced.by_read_density(block, first) for first in (False, True)):
            return BlockParticleFilter(
                traced, block, partial(traced.by_read_density, block), self._settings
            )
        return None

    @property
    def _may_read(self) -> bool:
        """A density that the model gives is what it means. `observe` stands in only if equal."""
        return not offers(self._context.model, DENSITY) or bool(self._traces.density_agrees)

    def _planned(self, traced: TracedModel) -> dict[IndependentBlock, BlockFilter] | None:
        if not traced.is_complete:
            return None
        for blocks in [traced.blocks] * self._splits + [[traced.whole]]:
            if all(
                (
                    block_filters := {block: self._block_filter(traced, block) for block in blocks}
                ).values()
            ):
                return block_filters  # type: ignore[return-value]
        return None

    def block_filters(self, traced: TracedModel) -> dict[IndependentBlock, BlockFilter] | None:
        """None if the record lacks something that this filter needs."""
        return traced.cached(self, lambda: self._planned(traced))

    def _at(self, theta: Theta) -> dict[IndependentBlock, BlockFilter]:
        if (block_filters := self.block_filters(self._traces.at(theta))) is None:
            raise OutOfReach(f"At {theta} the model takes a path that can't be traced.")
        return block_filters

    def _joined(
        self, block_filters: dict[IndependentBlock, BlockFilter], columns: Any, kind: str
    ) -> np.ndarray:
        """The units' last axes, as the model's own state or observation."""
        order = np.argsort(np.concatenate([getattr(block, kind) for block in block_filters]))
        joined = np.concatenate(list(columns), axis=-1)[..., order]
        shape = self._context.state_shape if kind == "states" else self._context.y.shape[1:]
        return joined.reshape(joined.shape[:-1] + shape)

    def loglik(self, theta: Theta, rng: np.random.Generator) -> float:
        return sum(each.loglik(theta, rng) for each in self._at(theta).values())

    def lowest_ess(self, theta: Theta, rng: np.random.Generator) -> LowestEss:
        floor = MISS if self._abc and self._abc.matches else -np.inf
        found = [each.lowest_ess(theta, rng, floor) for each in self._at(theta).values()]
        worst = min(found, key=lambda each: each.ess)
        return worst._replace(loglik=sum(each.loglik for each in found))

    def weight_variances(self, theta: Theta, rng: np.random.Generator) -> np.ndarray:
        blocks = [
            each for each in self._at(theta).values() if isinstance(each, BlockParticleFilter)
        ]
        return np.sum([block.weight_variances(theta, rng) for block in blocks], axis=0)

    def states(self, theta: Theta, rng: np.random.Generator, levels: Any = BAND_LEVELS) -> States:
        block_filters = self._at(theta)
        found = [
            each.states(theta, rng, levels) for block, each in block_filters.items() if block.states
        ]

        def marginals(kind: str) -> Marginals:
            fields = zip(*(vars(getattr(each, kind)).values() for each in found), strict=True)
            return Marginals(*(self._joined(block_filters, field, "states") for field in fields))

        loglik = sum(each.loglik for each in found)
        loglik += sum(
            each.loglik(theta, rng) for block, each in block_filters.items() if not block.states
        )
        return States(loglik, *map(marginals, ("predicted", "filtered", "smoothed")))

    def predictions(
        self, theta: Theta, count: int, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        block_filters = self._at(theta)
        for row in zip(
            *(p.predictions(theta, count, rng) for p in block_filters.values()), strict=True
        ):
            yield self._joined(block_filters, row, "series")

    def final_draws(self, theta: Theta, count: int, rng: np.random.Generator) -> FinalDraws:
        block_filters = self._at(theta)
        x, y = zip(
            *(each.final_draws(theta, count, rng) for each in block_filters.values()), strict=True
        )
        states = self._joined(block_filters, x, "states").astype(self._context.state_dtype)
        return FinalDraws(states, self._joined(block_filters, y, "series"))

    def steps(self, theta: Theta, rng: np.random.Generator) -> Iterator[FilterStep]:
        """Of a filter that neither splits nor solves."""
        (each,), context = self._at(theta).values(), self._context
        assert isinstance(each, BlockParticleFilter)
        for step in each.steps(theta, rng):
            particles, predicted = (
                x.reshape(-1, *context.state_shape).astype(context.state_dtype)
                for x in (step.particles, step.predicted)
            )
            yield step._replace(particles=particles, predicted=predicted)
