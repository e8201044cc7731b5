"""The paper's claims, each with a rule that turns the results into a verdict."""

from gsa.replication.portfolios import PORTFOLIOS
from gsa.replication.report.claims import posteriors, risk, robustness, speed, timing
from gsa.replication.report.evidence import Evidence
from gsa.replication.report.verdicts import Claim


def judge(evidence: Evidence) -> list[Claim]:
    """Timings count only in a judged run, so that any other report is reproducible to the byte."""
    timed = [timing.running_times, timing.overhead] if evidence.judged else []
    rules = [
        posteriors.gaussian_noise,
        posteriors.gs_matches_pmh,
        posteriors.small_epsilon_is_poor,
        posteriors.epsilon_widens,
        posteriors.gsa_overlaps_pmh,
        speed.faster_than_spsa,
        speed.orders_of_magnitude,
        speed.faster_than_pmh,
        *timed,
        robustness.robust_to_noise,
    ]
    return [rule(evidence) for rule in rules] + [
        rule(evidence, example)
        for example in PORTFOLIOS
        for rule in (risk.violation_counts, risk.models_differ)
    ]
