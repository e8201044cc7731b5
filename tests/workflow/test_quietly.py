"""The progress that is shown in place of Snakemake's output."""

from quietly import shown

from tests.support.paper import SMOKE


def test_progress_follows_the_work_and_not_the_steps():
    plan = ["job  count", "----  --", "long   1", "short  50", "total  51"]
    lines = [*plan, 'Expected seconds: {"long": 100, "done_before": 900, "short": 2}']
    for i, rule in enumerate(["long", *["short"] * 50]):
        lines += ["[Mon Jan  1]", f"localrule {rule}:", f"Finished jobid: {i} (Rule: {rule})"]
    assert [int(line.split("%")[0]) for line in shown(lines)] == [50, 60, 70, 80, 90, 100]


def test_snakemakes_own_output_gives_the_progress(snakemake):
    output = snakemake("results/smoke/synthetic/data.npz", "results/smoke/oil/data.npz", *SMOKE)
    assert [line.split("%")[0] for line in shown(output.splitlines())] == ["50", "100"]
