"""Runs in the `particles` environment. Times one GSV filter for each line of JSON on its input."""

import json
import sys
import time

import numpy as np
import particles
from particles import state_space_models

for line in sys.stdin:
    y, (mu, phi, sigma), n = json.loads(line)
    model = state_space_models.StochVol(mu=mu, rho=phi, sigma=sigma)
    bootstrap = state_space_models.Bootstrap(ssm=model, data=np.array(y))
    # ESSrmin=1 resamples at every step, as Algorithm 1 does.
    smc = particles.SMC(fk=bootstrap, N=n, resampling="systematic", ESSrmin=1, collect="off")
    started = time.perf_counter()
    smc.run()
    print(json.dumps([time.perf_counter() - started, smc.logLt]), flush=True)
