"""The page as a browser lays it out."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gsa
from gsa.risk.report.export import write_forecast

BROWSER = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
NAME = "<img src=x onerror=alert(1)>"
# The page has no script, so a frame of a phone's width holds it, and its parent measures it.
FRAME = """<iframe width="375" srcdoc="{page}" onload="
const page = this.contentDocument, all = css => [...page.querySelectorAll(css)];
const colour = css => getComputedStyle(page.querySelector(css)).backgroundColor;
document.body.textContent = JSON.stringify({{
  text: page.body.innerText,
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  pictures: all('img').map(image => image.naturalWidth),
  colours: ['.failures', '.warnings', '.notes'].map(colour),
  marked: all('.noise').length,
}})"></iframe>"""


def laid_out(page, folder):
    (folder / "frame.html").write_text(FRAME.format(page=html.escape(page)), "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={folder / 'profile'}", (folder / "frame.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1]))


@pytest.mark.skipif(BROWSER is None, reason="There is no Chromium or Chrome on the PATH")
def test_the_page_of_a_close_hedge(rng, tmp_path):
    index = rng.standard_normal(400)
    returns = pd.DataFrame({NAME: index, "fund": index + 0.02 * rng.standard_normal(400)})
    forecast = gsa.forecast_var(returns, positions=[1e6, -1e6], horizon=2, train=140, draws=256)
    failure = "A made-up failure."
    forecast = replace(forecast, warnings=[*forecast.warnings, failure], failures=[failure])
    write_forecast(forecast, tmp_path, [])
    seen = laid_out((tmp_path / "var.html").read_text("utf-8"), tmp_path)
    assert seen["overflow"] == 0
    assert len(seen["pictures"]) == 1
    assert seen["pictures"][0] > 500
    assert len(set(seen["colours"])) == 3
    assert seen["marked"] == 2
    alone = f"{np.max(forecast.standalone):,.0f}"
    for text in (NAME, alone, "2,000,000 gross", "since the last period", "One-day Basel zone"):
        assert text in seen["text"]
