"""One run of the replication: its description in, a record of its result out."""

import time
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import numpy as np

from gsa.core import seeds
from gsa.core.paper_settings import PARTICLES
from gsa.core.space import Space
from gsa.filters.abc import Abc
from gsa.filters.dispatch import choose_likelihood, noisy_abc
from gsa.filters.likelihood import Likelihood
from gsa.fitting.checkpoint import resumable
from gsa.fitting.methods import REFINED
from gsa.fitting.problem import Problem
from gsa.fitting.starts import Starts
from gsa.inference.budgets import default_budget
from gsa.inference.density import BareDensity
from gsa.inference.driver import infer
from gsa.inference.gaussian import Gaussian
from gsa.inference.paper.pmh import pmh
from gsa.inference.paper.spsa import spsa
from gsa.inference.posterior import Posterior
from gsa.inference.target import Target
from gsa.models.family import BUILT_IN, TYPICAL, in_paper
from gsa.models.log_variance import Autoregression
from gsa.models.priors import Prior
from gsa.models.shocks import stable
from gsa.models.theta import Theta
from gsa.models.volatility import VolatilityModel
from gsa.replication import published
from gsa.replication.importance import importance_sample
from gsa.replication.marginals import marginal_densities
from gsa.replication.quadrature import exact_loglik
from gsa.replication.replay import coffee_noise
from gsa.replication.runs import Exact, Gpo, Pmh, Refined, Repeats, Run, Spsa
from gsa.replication.smoothing import smoothed_mean
from gsa.storage import Record

Timing = dict[str, float]


def _noise(run: Run, rows: int, seed: int) -> np.ndarray:
    """The standard normals of noisy ABC's perturbation."""
    if run.perturbation == "authors":
        return coffee_noise(rows)
    name = run.name if run.perturbation is None else run.perturbation
    return seeds.generator(seed, "perturbation", run.example, name).standard_normal(rows)


def _prior(model: VolatilityModel, run: Run) -> Prior:
    priors = dict(in_paper(model).priors)
    bounds = dict(model.bounds)
    for name in priors.keys() & run.code_priors:
        priors[name] = published.SLIPPED_PRIORS[name]
    if isinstance(run.method, Spsa) and not run.method.clipped:
        bounds["phi"] = (-np.inf, np.inf)  # From x₀ = 0 the likelihood is finite at any φ.
    return Prior(priors, bounds)


def paper_problem(y: np.ndarray, run: Run, seed: int) -> Problem:
    """The paper's priors and filter on the whole series. Noisy ABC perturbs it once, here."""
    model = BUILT_IN[run.model]()
    y = y.copy()
    if run.starts_at_zero:
        model.state = Autoregression(start=0.0)
    if run.skips_first:
        y[0] = np.nan
    prior = _prior(model, run)
    particles = run.particles or PARTICLES
    likelihood = choose_likelihood(model, y, prior.theta(prior.median), "bootstrap", particles)
    if run.epsilon is not None:
        abc = Abc(run.epsilon, in_paper(model).abc.psi if run.transforms else "identity")
        perturbed = abc.transform(y) + run.epsilon * _noise(run, len(y), seed)
        likelihood = noisy_abc(
            likelihood.bound, likelihood.given, particles, abc, perturbed, with_jacobian=False
        )
    return Problem(prior, likelihood, Starts.of(prior, {}, y))


def seeded_target(problem: Problem, rng: np.random.Generator) -> Target:
    return Target(problem.log_density, problem.space, seeds.draw_seed(rng))


def _refined(
    paper: Problem, filter: str, budget: int | None, rng: np.random.Generator
) -> Posterior:
    likelihood = paper.likelihood
    problem = Problem.of(likelihood.model, likelihood.y, paper.prior.distributions, filter)
    target = seeded_target(problem, rng).with_budget(REFINED.budget(problem.space.dim, budget))
    posterior, problem = REFINED.solve(problem, target, rng)
    return replace(posterior, diagnostics=posterior.diagnostics | problem.likelihood.describe())


def _exact(paper: Problem, run: Run, method: Exact, rng: np.random.Generator) -> Posterior:
    """The refined method gives the importance sampler its proposal."""
    likelihood, space = paper.likelihood, paper.space
    if run.epsilon or run.starts_at_zero:
        loglik = exact_loglik(likelihood)
    else:
        exact = choose_likelihood(likelihood.model, likelihood.y, likelihood.bound.theta, "exact")
        loglik = partial(exact, rng=rng)  # It draws nothing.

    def log_density(values: np.ndarray, _: np.random.Generator) -> float:
        return float(paper.prior.logpdf(values)) + loglik(paper.theta(values))

    typical = space.unconstrain(np.array([TYPICAL[name] for name in space.names]))
    start = Gaussian(typical, np.eye(space.dim) / 2)
    pilot = Target(log_density, space, seeds.draw_seed(rng), budget=default_budget(space.dim))
    sampler = Target(log_density, space, seeds.draw_seed(rng))
    rough = infer(BareDensity(log_density, space, start), pilot, start, rng).posterior
    posterior = importance_sample(sampler, rough, method.draws, rng)
    if not method.marginals:
        return posterior
    marginals = marginal_densities(Target(log_density, space, 0), posterior.draws)
    return replace(posterior, diagnostics=posterior.diagnostics | {"marginals": marginals})


