"""The paper's claim of robustness to noise: GS, PMH and SPSA on the synthetic data as N falls.

GS and SPSA get the same number of evaluations. PMH is read at that number, and at its end.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gsa.inference.posterior import Posterior, gskl
from gsa.replication.results import Records, distance, posterior, posteriors, runs
from gsa.replication.runs import Config, Gpo, Method, Pmh, Repeats, Run, Spsa, replicates

_REPEATS = 200  # They give the noise's sd to about 5%.


def _family(method: str, particles: int) -> str:
    return f"robustness-{method}-n{particles}"


def robustness_runs(config: Config, planned: list[Run]) -> list[Run]:
    by_family = {run.family: run for run in planned if run.example == "synthetic"}
    gs = by_family["gs"]
    chain = by_family["chain"]
    spsa = by_family["spsa"]
    assert isinstance(gs.method, Gpo)
    assert isinstance(chain.method, Pmh)
    assert isinstance(spsa.method, Spsa)
    evaluations = gs.method.settings.initial + gs.method.settings.iterations
    methods: dict[str, Method] = {
        "gs": gs.method,
        "pmh": chain.method,
        "spsa": replace(spsa.method, iterations=evaluations // 2),
    }
    found = []
    for particles in config["robustness"]["particles"]:
        run = replace(gs, replicate=None, particles=particles)
        noise = Repeats(_REPEATS, chain.method.start)
        found.append(replace(run, family=_family("noise", particles), method=noise))
        for name, method in methods.items():
            each = replace(run, family=_family(name, particles), method=method)
            found += replicates(each, config["robustness"]["seeds"])
    return found


class Errors(NamedTuple):
    """Of each seed, from the exact posterior."""

    point: np.ndarray
    """The largest error of a parameter, in exact sds: of a MAP from the mode, or of a mean."""
    gskl: np.ndarray
    """Infinite for a run with no covariance."""


class Level(NamedTuple):
    """The results at one N."""

    particles: int
    noise: float
    """The sd of an estimate of the log-posterior."""
    evaluations: tuple[int, int]
    """Of GS, and of the longer PMH."""
    gs: Errors
    spsa: Errors
    pmh: Errors
    """After as many evaluations as GS has."""
    longer_pmh: Errors


def _of_modes(found: list[Posterior], exact: Posterior) -> Errors:
    points = [np.abs((run.mode - exact.mode) / exact.sd).max() for run in found]
    return Errors(np.array(points), np.array([distance(run, exact) for run in found]))


def _of_chains(found: list[Posterior], exact: Posterior, length: int) -> Errors:
    """Each chain is cut at `length`, and drops its first third as the paper's do."""
    parts = [run.diagnostics["chain"][length // 3 : length] for run in found]
    points = [np.abs((part.mean(axis=0) - exact.mean) / exact.sd).max() for part in parts]
    distances = [gskl(part.mean(axis=0), np.cov(part.T), exact.mean, exact.cov) for part in parts]
    return Errors(np.array(points), np.array(distances))


def _level(records: Records, particles: int) -> Level:
    exact = posterior(records, "synthetic/exact")
    gs, spsa, chains = (
        posteriors(records, f"synthetic/{_family(name, particles)}")
        for name in ("gs", "spsa", "pmh")
    )
    length = len(chains[0].diagnostics["chain"])
    return Level(
        particles,
        records[f"synthetic/{_family('noise', particles)}"]["repeats"].std(ddof=1),
        (gs[0].evaluations, length),
        _of_modes(gs, exact),
        _of_modes(spsa, exact),
        _of_chains(chains, exact, min(gs[0].evaluations, length)),
        _of_chains(chains, exact, length),
    )


def levels(records: Records) -> list[Level]:
    """From the most particles to the fewest."""
    counts = {run.particles or 0 for run in runs(records) if isinstance(run.method, Repeats)}
    return [_level(records, particles) for particles in sorted(counts, reverse=True)]
