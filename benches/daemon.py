"""The daemon at 5,000 assets: from a day's file to its orders, a restart, and memory over ten years."""

import re
import socket
import subprocess
import tempfile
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
        daemon = {{ listen = '127.0.0.1:{port}', cutoff_minutes = 0 }}
        portfolio.core = {{ policy = 'heuristic', cash = 1e9, max_weight = 0.05 }}
    """)
    measure.run("run", "--once", "-c", desk / "rebalancerd.toml", "--set", f"data.end={dates[days - 1]}")
    return files


def measure_desk(days: int) -> dict[str, float]:
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        desk = Path(folder)
        files, began = prepare(desk, days, port), perf_counter()
        with subprocess.Popen([measure.BINARY, "run"], cwd=desk, stderr=subprocess.DEVNULL) as daemon:
            try:
                while get(port, "/readyz") != 200 and daemon.poll() is None:
                    sleep(0.01)
                restart, seconds, slowest_scrape = perf_counter() - began, [], 0.0
                for file in files:
                    began = perf_counter()
                    file.rename(desk / "inbox" / file.name)
                    while not (desk / f"outbox/core/{file.stem}.orders.csv").exists():
                        asked = perf_counter()
                        if get(port, "/metrics") != 200:
                            raise SystemExit("/metrics did not answer")
                        slowest_scrape = max(slowest_scrape, perf_counter() - asked)
                        sleep(0.03)
                    seconds.append(perf_counter() - began)
                    sleep(0.3)
                peak = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{daemon.pid}/status").read_text())
            finally:
                daemon.terminate()
        refit = seconds.pop((WINDOW - days) % REFIT_EVERY)
        return {
            "restart": restart,
            "usual day": median(seconds),
            "slowest day": max(seconds),
            "refit day": refit,
            "slowest scrape": slowest_scrape,
            "peak MB": int(peak[0]) * 1024 / 1e6,
            "ledger MB": (desk / "state/ledger.sqlite").stat().st_size / 1e6,
        }


def main() -> None:
    # Each length has a refit among its live days.
    short, long = (measure_desk(days) for days in (600, 2520))
    for name in long:
        print(f"{name}: {short[name]:.2f} after 600 days, {long[name]:.2f} after 2,520")
    measure.verdict(
        {
            "orders within 1 s": long["slowest day"] < 1,
            "within 3 s on a refit day": long["refit day"] < 3,
            "restart within 2 s": long["restart"] < 2,
            "flat memory": long["peak MB"] < 1.2 * short["peak MB"],
            "/metrics answers during a refit": long["slowest scrape"] < long["refit day"] / 4,
        }
    )


if __name__ == "__main__":
    main()