def _first_rows(problem: Problem, rows: int | None) -> Problem:
    whole = problem.likelihood
    perturbed = None if whole.perturbed is None else whole.perturbed[:rows]
    return problem.by(replace(whole.on(whole.y[:rows]), perturbed=perturbed))


def _paper_method(
    whole: Problem, run: Run, rng: np.random.Generator, checkpoint: Path
) -> tuple[Posterior, Timing]:
    """The timings exclude imports and loading the compiled filter."""
    method = run.method
    names = whole.space.names
    if isinstance(method, Gpo):
        from gsa.inference.paper.gpo import gpo  # GPy is slow to import.
    typical = whole.theta(np.array([TYPICAL[name] for name in names]))
    _first_rows(whole, 2).likelihood(typical, np.random.default_rng(0))
    problem = _first_rows(whole, run.train)

    target = seeded_target(problem, rng)
    started = time.perf_counter()
    with resumable(
        target, checkpoint if isinstance(method, Pmh) else None, run.to_record()
    ) as past:
        match method:
            case Spsa(iterations, start, gains, k):
                posterior = spsa(target, np.array(start, float), iterations, gains, rng, k)
            case Pmh(iterations, burn_in, start, variances):
                cov = np.diag(variances)
                posterior = pmh(target, np.array(start, float), cov, iterations, burn_in, rng)
            case Gpo(settings, box, first):
                space = Space.from_bounds({name: (box[name][0], box[name][1]) for name in names})
                point = np.array([first[name] for name in names], float)
                posterior = gpo(target, space, point, settings, rng)
    seconds = time.perf_counter() - started
    return posterior, {"seconds": seconds + past, "filter_seconds": target.log.seconds + past}


def states(
    likelihood: Likelihood, run: Run, theta: Theta, y: np.ndarray, rng: np.random.Generator
) -> Record:
    """The log-variance at θ, and what else the run asks for of the returns `y`."""
    stages = likelihood.particle_filter().steps(theta, rng)
    if run.states == "smoothed":
        path = smoothed_mean(list(stages), Autoregression().at(theta), rng)
    else:
        path = np.array([step.weights @ step.particles for step in stages])
    record = {"log_variance": path}
    scales = np.exp(path / 2)
    if run.band:
        record["band"] = stable.upper_quantile(0.025, theta.alpha) * scales
    if run.level:
        record["var"] = -scales * published.quantile((y / scales)[: run.train], 1 - run.level)
    return {name: curve.astype(np.float32) for name, curve in record.items()}


def _kept(posterior: Posterior, run: Run) -> Record:
    """Without the draws that a Gaussian or the marginal densities make redundant."""
    diagnostics = dict(posterior.diagnostics)
    diagnostics.pop("points", None)
    diagnostics.pop("weights", None)
    draws = posterior.draws if isinstance(run.method, Pmh | Refined) else posterior.draws[:0]
    return asdict(replace(posterior, draws=draws, diagnostics=diagnostics))


def carry_out(returns: np.ndarray, run: Run, seed: int, checkpoint: Path) -> tuple[Record, Timing]:
    """The result under the master `seed`, and apart from it the timings."""
    y = returns[:, run.column]
    started = time.perf_counter()
    rng = seeds.generator(seed, run.paired_with or run.key)
    problem = paper_problem(y, run, seed)
    timing: Timing = {}
    match run.method:
        case Refined(filter, budget):
            posterior = _refined(problem, filter, budget, rng)
        case Exact():
            posterior = _exact(problem, run, run.method, rng)
        case Repeats(count, theta):
            repeats = seeded_target(problem, rng).batch(np.tile(theta, (count, 1)))
            timing = {"seconds": time.perf_counter() - started}
            return {"run": run.to_record(), "repeats": repeats}, timing
        case _:
            posterior, timing = _paper_method(problem, run, rng, checkpoint)
    record: Record = {"run": run.to_record(), "posterior": _kept(posterior, run)}
    if run.states:
        record |= states(problem.likelihood, run, problem.theta(posterior.mode), y, rng)
    return record, timing or {"seconds": time.perf_counter() - started}
