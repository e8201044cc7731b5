"""The small stored fits that every later release must open whole. All their data are simulated.

At a release that brings a new format, run `python tests/support/stored_fits.py FOLDER` on that
release's commit, and commit the folder under `tests/stored/`. Never write an existing folder again.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import gsa


def contents(fit):
    """All that a user can read off a fit, in plain form. Long arrays are cut to a few sums."""

    def brief(values):
        flat = np.asarray(values, dtype=float).ravel()
        finite = np.nan_to_num(flat, posinf=0, neginf=0)
        sums = [finite.sum(), finite @ np.linspace(0, 1, len(flat))]
        return f"{np.shape(values)} {np.isnan(flat).sum()} {sums[0]:.9g} {sums[1]:.9g}"

    tables = ("mode", "mean", "sd", "cov", "laplace_cov", "draws")
    numbers = ("log_evidence", "log_evidence_error", "evaluations", "n_obs")
    found = {name: brief(getattr(fit, name)) for name in tables + numbers}
    found |= {name: getattr(fit, name) for name in ("parameters", "converged", "warnings")}
    found |= {"summary": brief(fit.summary()), "interval": brief(fit.interval(0.5))}
    found |= {f"settings.{key}": json.dumps(v, default=list) for key, v in fit.settings.items()}
    for key, value in fit.diagnostics.items():
        found[f"diagnostics.{key}"] = value if isinstance(value, list) else brief(value)
    if fit.data is not None:
        found |= {"data": brief(fit.data), "name": fit.data.name}
        found["index"] = [str(at) for at in fit.states().index[[0, -1]]]
        # A vector state's panels are numbered.
        found["plotted"] = [axes.get_ylabel().removesuffix(" 0") for axes in fit.plot().axes[:2]]
        for kind in ("predicted", "filtered", "smoothed"):
            for level in (0.5, 0.9, 0.95):
                found[f"{kind} {level}"] = brief(fit.states(kind, level, component=-1))
            found[f"{kind} volatility"] = brief(fit.volatility(kind))
    return found


def forecast_contents(forecast):
    """The same for a VaR forecast, as the text of each public field."""
    return {
        name: value.to_json(date_format="iso") if hasattr(value, "to_json") else repr(value)
        for name, value in vars(forecast).items()
        if not name.startswith("_")
    }


def forecast():
    days = pd.date_range("2020-03-01", periods=44, tz="Europe/Berlin")
    returns = pd.DataFrame(np.random.default_rng(1).standard_normal((44, 2)), days, ["A", "B"])
    positions = pd.DataFrame({"A": [100.0, 200.0], "B": 0.0}, days[[0, 42]])
    return gsa.forecast_var(
        returns, "gsv", positions=positions, train=40, horizon=2, unit="percent"
    )


def fits():
    from linear_gaussian import TRUTH, Cycle

    y = gsa.simulate("gsv", (0.2, 0.95, 0.25), 40, seed=1)["y"].rename("simulated")
    days = pd.date_range("2020-03-01", periods=40, tz="Europe/Berlin")
    months = pd.period_range("2000-01", periods=40, freq="M")
    cycle = gsa.simulate(Cycle, TRUTH, 40)["y"]
    return {
        "gsv_refined": gsa.fit(y.mask(y.index == 5).set_axis(days)),
        "asv_pmh": gsa.fit(y.set_axis(months), "asv", method="pmh", filter="abc", budget=300),
        "gsv_paper": gsa.fit(y, method="paper", budget=30),
        "vector_state_spsa": gsa.fit(cycle, Cycle, method="spsa", budget=4),
        "density": gsa.fit_density(lambda theta: -theta[0], {"a": (0, np.inf)}),
    }


if __name__ == "__main__":
    folder, expected = Path(sys.argv[1]), {}
    sys.path.append(str(Path(__file__).parents[2] / "examples"))
    for name, fit in fits().items():
        fit.save(folder / f"{name}.npz")
        expected[name] = contents(gsa.load(folder / f"{name}.npz"))
    forecast().save(folder / "forecast.var")
    record = forecast_contents(gsa.load(folder / "forecast.var"))
    (folder / "forecast.json").write_text(json.dumps(record, indent=1) + "\n")
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
