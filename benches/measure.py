"""What the benchmarks share: running the release binary, and measuring it from outside."""

import argparse
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

import pandas as pd

BINARY = Path(
    os.environ.get("REBALANCERD_TEST_BINARY", Path(__file__).parents[1] / "target/release/rebalancerd")
)


@dataclass
class Usage:
    cpu_seconds: float
    wall_seconds: float
    peak_megabytes: float


def run(*arguments: str | Path) -> Usage:
    """Runs the binary under GNU time, whose own memory, unlike Python's, is too small to count."""
    began = perf_counter()
    command = ["/usr/bin/time", "--format", "%U %S %M", BINARY, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise SystemExit(done.stderr)
    user, system, kilobytes = map(float, done.stderr.splitlines()[-1].split())
    return Usage(user + system, perf_counter() - began, kilobytes * 1024 / 1e6)


def parser(description: str | None) -> argparse.ArgumentParser:
    """Arguments, with `--data`: the folder of real data that docs/development.md describes."""
    arguments = argparse.ArgumentParser(description=description)
    folder = os.environ.get("REBALANCERD_TEST_DATA")
    arguments.add_argument(
        "--data", type=lambda text: Path(text).resolve(), default=folder, required=not folder
    )
    return arguments


def verdict(targets: dict[str, bool]) -> None:
    """Prints whether each target was met, and exits 1 if one was not."""
    for target, met in targets.items():
        print(f"{'met' if met else 'MISSED'}: {target}")
    raise SystemExit(0 if all(targets.values()) else 1)


def total_returns(bars: pd.DataFrame) -> pd.DataFrame:
    """Dates by symbols. A day without trading has none, and the next return spans the gap."""
    traded = bars[bars["volume"] > 0].set_index(["date", "symbol"])
    worth = traded["close"]
    if "split" in traded:
        worth = traded["split"] * (worth + traded["dividend"])
    returns = worth.unstack() / traded["close"].unstack().ffill().shift() - 1
    return pd.DataFrame(returns).iloc[1:]
