"""The compiled particle filter of one unit of a traced model.

If its weighted move has no draws, every particle is the same and one is enough: the filter is then
exact. That covers a state with no noise, and one that the data reveal.
"""

import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gsa.compiled import xoshiro
from gsa.compiled.simd import LANES, aligned
from gsa.core.weights import normalise, resample
from gsa.filters.base import FinalDraws, LowestEss, Marginals, OutOfReach, States
from gsa.filters.particle.smoother import states_of
from gsa.filters.particle.step import FilterStep, require_explained
from gsa.filters.traced.compiler import Program, compiled
from gsa.filters.traced.loops import particle_filter
from gsa.filters.traced.loops.interpreter import BATCH, Workspace
from gsa.filters.traced.loops.particle_filter import (
    MOST_ADAPTED,
    ROUND,
    ProposalBuffers,
    TracedBuffers,
)
from gsa.filters.traced.loops.strata import Strata
from gsa.models.theta import Theta
from gsa.tracing.traced_model import IndependentBlock, TracedModel, draws

_MOST_BOOSTED = 400_000  # Particles in a row, which bounds the memory of a guided run.
_REPLAYED = 4000  # Particles that NumPy moves again, to meet the NaN that the machine met.


def _unfilled(size: int, dtype: Any) -> np.ndarray:
    """Memory that isn't written costs nothing, and most of a guided run's never is."""
    return aligned(size, dtype, np.empty)


class ParticleSettings(NamedTuple):
    particles: int
    guided: bool
    stratified: bool = False
    """For the likelihood alone, and where the state allows it."""
    shares: np.ndarray | None = None
    """Each row's particles over their mean. They too are for the likelihood alone."""


