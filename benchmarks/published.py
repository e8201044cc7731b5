"""The volatility family against published estimates: `python benchmarks/published.py FOLDER`.

The folder holds `pound_dollar.csv`, `euro_dollar.csv` and `sp500.csv`: the returns that the R
packages fanplot, stochvol and stochvolTMB ship, in a column `return`.
"""

import sys
from pathlib import Path

from common import header, row, single_threaded

import gsa
from tests.reference.published import LOGLIKS, POSTERIORS, series


def main(folder: Path) -> None:
    single_threaded()
    header("model", "reference log-likelihood", "gsa")
    for model, theta, expected in LOGLIKS:
        row(model, expected, f"{gsa.loglik(series(folder, 'sp500'), model, theta):.3f}")
    header("series", "model", "published means", "gsa", "gaps in posterior sd", "converged")
    for name, rows, model, priors, means, _ in POSTERIORS:
        fit = gsa.fit(series(folder, name)[:rows], model, priors=priors)
        cells = [", ".join(map("{:.5g}".format, values)) for values in (means, fit.mean)]
        gaps = ", ".join(map("{:+.2f}".format, (fit.mean.values - means) / fit.sd))
        row(f"{name}[:{rows}]" if rows else name, model, *cells, gaps, fit.converged)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
