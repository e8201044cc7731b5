"""The numbers by which two runs are compared, each with the gap that it tolerates.

Another CPU rounds differently, and particle filters amplify that into another random path. So the
tolerances are sized for a change of seed, not for rounding. A verdict is compared as the range that
another seed might give, and the two runs' ranges must meet.
"""

from itertools import product
from typing import Any

import numpy as np

from gsa.replication.portfolios import PORTFOLIOS
from gsa.replication.report.evidence import Evidence
from gsa.replication.report.verdicts import Claim
from gsa.replication.results import MODEL_NAMES

Numbers = dict[str, dict[str, Any]]


def key_numbers(evidence: Evidence, claims: list[Claim]) -> Numbers:
    judged = [claim for claim in claims if evidence.judged and not claim.is_timed]
    numbers: Numbers = {
        claim.claim: {"verdicts": list(claim.decision.possible)} for claim in judged
    }

    def add(name: str, value: float, tolerance: float) -> None:
        numbers[name] = {
            "value": float(f"{value:.12g}" if tolerance < 1e-5 else f"{value:.6g}"),
            "tolerance": float(f"{tolerance:.2g}"),
        }

    # In exact posterior standard deviations. Noisy ABC also redraws its data with the seed.
    tolerances = {
        "synthetic": {"exact": 0.05, "pmh": 0.3, "published-pmh": 0.4, "gs": 0.5, "refined": 0.15},
        "coffee": {
            "exact": 0.05,
            "pmh": 1.5,
            "gsa": 1.0,
            "refined": 0.3,
            "published-pmh": 0.5,
            "published-target": 0.1,
        },
    }
    for example, methods in tolerances.items():
        exact = evidence.run(f"{example}/exact")
        for method, tolerance in methods.items():
            name = f"{example}/{method}"
            runs = evidence.runs(name) or [evidence.run(name)]
            means = np.median([run.mean for run in runs], axis=0)
            for parameter, mean, sd in zip(exact.parameters, means, exact.sd, strict=True):
                add(f"{name} {parameter}", mean, tolerance * sd)
    for name in ("synthetic_pmh", "coffee_pmh"):  # No seed of ours enters these.
        add(
            f"replay/{name} first log-likelihood",
            evidence.records[f"replay-summaries/{name}"]["values"][0],
            1e-6,
        )
    noise = evidence.records["coffee/noise"]["repeats"].std(ddof=1)
    add("coffee/noise sd", noise, 0.25 * noise)
    for example, model in product(PORTFOLIOS, MODEL_NAMES):
        paper, forecast = (f"{example}/{kind}-{model}" for kind in ("var", "forecast"))
        mean_var = evidence.records[paper]["var"][evidence.config[example]["train"] :].mean()
        test = evidence.records[forecast]["backtest"]
        add(f"{paper} mean validation VaR", mean_var, 0.1 * mean_var)
        add(f"{paper} violations", evidence.records[paper]["backtest"]["violations"], 2)
        add(f"{forecast} violations", test["violations"], 1)
        add(f"{forecast} pinball", test["pinball"], 0.03 * test["pinball"])
    for example in PORTFOLIOS:
        pinball = evidence.records[f"{example}/forecast-auto"]["backtest"]["pinball"]
        add(f"{example}/forecast-auto pinball", pinball, 0.03 * pinball)
    return numbers


def disagreements(reference: Numbers, run: Numbers) -> list[str]:
    found = []
    for name, expected in reference.items():
        if "verdicts" in expected:
            ours = run.get(name, {}).get("verdicts", ["absent"])
            if not set(ours) & set(expected["verdicts"]):
                told = (", or ".join(each) for each in (ours, expected["verdicts"]))
                found.append("{}: {}; reference {}".format(name, *told))
            continue
        value = run.get(name, {}).get("value", np.nan)
        if not abs(value - expected["value"]) <= expected["tolerance"]:
            found.append(
                f"{name}: {value:g}, reference {expected['value']:g} ± {expected['tolerance']:g}"
            )
    return found
