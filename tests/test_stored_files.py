"""Results that a release stored keep opening. Add to this file; never weaken it."""

import json

import pandas as pd
import pytest

import gsa
from tests.support import ROOT
from tests.support.stored_fits import contents, forecast_contents

STORED = sorted((ROOT / "tests" / "stored").glob("*/*.npz"))


def test_a_forecast_stored_in_format_1_opens_whole_and_goes_on():
    folder = ROOT / "tests" / "stored" / "format1"
    expected = json.loads((folder / "forecast.json").read_bytes())
    forecast = gsa.load(folder / "forecast.var")
    assert expected.items() <= forecast_contents(forecast).items()
    later = pd.DataFrame(0.1, [forecast.var.index[-1] + pd.Timedelta(days=1)], ["A", "B"])
    assert forecast.update(later).next_var == pytest.approx(forecast.next_var, rel=0.2)


def test_there_are_stored_fits():
    assert len([path for path in STORED if path.parent.name == "format1"]) == 5


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_fit_opens_whole_and_saves_again(path, tmp_path):
    expected = json.loads(path.with_name("expected.json").read_bytes())[path.stem]
    gsa.load(path).save(tmp_path / "again.npz")
    for copy in (path, tmp_path / "again.npz"):
        found = contents(gsa.load(copy))
        assert {key: found.get(key) for key in expected} == expected
