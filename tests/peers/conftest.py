"""Tests of the binary that `cargo test` builds, against answers worked out in Python, on real bars."""

import json
import os
import subprocess
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
BINARY = Path(os.environ.get("REBALANCERD_TEST_BINARY", ROOT / "target/debug/rebalancerd"))


class Results:
    def __init__(self, folder):
        self.folder = folder
        self.summary = json.loads((folder / "summary.json").read_text())

    def table(self, name, portfolio=None):
        rows = pd.read_parquet(self.folder / f"{name}.parquet")
        rows["date"] = pd.to_datetime(rows["date"])
        return rows if portfolio is None else rows[rows["portfolio"] == portfolio]

    def wide(self, name, column, portfolio=None):
        return self.table(name, portfolio).pivot(index="date", columns="symbol", values=column)


@pytest.fixture(scope="session")
def data():
    return Path(os.environ["REBALANCERD_TEST_DATA"]).resolve() / "data"


@pytest.fixture
def replay(tmp_path):
    def run(settings, out="out", command="replay"):
        (tmp_path / "rebalancerd.toml").write_text(settings)
        subprocess.run([BINARY, command, "--out", out], cwd=tmp_path, check=True)
        return Results(tmp_path / out)

    return run
