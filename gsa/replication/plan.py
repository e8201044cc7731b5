"""From the workflow's config to every inference run of the replication."""

import re
from dataclasses import asdict, dataclass, replace
from math import ceil
from typing import Any

from gsa.core import paper_settings as paper
from gsa.replication.runs import Exact, Gpo, Pmh, Refined, Run, Spsa

Config = dict[str, Any]
MODELS = ("gsv", "asv")
EXAMPLES = ("synthetic", "coffee", "oil", "stocks")
_ROWS = {"synthetic": 500, "coffee": 399}
_JOB_SECONDS = 50  # Shorter jobs waste time on starting, and longer ones leave cores idle.


def defaults() -> Config:
    """The part of the config that the library's `method="paper"` shares."""
    gpo = asdict(paper.GpoSettings())
    del gpo["trace_every"], gpo["restarts"], gpo["standardised_map"]
    filtering = {"particles": paper.PARTICLES, "pmh": {"iterations": paper.PMH_ITERATIONS}}
    abc = {"epsilon": paper.HEAVY_TAILED_ABC.epsilon}
    race = {"race_evaluations": paper.SPSA_EVALUATIONS, "spsa": {"gains": asdict(paper.Gains())}}
    return {
        "gpo": gpo,
        "box": {name: list(bounds) for name, bounds in paper.BOX.items()},
        "start": paper.START,
        "synthetic": filtering | race,
        "coffee": filtering | abc,
        "oil": abc,
        "stocks": abc,
    }


def completed(config: Config, base: Config | None = None) -> Config:
    """`config`, with `defaults` wherever it is silent."""
    merged = dict(defaults() if base is None else base)
    for key, value in config.items():
        nested = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = completed(value, merged[key]) if nested else value
    return merged


def output_name(config: Config) -> str:
    """Stand-in results never share a folder with real ones. `smoke` is for stand-ins."""
    usual = "simulated" if config["name"] == "smoke" else "real"
    return config["name"] if config["data"] == usual else f"{config['name']}-{config['data']}"


def _replicates(run: Run, count: int) -> list[Run]:
    return [replace(run, replicate=i) for i in range(count)]


def _published(run: Run, **changes: Any) -> Run:
    """Under the settings of the authors' code."""
    settings: Config = {
        "family": f"published-{run.family}",
        "skips_first": run.model == "gsv" and run.epsilon is None,
        "starts_at_zero": run.example == "synthetic",
    }
    return replace(run, published=True, **settings | changes)


