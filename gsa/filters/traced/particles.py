"""The compiled particle filter of one independent block of a traced model.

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
from gsa.filters.particle.guidance import MOST_BOOST, RESERVE, TRACED_MOST_ADAPTED, TRACED_ROUND
from gsa.filters.particle.smoother import states_of
from gsa.filters.particle.step import FilterStep, require_explained
from gsa.filters.traced.compiler import Program, compiled
from gsa.filters.traced.loops import particle_filter
from gsa.filters.traced.loops.interpreter import BATCH, Workspace
from gsa.filters.traced.loops.proposal import ProposalBuffers
from gsa.filters.traced.loops.strata import Strata
from gsa.filters.traced.loops.weights import BUDGET, COUNT, SIDE, STATUS_SIZE, TracedBuffers
from gsa.models.theta import Theta
from gsa.tracing.traced_model import IndependentBlock, Move, TracedModel, draws

_MOST_BOOSTED = 400_000  # Particles in a row, which bounds the memory of a guided run.
_REPLAYED = 4000  # Particles that NumPy moves again, to meet the NaN that the interpreter met.


def _unfilled(size: int, dtype: Any) -> np.ndarray:
    """Memory that isn't written costs nothing, and most of a guided run's never is."""
    return aligned(size, dtype, np.empty)


class ParticleSettings(NamedTuple):
    particles: int
    guided: bool
    stratified: bool = False
    """Strata are used only for the likelihood, and only where the state allows them."""
    shares: np.ndarray | None = None
    """Each row's particles over their mean. These too are used only for the likelihood."""


def _new_workspace(registers: int) -> Workspace:
    return Workspace(
        registers=_unfilled(registers, float),
        streams=aligned(4 * xoshiro.LANES, np.uint64),
        words=_unfilled(BATCH, np.uint64),
        noise=_unfilled(BATCH, np.float32),
        uniforms=_unfilled(3 * BATCH, float),
        call=np.zeros(9, np.int64),
    )


def _new_buffers(room: int, components: int, length: int, path_width: int) -> TracedBuffers:
    return TracedBuffers(
        states=_unfilled(2 * components * room, float).reshape(2, components, room),
        log_weights=_unfilled(room, float),
        weights=_unfilled(room, np.float32),
        sums=_unfilled(room, np.int32),
        ancestors=_unfilled(room, np.int32),
        status=np.zeros(STATUS_SIZE, np.int64),
        increments=np.empty(length),
        ess=np.empty(length),
        path=np.empty((length, path_width)),
    )


def _new_proposal() -> ProposalBuffers:
    dim = TRACED_MOST_ADAPTED
    rows = _unfilled((2 * dim + 2) * TRACED_ROUND, float).reshape(-1, TRACED_ROUND)
    return ProposalBuffers(
        mean=np.empty(dim),
        root=np.empty((dim, dim)),
        scores=rows[:dim],
        whitened=rows[dim:-2],
        log_ratios=rows[-2],
        tempered=rows[-1],
    )


def _new_strata(cells: int, room: int) -> Strata:
    """With no cells, the filter doesn't stratify."""
    size = room if cells else 0
    return Strata(
        cells=_unfilled(size, np.int32),
        totals=np.empty(cells),
        left=np.empty(cells),
        survivors=np.empty(cells, np.int64),
        quantiles=_unfilled(size, float),
        log_weights=_unfilled(size, float),
    )


def _require_all_explained(increments: np.ndarray, theta: Theta) -> None:
    row = int(np.argmin(np.isfinite(increments)))
    require_explained(increments[row], row, theta)


