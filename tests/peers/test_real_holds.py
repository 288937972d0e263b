"""Real crises must get through the daemon's holds."""

import json
import shlex
import subprocess

import pandas as pd
import pytest

from conftest import BINARY


def rebalancerd(folder, *arguments):
    return subprocess.run([BINARY, *arguments], cwd=folder, check=True, capture_output=True, text=True).stdout


@pytest.mark.parametrize(("bars", "year"), [("sp500.parquet", 2008), ("cn1000", 2015)])
def test_a_year_of_crisis_is_held_on_two_days_at_most(data, tmp_path, bars, year):
    table = pd.read_parquet(data / bars)
    dates = pd.to_datetime(table["date"])
    for folder in ("bars", "inbox"):
        (tmp_path / folder).mkdir()
    table[dates.between(f"{year - 1}-11-01", f"{year - 1}-12-31")].to_parquet(tmp_path / "bars/all.parquet")
    for date, rows in table[dates.dt.year == year].groupby("date"):
        rows.to_parquet(tmp_path / f"inbox/{date:%Y-%m-%d}.parquet")
    (tmp_path / "rebalancerd.toml").write_text("""
        data.bars = 'bars'
        output.tables = ['daily']
        portfolio.p = { policy = 'equal', rebalance = 'monthly', cash = 1e8 }
    """)

    held = []
    while len(held) <= 2:
        rebalancerd(tmp_path, "run", "--once")
        status = json.loads(rebalancerd(tmp_path, "status", "--json"))
        holds = [item for item in status["attention"] if item["kind"] in ("held_day", "held_orders")]
        if not holds:
            break
        held.append(holds[0]["message"])
        rebalancerd(tmp_path, *shlex.split(holds[0]["commands"][0])[1:])
    print(f"{bars} is held on {len(held)} days of {year}", *held)
    assert len(held) <= 2
    assert status["last_day"] == f"{year}-12-31"
