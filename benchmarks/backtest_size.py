"""How often each backtest rejects forecasts that are right, at 5%."""

import numpy as np
from common import header, row

from tests.reference.backtest_size import TESTS, rejections

if __name__ == "__main__":
    header("periods", "horizon", *TESTS, "dm_p")
    for periods, horizon in ((250, 1), (1000, 1), (2500, 1), (250, 10), (2500, 10)):
        rates = rejections(periods, horizon, 4000, np.random.default_rng(0))
        row(f"{periods:,}", horizon, *map("{:.1%}".format, rates))