def _racing_chains(config: Config, pmh: Run) -> list[Run]:
    """Short chains: with the paper's start and tuned proposal, and with no more than GS knows."""
    assert isinstance(pmh.method, Pmh)
    length = config[pmh.example]["short_pmh_iterations"]
    tuned = replace(pmh.method, iterations=length, burn_in=length // 3)
    names = list(paper.START)[: len(tuned.start)]
    variances = [config["cold_variances"][name] for name in names]
    cold = replace(tuned, start=[config["start"][name] for name in names], variances=variances)
    return [replace(pmh, family="chain", method=tuned), replace(pmh, family="cold", method=cold)]


def _gpo(config: Config, box: Config | None = None, **changes: int) -> Gpo:
    settings = paper.GpoSettings(**config["gpo"] | changes)
    return Gpo(settings, config["box"] | (box or {}), config["start"])


def abc_family(epsilon: float) -> str:
    return f"gsa{epsilon}"


def margin_family(model: str, seed: int) -> str:
    """Of a portfolio's fits under the code's settings."""
    return f"published-{model}" + (f"-seed{seed}" if seed else "")


def _synthetic(config: Config) -> list[Run]:
    own, chain = config["synthetic"], Pmh(**config["synthetic"]["pmh"])
    gs = Run("synthetic", "gs", "gsv", _gpo(config), particles=own["particles"])
    pmh = replace(gs, family="pmh", method=chain)
    exact = Run("synthetic", "exact", "gsv", Exact(config["exact"]["draws"]))
    evaluations = own["race_evaluations"]
    race = _gpo(
        config, iterations=evaluations - config["gpo"]["initial"], trace_every=own["trace_every"]
    )
    spsa = Spsa(evaluations // 2, own["spsa"]["start"], paper.Gains(**own["spsa"]["gains"]))
    code, racer = config["published"], replace(gs, family="race", method=race)
    climber = replace(gs, family="spsa", method=spsa)
    refined = replace(exact, family="refined", method=Refined("bootstrap", **config["refined"]))
    counts = [
        *((run, own["seeds"]) for run in (gs, refined)),
        *((run, own["race_seeds"]) for run in (racer, climber, *_racing_chains(config, pmh))),
        *((_published(run), code["seeds"]) for run in (gs, racer)),
        (_published(climber, particles=code["spsa_particles"]), code["seeds"]),
    ]
    for epsilon in own["epsilons"]:
        gsa = replace(gs, family=abc_family(epsilon), epsilon=epsilon)
        counts += [(gsa, own["epsilon_seeds"]), (_published(gsa), code["epsilon_seeds"])]
    replicates = [each for run, count in counts for each in _replicates(run, count)]
    target = _published(exact, method=Exact(config["exact"]["target_draws"]))
    return [pmh, exact, _published(pmh), target, *replicates]


def _coffee(config: Config) -> list[Run]:
    own = config["coffee"]
    gsa = Run(
        "coffee", "gsa", "asv", _gpo(config), particles=own["particles"], epsilon=own["epsilon"]
    )
    pmh = replace(gsa, family="pmh", method=Pmh(**own["pmh"]), perturbation=0)
    target = replace(pmh, family="target", method=Exact(config["exact"]["target_draws"]))
    traced = _gpo(config, trace_every=own["trace_every"])
    racers = [replace(gsa, method=traced, states="smoothed", band=True), target]
    racers += _racing_chains(config, pmh)
    exact = Run("coffee", "exact", "asv", Exact(config["exact"]["draws"]))
    refined = replace(exact, family="refined", method=Refined("abc", **config["refined"]))
    return [
        *(pmh, exact, _published(target, perturbation="authors")),
        _published(
            pmh, particles=config["published"]["coffee_pmh_particles"], perturbation="authors"
        ),
        *_replicates(_published(gsa, starts_at_zero=True), own["extra_seeds"]),
        *(replace(run, replicate=i, perturbation=i) for run in racers for i in range(own["seeds"])),
        *_replicates(refined, own["extra_seeds"]),
    ]


def _portfolio(config: Config, example: str) -> list[Run]:
    own = config[example]
    method = _gpo(config, {"mu": own["mu_box"]})
    gsv = Run(example, "gsv", "gsv", method, particles=own["particles"], train=own["train"])
    asv = replace(gsv, family="asv", model="asv", epsilon=own["epsilon"], band=True)
    code, counts = config["published"], []
    refitted = min(own["assets"], code["assets"])
    for run, particles in ((gsv, code["gsv_particles"]), (asv, own["particles"])):
        counts.append((run, own["assets"]))
        for seed in range(code["margin_seeds"] if refitted <= code["reseeded_assets"] else 1):
            family = margin_family(run.model, seed)
            twin = _published(run, family=family, particles=particles, transforms=False, band=False)
            counts.append((replace(twin, level=config["var"]["level"]), refitted))
    return [
        replace(run, replicate=asset, column=asset, states="filtered")
        for run, assets in counts
        for asset in range(assets)
    ]


def expected_seconds(run: Run) -> float:
    """On a recent core. Jobs are sized and ordered by it, and progress is told in it."""
    nanoseconds = 1.3 if run.epsilon is None else 1.5 if run.model == "gsv" else 2.5
    filtering = 1e-9 * nanoseconds * (run.particles or 0) * (run.train or _ROWS[run.example])
    match run.method:
        case Gpo(settings):
            count = settings.initial + settings.iterations
            return count * filtering + 2 * (count / 500) ** 2
        case Pmh(iterations):
            return 0.85 * iterations * filtering  # Proposals outside the support cost nothing.
        case Spsa(iterations):
            return 2 * iterations * filtering
        case Exact(draws):
            return 0.5 + 0.001 * draws
        case _:
            return 1 if run.model == "gsv" else 8


@dataclass(frozen=True)
class Plan:
    runs: tuple[Run, ...]

    @classmethod
    def of(cls, config: Config) -> "Plan":
        portfolios = _portfolio(config, "oil") + _portfolio(config, "stocks")
        return cls((*_synthetic(config), *_coffee(config), *portfolios))

    def run(self, example: str, name: str) -> Run:
        return next(run for run in self.runs if (run.example, run.name) == (example, name))

    def batches(self) -> dict[str, list[Run]]:
        """The runs of each job, by the key of its first. They differ in seed, asset or ε alone."""
        kinds: dict[tuple[str, str], list[Run]] = {}
        for run in self.runs:
            kinds.setdefault((run.example, re.sub(r"(-seed)?\d.*", "", run.family)), []).append(run)
        batches = []
        for runs in kinds.values():
            size = ceil(len(runs) / ceil(sum(map(expected_seconds, runs)) / _JOB_SECONDS))
            batches += [runs[first : first + size] for first in range(0, len(runs), size)]
        return {batch[0].key: batch for batch in batches}

    def families(self, example: str, *families: str) -> list[Run]:
        return [run for run in self.runs if run.example == example and run.family in families]
