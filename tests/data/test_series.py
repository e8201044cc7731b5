"""A DataFrame is put in time order by its dates."""

import numpy as np
import pytest

from gsa.data.series import in_time_order
from tests.support.marks import warnings_are_errors
from tests.support.tables import BOTH, COUNT, DATES

pytestmark = warnings_are_errors


@pytest.mark.parametrize(
    "index",
    [
        DATES.strftime("%F"),
        DATES.strftime("%d.%m.%Y"),
        DATES.date,
        DATES.strftime("%Y%m%d").map(int),
    ],
)
def test_a_frame_is_sorted_by_dates_in_any_form(index):
    found = in_time_order(BOTH.set_axis(index)[::-1])
    assert list(found.index) == list(DATES)
    np.testing.assert_array_equal(found, BOTH)


def test_row_labels_are_no_dates():
    table = BOTH.set_axis(20_000 - COUNT)
    assert in_time_order(table).equals(table)
