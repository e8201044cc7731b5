"""From the workflow's config to every inference run of the replication."""

from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

from gsa.core import paper_settings as paper
from gsa.replication import published
from gsa.replication.departures import departure_runs
from gsa.replication.robustness import robustness_runs
from gsa.replication.runs import Config, Exact, Gpo, Pmh, Refined, Repeats, Run, Spsa, replicates

MODELS = ("gsv", "asv")
EXAMPLES = ("synthetic", "coffee", "oil", "stocks")
_ROWS = {"synthetic": 500, "coffee": 399}


def output_name(config: Config) -> str:
    """Stand-in or stored results never share a folder with a full run's on the real data."""
    usual = "simulated" if config["name"] == "smoke" else "real"
    parts = [config["name"]]
    if config["data"] != usual:
        parts.append(config["data"])
    if config["stored"]:
        parts.append("stored")
    return "-".join(parts)


def _published(run: Run, **changes: Any) -> Run:
    """Under the settings of the authors' code."""
    settings: Config = {
        "family": f"published-{run.family}",
        "code_priors": list(published.SLIPPED_PRIORS),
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
    own, code = config["synthetic"], config["published"]
    gs = Run("synthetic", "gs", "gsv", _gpo(config), particles=own["particles"])
    pmh = replace(gs, family="pmh", method=Pmh(**own["pmh"]))
    exact = Run("synthetic", "exact", "gsv", Exact(config["exact"]["draws"], marginals=True))
    target = _published(exact, method=Exact(config["exact"]["target_draws"], marginals=True))
    refined = replace(exact, family="refined", method=Refined("bootstrap", **config["refined"]))
    runs = [pmh, _published(pmh), exact, target]
    runs += replicates(gs, own["seeds"]) + replicates(_published(gs), code["seeds"])
    runs += replicates(refined, own["seeds"])
    for epsilon in own["epsilons"]:
        gsa = replace(gs, family=abc_family(epsilon), epsilon=epsilon)
        runs += replicates(gsa, own["epsilon_seeds"])
        runs += replicates(_published(gsa), code["epsilon_seeds"])
    return runs + _race(config, gs, pmh)


def _race(config: Config, gs: Run, pmh: Run) -> list[Run]:
    """On the synthetic data: GS with its path traced, SPSA, and short chains."""
    own, code = config["synthetic"], config["published"]
    evaluations = own["race_evaluations"]
    iterations = evaluations - config["gpo"]["initial"]
    traced = _gpo(config, iterations=iterations, trace_every=own["trace_every"])
    racer = replace(gs, family="race", method=traced)
    method = Spsa(evaluations // 2, own["spsa"]["start"], paper.Gains(**own["spsa"]["gains"]))
    spsa = replace(gs, family="spsa", method=method)
    their_method = replace(method, first=published.SPSA_FIRST, clipped=False)
    their_spsa = _published(spsa, method=their_method, particles=code["spsa_particles"])
    runs = replicates(_published(racer), code["seeds"]) + replicates(their_spsa, code["spsa_seeds"])
    for run in (racer, spsa, *_racing_chains(config, pmh)):
        runs += replicates(run, own["race_seeds"])
    return runs


def _coffee(config: Config) -> list[Run]:
    own, code = config["coffee"], config["published"]
    gsa = Run(
        "coffee", "gsa", "asv", _gpo(config), particles=own["particles"], epsilon=own["epsilon"]
    )
    pmh = replace(gsa, family="pmh", method=Pmh(**own["pmh"]), perturbation=0)
    exact = Run("coffee", "exact", "asv", Exact(config["exact"]["draws"], marginals=True))
    refined = replace(exact, family="refined", method=Refined("abc", **config["refined"]))
    draws = config["exact"]["target_draws"]
    target = replace(pmh, family="target", method=Exact(draws))
    published_seeds = max(code["coffee_seeds"], own["extra_seeds"])
    runs = [
        pmh,
        exact,
        _published(target, method=Exact(draws, marginals=True), perturbation="authors"),
        _published(pmh, particles=code["coffee_pmh_particles"], perturbation="authors"),
        *replicates(_published(gsa, starts_at_zero=True), published_seeds),
        *replicates(refined, own["extra_seeds"]),
    ]
    traced = _gpo(config, trace_every=own["trace_every"])
    racer = replace(gsa, method=traced, states="smoothed", band=True)
    for run in (racer, target, *_racing_chains(config, pmh)):
        runs += [replace(run, replicate=i, perturbation=i) for i in range(own["seeds"])]
    return runs


def _portfolio(config: Config, example: str) -> list[Run]:
    own = config[example]
    code = config["published"]
    method = _gpo(config, {"mu": own["mu_box"]})
    gsv = Run(example, "gsv", "gsv", method, particles=own["particles"], train=own["train"])
    asv = replace(gsv, family="asv", model="asv", epsilon=own["epsilon"], band=True)
    refitted = min(own["assets"], code["assets"])

    def for_assets(run: Run, count: int) -> list[Run]:
        return [replace(run, replicate=i, column=i, states="filtered") for i in range(count)]

    runs = []
    for run, particles, seeds in (
        (gsv, code["gsv_particles"], code["margin_seeds"]),
        (asv, own["particles"], max(code["abc_margin_seeds"], code["margin_seeds"])),
    ):
        runs += for_assets(run, own["assets"])
        level = config["var"]["level"]
        twin = _published(run, particles=particles, transforms=False, band=False, level=level)
        for seed in range(seeds if refitted <= code["reseeded_assets"] else 1):
            runs += for_assets(replace(twin, family=margin_family(run.model, seed)), refitted)
    return runs


def expected_seconds(run: Run) -> float:
    """On a recent core. Jobs are ordered and given their cores by it."""
    nanoseconds = 1.3 if run.epsilon is None else 1.5 if run.model == "gsv" else 2.5
    filtering = 1e-9 * nanoseconds * (run.particles or 0) * (run.train or _ROWS[run.example])
    match run.method:
        case Gpo(settings):
            count = settings.initial + settings.iterations
            return count * filtering + (1 + settings.restarts) * (count / 500) ** 2
        case Pmh(iterations):
            return 0.85 * iterations * filtering  # Proposals outside the support cost nothing.
        case Spsa(iterations):
            return 2 * iterations * filtering
        case Repeats(count):
            return count * filtering
        case Exact(draws, marginals):
            lattice = 0 if not marginals else 1000 if run.model == "gsv" else 5000
            return 0.5 + 0.001 * (draws + lattice)
        case _:
            return 1 if run.model == "gsv" else 8


@dataclass(frozen=True)
class Plan:
    runs: tuple[Run, ...]

    @classmethod
    def of(cls, config: Config) -> "Plan":
        runs = _synthetic(config) + _coffee(config)
        runs += _portfolio(config, "oil") + _portfolio(config, "stocks")
        return cls((*runs, *departure_runs(config, runs), *robustness_runs(config, runs)))

    def run(self, example: str, name: str) -> Run:
        return next(run for run in self.runs if (run.example, run.name) == (example, name))

    def families(self, example: str, *patterns: str) -> list[Run]:
        """A pattern is a family's name, in which `*` stands for any text."""
        return [
            run
            for run in self.runs
            if run.example == example and any(fnmatchcase(run.family, each) for each in patterns)
        ]
