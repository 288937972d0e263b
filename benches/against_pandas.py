"""Importing a large CSV file, against pandas.read_csv reading it."""

import os
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

import pandas as pd

import measure

ROUNDS = 9


def time_both(path: Path) -> tuple[float, float, measure.Usage]:
    """The median seconds of import and of pandas, which take turns, and one run's usage."""
    ours, theirs = [], []
    for _ in range(ROUNDS):
        path.with_suffix(".parquet").unlink(missing_ok=True)
        ours.append(measure.run("import", path, "--out", path.with_suffix(".parquet")))
        began = perf_counter()
        pd.read_csv(path)
        theirs.append(perf_counter() - began)
    return median(run.wall_seconds for run in ours), median(theirs), ours[0]


def main() -> None:
    times = {}
    with tempfile.TemporaryDirectory() as folder:
        measure.run("simulate", "--assets", "1000", "--days", "2200", "--out", Path(folder, "all.parquet"))
        bars = pd.read_parquet(Path(folder, "all.parquet")).iloc[:2_000_000]
        files = {
            "small": bars.iloc[:200_000],
            "large": bars,
            "by symbol": bars.sort_values(["symbol", "date"]),
        }
        for name, rows in files.items():
            rows.to_csv(Path(folder, "bars.csv"), index=False)
            os.sync()
            ours, theirs, usage = times[name] = time_both(Path(folder, "bars.csv"))
            print(
                f"{name}, {len(rows)} rows: import {ours:.2f} s ({usage.cpu_seconds:.2f} s of CPU, "
                f"{usage.peak_megabytes:.0f} MB), pandas {theirs:.2f} s"
            )
    growth = times["large"][0] / times["small"][0]
    print(f"ten times the rows take {growth:.1f} times as long")
    measure.verdict({"no slower than pandas": times["large"][0] <= times["large"][1], "linear": growth < 12})


if __name__ == "__main__":
    main()