class _TracedRun:
    """The buffers for passes through the data, one at a time."""

    def __init__(
        self, block: "BlockParticleFilter", settings: ParticleSettings, peeks: bool
    ) -> None:
        self.block, self.settings = block, settings
        self._programs = programs = [block.program, *([block.unweighted] if peeks else [])]
        n, length = settings.particles, len(block.traced.context.y)
        shares = np.ones(length) if settings.shares is None else settings.shares
        self.counts = np.ceil(np.minimum(n * shares, max(n, _MOST_BOOSTED))).astype(np.int64)
        boosted = max(min(particle_filter.MOST_BOOST * n, _MOST_BOOSTED), ROUND)
        room = max(int(self.counts.max(initial=n)), boosted * settings.guided)
        room, components = (room + 47) & -16, programs[-1].components
        self._machine = Workspace(
            _unfilled(max(program.registers for program in programs), float),
            aligned(4 * xoshiro.LANES, np.uint64),
            _unfilled(BATCH, np.uint64),
            _unfilled(BATCH, np.float32),
            _unfilled(3 * BATCH, float),
            np.zeros(9, np.int64),
        )
        self.buffers = TracedBuffers(
            _unfilled(2 * components * room, float).reshape(2, components, room),
            _unfilled(room, float),
            _unfilled(room, np.float32),
            _unfilled(room, np.int32),
            _unfilled(room, np.int32),
            np.zeros(particle_filter.STATUS_SIZE, np.int64),
            np.empty(length),
            np.empty(length),
            np.empty((length, 0 if block.program.is_random else block.program.components)),
        )
        rows = _unfilled((2 * MOST_ADAPTED + 2) * ROUND, float).reshape(-1, ROUND)
        fitted = np.empty(MOST_ADAPTED), np.empty((MOST_ADAPTED, MOST_ADAPTED))
        self._steering = ProposalBuffers(
            *fitted, rows[:MOST_ADAPTED], rows[MOST_ADAPTED:-2], *rows[-2:]
        )
        cells = max(n // LANES, 2) if settings.stratified and block.program.has_strata else 0
        self._strata = Strata(
            _unfilled(room * bool(cells), np.int32),
            np.empty(cells),
            np.empty(cells),
            np.empty(cells, np.int64),
            _unfilled(room * bool(cells), float),
            _unfilled(room * bool(cells), float),
        )

    def started(self, theta: Theta, rng: np.random.Generator) -> "_TracedRun":
        self.theta, buffers = theta, self.buffers
        self._tables = [program.shared.table(theta) for program in self._programs]
        if any(program.is_random for program in self._programs):
            self._machine.streams[:] = rng.bit_generator.random_raw(len(self._machine.streams))
        buffers.status[:], buffers.increments[:], buffers.ess[:] = 0, 0, np.inf
        buffers.status[particle_filter.ALLOWANCE] = (
            particle_filter.RESERVE * self.settings.particles
        )
        return self

    def advance(self, start: int, stop: int, peeks: bool = False) -> None:
        """To peek is to move the particles without the data, and to keep their parents."""
        program, forgives = self.block.unweighted if peeks else self.block.program, False
        while start < stop:
            start, has_nan_state = particle_filter.advance(
                self._machine,
                program.code,
                self._tables[peeks],
                self.buffers,
                self._steering,
                self._strata,
                self.counts,
                start,
                stop,
                particle_filter.Options(self.settings.guided and not peeks, not peeks, forgives),
            )
            if forgives := start < stop:
                self._ask_numpy(start)
                if has_nan_state and not self.block.is_conditioned:
                    raise OutOfReach(f"At {self.theta} a state in row {start} can be NaN.")

    def parents(self) -> np.ndarray:
        status = self.buffers.status
        return self.buffers.states[
            status[particle_filter.SIDE], :, : status[particle_filter.COUNT]
        ].T.copy()

    def peek(self, row: int) -> np.ndarray:
        """Equally weighted children, and then their simulated observations."""
        self.advance(row, row + 1, peeks=True)
        side = 1 - self.buffers.status[particle_filter.SIDE]
        return self.buffers.states[side, :, : self.settings.particles].T.copy()

    def _ask_numpy(self, row: int) -> None:
        """If the model itself gives NaN here, it raises. Otherwise a density is off its support."""
        context, block, rng = (
            self.block.traced.context,
            self.block.block,
            np.random.default_rng(row),
        )
        model, y_prev = context.checked(self.theta), context.y_before(row)
        x = model.initial(_REPLAYED, rng).astype(context.state_dtype)
        if row:
            parents = self.parents()
            weights = np.diff(self.buffers.sums[: len(parents)], prepend=0).astype(float)
            parents = parents[resample(weights, _REPLAYED, rng)]
            x.reshape(_REPLAYED, -1)[:, block.states] = parents[:, : len(block.states)]
            x = model.transition(x, y_prev, rng, row)
        if not self.block.by_given_density:
            model.observe(x, rng, row, y_prev)
        elif not np.isnan(context.y[row]).all():
            model.observation_logpdf(x, context.y[row], row, y_prev)


class BlockParticleFilter:
    """States and observations have a column for each of the unit's own."""

    def __init__(
        self,
        traced: TracedModel,
        block: IndependentBlock,
        move: Callable[[bool], Any],
        settings: ParticleSettings,
        by_given_density: bool = False,
    ) -> None:
        """`move` gives the `Move` of the first row for True, and of the others for False."""
        self.traced, self.block, self.by_given_density = traced, block, by_given_density
        moves = {is_first: move(is_first) for is_first in (True, False)}
        outputs = tuple(node for each in moves.values() for node in (each.log_weight, *each.child))
        self.program = traced.cached((block, outputs), lambda: compiled(*moves.values()))
        shown = slice(len(block.states))
        self.is_conditioned = any(
            each.child[shown] != traced.simulated(block, is_first).child[shown]
            for is_first, each in moves.items()
        )
        """Whether the data set a part of the state, which is NaN where they are impossible."""
        self._settings, self._shown, self.cost = settings, len(block.states), self.program.cost
        self._spare = threading.local()
        particles = settings.particles if self.program.is_random else 2 * LANES
        self.seconds = 6e-5 + len(traced.context.y) * particles * (6e-9 + 1.2e-10 * self.cost)
        if settings.guided and self.program.is_random:  # Far from the mode, most rows are hard.
            self.seconds *= 2 if settings.stratified else 4

    @property
    def unweighted(self) -> Program:
        def compile_both() -> Program:
            moves = (self.traced.simulated(self.block, is_first) for is_first in (True, False))
            return compiled(*(each._replace(child=each.child + each.observed) for each in moves))

        return self.traced.cached(("unweighted", self.block), compile_both)

    def _whole_run(self, theta: Theta, rng: np.random.Generator) -> TracedBuffers:
        """It is valid until this thread's next run. New buffers would double a cheap run's cost."""
        if not hasattr(self._spare, "run"):
            settings = self._settings if self.program.is_random else ParticleSettings(1, False)
            self._spare.run = _TracedRun(self, settings, False)
        self._spare.run.started(theta, rng).advance(0, len(self.traced.context.y))
        return self._spare.run.buffers

    def loglik(self, theta: Theta, rng: np.random.Generator) -> float:
        return float(self._whole_run(theta, rng).increments.sum())

    def lowest_ess(self, theta: Theta, rng: np.random.Generator, floor: float) -> LowestEss:
        """A row whose increment isn't above `floor` has an effective sample size of 0."""
        buffers = self._whole_run(theta, rng)
        ess = buffers.ess if self.program.is_random else np.inf
        ess = np.where(buffers.increments > floor, ess, 0)
        row = int(np.argmin(ess))
        return LowestEss(float(buffers.increments.sum()), float(ess[row]), row)

    def weight_variances(self, theta: Theta, rng: np.random.Generator) -> np.ndarray:
        """At each row of an unguided run, relative to the weights' squared mean."""
        ess = self._whole_run(theta, rng).ess
        return (self._spare.run.counts / np.maximum(ess, 1) - 1).clip(0)

    def _steps_with_predictions(
        self, theta: Theta, settings: ParticleSettings, rng: np.random.Generator
    ) -> Iterator[tuple[FilterStep, np.ndarray]]:
        """Each with draws of the row's observation that haven't seen it."""
        run = _TracedRun(self, settings._replace(stratified=False, shares=None), True).started(
            theta, rng
        )
        for t in range(len(self.traced.context.y)):
            unseen, buffers = run.peek(t), run.buffers
            run.advance(t, t + 1)
            x, loglik = run.parents()[:, : self._shown], float(buffers.increments[t])
            weights = normalise(buffers.log_weights[: len(x)])
            ancestors = buffers.ancestors[: len(x)].copy() if t else np.arange(len(x))
            step = FilterStep(x, weights, ancestors, loglik, unseen[:, : self._shown])
            yield step, unseen[:, self.program.components :]
            if not np.isfinite(loglik):
                return

    def steps(self, theta: Theta, rng: np.random.Generator) -> Iterator[FilterStep]:
        return (step for step, _ in self._steps_with_predictions(theta, self._settings, rng))

    def states(self, theta: Theta, rng: np.random.Generator, levels: Any) -> States:
        moves = (self.traced.simulated(self.block, is_first) for is_first in (True, False))
        if self.program.is_random or self.traced.cached(
            ("has noise", self.block), lambda: any(draws(move.child) for move in moves)
        ):
            return states_of(self.steps(theta, rng), theta, rng, levels)
        buffers = self._whole_run(theta, rng)
        for row in np.flatnonzero(~np.isfinite(buffers.increments))[:1]:
            require_explained(buffers.increments[row], row, theta)
        path = buffers.path[:, : self._shown].copy()
        sure = Marginals(path, np.zeros_like(path), np.repeat(path[:, None], len(levels), 1))
        return States(float(buffers.increments.sum()), sure, sure, sure)

    def predictions(
        self, theta: Theta, count: int, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        settings = self._settings._replace(particles=count)
        for row, (step, simulated) in enumerate(self._steps_with_predictions(theta, settings, rng)):
            require_explained(step.loglik, row, theta)
            yield simulated

    def final_draws(self, theta: Theta, count: int, rng: np.random.Generator) -> FinalDraws:
        run, length = (
            _TracedRun(self, self._settings, False).started(theta, rng),
            len(self.traced.context.y),
        )
        run.advance(0, length)
        for row in np.flatnonzero(~np.isfinite(run.buffers.increments))[:1]:
            require_explained(run.buffers.increments[row], row, theta)
        x = run.parents()
        x = x[rng.permutation(resample(run.buffers.weights[: len(x)], count, rng))]
        y = np.full((count, len(self.block.series)), np.nan)
        y[:, [self.block.series.index(j) for j in self.traced.carried_series(self.block)]] = x[
            :, self._shown :
        ]
        return FinalDraws(x[:, : self._shown], y)
