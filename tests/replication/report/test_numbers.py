"""A run's numbers and verdicts are compared with the reference."""

from gsa.replication.report.numbers import disagreements


def test_comparison_with_the_reference_can_fail():
    reference = {name: {"value": 1.0, "tolerance": 0.1} for name in ("near", "far", "absent")}
    found = disagreements(reference, {"near": {"value": 1.05}, "far": {"value": 1.2}})
    assert [line.split(":")[0] for line in found] == ["far", "absent"]


def test_verdicts_are_compared_too():
    reference = {name: {"verdicts": ["holds"]} for name in "abcd"}
    run = {"a": ["holds"], "b": ["holds in part", "does not hold"], "c": ["holds", "holds in part"]}
    found = disagreements(reference, {name: {"verdicts": text} for name, text in run.items()})
    assert [line.split(":")[0] for line in found] == ["b", "d"]
