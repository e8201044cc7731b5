"""A forecast as one HTML page that needs no other file."""

import base64
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from gsa.data.series import label
from gsa.risk.backtest.statistics import BASEL_PERIODS
from gsa.risk.result import VarForecast, amount

_WORST = 5


def _p_value(p: float) -> str:
    if np.isnan(p):
        return "–"
    if p < 0.001:
        return "< 0.001"
    return f"{p:.2g}" if p < 0.1 else f"{p:.2f}"


def render(
    forecast: VarForecast,
    noise: pd.Series,
    picture: bytes,
    notes: list[str],
    banner: str,
    preface: str,
) -> str:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    templates.filters |= {"amount": amount, "p": _p_value, "label": label}
    own = {"dm_p": np.nan, "next_var": forecast.next_var, "next_es": forecast.next_es}
    violations = forecast.table().query("violation")
    excess = -violations["return"] - violations["var"]
    held = forecast.contributions[forecast.weights != 0]
    return templates.get_template("page.html.jinja").render(
        forecast=forecast,
        test=forecast.backtest,
        settings=forecast.settings,
        methods={"This forecast": asdict(forecast.backtest) | own}
        | forecast.rivals.to_dict("index"),
        contributions=held.sort_values(ascending=False, kind="stable"),
        worst=violations.loc[excess.nlargest(_WORST).index],
        noise=noise,
        warnings=[text for text in forecast.warnings if text not in forecast.failures],
        recent=BASEL_PERIODS,
        picture=base64.b64encode(picture).decode(),
        notes=notes,
        banner=banner,
        preface=preface,
    )
