"""One run of the replication: its description in, a record of its result out."""

import time
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from gsa.core import seeds
from gsa.core.space import Space
from gsa.filters.compiled import particle_filter
from gsa.filters.likelihood import Likelihood
from gsa.filters.particle import ParticleFilter
from gsa.fitting.methods import REFINED
from gsa.fitting.problem import Problem
from gsa.inference.importance import importance_sample
from gsa.inference.paper.pmh import pmh
from gsa.inference.paper.spsa import spsa
from gsa.inference.posterior import Posterior
from gsa.inference.target import Target
from gsa.io.checkpoint import resumable
from gsa.io.storage import Record
from gsa.models.family import BUILT_IN, TYPICAL, in_paper
from gsa.models.priors import Prior
from gsa.models.shocks import stable
from gsa.models.theta import Theta, as_theta
from gsa.replication.published import as_published
from gsa.replication.runs import Exact, Gpo, Pmh, Refined, Run, Spsa

Timing = dict[str, float]


def paper_problem(y: np.ndarray, run: Run, rng: np.random.Generator) -> Problem:
    """The paper's priors and filter on the whole series. Noisy ABC perturbs it once, here."""
    model, y = BUILT_IN[run.model](), y.copy()
    priors = dict(in_paper(model).priors)
    if run.skips_first:
        y[0] = np.nan
    route = "bootstrap" if run.epsilon is None else "abc"
    prior = Prior(as_published(priors) if run.published else priors, model.bounds)
    typical = as_theta(priors, [TYPICAL[name] for name in priors])
    likelihood = Likelihood.of(model, y, typical, route, run.particles, run.epsilon)
    likelihood = likelihood.as_in_paper(1.0, rng)
    if likelihood.abc and not run.transforms:
        abc = replace(likelihood.abc, psi="identity")
        likelihood = replace(likelihood, abc=abc, perturbed=abc.perturb(y, rng))
    perturbed = likelihood.perturbed if run.perturbs else None
    likelihood = replace(likelihood, perturbed=perturbed, with_jacobian=False)
    return Problem(prior, likelihood, {}, prior)


def seeded_target(problem: Problem, rng: np.random.Generator) -> Target:
    return Target(problem.log_density, problem.space, seeds.draw_seed(rng))


def _beyond_paper(
    paper: Problem, method: Refined | Exact, rng: np.random.Generator
) -> tuple[Posterior, Timing]:
    started, likelihood = time.perf_counter(), paper.likelihood
    route, budget = (
        (method.filter, method.budget) if isinstance(method, Refined) else ("exact", None)
    )
    problem = Problem.of(likelihood.model, likelihood.y, paper.prior.distributions, route)
    budget = REFINED.budget(problem.space.dim, budget)
    posterior, problem = REFINED.solve(problem, seeded_target(problem, rng), budget, rng)
    if isinstance(method, Exact):
        posterior = importance_sample(seeded_target(problem, rng), posterior, method.draws, rng)
    else:
        diagnostics = posterior.diagnostics | problem.likelihood.describe()
        posterior = replace(posterior, diagnostics=diagnostics)
    return posterior, {"seconds": time.perf_counter() - started}


def _first_rows(problem: Problem, rows: int | None) -> Problem:
    whole = problem.likelihood
    perturbed = None if whole.perturbed is None else whole.perturbed[:rows]
    return replace(problem, likelihood=replace(whole, y=whole.y[:rows], perturbed=perturbed))


def _seconds_in_numpy(likelihood: Likelihood, theta: Theta) -> float:
    plain = ParticleFilter(
        likelihood.model, likelihood.y, likelihood.particles, likelihood.abc, likelihood.perturbed
    )
    started = time.perf_counter()
    plain.loglik(theta, np.random.default_rng(0))
    return time.perf_counter() - started


def _paper_method(
    whole: Problem, run: Run, rng: np.random.Generator, checkpoint: Path
) -> tuple[Posterior, Timing]:
    """The timings exclude imports and loading the compiled filter."""
    method, names, timing = run.method, whole.space.names, {}
    if isinstance(method, Gpo):
        from gsa.inference.paper.gpo import gpo  # GPy is slow to import.
    typical = whole.theta(np.array([TYPICAL[name] for name in names]))
    _first_rows(whole, 2).likelihood(typical, np.random.default_rng(0))
    if isinstance(method, Gpo) and run.train is None:
        timing["numpy_filter_seconds"] = _seconds_in_numpy(whole.likelihood, typical)

    target, started = seeded_target(_first_rows(whole, run.train), rng), time.perf_counter()
    with resumable(
        target, checkpoint if isinstance(method, Pmh) else None, run.to_record()
    ) as past:
        match method:
            case Spsa(iterations, start, gains):
                posterior = spsa(target, np.array(start, float), iterations, gains, rng)
            case Pmh(iterations, burn_in, start, variances):
                cov = np.diag(variances)
                posterior = pmh(target, np.array(start, float), cov, iterations, burn_in, rng)
            case Gpo(settings, box, first):
                space = Space.from_bounds({name: (box[name][0], box[name][1]) for name in names})
                point = np.array([first[name] for name in names], float)
                posterior = gpo(target, space, point, settings, rng)
    timing["filter_seconds"] = target.ledger.seconds + past
    return posterior, timing | {"seconds": time.perf_counter() - started + past}


def _states(likelihood: Likelihood, run: Run, theta: Theta, rng: np.random.Generator) -> Record:
    bound = particle_filter(
        likelihood.model, likelihood.y, likelihood.particles, likelihood.abc, likelihood.perturbed
    )
    if run.states == "smoothed":
        path = bound.states(theta, rng).smoothed.mean
    else:
        path = np.array([step.weights @ step.particles for step in bound.steps(theta, rng)])
    record = {"log_variance": path}
    if run.band:
        record["band"] = stable.upper_quantile(0.025, theta.alpha) * np.exp(path / 2)
    return record


def carry_out(
    returns: np.ndarray, run: Run, rng: np.random.Generator, checkpoint: Path
) -> tuple[Record, Timing]:
    """The result, and apart from it the timings."""
    problem = paper_problem(returns[:, run.column], run, rng)
    if isinstance(run.method, Refined | Exact):
        posterior, timing = _beyond_paper(problem, run.method, rng)
    else:
        posterior, timing = _paper_method(problem, run, rng, checkpoint)
    record: Record = {"run": run.to_record(), "posterior": asdict(posterior)}
    if run.states:
        record |= _states(problem.likelihood, run, problem.theta(posterior.mode), rng)
    if run.level:
        scales = np.exp(record["log_variance"] / 2)
        residuals = (returns[:, run.column] / scales)[: run.train]
        record["var"] = -scales * np.quantile(residuals, 1 - run.level)
    return record, timing
