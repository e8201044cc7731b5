"""Runs in the `pypomp` environment. Each line of JSON names one of its models and a number of
particles. For none it answers with the model's data, and otherwise it times one filter."""

import json
import sys
import time

import jax
import numpy as np
import pypomp

MODELS = {"heston": pypomp.models.spx(), "cholera": pypomp.models.dhaka()}

for seed, line in enumerate(sys.stdin):
    name, n = json.loads(line)
    model, started = MODELS[name], time.perf_counter()
    if n:
        model.pfilter(J=n, key=jax.random.key(seed))
        result = float(np.ravel(model.results_history[-1].logLiks)[0])
    else:
        source = sys.modules[f"pypomp.models.{'spx' if name == 'heston' else 'dacca'}"]
        result = {
            "theta": {key: float(value) for key, value in source.theta.items()},
            "times": model.ys.index.tolist(),
            "y": model.ys.iloc[:, 0].tolist(),
            "knots": source.covars.index.tolist(),
            "covariates": source.covars.to_dict("list"),
        }
    print(json.dumps([time.perf_counter() - started, result]), flush=True)
