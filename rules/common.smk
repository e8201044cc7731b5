"""The names of the files that the rules share, and what their jobs cost."""


def source_file(wildcards):
    if config["data"] == "simulated":
        return []
    return f"data/{wildcards.example}.{'json' if wildcards.example == 'coffee' else 'csv'}"


def results(folder, *names):
    return [f"{RESULTS}/{folder}/{name}.npz" for name in names]


def runs(example, *families):
    """The results of these families of runs, in which `*` stands for any text."""
    return results(example, *(run.name for run in PLAN.families(example, *families)))


def timings(example, *families):
    return [f"{RESULTS}/timings/{run.key}.json" for run in PLAN.families(example, *families)]


def experiment(example, *families):
    """The outputs of a rule that runs these families."""
    return {"results": runs(example, *families), "timings": timings(example, *families)}


def published(example, *families):
    """The authors' numbers, the data, and our runs under their code's settings."""
    ours = runs(example, *(f"published-{family}" for family in families))
    return [*results("authors", "saved"), *results(example, "data"), *ours]


def log_file(name):
    return f"{RESULTS}/logs/{name}.log"


def portfolio_files(wildcards):
    settings = config["portfolios"][wildcards.portfolio]
    model_file = settings.get("model", "").rpartition(":")[0]
    others = [model_file, settings.get("weights"), settings.get("positions")]
    return [*settings["files"], *(file for file in others if file and isinstance(file, str))]


def figure(name):
    """The outputs of a figure's rule."""
    picture = report(
        f"{FIGURES}/{name}.png",
        caption="captions/figure.rst",
        category="Figures",
        labels={"figure": name},
    )
    return [f"{FIGURES}/{name}.pdf", picture]


def figure_files(*prefixes):
    names = [name for name in CAPTIONS if name.startswith(prefixes)]
    return [f"{FIGURES}/{name}.{suffix}" for name in names for suffix in ("pdf", "png")]


RUN_OF = {f"{RESULTS}/{run.key}.npz": run for run in PLAN.runs}
REPLAYS = results("replay-summaries", *config["replay"])
FORECASTS = [f"forecast-{model}" for model in ("auto", *MODELS)]

# All that takes long to make. The rule `store` packs these, and `restore` unpacks them.
STORED_RESULTS = [
    *RUN_OF,
    *results("coffee", "noise", "published-noise", "at-estimates"),
    *results("oil", "at-estimates", *FORECASTS),
    *results("stocks", "at-estimates", *FORECASTS),
    *REPLAYS,
]
STORED_TIMINGS = [
    *(f"{RESULTS}/timings/{run.key}.json" for run in PLAN.runs),
    *(f"{RESULTS}/timings/{example}/overhead.json" for example in ("synthetic", "oil")),
]
STORED_FILES = [*STORED_RESULTS, *STORED_TIMINGS]


def runs_of(outputs):
    return [RUN_OF[path] for path in outputs if path in RUN_OF]


def rule_seconds(rulename):
    """What the inference runs of a rule should take on one recent core."""
    if config["stored"]:
        return 0
    return sum(map(expected_seconds, runs_of(getattr(rules, rulename).output)))


def longest_first(wildcards, rulename):
    """So that no core waits at the end."""
    return round(rule_seconds(rulename))


def share_of_cores(wildcards, rulename):
    """Enough that the job takes at most half of the time that all inference does."""
    share = rule_seconds(rulename) / sum(map(expected_seconds, PLAN.runs))
    count = len(runs_of(getattr(rules, rulename).output))
    return min(math.ceil(2 * share * (workflow.cores or 1)), count)


def seconds_by_rule():
    """What one job of each rule should take on one recent core."""
    start = 2
    others = {
        "estimator_noise": config["noise"]["repeats"] / 120,
        "replay": sum(config["replay"].values()) / 60,
        "at_estimates": config["stocks"]["assets"] / 4,
        "forecast": config["stocks"]["assets"] / 8,
        "report": 2 * start,
    }
    names = [each.name for each in workflow.rules]
    return {name: start + others.get(name, 0) + rule_seconds(name) for name in names}
