"""Accuracy targets of the refined method. Name sections to run only those."""

import importlib.util
import sys
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from common import (
    CORES,
    TRAIN,
    dataset,
    header,
    row,
    samplers_only,
    single_threaded,
    timed,
    verdict,
)
from joblib import Parallel, delayed
from scipy import stats

import gsa
from gsa.filters.abc import Abc
from gsa.fitting.problem import Problem
from gsa.inference.posterior import gskl, is_positive_definite
from gsa.models.lookup import find_model, find_prior
from tests.reference.exact_reference import MOMENTS

# Data, model, filter, the budget against PyVBMC, and the median and worst gsKL aimed for.
CASES = [
    ("synthetic", "gsv", "bootstrap", 150, 0.01, 0.05),
    ("brent", "gsv", "bootstrap", 300, 0.02, 0.2),
    ("coffee", "asv", "exact", 300, 0.02, 0.2),
    ("brent", "asv", "exact", 300, 0.02, 0.2),
    ("coffee", "asv", "abc", 400, 0.15, 0.5),
]
SEEDS, PYVBMC_SEEDS = 20, 2
ALLOWANCE = 1.5  # Times that budget: the most evaluations that a fit left to itself should take.
TABLE_GSKL, TABLE_SPEEDUP = 0.015, 8


def returns(name: str) -> np.ndarray:
    table = dataset("oil").iloc[: TRAIN["oil"]] if name == "brent" else dataset(name)
    return table.iloc[:, 0].to_numpy()


def in_parallel(function, arguments) -> list:
    def alone(*each):
        single_threaded()
        return function(*each)

    return Parallel(CORES)(delayed(alone)(*each) for each in arguments)


def refined(case: tuple, seed: int, budget: int | None = None) -> tuple[float, gsa.Fit, float]:
    name, model, route, *_ = case
    y = returns(name)
    gsa.loglik(y, model, MOMENTS[name, model][0], filter=route)  # Loads the compiled code.
    seconds, fit = timed(
        partial(gsa.fit, y, model, filter=route, priors="paper", budget=budget, seed=seed)
    )
    return gskl(fit.mean, fit.cov, *MOMENTS[name, model]), fit, seconds


def targets() -> None:
    header("case", "most evaluations", "median gsKL", "worst gsKL", "converged", "median time", "")
    for case in CASES:
        name, model, route, budget, median_aim, worst_aim = case
        distances, fits, seconds = zip(
            *in_parallel(refined, product([case], range(SEEDS))), strict=True
        )
        median, worst = np.median(distances), max(distances)
        most, allowed = max(fit.evaluations for fit in fits), int(ALLOWANCE * budget)
        row(
            f"{name} {model}, {route}",
            f"{most} ({allowed})",
            f"{median:.4f} ({median_aim})",
            f"{worst:.4f} ({worst_aim})",
            f"{sum(fit.converged for fit in fits)} of {SEEDS}",
            f"{np.median(seconds):.1f} s",
            verdict(median <= median_aim and worst <= worst_aim and most <= allowed),
        )


def from_samplers(route: str, seed: int) -> tuple[float, bool, float]:
    y, model = returns("coffee"), samplers_only(gsa.ASV)
    seconds, fit = timed(partial(gsa.fit, y, model, filter=route, priors="paper", seed=seed))
    return gskl(fit.mean, fit.cov, *MOMENTS["coffee", "asv"]), fit.converged, seconds


def tables() -> None:
    header("coffee asv, from NumPy samplers", "median gsKL", "converged", "median time")
    medians = []
    for route, seeds in (("table", 10), ("abc", 2)):
        found = np.array(in_parallel(from_samplers, product([route], range(seeds))))
        medians.append(median := np.median(found, axis=0))
        row(route, f"{median[0]:.4f}", f"{found[:, 1].sum():.0f} of {seeds}", f"{median[2]:.1f} s")
    ratio = medians[1][2] / medians[0][2]
    met = verdict(medians[0][0] <= TABLE_GSKL and ratio >= TABLE_SPEEDUP)
    print(f"{ratio:.1f} times as fast. Targets of {TABLE_GSKL} and {TABLE_SPEEDUP}: {met}")


