"""Writes the noisy foresight of Boyd et al. (2017), section 7.3: `foresight.py BARS OUT.parquet`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

NOISE_VARIANCE, RETURN_VARIANCE = 0.02, 0.0005


def forecasts(returns: pd.DataFrame) -> pd.DataFrame:
    """Each day's true return plus noise, shrunk to the least squared error."""
    noise = np.random.default_rng(1).normal(0, NOISE_VARIANCE**0.5, returns.shape)
    return (returns + noise) * RETURN_VARIANCE / (RETURN_VARIANCE + NOISE_VARIANCE)


def write(by_day: pd.DataFrame, path: Path) -> None:
    """Dates each forecast at the closes one and two days before the day that it is for."""
    steps = {step: by_day.shift(-step).fillna(0).stack() for step in (1, 2)}
    pd.Series(pd.concat(steps, names=["step"]), name="value").reset_index().to_parquet(path)


def returns_of(bars: pd.DataFrame) -> pd.DataFrame:
    prices = bars.pivot(
        index="date", columns="symbol", values="adj_close" if "adj_close" in bars else "close"
    )
    return prices.set_axis(pd.to_datetime(prices.index)).pct_change()


if __name__ == "__main__":
    write(forecasts(returns_of(pd.read_parquet(sys.argv[1]))), Path(sys.argv[2]))
