"""One run of the replication: a plain description of it in, a record of its result out."""

import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from gsa import seeds
from gsa.filters.compiled import particle_filter
from gsa.filters.particle import ParticleFilter
from gsa.filters.route import paper_abc
from gsa.inference.importance import importance_sample
from gsa.inference.pmh import pmh
from gsa.inference.posterior import Posterior
from gsa.inference.spsa import Gains, spsa
from gsa.inference.target import Target
from gsa.models import stable
from gsa.models.checked import as_theta
from gsa.models.priors import Prior
from gsa.models.sv import BUILT_IN
from gsa.problem import Problem
from gsa.replication.published import as_published
from gsa.space import Space
from gsa.storage import Record


class PaperSetup:
    """The paper's log-posterior: its priors, and its filter on the first `train` rows.

    With `epsilon` that is noisy ABC, whose data are perturbed once, here.
    """

    def __init__(self, y: np.ndarray, spec: Record, rng: np.random.Generator) -> None:
        self.model, self.y = BUILT_IN[spec["model"]](), y.copy()
        self._particles, self._train = spec.get("particles", 2), spec.get("train", len(y))
        self.priors = self.model.paper_priors()
        if spec.get("published"):
            self.priors = as_published(self.priors)
            if spec["model"] == "gsv":
                self.y[0] = np.nan  # The authors' plain filter skips the first observation.
        self.prior = Prior(self.priors, self.model.bounds)
        self.space = self.prior.space
        self._abc = paper_abc(self.model, spec["epsilon"]) if "epsilon" in spec else None
        self._observed = self._abc.perturb(self.y, rng) if self._abc else self.y
        self._filter = self.filter(self._train)

    def filter(self, rows: int | None = None, build: Any = particle_filter) -> ParticleFilter:
        return build(self.model, self.y[:rows], self._particles, self._abc, self._observed[:rows])

    def log_density(self, values: np.ndarray, rng: np.random.Generator) -> float:
        theta = as_theta(self.space.names, values)
        return float(self.prior.logpdf(values)) + self._filter.loglik(theta, rng)


def estimator_noise(y: np.ndarray, spec: Record, rng: np.random.Generator) -> Record:
    """Figure 1: estimates along μ, and repeated estimates at PMH's starting point."""
    setup, centre = PaperSetup(y, spec, rng), np.array(spec["pmh"]["start"])
    target = Target(setup.log_density, setup.space, seeds.draw_seed(rng))
    grid = np.linspace(*(spec["mu_grid"][key] for key in ("first", "last", "points")))
    along = target.batch(np.column_stack([grid, np.tile(centre[1:], (len(grid), 1))]))
    return {
        "mu": grid,
        "along": along,
        "repeats": target.batch(np.tile(centre, (spec["repeats"], 1))),
    }


def _paper_method(
    target: Target, spec: Record, rng: np.random.Generator, checkpoint: Path
) -> Posterior:
    if spec["method"] == "spsa":
        return spsa(
            target, np.array(spec["start"], float), spec["iterations"], Gains(**spec["gains"]), rng
        )
    if spec["method"] == "pmh":
        chain = spec["pmh"]
        start, cov = np.array(chain["start"], float), np.diag(chain["variances"])
        with target.resumable(checkpoint, spec):
            return pmh(target, start, cov, chain["iterations"], chain["burn_in"], rng)
    from gsa.inference.gpo import GpoSettings, gpo

    box = Space.from_bounds({name: spec["box"][name] for name in target.space.names})
    start = np.array([spec["start"][name] for name in box.names], float)
    return gpo(target, box, start, GpoSettings(**spec["gpo"]), rng)


def _beyond_paper(setup: PaperSetup, spec: Record, rng: np.random.Generator) -> Posterior:
    problem = Problem(setup.model, setup.y, setup.priors, spec.get("filter", "exact"))

    def new_target() -> Target:
        return Target(problem.log_density, problem.space, seeds.draw_seed(rng))

    budget = problem.checked_budget("refined", spec.get("budget"))
    posterior = problem.solve("refined", new_target(), budget, rng)
    if spec["method"] == "exact":
        return importance_sample(new_target(), posterior, spec["draws"], rng)
    return replace(posterior, diagnostics=posterior.diagnostics | problem.likelihood.describe())


def _seconds_per_filter(bound: ParticleFilter, theta: Any) -> float:
    started = time.perf_counter()
    bound.loglik(theta, np.random.default_rng(0))
    return time.perf_counter() - started


def run(
    returns: np.ndarray, spec: Record, rng: np.random.Generator, checkpoint: Path
) -> tuple[Record, dict[str, float]]:
    """The result, and apart from it the timings, which exclude imports and loading the filter."""
    setup, timing = PaperSetup(returns[:, spec.get("column", 0)], spec, rng), {}
    if spec["method"] == "gpo":
        import gsa.inference.gpo  # noqa: F401  GPy is slow to import, and only this method needs it.
    if spec["method"] in ("exact", "refined"):
        started = time.perf_counter()
        posterior = _beyond_paper(setup, spec, rng)
    else:
        typical = as_theta(setup.space.names, [0.2, 0.9, 0.2, 1.8][: setup.space.dim])
        _seconds_per_filter(setup.filter(2), typical)
        if "train" not in spec:
            timing["numpy_filter_seconds"] = _seconds_per_filter(
                setup.filter(build=ParticleFilter), typical
            )
        target, started = (
            Target(setup.log_density, setup.space, seeds.draw_seed(rng)),
            time.perf_counter(),
        )
        posterior = _paper_method(target, spec, rng, checkpoint)
        timing["filter_seconds"] = target.seconds + target.resumed_seconds
        started -= target.resumed_seconds
    timing["seconds"] = time.perf_counter() - started

    record: Record = {"spec": spec, "posterior": asdict(posterior)}
    if "states" in spec:
        theta = as_theta(setup.space.names, posterior.mode)
        if spec["states"] == "smoothed":
            record["log_variance"] = setup.filter().states(theta, rng).smoothed.mean
        else:
            steps = setup.filter().steps(theta, rng)
            record["log_variance"] = np.array([step.weights @ step.particles for step in steps])
        if spec["model"] == "asv":
            record["band"] = stable.upper_quantile(0.025, theta.alpha) * np.exp(
                record["log_variance"] / 2
            )
    return record, timing
