"""The findings that the report leads with. One that lacks the authors' numbers is left out."""

from typing import NamedTuple

from gsa.replication.comparisons import saved_part
from gsa.replication.report import replays
from gsa.replication.report.claims import risk, speed
from gsa.replication.report.evidence import Evidence, listed


class Finding(NamedTuple):
    statement: str
    support: str
    section: str


def _priors(evidence: Evidence) -> Finding | None:
    synthetic, coffee = (saved_part(evidence.records, figure) for figure in (2, 4))
    if not (synthetic and coffee):
        return None
    sigma = [evidence.run(f"synthetic/{name}").mean[2] for name in ("exact", "alone-sigma-prior")]
    alpha = [evidence.run(f"coffee/{name}").mean[3] for name in ("alone-none", "published-target")]
    return Finding(
        "The published posteriors come back only with two slips in the priors",
        "The authors' code inverts the rate of σᵥ's prior, and multiplies two terms of α's that "
        "should be added. On the synthetic data their chain's mean of σᵥ is "
        f"{synthetic['pmh']['mean'][2]:.3f}. The exact mean is {sigma[0]:.3f} under the text's "
        f"prior, and {sigma[1]:.3f} with that slip alone. On coffee their chain's mean of α is "
        f"{coffee['pmh']['mean'][3]:.2f}. On the data as they perturbed them, the exact mean is "
        f"{alpha[0]:.2f} under the text's priors, and {alpha[1]:.2f} with both slips.",
        "The code against the text",
    )


def _replay(evidence: Evidence) -> Finding | None:
    if "replay" not in evidence.records["authors/saved"]:
        return None
    found = replays.summaries(evidence).values()
    agreeing, steps = (sum(each[key] for each in found) for key in ("agreeing", "steps"))
    return Finding(
        "Their runs replay to nine digits" if agreeing == steps else "Their runs replay in part",
        f"On their random numbers, a filter of ours gives the value that they saved at "
        f"{agreeing:,} of the {steps:,} steps that we replay, of their two chains and of SPSA. "
        "SPSA's values are taken at their saved points, and no run of GS or GSA is replayed. "
        "This is the sharpest check that we have read their filters rightly.",
        "Replaying the authors' runs",
    )


def _saving(evidence: Evidence) -> Finding:
    least, most = speed.savings_range(evidence)
    return Finding(
        f"At equal accuracy the method saves {least} to {most} over PMH",
        "The paper's 30×, and its one to two orders of magnitude, compare the lengths of two runs "
        "of which the longer is far more accurate.",
        "Speed",
    )


def _var(evidence: Evidence) -> Finding:
    support = "The volatility for a period has already seen that period's return."
    if counts := risk.published_as_forecast(evidence, "oil"):
        support += (
            f" The published oil VaR has {listed(counts.same_period)} violations (GSV, αSV). Used "
            f"a week later, as a forecast must be, it has {listed(counts.lagged)}, where "
            f"{counts.expected:.1f} are expected."
        )
    return Finding("Their VaR is not a forecast", support, "The portfolios")


def findings(evidence: Evidence) -> list[Finding]:
    found = (find(evidence) for find in (_priors, _replay, _saving, _var))
    return [each for each in found if each is not None]
