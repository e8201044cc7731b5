"""The rule of the claim about noise, on made-up evidence."""

import numpy as np
import pytest

from gsa.replication.report.claims import robustness
from gsa.replication.report.verdicts import FAILS, HOLDS, PARTLY
from gsa.replication.runs import Repeats, Run
from tests.support.evidence import DRAWS, evidence, gaussian


@pytest.mark.parametrize(
    ("gs", "spsa", "pmh", "expected"), [(1, 3, 3, HOLDS), (1, 2, 3, PARTLY), (1, 2, 2, FAILS)]
)
def test_robustness_is_the_growth_of_the_error_and_not_its_size(gs, spsa, pmh, expected):
    families, records = {}, {}
    for particles, shifts in ((1000, (0.5, 2, 2)), (10, (gs, spsa, pmh))):
        runs = *map(gaussian, shifts[:2]), gaussian(chain=DRAWS + shifts[2] * np.eye(3)[0])
        for name, run in zip(("gs", "spsa", "pmh"), runs, strict=True):
            families[f"synthetic/robustness-{name}-n{particles}"] = [run] * 3
        family = f"robustness-noise-n{particles}"
        noise = Run("synthetic", family, "gsv", Repeats(9, []), particles=particles)
        records[noise.key] = {"run": noise.to_record(), "repeats": DRAWS[:, 0]}
    assert robustness.robust_to_noise(evidence(families, records)).verdict == expected
