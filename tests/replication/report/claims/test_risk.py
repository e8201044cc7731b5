"""The rules of the claims about VaR, on made-up evidence."""

import numpy as np
import pandas as pd
import pytest

from gsa.replication.report.claims import risk
from gsa.replication.report.verdicts import FAILS, HOLDS, PARTLY
from gsa.replication.runs import Exact, Run
from gsa.storage.tables import table_to_record
from tests.support.evidence import evidence


def portfolio(example, by_text, by_code, losses):
    """Each source has a constant VaR for GSV and for αSV. The losses start at row 900."""
    returns = pd.DataFrame(0.0, pd.date_range("1930-01-01", periods=1000, freq="MS"), ["A"])
    returns.iloc[:100], returns.iloc[900 : 900 + len(losses), 0] = -99, -np.array(losses, float)
    test, records = (
        {"violations": 0, "expected": 2.3},
        {f"{example}/data": table_to_record(returns)},
    )
    for model, text, code in zip(("gsv", "asv"), by_text, by_code, strict=True):
        tests = {"backtest": test, "lagged_backtest": test}
        records[f"{example}/var-{model}"] = tests | {"var": np.full(1000, text)}
        for family, var in ((model, 1000), (f"published-{model}", code)):
            run = Run(example, family, model, Exact(1), 0, published=family != model)
            records[run.key] = {"run": run.to_record(), "var": np.full(1000, var)}
    return evidence({}, records)


@pytest.mark.parametrize(
    ("by_text", "by_code", "expected"), [(9, 9, HOLDS), (1, 9, PARTLY), (1, 1, FAILS)]
)
def test_violation_counts_by_the_code_come_from_the_codes_fits(by_text, by_code, expected):
    found = portfolio("oil", [by_text] * 2, [by_code] * 2, [5] * 5)
    assert risk.violation_counts(found, "oil").verdict == expected


def test_every_violation_and_narrow_margin_is_printed():
    rows = risk.violation_table(portfolio("stocks", [10, 20], [10, 20], [15, 9.8, 5]), "stocks")
    assert rows[1][3:] == ["1", "2005-01: 15.00 against 10.00; 2005-02: 9.80 against 10.00"]
    assert rows[3][3:] == ["0", "2005-01: 15.00 against 20.00"]


@pytest.mark.parametrize("by_code", [10, 30])
@pytest.mark.parametrize(
    ("example", "by_text", "saved", "expected"),
    [
        ("oil", 13, 7, HOLDS),
        ("oil", 13, 10.5, PARTLY),
        ("oil", 10.5, 10.5, FAILS),
        ("stocks", 10.5, 10.5, HOLDS),
        ("stocks", 13, 7, FAILS),
    ],
)
def test_models_differ_whatever_the_codes_noisy_fits_say(
    example, by_text, saved, by_code, expected
):
    found = portfolio(example, [10, by_text], [10, by_code], [])
    curves = {"gsv": 10, "asv": saved}
    found.records["authors/saved"][example] = {
        model: {"var": np.full((1000, 1), var)} for model, var in curves.items()
    }
    assert risk.models_differ(found, example).verdict == expected


def test_a_published_var_is_counted_a_period_later_too():
    found = portfolio("oil", [9, 9], [9, 9], [5, 0, 5])
    var = 1 - found.records["oil/data"]["values"]  # It is always just above its period's loss.
    found.records["authors/saved"]["oil"] = {model: {"var": var} for model in ("gsv", "asv")}
    assert risk.published_as_forecast(found, "oil") == ([0, 0], [2, 2], pytest.approx(5.35))
