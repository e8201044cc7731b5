"""The manual's examples run, the public names are documented, and a debugger can step through."""

import inspect
import json
import re

import pytest
from run_examples import PAGES, run

import gsa

UNCOMPILED = """
import json, numpy as np, gsa
from scipy import stats
from gsa.filters.grid.volatility import VolatilityGridFilter
from gsa.models.theta import as_theta
from gsa.models.volatility import volatility_parts

class Level(gsa.Model):
    priors = {"sd": stats.halfnorm()}
    def initial(self, theta, n, rng):
        return rng.normal(0, 1, n)
    def transition(self, theta, x, y_prev, rng):
        seen.add(x.size if type(x) is np.ndarray else None)
        return rng.normal(x, theta.sd)
    def observe(self, theta, x, rng):
        return rng.normal(x, 1)

y, seen, theta = np.sin(np.arange(12.0) + 1), set(), (0, 0.9, 0.3, -0.5)
grid_filter = VolatilityGridFilter(volatility_parts(gsa.SVL()), y)
on_grid = grid_filter.loglik(as_theta(gsa.SVL.bounds, theta))
own = gsa.loglik(y, Level, [0.5], particles=3001)
print(json.dumps([on_grid, gsa.loglik(y, "svl", theta), own, 3001 in seen]))
"""


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_worked_example_runs_and_draws_its_figures(page, tmp_path):
    text = run(page, tmp_path)
    assert text.count("```text") == page.read_text("utf-8").count("```text") > 2
    assert "NOT CONVERGED" not in text
    shown = set(re.findall(r"\.\./figures/(\w+\.png)", text))
    assert shown == {path.name for path in tmp_path.glob("*.png")} != set()


def public():
    for name in gsa.__all__:
        if inspect.isfunction(found := getattr(gsa, name)):
            yield name, found
        elif inspect.isclass(found):
            yield name, found.__doc__
            for member, value in inspect.getmembers(found):
                if member[0] != "_" and (inspect.isfunction(value) or isinstance(value, property)):
                    yield f"{name}.{member}", value


def test_every_public_name_and_argument_is_documented():
    for name, found in public():
        text = found if isinstance(found, str) else found and inspect.getdoc(found)
        assert text, name
        for argument in inspect.signature(found).parameters if callable(found) else ():
            assert argument == "self" or f"{argument}:" in text, (name, argument)


def test_nothing_needs_the_compiler(python):
    output = python("-c", UNCOMPILED, NUMBA_DISABLE_JIT=1).communicate()[0]
    on_grid, grid, own, has_particles = json.loads(output.splitlines()[-1])
    names = {}
    exec(UNCOMPILED.rpartition("print")[0], names)
    assert (on_grid, grid) == pytest.approx((names["on_grid"],) * 2, abs=1e-4)
    assert own == pytest.approx(names["own"], abs=0.3)
    assert has_particles
