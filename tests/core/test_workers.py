"""More cores change neither a result nor an error."""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gsa
from gsa.core.workers import Workers
from tests.support.toy_models import NoisyAR

BOTH = pytest.mark.parametrize("forks", [False, True])


@BOTH
def test_results_keep_their_order(forks):
    assert list(Workers(3, forks).map(lambda i: i * i, range(200))) == [i * i for i in range(200)]


@BOTH
@pytest.mark.parametrize("jobs", [1, 2])
def test_progress_is_reported_while_the_work_goes_on(forks, jobs):
    counts = []
    list(Workers(jobs, forks).map(lambda _: time.sleep(0.002), range(100), counts.append))
    assert counts == sorted(counts) and counts[-1] == 100 and len(set(counts)) > 4


@BOTH
def test_the_first_failure_is_the_one_raised(forks):
    with pytest.raises(KeyError, match="3"):
        list(Workers(2, forks).map(dict.fromkeys(range(3)).__getitem__, range(9)))


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks.")
def test_copies_share_the_work_and_one_that_dies_loses_nothing():
    here = os.getpid()

    def where(_):
        time.sleep(0.02)
        return os.getpid()

    def fatal(i):
        return i if where(i) == here else os._exit(1)

    assert len(set(Workers(2, True).map(where, range(40)))) == 2
    assert list(Workers(2, True).map(fatal, range(9))) == list(range(9))


def test_a_copy_that_waits_for_its_parents_threads_is_given_up():
    workers = Workers(2, True)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()

        def through_the_pool(i):
            return pool.submit(time.sleep, 0.005).result() or i

        assert list(workers.map(through_the_pool, range(150))) == list(range(150))
    assert workers.forks == (sys.platform != "linux")


def test_a_parallel_numba_function_runs_without_a_word(python):
    script = """
import time, numba, numpy as np
from gsa.core.workers import Workers
total = numba.njit(parallel=True)(lambda n: np.ones(n).sum())
total(1)
print(sum(Workers(2, True).map(lambda n: time.sleep(0.01) or total(n), range(20))))
"""
    assert python("-c", script).communicate()[0] == "190.0\n"


def test_a_numpy_model_is_fitted_alike():
    y = gsa.simulate(NoisyAR, (0.7, 0.8, 0), 30)["y"]
    settings = {"priors": {"feedback": 0}, "filter": "bootstrap", "budget": 80}
    one, two = (gsa.fit(y, NoisyAR, jobs=jobs, **settings) for jobs in (1, 2))
    np.testing.assert_array_equal(one.draws, two.draws)
    np.testing.assert_array_equal(one.states(), two.states())
