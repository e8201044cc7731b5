"""The contents of price files: lines of text, daily quotes and archives."""

import io
import zipfile

import numpy as np
import pandas as pd

PRICE_DATES = pd.bdate_range("2021-01-04", periods=40)
PRICES = (980 * np.exp(np.cumsum(np.random.default_rng(0).normal(0.002, 0.005, 40)))).round(2)
PRICE_CHANGES = 100 * np.diff(np.log(PRICES))


def lines(template, prices=PRICES, dates=PRICE_DATES):
    return "".join(
        template.format(d=d, p=p, i=i) + "\n"
        for i, (d, p) in enumerate(zip(dates, prices, strict=False))
    )


def quotes(rng, n=120):
    close = rng.uniform(30, 900) * np.exp(np.cumsum(rng.normal(0, rng.uniform(0.006, 0.02), n)))
    opening = np.append(close[0], close[:-1]) * np.exp(rng.normal(0, 0.001, n))
    fields = {
        "Open": opening,
        "High": np.maximum(opening, close) * np.exp(rng.exponential(0.004, n)),
        "Low": np.minimum(opening, close) * np.exp(-rng.exponential(0.004, n)),
        "Close": close,
        "Volume": rng.lognormal(13, 0.5, n).astype(int),
    }
    return pd.DataFrame(fields, pd.bdate_range("2019-03-04", periods=n, name="Date")).round(4)


def log_changes(prices):
    return 100 * np.diff(np.log(np.asarray(prices, float)), axis=0)


def binary(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(content, name="prices.csv"):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(name, content)

    return binary(write)
