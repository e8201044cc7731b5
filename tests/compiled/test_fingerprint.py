"""A user's machine code is kept until anything that is frozen into it changes."""

import os
import subprocess
import sys
import types

import numba
import numpy as np
import pytest

import gsa
from gsa.compiled.fingerprint import fingerprint

SCRIPT = """
import sys, numba, numpy as np, gsa
from gsa.filters.particle.loops.kernel_filter import compile_filter
SIZE = float(sys.argv[1])
height = numba.njit(lambda y: -SIZE * y)
class Flat(gsa.GSV):
    observe = lambda self, theta, x, rng: rng.random(len(x))
    kernel = gsa.Kernel(
        lambda t, z: z, lambda t, x, y, z: z, lambda t, x, z, u: u, lambda t, x, y: height(y)
    )
value = gsa.loglik(np.resize([1.0, -0.5], 40), Flat, (0, 0.5, 1))
compiled = compile_filter(Flat.kernel, ("mu", "phi", "sigma_v"), ())
print(round(value, 3), len(compiled.stats.cache_hits))
"""


@pytest.mark.slow
def test_machine_code_is_kept_until_anything_in_it_changes(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [
        subprocess.check_output([sys.executable, "-c", SCRIPT, size], env=environment, text=True)
        for size in "112"
    ]
    assert runs == ["-10.0 0\n", "-10.0 1\n", "-20.0 0\n"]


def _digest(source, **names):
    return fingerprint([eval(source, names)]).anywhere


def _module(**names):
    vars(module := types.ModuleType("settings")).update(names)
    return module


@pytest.mark.parametrize(
    ("source", "make"),
    [
        ("lambda x: a * x", float),
        ("lambda x: a[0] * x", lambda v: np.full(2000, v)),
        ("lambda x: a[1][0] * x", lambda v: (1, (v,))),
        ("lambda x: a.b * x", lambda v: _module(b=v)),
        ("lambda x: a[0](a[1])", lambda v: (numba.njit(lambda m: m.b), _module(b=v))),
        ("lambda x: (lambda: a)()", np.float32),
        ("lambda x: a(x)", lambda v: numba.njit(lambda x: v * x)),
        ("lambda x: a(x)", lambda v: [np.sin, np.cos][v - 1]),
        ("lambda x: a(x)", lambda v: numba.njit(lambda x: x, fastmath=v > 1)),
        ("lambda x, b=a: b * x", int),
        ("(lambda b: lambda x: b * x)(a)", int),
    ],
)
def test_the_fingerprint_follows_every_value_that_is_frozen(source, make):
    first, again, other = (_digest(source, a=make(value)) for value in (1, 1, 2))
    assert first == again != other


def test_what_cannot_be_told_has_no_fingerprint():
    used = numba.njit(lambda x: x)
    used(1)
    for unknown in (object(), lambda x: x, used, [1.0], numba.vectorize(lambda x: x)):
        assert _digest("lambda x: a(x)", a=unknown) is None


def test_a_users_overload_of_a_library_function_is_not_kept_on_disk(python):
    script = """
import numba.extending, numpy as np
from gsa.compiled.fingerprint import fingerprint
print(fingerprint([lambda x: np.i0(x)]).anywhere is None, end=" ")
numba.extending.overload(np.i0)(lambda x: lambda x: 2 * x)
print(fingerprint([lambda x: np.i0(x)]).anywhere is None)
"""
    assert python("-c", script).communicate()[0].split() == ["False", "True"]


@pytest.mark.slow
def test_a_global_that_is_edited_in_this_process_takes_effect():
    names = {"size": 1.0}
    density = eval("lambda t, x, y: -size * y", names)

    class Flat(gsa.GSV):
        def observe(self, theta, x, rng):
            return rng.random(len(x))

        kernel = gsa.Kernel(lambda t, z: z, lambda t, x, y, z: z, lambda t, x, z, u: u, density)

    for names["size"] in (1.0, 2.0, 1.0):
        found = gsa.loglik(np.resize([1.0, -0.5], 40), Flat, (0, 0.5, 1))
        assert found == pytest.approx(-10 * names["size"], abs=1e-3)


def test_a_helper_that_has_run_does_not_force_another_compilation():
    helper = numba.njit(lambda x: 2 * x)
    before = fingerprint([function := lambda x: helper(x)])
    helper(1)
    assert fingerprint([function]) == (before.here, None)
