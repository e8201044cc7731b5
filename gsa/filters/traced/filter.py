"""The filter of a traced model: one for each independent block, the most exact that it allows.

A block is a part of the state and the series that shares nothing but θ with the rest. The blocks'
log-likelihoods add up, and so do their variances. One filter of them all would need a number of
particles that grows exponentially with theirs.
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
_Filters = dict[IndependentBlock, BlockFilter]


class TracedFilter:
    """Unless it `splits`, the whole model is one block. Unless it `solves`, a linear Gaussian block
    gets particles and not the Kalman filter."""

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
        self._traces = traces
        self._context = traces.context
        self._settings = settings
        self._abc = abc
        self._splits = splits
        self._solves = solves
        if abc and observed is None:
            observed = abc.transform(self._context.y)
        self._observed = observed

    def _abc_weight(self, block: IndependentBlock, simulated: list[Node]) -> Node:
        assert self._abc and self._observed is not None
        graph = simulated[0].graph
        columns = self._observed.reshape(len(self._observed), -1).T
        total = graph.known(0)
        for j, node in zip(block.series, simulated, strict=True):
            observed = graph.known(columns[j])
            logs = self._abc.series_log_weights(j, observed, node)
            total = total + where(np.isnan(observed), 0, logs)
        return total

    def _block_filter(self, traced: TracedModel, block: IndependentBlock) -> BlockFilter | None:
        settings = self._settings
        if self._abc:
            weighed = partial(traced.weighed, block, partial(self._abc_weight, block))
            return BlockParticleFilter(traced, block, weighed, settings)
        if self._solves and is_linear(traced, block) and self._may_derive_density:
            return traced.cached(("Kalman", block), lambda: KalmanFilter(traced, block))
        if block == traced.whole and DENSITY in traced.methods:
            given = traced.by_given_density
            return BlockParticleFilter(traced, block, given, settings, by_given_density=True)
        derived = partial(traced.by_derived_density, block)
        if self._may_derive_density and derived(is_first=False) and derived(is_first=True):
            return BlockParticleFilter(traced, block, derived, settings)
        return None

    @property
    def _may_derive_density(self) -> bool:
        """A density that the model gives defines the likelihood. One that is derived from
        `observe` may replace it only if the two agree."""
        return not offers(self._context.model, DENSITY) or bool(self._traces.density_agrees)

    def _planned(self, traced: TracedModel) -> _Filters | None:
        if not traced.is_complete:
            return None
        partitions = [traced.blocks, [traced.whole]] if self._splits else [[traced.whole]]
        for blocks in partitions:
            tried = {block: self._block_filter(traced, block) for block in blocks}
            filters = {block: each for block, each in tried.items() if each is not None}
            if len(filters) == len(blocks):
                return filters
        return None

    def block_filters(self, traced: TracedModel) -> _Filters | None:
        """None if the traced model lacks something that this filter needs."""
        return traced.cached(self, lambda: self._planned(traced))

    def _at(self, theta: Theta) -> _Filters:
        filters = self.block_filters(self._traces.at(theta))
        if filters is None:
            raise OutOfReach(f"At {theta} the model takes a path that can't be traced.")
        return filters

    def _joined(self, filters: _Filters, columns: Any, kind: str) -> np.ndarray:
        """Join the blocks' last axes into the model's own "states" or "series"."""
        order = np.argsort(np.concatenate([getattr(block, kind) for block in filters]))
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
        filters = self._at(theta).values()
        with_particles = [each for each in filters if isinstance(each, BlockParticleFilter)]
        return np.sum([each.weight_variances(theta, rng) for each in with_particles], axis=0)

    def states(self, theta: Theta, rng: np.random.Generator, levels: Any = BAND_LEVELS) -> States:
        filters = self._at(theta)
        found = [each.states(theta, rng, levels) for block, each in filters.items() if block.states]

        def marginals(kind: str) -> Marginals:
            fields = zip(*(vars(getattr(each, kind)).values() for each in found), strict=True)
            return Marginals(*(self._joined(filters, field, "states") for field in fields))

        loglik = sum(each.loglik for each in found)
        loglik += sum(
            each.loglik(theta, rng) for block, each in filters.items() if not block.states
        )
        return States(loglik, *map(marginals, ("predicted", "filtered", "smoothed")))

    def predictions(
        self, theta: Theta, count: int, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        filters = self._at(theta)
        for row in zip(*(p.predictions(theta, count, rng) for p in filters.values()), strict=True):
            yield self._joined(filters, row, "series")

    def final_draws(self, theta: Theta, count: int, rng: np.random.Generator) -> FinalDraws:
        filters = self._at(theta)
        x, y = zip(*(each.final_draws(theta, count, rng) for each in filters.values()), strict=True)
        states = self._joined(filters, x, "states").astype(self._context.state_dtype)
        return FinalDraws(states, self._joined(filters, y, "series"))

    def steps(self, theta: Theta, rng: np.random.Generator) -> Iterator[FilterStep]:
        """Only a filter that neither splits nor solves has steps."""
        (only,) = self._at(theta).values()
        context = self._context
        assert isinstance(only, BlockParticleFilter)
        for step in only.steps(theta, rng):
            particles, predicted = (
                x.reshape(-1, *context.state_shape).astype(context.state_dtype)
                for x in (step.particles, step.predicted)
            )
            yield step._replace(particles=particles, predicted=predicted)
