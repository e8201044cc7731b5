"""Margins, their dependence, a pool of forecasts, VaR and ES, the backtest and its page."""
