"""Margins, then a copula, then Value-at-Risk, then its backtest."""
