"""A user's NumPy model, traced: against that model in a plain NumPy filter, and against pypomp."""

import json
import sys
from functools import partial

import numpy as np
from common import ROOT, header, row
from racing import PEERS, Peer, environment, one_core, race, timer

import gsa
from gsa.fitting.at_theta import bind
from gsa.models.timeline import Step

sys.path.append(str(ROOT / "examples"))
import cholera
import epidemic
import heston
import leverage
import predator_prey
from standard_models import Ricker, ThetaLogistic

N = 1000
RNG = np.random.default_rng(0)


def plain_filter(likelihood, theta):
    """The bootstrap filter with no checks: the least that the model's own methods can cost."""
    model = likelihood.model
    y = likelihood.y
    timeline = likelihood.timeline
    loglik = 0.0
    steps = likelihood.bound.checked.read

    def step(method, t):
        return {"step": Step(partial(timeline.value, t), {})} if method in steps else {}

    x = model.initial(theta, N, RNG, **step("initial", 0))
    for t, value in enumerate(y):
        if t:
            x = model.transition(theta, x, y[t - 1], RNG, **step("transition", t))
        logs = model.observation_logpdf(theta, x, value)
        sums = np.cumsum(np.exp(logs - (peak := logs.max())))
        loglik += peak + np.log(sums[-1] / N)
        x = x[np.searchsorted(sums, (RNG.random() + np.arange(N)) * (sums[-1] / N))]
    return loglik


def ours(model, y, theta, n=N):
    likelihood, checked = bind(y, model, theta, "bootstrap", n, None)
    assert likelihood.is_compiled
    return likelihood, checked


def against_numpy(name, target, *problem):
    likelihood, theta = ours(*problem)
    run = timer(partial(likelihood, theta, RNG))
    race(name, timer(partial(plain_filter, likelihood, theta)), run, target, turns=9)


def simulated(model, theta, length):
    table = gsa.simulate(model, theta, length)
    return model, table.filter(like="y").squeeze(), theta


def traced() -> None:
    header(f"a traced model, N = {N:,}", "rival", "gsa", "ratio", "target", "")
    problems = {
        "Leverage, T = 1,000": (8, leverage.Leverage, leverage.TRUTH, 1000),
        "Theta-logistic, T = 120": (8, ThetaLogistic, (0.15, 0.12, 0.1, 11, 19), 120),
        "Predator and prey, T = 100": (8, predator_prey.PredatorPrey, predator_prey.TRUTH, 100),
        "Ricker (observed counts), T = 100": (None, Ricker, (3.8, 0.3, 10), 100),
        "Epidemic (binomial steps), T = 14": (None, epidemic.Epidemic, epidemic.TRUTH, 14),
    }
    for name, (target, *problem) in problems.items():
        against_numpy(f"{name}, against NumPy", target, *simulated(*problem))
    with one_core(), Peer(environment("pypomp"), PEERS / "pypomp_filter.py") as peer:
        for name, example in (("heston", heston), ("cholera", cholera)):
            if not (ask := peer.timer(json.dumps([name, 0]))):
                row(f"{name.title()} against pypomp", "not installed", "", "", "5×", "not run")
                continue
            ask()
            y, model = example.load(peer.result["folder"])
            problem = model, y, peer.result["theta"]
            against_numpy(f"{name.title()} against NumPy", 8, *problem)
            for n in (N, 5 * N):
                likelihood, checked = ours(*problem, n)
                rival = peer.timer(json.dumps([name, n]))
                run = partial(likelihood, checked, RNG)
                race(f"{name.title()} against pypomp, N = {n:,}", rival, timer(run), 5, turns=5)
            row("Their log-likelihoods", f"{peer.result:.1f}", f"{run():.1f}", "", "", "")
