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
from gsa.filters.traced.loops.interpreter import BLOCK, Machine
from gsa.filters.traced.loops.particle_filter import MOST_STEERED, ROUND, Particles, Steering
from gsa.filters.traced.loops.strata import Strata
from gsa.models.theta import Theta
from gsa.tracing.traced_model import Record, Unit, draws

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


class _Run:
    """The buffers for passes through the data, one at a time."""

    def __init__(self, unit: "UnitFilter", effort: ParticleSettings, peeks: bool) -> None:
        self.unit, self.effort = unit, effort
        self._programs = programs = [unit.program, *([unit.unweighted] if peeks else [])]
        n, length = effort.particles, len(unit.record.setting.y)
        shares = np.ones(length) if effort.shares is None else effort.shares
        self.counts = np.ceil(np.minimum(n * shares, max(n, _MOST_BOOSTED))).astype(np.int64)
        boosted = max(min(particle_filter.MOST_BOOST * n, _MOST_BOOSTED), ROUND)
        room = max(int(self.counts.max(initial=n)), boosted * effort.guided)
        room, components = (room + 47) & -16, programs[-1].components
        self._machine = Machine(
            _unfilled(max(program.registers for program in programs), float),
            aligned(4 * xoshiro.LANES, np.uint64),
            _unfilled(BLOCK, np.uint64),
            _unfilled(BLOCK, np.float32),
            _unfilled(3 * BLOCK, float),
            np.zeros(9, np.int64),
        )
        self.cloud = Particles(
            _unfilled(2 * components * room, float).reshape(2, components, room),
            _unfilled(room, float),
            _unfilled(room, np.float32),
            _unfilled(room, np.int32),
            _unfilled(room, np.int32),
            np.zeros(particle_filter.STATUS_SIZE, np.int64),
            np.empty(length),
            np.empty(length),
            np.empty((length, 0 if unit.program.is_random else unit.program.components)),
        )
        rows = _unfilled((2 * MOST_STEERED + 2) * ROUND, float).reshape(-1, ROUND)
        fitted = np.empty(MOST_STEERED), np.empty((MOST_STEERED, MOST_STEERED))
        self._steering = Steering(*fitted, rows[:MOST_STEERED], rows[MOST_STEERED:-2], *rows[-2:])
        cells = max(n // LANES, 2) if effort.stratified and unit.program.has_strata else 0
        self._strata = Strata(
            _unfilled(room * bool(cells), np.int32),
            np.empty(cells),
            np.empty(cells),
            np.empty(cells, np.int64),
            _unfilled(room * bool(cells), float),
            _unfilled(room * bool(cells), float),
        )

    def started(self, theta: Theta, rng: np.random.Generator) -> "_Run":
        self.theta, cloud = theta, self.cloud
        self._tables = [program.shared.table(theta) for program in self._programs]
        if any(program.is_random for program in self._programs):
            self._machine.streams[:] = rng.bit_generator.random_raw(len(self._machine.streams))
        cloud.status[:], cloud.increments[:], cloud.ess[:] = 0, 0, np.inf
        cloud.status[particle_filter.ALLOWANCE] = particle_filter.RESERVE * self.effort.particles
        return self

    def advance(self, start: int, stop: int, peeks: bool = False) -> None:
        """To peek is to move the particles without the data, and to keep their parents."""
        program, forgives = self.unit.unweighted if peeks else self.unit.program, False
        while start < stop:
            start, has_nan_state = particle_filter.advance(
                self._machine,
                program.code,
                self._tables[peeks],
                self.cloud,
                self._steering,
                self._strata,
                self.counts,
                start,
                stop,
                particle_filter.Choices(self.effort.guided and not peeks, not peeks, forgives),
            )
            if forgives := start < stop:
                self._ask_numpy(start)
                if has_nan_state and not self.unit.is_conditioned:
                    raise OutOfReach(f"At {self.theta} a state in row {start} can be NaN.")

    def parents(self) -> np.ndarray:
        status = self.cloud.status
        return self.cloud.states[
            status[particle_filter.SIDE], :, : status[particle_filter.COUNT]
        ].T.copy()

    def peek(self, row: int) -> np.ndarray:
        """Equally weighted children, and then their simulated observations."""
        self.advance(row, row + 1, peeks=True)
        side = 1 - self.cloud.status[particle_filter.SIDE]
        return self.cloud.states[side, :, : self.effort.particles].T.copy()

    def _ask_numpy(self, row: int) -> None:
        """If the model itself gives NaN here, it raises. Otherwise a density is off its support."""
        setting, unit, rng = self.unit.record.setting, self.unit.unit, np.random.default_rng(row)
        model, y_prev = setting.checked(self.theta), setting.y_before(row)
        x = model.initial(_REPLAYED, rng).astype(setting.state_dtype)
        if row:
            parents = self.parents()
            weights = np.diff(self.cloud.sums[: len(parents)], prepend=0).astype(float)
            parents = parents[resample(weights, _REPLAYED, rng)]
            x.reshape(_REPLAYED, -1)[:, unit.states] = parents[:, : len(unit.states)]
            x = model.transition(x, y_prev, rng, row)
        if not self.unit.by_given_density:
            model.observe(x, rng, row, y_prev)
        elif not np.isnan(setting.y[row]).all():
            model.observation_logpdf(x, setting.y[row], row, y_prev)


class UnitFilter:
    """States and observations have a column for each of the unit's own."""

    def __init__(
        self,
        record: Record,
        unit: Unit,
        move: Callable[[bool], Any],
        effort: ParticleSettings,
        by_given_density: bool = False,
    ) -> None:
        """`move` gives the `Move` of the first row for True, and of the others for False."""
        self.record, self.unit, self.by_given_density = record, unit, by_given_density
        moves = {is_first: move(is_first) for is_first in (True, False)}
        outputs = tuple(node for each in moves.values() for node in (each.log_weight, *each.child))
        self.program = record.kept((unit, outputs), lambda: compiled(*moves.values()))
        shown = slice(len(unit.states))
        self.is_conditioned = any(
            each.child[shown] != record.simulated(unit, is_first).child[shown]
            for is_first, each in moves.items()
        )
        """Whether the data set a part of the state, which is NaN where they are impossible."""
        self._effort, self._shown, self.cost = effort, len(unit.states), self.program.cost
        self._spare = threading.local()
        particles = effort.particles if self.program.is_random else 2 * LANES
        self.seconds = 6e-5 + len(record.setting.y) * particles * (6e-9 + 1.2e-10 * self.cost)
        if effort.guided and self.program.is_random:  # Far from the mode, most rows are hard.
            self.seconds *= 2 if effort.stratified else 4

    @property
    def unweighted(self) -> Program:
        def compile_both() -> Program:
            moves = (self.record.simulated(self.unit, is_first) for is_first in (True, False))
            return compiled(*(each._replace(child=each.child + each.observed) for each in moves))

        return self.record.kept(("unweighted", self.unit), compile_both)

    def _whole_run(self, theta: Theta, rng: np.random.Generator) -> Particles:
        """It is valid until this thread's next run. New buffers would double a cheap run's cost."""
        if not hasattr(self._spare, "run"):
            effort = self._effort if self.program.is_random else ParticleSettings(1, False)
            self._spare.run = _Run(self, effort, False)
        self._spare.run.started(theta, rng).advance(0, len(self.record.setting.y))
        return self._spare.run.cloud

    def loglik(self, theta: Theta, rng: np.random.Generator) -> float:
        return float(self._whole_run(theta, rng).increments.sum())

    def lowest_ess(self, theta: Theta, rng: np.random.Generator, floor: float) -> LowestEss:
        """A row whose increment isn't above `floor` has an effective sample size of 0."""
        cloud = self._whole_run(theta, rng)
        ess = cloud.ess if self.program.is_random else np.inf
        ess = np.where(cloud.increments > floor, ess, 0)
        row = int(np.argmin(ess))
        return LowestEss(float(cloud.increments.sum()), float(ess[row]), row)

    def weight_variances(self, theta: Theta, rng: np.random.Generator) -> np.ndarray:
        """At each row of an unguided run, relative to the weights' squared mean."""
        ess = self._whole_run(theta, rng).ess
        return (self._spare.run.counts / np.maximum(ess, 1) - 1).clip(0)

    def _stages(
        self, theta: Theta, effort: ParticleSettings, rng: np.random.Generator
    ) -> Iterator[tuple[FilterStep, np.ndarray]]:
        """Each with draws of the row's observation that haven't seen it."""
        run = _Run(self, effort._replace(stratified=False, shares=None), True).started(theta, rng)
        for t in range(len(self.record.setting.y)):
            unseen, cloud = run.peek(t), run.cloud
            run.advance(t, t + 1)
            x, loglik = run.parents()[:, : self._shown], float(cloud.increments[t])
            weights = normalise(cloud.log_weights[: len(x)])
            ancestors = cloud.ancestors[: len(x)].copy() if t else np.arange(len(x))
            stage = FilterStep(x, weights, ancestors, loglik, unseen[:, : self._shown])
            yield stage, unseen[:, self.program.components :]
            if not np.isfinite(loglik):
                return

    def steps(self, theta: Theta, rng: np.random.Generator) -> Iterator[FilterStep]:
        return (stage for stage, _ in self._stages(theta, self._effort, rng))

    def states(self, theta: Theta, rng: np.random.Generator, levels: Any) -> States:
        moves = (self.record.simulated(self.unit, is_first) for is_first in (True, False))
        if self.program.is_random or self.record.kept(
            ("has noise", self.unit), lambda: any(draws(move.child) for move in moves)
        ):
            return states_of(self.steps(theta, rng), theta, rng, levels)
        cloud = self._whole_run(theta, rng)
        for row in np.flatnonzero(~np.isfinite(cloud.increments))[:1]:
            require_explained(cloud.increments[row], row, theta)
        path = cloud.path[:, : self._shown].copy()
        sure = Marginals(path, np.zeros_like(path), np.repeat(path[:, None], len(levels), 1))
        return States(float(cloud.increments.sum()), sure, sure, sure)

    def predictions(
        self, theta: Theta, count: int, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        effort = self._effort._replace(particles=count)
        for row, (stage, simulated) in enumerate(self._stages(theta, effort, rng)):
            require_explained(stage.loglik, row, theta)
            yield simulated

    def final_draws(self, theta: Theta, count: int, rng: np.random.Generator) -> FinalDraws:
        run, length = (
            _Run(self, self._effort, False).started(theta, rng),
            len(self.record.setting.y),
        )
        run.advance(0, length)
        for row in np.flatnonzero(~np.isfinite(run.cloud.increments))[:1]:
            require_explained(run.cloud.increments[row], row, theta)
        x = run.parents()
        x = x[rng.permutation(resample(run.cloud.weights[: len(x)], count, rng))]
        y = np.full((count, len(self.unit.series)), np.nan)
        y[:, [self.unit.series.index(j) for j in self.record.remembered(self.unit)]] = x[
            :, self._shown :
        ]
        return FinalDraws(x[:, : self._shown], y)
