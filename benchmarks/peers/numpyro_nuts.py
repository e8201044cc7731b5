"""NumPyro's NUTS under gsa's default priors, until every parameter has 1,000 effective draws.

For each model named on stdin, one line of JSON: the seconds and the means. The innovations are the
latent variables, the floats have 64 bits and the chain starts near the posterior; without these it
hardly mixes. Compiling isn't counted.
"""

import json
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import init_to_value
from numpyro.infer.hmc import hmc
from numpyro.infer.util import initialize_model

numpyro.enable_x64()
WARM_UP, ROUND, WANTED = 500, 100, 1000
Y = np.loadtxt(sys.argv[1])
LEVEL = 2 * np.log(np.median(np.abs(Y)) / 0.6745)


def model(leverage):
    mu = numpyro.sample("mu", dist.Normal(LEVEL, 1))
    phi = 2 * numpyro.sample("persistence", dist.Beta(20, 1.5)) - 1
    sigma = numpyro.sample("sigma_v", dist.Gamma(2, 5))
    rho = 2 * numpyro.sample("correlation", dist.Beta(4, 4)) - 1 if leverage else 0.0
    v = numpyro.sample("v", dist.Normal().expand(Y.shape))
    _, h = jax.lax.scan(
        lambda h, v: (phi * h + sigma * v,) * 2, start := sigma * v[0] / jnp.sqrt(1 - phi**2), v[1:]
    )
    scale = jnp.exp((mu + jnp.append(start, h)) / 2)
    # Given the next innovation, a shock is Gaussian about ρ times it.
    pull, spread = rho * jnp.append(v[1:], 0), jnp.full(len(Y), jnp.sqrt(1 - rho**2)).at[-1].set(1)
    numpyro.sample("y", dist.Normal(scale * pull, scale * spread), obs=Y)
    numpyro.deterministic("theta", jnp.array([mu, phi, sigma, rho])[: 3 + leverage])


def sample(leverage):
    start = {"mu": LEVEL, "persistence": 0.98, "sigma_v": 0.2, "correlation": 0.5, "v": 0 * Y}
    strategy = init_to_value(values=start)
    info = initialize_model(jax.random.key(0), model, init_strategy=strategy, model_args=[leverage])
    begin, step = hmc(info.potential_fn)

    def record(state, _):
        state = step(state)
        return state, info.postprocess_fn(state.z)["theta"]

    state = begin(info.param_info, WARM_UP)
    run = jax.jit(lambda state: jax.lax.scan(record, state, length=ROUND)).lower(state).compile()
    started, rounds = time.perf_counter(), []
    while True:
        state, draws = run(state)
        rounds.append(np.asarray(draws))
        kept = np.concatenate(rounds)[WARM_UP:]
        if len(kept) >= WANTED and effective_sample_size(kept[None]).min() >= WANTED:
            return time.perf_counter() - started, kept.mean(axis=0).tolist()


for line in sys.stdin:
    print(json.dumps(sample(line.strip() == "svl")), flush=True)
