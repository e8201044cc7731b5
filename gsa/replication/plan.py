"""From the workflow's config to every inference run of the replication."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from gsa.core import paper_settings as paper
from gsa.replication.runs import Exact, Gpo, Pmh, Refined, Run, Spsa

Config = dict[str, Any]
MODELS = ("gsv", "asv")
EXAMPLES = ("synthetic", "coffee", "oil", "stocks")
_BATCH = 5


def defaults() -> Config:
    """The part of the config that the library's `method="paper"` shares."""
    gpo = asdict(paper.GpoSettings())
    del gpo["trace_every"]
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
    family, is_plain = f"published-{run.family}", run.model == "gsv" and run.epsilon is None
    return replace(replace(run, family=family, published=True, skips_first=is_plain), **changes)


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
    exact = Run("synthetic", "exact", "gsv", Exact(**config["exact"]))
    evaluations, short = own["race_evaluations"], own["short_pmh_iterations"]
    race = _gpo(
        config, iterations=evaluations - config["gpo"]["initial"], trace_every=own["trace_every"]
    )
    spsa = Spsa(evaluations // 2, own["spsa"]["start"], paper.Gains(**own["spsa"]["gains"]))
    code, racer = config["published"], replace(gs, family="race", method=race)
    climber = replace(gs, family="spsa", method=spsa)
    short_chain = replace(chain, iterations=short, burn_in=short // 3)
    refined = replace(exact, family="refined", method=Refined("bootstrap", **config["refined"]))
    counts = [
        *((run, own["seeds"]) for run in (gs, refined)),
        *((run, own["race_seeds"]) for run in (racer, climber)),
        (replace(gs, family="chain", method=short_chain), own["race_seeds"]),
        *((_published(run), code["seeds"]) for run in (gs, racer)),
        (_published(climber, particles=code["spsa_particles"]), code["seeds"]),
    ]
    for epsilon in own["epsilons"]:
        gsa = replace(gs, family=abc_family(epsilon), epsilon=epsilon)
        counts += [(gsa, own["epsilon_seeds"]), (_published(gsa), code["epsilon_seeds"])]
    replicates = [each for run, count in counts for each in _replicates(run, count)]
    return [pmh, exact, _published(pmh), _published(exact), *replicates]


def _coffee(config: Config) -> list[Run]:
    own = config["coffee"]
    gsa = Run(
        "coffee", "gsa", "asv", _gpo(config), particles=own["particles"], epsilon=own["epsilon"]
    )
    pmh = replace(gsa, family="pmh", method=Pmh(**own["pmh"]))
    exact = Run("coffee", "exact", "asv", Exact(**config["exact"]))
    refined = replace(exact, family="refined", method=Refined("abc", **config["refined"]))
    return [
        *(pmh, exact, _published(exact)),
        _published(pmh, particles=config["published"]["coffee_pmh_particles"], perturbs=False),
        *_replicates(_published(gsa, states="smoothed"), own["extra_seeds"]),
        *_replicates(replace(gsa, states="smoothed", band=True), own["seeds"]),
        *_replicates(refined, own["extra_seeds"]),
    ]


def _portfolio(config: Config, example: str) -> list[Run]:
    own = config[example]
    method = _gpo(config, {"mu": own["mu_box"]})
    gsv = Run(example, "gsv", "gsv", method, particles=own["particles"], train=own["train"])
    asv = replace(gsv, family="asv", model="asv", epsilon=own["epsilon"], band=True)
    code, counts = config["published"], []
    for run in (gsv, asv):
        counts.append((run, own["assets"]))
        for seed in range(code["margin_seeds"]):
            assets = min(own["assets"], code["reseeded_assets" if seed else "assets"])
            family = margin_family(run.model, seed)
            counts.append((_published(run, family=family, transforms=False), assets))
    return [
        replace(run, replicate=asset, column=asset, states="filtered", level=config["var"]["level"])
        for run, assets in counts
        for asset in range(assets)
    ]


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
        """The runs of each job, by the key of its first. Starting one costs half a short run."""
        found: dict[tuple[str, str, int], list[Run]] = {}
        for run in self.runs:
            part = (run.replicate or 0) // _BATCH
            found.setdefault((run.example, run.family, part), []).append(run)
        return {batch[0].key: batch for batch in found.values()}

    def families(self, example: str, *families: str) -> list[Run]:
        return [run for run in self.runs if run.example == example and run.family in families]
