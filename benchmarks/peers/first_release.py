"""Release 0.1.0, whose source is the working directory. For "fit" or "loglik" on stdin, one line of
JSON: the seconds and the result."""

import json
import sys
import time
import warnings
from collections import namedtuple
from pathlib import Path

import numpy as np

sys.path.insert(0, ".")
from gsa.filters.exact import exact_filter

import gsa

assert Path(gsa.__file__).resolve().is_relative_to(Path.cwd())
warnings.simplefilter("ignore")
Y, THETA = np.loadtxt(sys.argv[1]), namedtuple("Theta", "mu phi sigma_v")(*map(float, sys.argv[2:]))
BOUND = exact_filter(gsa.GSV(), Y)
TASKS = {
    "fit": lambda: gsa.fit(Y, progress=False).mean.tolist(),
    "loglik": lambda: BOUND.loglik(THETA),
}

for line in sys.stdin:
    started = time.perf_counter()
    result = TASKS[line.strip()]()
    print(json.dumps([time.perf_counter() - started, result]), flush=True)