class _TracedRun:
    """The buffers for runs through the data, one at a time. If it `predicts`, it can also draw
    each row's states and observations before it sees that row."""

    def __init__(
        self, owner: "BlockParticleFilter", settings: ParticleSettings, *, predicts: bool = False
    ) -> None:
        self._owner = owner
        self._settings = settings
        program = owner.program
        self._programs = [program, owner.unweighted] if predicts else [program]
        n = settings.particles
        length = len(owner.traced.context.y)
        shares = np.ones(length) if settings.shares is None else settings.shares
        self.counts = np.ceil(np.minimum(n * shares, max(n, _MOST_BOOSTED))).astype(np.int64)

        room = int(self.counts.max(initial=n))
        if settings.guided:
            room = max(room, min(MOST_BOOST * n, _MOST_BOOSTED), TRACED_ROUND)
        room = (room + 47) & -16  # Whole vectors of 16, and two to spare.
        path_width = 0 if program.is_random else program.components
        cells = max(n // LANES, 2) if settings.stratified and program.has_strata else 0
        self._workspace = _new_workspace(max(each.registers for each in self._programs))
        self.buffers = _new_buffers(room, self._programs[-1].components, length, path_width)
        self._proposal = _new_proposal()
        self._strata = _new_strata(cells, room)

    def started(self, theta: Theta, rng: np.random.Generator) -> "_TracedRun":
        self._theta = theta
        self._shared = [program.shared.shared_values(theta) for program in self._programs]
        if any(program.is_random for program in self._programs):
            streams = self._workspace.streams
            streams[:] = rng.bit_generator.random_raw(len(streams))
        buffers = self.buffers
        buffers.increments[:] = 0
        buffers.ess[:] = np.inf
        buffers.status[:] = 0
        buffers.status[BUDGET] = RESERVE * self._settings.particles
        return self

    def advance(self, start: int, stop: int, *, weighs: bool = True) -> None:
        """Filter these rows. Unless it `weighs`, it only moves particles, and keeps the parents."""
        which = 0 if weighs else 1
        guides = self._settings.guided and weighs
        options = particle_filter.Options(guides=guides, commits=weighs, drops_nans=False)
        while start < stop:
            start, has_nan_state = particle_filter.advance(
                self._workspace,
                self._programs[which].code,
                self._shared[which],
                self.buffers,
                self._proposal,
                self._strata,
                self.counts,
                start,
                stop,
                options,
            )
            if start < stop:  # A NaN has stopped it at this row.
                self._replay_in_numpy(start)
                if has_nan_state and not self._owner.is_conditioned:
                    raise OutOfReach(f"At {self._theta} a state in row {start} can be NaN.")
                options = options._replace(drops_nans=True)

    def parents(self) -> np.ndarray:
        status = self.buffers.status
        return self.buffers.states[status[SIDE], :, : status[COUNT]].T.copy()

    def predict(self, row: int) -> np.ndarray:
        """Equally weighted children, with their simulated observations in the last columns."""
        self.advance(row, row + 1, weighs=False)
        side = 1 - self.buffers.status[SIDE]
        return self.buffers.states[side, :, : self._settings.particles].T.copy()

    def _replay_in_numpy(self, row: int) -> None:
        """Run the model's own methods at a row that gave NaN, so that they raise if at fault.

        If they don't, the NaN came from a density outside its support.
        """
        context = self._owner.traced.context
        block = self._owner.block
        rng = np.random.default_rng(row)
        model = context.checked(self._theta)
        y_prev = context.y_before(row)
        x = model.initial(_REPLAYED, rng).astype(context.state_dtype)
        if row:
            parents = self.parents()
            weights = np.diff(self.buffers.sums[: len(parents)], prepend=0).astype(float)
            parents = parents[resample(weights, _REPLAYED, rng)]
            x.reshape(_REPLAYED, -1)[:, block.states] = parents[:, : len(block.states)]
            x = model.transition(x, y_prev, rng, row)
        if not self._owner.by_given_density:
            model.observe(x, rng, row, y_prev)
        elif not np.isnan(context.y[row]).all():
            model.observation_logpdf(x, context.y[row], row, y_prev)


class BlockParticleFilter:
    """Its states and observations have a column for each of the block's own."""

    def __init__(
        self,
        traced: TracedModel,
        block: IndependentBlock,
        move: Callable[..., Any],
        settings: ParticleSettings,
        *,
        by_given_density: bool = False,
    ) -> None:
        """`move(is_first=...)` gives the weighted `Move` of the first row, or of the others."""
        self.traced = traced
        self.block = block
        self.by_given_density = by_given_density
        self._settings = settings
        self._dim = len(block.states)  # A particle may carry its last observation after these.
        self._per_thread = threading.local()

        moves = move(is_first=True), move(is_first=False)
        outputs = tuple(node for each in moves for node in (each.log_weight, *each.child))
        self.program = traced.cached((block, outputs), lambda: compiled(*moves))
        self.is_conditioned = any(
            weighted.child[: self._dim] != plain.child[: self._dim]
            for weighted, plain in zip(moves, self._unweighted_moves(), strict=True)
        )
        """Whether the data set a part of the state, which is NaN where they are impossible."""

        self.cost = self.program.cost
        particles = settings.particles if self.program.is_random else 2 * LANES
        self.seconds = 6e-5 + len(traced.context.y) * particles * (6e-9 + 1.2e-10 * self.cost)
        if settings.guided and self.program.is_random:  # Far from the mode, most rows are hard.
            self.seconds *= 2 if settings.stratified else 4

    def _unweighted_moves(self) -> list[Move]:
        return [self.traced.simulated(self.block, is_first=each) for each in (True, False)]

    @property
    def unweighted(self) -> Program:
        """The program that simulates a row's state and observation, without its data."""

        def compile_both() -> Program:
            moves = self._unweighted_moves()
            return compiled(*(each._replace(child=each.child + each.observed) for each in moves))

        return self.traced.cached(("unweighted", self.block), compile_both)

    @property
    def _has_state_noise(self) -> bool:
        def find() -> bool:
            return any(draws(move.child) for move in self._unweighted_moves())

        return self.traced.cached(("has noise", self.block), find)

    def _whole_run(self, theta: Theta, rng: np.random.Generator) -> TracedBuffers:
        """Filter all the rows. The buffers are valid until this thread's next run.

        They are reused, since new ones would double the cost of a cheap run.
        """
        if not hasattr(self._per_thread, "run"):
            one_particle = ParticleSettings(particles=1, guided=False)
            settings = self._settings if self.program.is_random else one_particle
            self._per_thread.run = _TracedRun(self, settings)
        run = self._per_thread.run.started(theta, rng)
        run.advance(0, len(self.traced.context.y))
        return run.buffers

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
        """The weights' variance over their squared mean, at each row of an unguided run."""
        ess = self._whole_run(theta, rng).ess
        return (self._per_thread.run.counts / np.maximum(ess, 1) - 1).clip(0)

    def _steps_with_predictions(
        self, theta: Theta, settings: ParticleSettings, rng: np.random.Generator
    ) -> Iterator[tuple[FilterStep, np.ndarray]]:
        """Each step, and draws of its observation given the rows before."""
        settings = settings._replace(stratified=False, shares=None)
        run = _TracedRun(self, settings, predicts=True).started(theta, rng)
        buffers = run.buffers
        for t in range(len(self.traced.context.y)):
            predicted = run.predict(t)
            run.advance(t, t + 1)
            x = run.parents()[:, : self._dim]
            loglik = float(buffers.increments[t])
            weights = normalise(buffers.log_weights[: len(x)])
            ancestors = buffers.ancestors[: len(x)].copy() if t else np.arange(len(x))
            step = FilterStep(x, weights, ancestors, loglik, predicted[:, : self._dim])
            yield step, predicted[:, self.program.components :]
            if not np.isfinite(loglik):
                return

    def steps(self, theta: Theta, rng: np.random.Generator) -> Iterator[FilterStep]:
        return (step for step, _ in self._steps_with_predictions(theta, self._settings, rng))

    def states(self, theta: Theta, rng: np.random.Generator, levels: Any) -> States:
        if self.program.is_random or self._has_state_noise:
            return states_of(self.steps(theta, rng), theta, rng, levels)
        buffers = self._whole_run(theta, rng)
        _require_all_explained(buffers.increments, theta)
        path = buffers.path[:, : self._dim].copy()
        sure = Marginals(path, np.zeros_like(path), np.repeat(path[:, None], len(levels), 1))
        return States(float(buffers.increments.sum()), sure, sure, sure)

    def predictions(
        self, theta: Theta, count: int, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        steps = self._steps_with_predictions(theta, self._settings._replace(particles=count), rng)
        for row, (step, simulated) in enumerate(steps):
            require_explained(step.loglik, row, theta)
            yield simulated

    def final_draws(self, theta: Theta, count: int, rng: np.random.Generator) -> FinalDraws:
        run = _TracedRun(self, self._settings).started(theta, rng)
        run.advance(0, len(self.traced.context.y))
        _require_all_explained(run.buffers.increments, theta)
        x = run.parents()
        x = x[rng.permutation(resample(run.buffers.weights[: len(x)], count, rng))]
        y = np.full((count, len(self.block.series)), np.nan)
        carried = [self.block.series.index(j) for j in self.traced.carried_series(self.block)]
        y[:, carried] = x[:, self._dim :]
        return FinalDraws(x[:, : self._dim], y)
