"""Real crises must get through the daemon's holds."""

import json
import shlex
import subprocess

import pandas as pd
import pytest

from conftest import BINARY, Results

MOST_HELD_DAYS = 3


def rebalancerd(folder, *arguments):
    return subprocess.run([BINARY, *arguments], cwd=folder, check=True, capture_output=True, text=True).stdout


def run_and_approve(folder):
    """Books what is in the inbox, and approves whatever is held."""
    while True:
        rebalancerd(folder, "run", "--once")
        attention = json.loads(rebalancerd(folder, "status", "--json"))["attention"]
        holds = [item for item in attention if item["kind"] in ("held_day", "held_orders")]
        if not holds:
            return
        rebalancerd(folder, *shlex.split(holds[0]["commands"][0])[1:])


@pytest.mark.parametrize(("bars", "year"), [("sp500.parquet", 2008), ("cn1000", 2015)])
def test_the_portfolios_of_init_are_held_on_three_days_of_a_crisis_at_most(data, tmp_path, bars, year):
    table = pd.read_parquet(data / bars)
    dates = pd.to_datetime(table["date"])
    rebalancerd(tmp_path, "init", ".")
    table[dates.dt.year.between(year - 3, year - 1)].to_parquet(tmp_path / "bars/history.parquet")
    run_and_approve(tmp_path)

    for date, rows in table[dates.dt.year == year].groupby("date"):
        rows.to_parquet(tmp_path / f"inbox/{date:%Y-%m-%d}.parquet")
    run_and_approve(tmp_path)

    # The event is logged whether or not the next day's file is there already.
    rebalancerd(tmp_path, "export", "--out", "out")
    events = Results(tmp_path / "out").table("events")
    holds = events[events["kind"].isin(["orders_held", "doubtful_day"]) & (events["date"].dt.year == year)]
    held = holds["date"].unique()
    print(f"{bars} is held on {len(held)} days of {year}", *holds["detail"])
    status = json.loads(rebalancerd(tmp_path, "status", "--json"))
    assert len(held) <= MOST_HELD_DAYS
    assert status["last_day"] == f"{year}-12-31"
    assert all(portfolio["cash"] < portfolio["nav"] / 2 for portfolio in status["portfolios"].values())
