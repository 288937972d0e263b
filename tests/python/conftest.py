"""Tests of the installed Python package, beside the binary that `cargo test` builds, on simulated bars."""

import os
import subprocess
from pathlib import Path

import pytest

import rebalancerd as rb

BINARY = os.environ.get("REBALANCERD_TEST_BINARY", Path(__file__).parents[2] / "target/debug/rebalancerd")


@pytest.fixture(scope="session")
def simulated():
    """Eight stocks that trade on each of 90 days."""
    bars = rb.simulate(assets=30, days=90, seed=3)
    days_traded = bars[bars["volume"] > 0].groupby("symbol").size()
    names = {old: f"SIM00{number}" for number, old in enumerate(days_traded.index[days_traded == 90][:8], 1)}
    bars = bars[bars["symbol"].isin(names)]
    return bars.assign(symbol=bars["symbol"].map(names)).reset_index(drop=True)


@pytest.fixture
def bars(simulated):
    return simulated.copy()


@pytest.fixture
def command(tmp_path):
    """Runs the plain binary, which has no Python in it."""

    def run(*arguments):
        done = subprocess.run([BINARY, *arguments], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