def against_pyvbmc(case: tuple, seed: int) -> tuple[float, ...]:
    """PyVBMC gets the filter that gsa tuned, its noise level, and the prior's bulk as its box."""
    from pyvbmc import VBMC

    name, model, route, budget, *_ = case
    ours, fit, our_seconds = refined(case, seed, case[3])
    y, rng, chosen = returns(name), np.random.default_rng(seed), fit.settings
    problem = Problem.of(find_model(model), y, "paper", route, chosen.get("particles"))
    if route == "abc":
        abc = Abc(chosen["epsilon"], chosen["psi"], chosen["psi_scale"])
        problem = replace(problem, likelihood=replace(problem.likelihood, abc=abc))

    def log_density(theta: np.ndarray):
        value = problem.log_density(np.ravel(theta), rng)
        return value if route == "exact" else (value, fit.diagnostics["noise_sd"])

    start, low, high = problem.prior.quantile(np.array([[0.5], [0.05], [0.95]]))
    upper = np.where(
        np.isinf(problem.space.upper) & np.isfinite(problem.space.lower), 5, problem.space.upper
    )
    options = {"specify_target_noise": route != "exact", "max_fun_evals": budget, "display": "off"}
    bounds = [array[None] for array in (start, problem.space.lower, upper, low, high)]
    seconds, (posterior, result) = timed(
        VBMC(log_density, *bounds, options=options, seed=seed).optimize
    )
    mean, cov = posterior.moments(cov_flag=True)
    return (
        ours,
        our_seconds,
        gskl(mean.ravel(), cov, *MOMENTS[name, model]),
        seconds,
        result["func_count"],
    )


def pyvbmc() -> None:
    if not importlib.util.find_spec("pyvbmc"):
        print("\nPyVBMC isn't installed, so the comparison with it is skipped.")
        return
    header(
        "case",
        "gsa's gsKL",
        "PyVBMC's gsKL",
        "its evaluations",
        "gsa's time",
        "its time",
        "ratio (20×)",
    )
    for case in CASES:
        runs = in_parallel(against_pyvbmc, product([case], range(PYVBMC_SEEDS)))
        ours, fast, theirs, slow, evaluations = np.median(runs, axis=0)
        times = f"{fast:.1f} s", f"{slow:.0f} s", f"{slow / fast:.1f}×"
        row("{} {}, {}".format(*case), f"{ours:.4f}", f"{theirs:.4f}", f"{evaluations:.0f}", *times)


def covered(model: str, route: str, seed: int) -> np.ndarray:
    prior = find_prior(find_model(model), "paper", np.ones(1))
    truth = prior.quantile(np.random.default_rng(seed).random(prior.space.dim))
    y = gsa.simulate(model, truth, 500, seed=seed)["y"]
    fit = gsa.fit(y, model, filter=route, priors="paper", seed=seed)
    low, high = fit.interval(0.9).to_numpy().T
    return np.append((low < truth) & (truth < high), fit.converged)


def coverage() -> None:
    low, high = stats.binom.interval(0.99, 100, 0.9)
    header(
        "100 data sets from the prior",
        f"90% intervals that cover ({low:.0f} to {high:.0f})",
        "converged",
        "",
    )
    for model, route in (("gsv", "bootstrap"), ("asv", "exact")):
        *counts, converged = np.sum(
            in_parallel(covered, product([model], [route], range(100))), axis=0
        )
        row(
            f"{model}, {route}",
            ", ".join(map(str, counts)),
            converged,
            verdict(low <= min(counts) and max(counts) <= high),
        )


def sound(y: np.ndarray, model: str, priors: str) -> tuple[bool, bool, int]:
    fit = gsa.fit(y, model, priors=priors)
    return is_positive_definite(fit.cov.to_numpy()), fit.converged, fit.evaluations


def portfolios() -> None:
    header("oil and stock fits", "valid covariance", "converged", "most evaluations", "")
    columns = [
        y.to_numpy()[:rows] for name, rows in TRAIN.items() for _, y in dataset(name).items()
    ]
    for priors in ("paper", "auto"):
        valid, converged, evaluations = np.transpose(
            in_parallel(sound, product(columns, ("gsv", "asv"), [priors]))
        )
        counts = [f"{flags.sum()} of {len(flags)}" for flags in (valid, converged)]
        row(
            f"{priors} priors", *counts, evaluations.max(), verdict(valid.all() and converged.all())
        )


SECTIONS = {
    function.__name__: function for function in (targets, tables, coverage, portfolios, pyvbmc)
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
