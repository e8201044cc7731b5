"""Value-at-Risk. `forecast.forecast_var` is the entry, and `pipeline` goes through the stages.

1. `data`: the returns on one calendar, and the book (the weights or positions) of each period.
2. `market`: the joint distribution of the next period's returns, given the past alone. It joins
   each asset's `margins` by their `dependence`.
3. `scenarios`: paths of that model over the horizon, and the book revalued along them.
4. `backtest`: past forecasts against their outcomes, and against benchmark models.
5. `report`: the result's fields, its messages, its files and its page.

A `Request` is all that goes in, and a `VarForecast` what comes out. A `Cache` of the work done lets
a later run skip whatever rests only on rows that haven't changed.
"""
