"""The daemon at 5,000 assets: from a day's file to its orders, a restart, and memory over ten years."""

import re
import socket
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from time import perf_counter, sleep

import pandas as pd
import pyarrow.parquet as pq

import measure

ASSETS, LIVE_DAYS, WINDOW, REFIT_EVERY = 5000, 12, 486, 40


def get(port: int, route: str) -> int:
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("GET", route)
        return connection.getresponse().status
    except OSError:
        return 0
    finally:
        connection.close()


def prepare(desk: Path, days: int, port: int) -> list[Path]:
    """Books `days` of history, and gives a file for each later day."""
    bars = desk / "bars.parquet"
    measure.run("simulate", "--assets", str(ASSETS), "--days", str(days + LIVE_DAYS), "--out", bars)
    dates = pd.bdate_range("2015-01-05", periods=days + LIVE_DAYS).date
    files = [desk / f"{date}.csv" for date in dates[days:]]
    for date, file in zip(dates[days:], files, strict=True):
        pq.read_table(bars, filters=[("date", "=", date)]).to_pandas().to_csv(file, index=False)
    (desk / "rebalancerd.toml").write_text(f"""
        data = {{ bars = 'bars.parquet', start = {dates[days - 100]} }}
        daemon = {{ listen = '127.0.0.1:{port}', cutoff_minutes = 0, settle_seconds = 0 }}
        portfolio.core = {{ policy = 'heuristic', cash = 1e9, max_weight = 0.05 }}
    """)
    measure.run("run", "--once", "-c", desk / "rebalancerd.toml", "--set", f"data.end={dates[days - 1]}")
    return files


def pandas_seconds(file: Path) -> float:
    """The time that pandas needs to put the same file in SQLite."""
    with closing(sqlite3.connect(file.parent / "pandas.sqlite")) as database:
        began = perf_counter()
        pd.read_csv(file).to_sql("bars", database, if_exists="append", index=False)
        return perf_counter() - began


def ledger_megabytes(desk: Path) -> float:
    """The pages in use. The space of a replaced checkpoint is free, and is used again."""
    with closing(sqlite3.connect(f"file:{desk}/state/ledger.sqlite?mode=ro", uri=True)) as ledger:
        pages, free, size = (
            int(ledger.execute(f"PRAGMA {name}").fetchone()[0])
            for name in ("page_count", "freelist_count", "page_size")
        )
    return (pages - free) * size / 1e6


def time_day(file: Path, port: int, is_scraped: bool) -> tuple[float, float]:
    """The seconds from the file's arrival to its orders, and those of the slowest scrape meanwhile."""
    desk, slowest_scrape = file.parent, 0.0
    began = perf_counter()
    file.rename(desk / "inbox" / file.name)
    while not (desk / f"outbox/core/{file.stem}.orders.csv").exists():
        asked = perf_counter()
        if asked - began > 60 or (is_scraped and get(port, "/metrics") != 200):
            raise SystemExit("the daemon did not answer")
        slowest_scrape = max(slowest_scrape, perf_counter() - asked)
        sleep(0.03 if is_scraped else 0.002)
    return perf_counter() - began, slowest_scrape


def measure_desk(days: int) -> dict[str, float]:
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
    refit_index = (WINDOW - days) % REFIT_EVERY
    with tempfile.TemporaryDirectory() as folder:
        desk = Path(folder)
        files = prepare(desk, days, port)
        first_megabytes, began = ledger_megabytes(desk), perf_counter()
        with subprocess.Popen([measure.BINARY, "run"], cwd=desk, stderr=subprocess.DEVNULL) as daemon:
            try:
                while get(port, "/readyz") != 200 and daemon.poll() is None:
                    sleep(0.01)
                restart, timings, loads = perf_counter() - began, [], []
                for index, file in enumerate(files):
                    loads.append(pandas_seconds(file))
                    timings.append(time_day(file, port, is_scraped=index == refit_index))
                    sleep(0.5)
                peak = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{daemon.pid}/status").read_text())
            finally:
                daemon.terminate()
        refit, slowest_scrape = timings.pop(refit_index)
        seconds = [day for day, _ in timings]
        return {
            "restart": restart,
            "usual day": median(seconds),
            "pandas": median(loads),
            "ratio to pandas": median(seconds) / median(loads),
            "slowest day": max(seconds),
            "refit day": refit,
            "slowest scrape": slowest_scrape,
            "peak MB": int(peak[0]) * 1024 / 1e6,
            "ledger MB": ledger_megabytes(desk),
            "ledger MB a day": (ledger_megabytes(desk) - first_megabytes) / LIVE_DAYS,
        }


def main() -> None:
    # Each length has a refit among its live days.
    short, long = (measure_desk(days) for days in (600, 2520))
    for name in long:
        print(f"{name}: {short[name]:.3f} after 600 days, {long[name]:.3f} after 2,520")
    measure.verdict(
        {
            "orders within 4 times the time of pandas": long["ratio to pandas"] <= 4,
            "within 1 s on every usual day": long["slowest day"] < 1,
            "within 3 s on a refit day": long["refit day"] < 3,
            "restart within 2 s": long["restart"] < 2,
            "the ledger grows by under 0.95 MB a day": long["ledger MB a day"] < 0.95,
            "flat memory": long["peak MB"] < 1.2 * short["peak MB"],
            "/metrics answers during a refit": long["slowest scrape"] < long["refit day"] / 4,
        }
    )


if __name__ == "__main__":
    main()
