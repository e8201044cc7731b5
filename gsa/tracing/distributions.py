"""The draws, densities and CDFs of SciPy's usual distributions, on tracers."""

from typing import Any

import numpy as np

from gsa.tracing import families
from gsa.tracing.generator import TracingGenerator
from gsa.tracing.graph import Untraceable, where
from gsa.tracing.tape import Tape
from gsa.tracing.tracer import Traced, combined, lift

_FAMILIES = {
    "norm": families.NORMAL,
    "lognorm": families.NORMAL,
    "t": families.STUDENT,
    "laplace": families.LAPLACE,
    "logistic": families.LOGISTIC,
    "cauchy": families.CAUCHY,
    "gumbel_r": families.GUMBEL,
    "uniform": families.UNIFORM,
    "expon": families.EXPONENTIAL,
    "gamma": families.GAMMA,
    "beta": families.BETA,
    "poisson": families.POISSON,
    "binom": families.BINOMIAL,
    "nbinom": families.NEGATIVE_BINOMIAL,
    "geom": families.GEOMETRIC,
}
METHODS = ("pdf", "pmf", "cdf", "sf", "logpdf", "logpmf", "logcdf", "logsf", "rvs")


def is_distribution(value: Any) -> bool:
    """Whether it is one of these SciPy distributions. This doesn't load `scipy.stats`, which is
    slow."""
    is_scipys = str(type(value).__module__).startswith("scipy.stats")
    return is_scipys and getattr(value, "name", None) in _FAMILIES


def _drawn(distribution: Any, parameters: list[Any], options: dict[str, Any]) -> Any:
    (*shapes, loc, scale) = parameters
    rng = options.get("random_state")
    if not isinstance(rng, TracingGenerator):
        raise Untraceable("draws from SciPy without random_state=rng")
    sizes = np.broadcast_shapes(*map(np.shape, parameters))
    size = options.get("size") or sizes
    method = _FAMILIES[distribution.name].method
    if distribution.name == "lognorm":
        return loc + scale * rng.lognormal(0, shapes[0], size)
    return loc + getattr(rng, method)(*shapes, size=size) * scale


def evaluated(
    tape: Tape, distribution: Any, method: str, args: Any, named: dict[str, Any]
) -> Traced:
    family = _FAMILIES[distribution.name]
    names = (distribution.shapes or "").replace(",", " ").split()
    names += ["loc", "scale"]
    x = None
    if method != "rvs":
        x, *args = args
    given = {"loc": 0, "scale": 1} | dict(zip(names, args, strict=False)) | named
    if method == "rvs":
        return _drawn(distribution, [given[name] for name in names], given)
    is_density = method.endswith(("pdf", "pmf"))
    if not (is_density or family.tails):
        raise Untraceable(f"calls {distribution.name}.{method} on the particles")

    def logarithm(x: Any, *parameters: Any) -> Any:
        *shapes, loc, scale = parameters
        z = (x - loc) / scale
        log_slope = -np.log(scale)
        if distribution.name == "lognorm":
            logs = np.log(np.maximum(z, 1e-300))
            sd = shapes.pop()
            z = logs / sd
            log_slope = log_slope - logs - np.log(sd)
        if not is_density:
            below, above = family.tails(z, *shapes)  # type: ignore[misc]
            return above if method.endswith("sf") else below
        found = family.logpdf(z, *shapes) + log_slope
        return where(np.floor(z) < z, -np.inf, found) if family.whole else found

    logs = combined(tape, logarithm, [lift(tape, v) for v in (x, *map(given.get, names))], float)
    return logs if method.startswith("log") else np.exp(logs)
