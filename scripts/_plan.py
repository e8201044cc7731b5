"""Every inference run of the replication, by name, with all that its result depends on."""

import hashlib
from pathlib import Path
from typing import Any

Spec = dict[str, Any]
PACKAGE = Path(__file__).parent.parent / "gsa"
MODELS = ("gsv", "asv")

# The parts of the package that only some rules depend on. Every rule depends on all the rest.
_LAYERS = {
    "cli": ("cli",),
    "plots": ("plots",),
    "report": ("replication/report",),
    "risk": ("risk",),
    "sources": ("data/paper.py", "data/sources.py"),
    "reader": ("data/reader",),
}


def code_digest(*layers: str) -> str:
    """As a rule's parameter, this makes Snakemake rerun it when the code that it runs changes."""
    left_out = tuple(
        path for layer, paths in _LAYERS.items() if layer not in layers for path in paths
    )
    digest = hashlib.sha256()
    for file in sorted(PACKAGE.rglob("*")):
        name = file.relative_to(PACKAGE).as_posix()
        if file.suffix in (".py", ".mplstyle", ".jinja") and not name.startswith(left_out):
            digest.update(name.encode() + file.read_bytes())
    return digest.hexdigest()[:16]


def output_name(config: dict[str, Any]) -> str:
    """Stand-in results never share a folder with real ones. `smoke` is for stand-ins."""
    usual = "simulated" if config["name"] == "smoke" else "real"
    return config["name"] if config["data"] == usual else f"{config['name']}-{config['data']}"


def _numbered(name: str, count: int, spec: Spec) -> dict[str, Spec]:
    return {f"{name}-{i}": spec for i in range(count)}


def _gpo(config: dict[str, Any], **changes: Any) -> Spec:
    return {
        "method": "gpo",
        "gpo": config["gpo"] | changes,
        "box": config["box"],
        "start": config["start"],
    }


def _synthetic(config: dict[str, Any]) -> dict[str, Spec]:
    own, seeds = config["synthetic"], config["synthetic"]["seeds"]
    base = {"model": "gsv", "particles": own["particles"]}
    gs, pmh = base | _gpo(config), base | {"method": "pmh", "pmh": own["pmh"]}
    race = _gpo(
        config,
        iterations=own["race_evaluations"] - config["gpo"]["initial"],
        trace_every=own["trace_every"],
    )
    short = own["short_pmh_iterations"]
    spsa = {"method": "spsa", "iterations": own["race_evaluations"] // 2, **own["spsa"]}
    exact = {"model": "gsv", "method": "exact", **config["exact"]}
    refined = {"model": "gsv", "method": "refined", "filter": "bootstrap", **config["refined"]}
    runs = {"pmh": pmh, "exact": exact}
    runs |= {
        f"published-{name}": spec | {"published": True}
        for name, spec in (runs | {"gs": gs}).items()
    }
    runs |= _numbered("gs", seeds, gs) | _numbered("race", seeds, base | race)
    runs |= _numbered("spsa", seeds, base | spsa) | _numbered("refined", seeds, refined)
    runs |= _numbered(
        "chain", seeds, pmh | {"pmh": own["pmh"] | {"iterations": short, "burn_in": short // 3}}
    )
    for epsilon in own["epsilons"]:
        runs |= _numbered(f"gsa{epsilon}", own["epsilon_seeds"], gs | {"epsilon": epsilon})
    return runs


def _coffee(config: dict[str, Any]) -> dict[str, Spec]:
    own = config["coffee"]
    base = {"model": "asv", "particles": own["particles"], "epsilon": own["epsilon"]}
    gsa = base | _gpo(config)
    refined = {"model": "asv", "method": "refined", "filter": "abc", **config["refined"]}
    runs = {
        "pmh": base | {"method": "pmh", "pmh": own["pmh"]},
        "exact": {"model": "asv", "method": "exact", **config["exact"]},
    }
    runs |= {f"published-{name}": spec | {"published": True} for name, spec in runs.items()}
    runs |= _numbered("published-gsa", own["extra_seeds"], gsa | {"published": True})
    runs |= _numbered("gsa", own["seeds"], gsa | {"states": "smoothed"})
    return runs | _numbered("refined", own["extra_seeds"], refined)


def _portfolio(config: dict[str, Any], example: str) -> dict[str, Spec]:
    own = config[example]
    base = _gpo(config) | {
        "particles": own["particles"],
        "train": own["train"],
        "states": "filtered",
    }
    base["box"] = config["box"] | {"mu": own["mu_box"]}
    models = {"gsv": {"model": "gsv"}, "asv": {"model": "asv", "epsilon": own["epsilon"]}}
    return {
        f"{model}-{asset}": base | models[model] | {"column": asset}
        for model in MODELS
        for asset in range(own["assets"])
    }


def inference_runs(config: dict[str, Any]) -> dict[str, dict[str, Spec]]:
    """By example, then by run."""
    portfolios = {example: _portfolio(config, example) for example in ("oil", "stocks")}
    return {"synthetic": _synthetic(config), "coffee": _coffee(config), **portfolios}
