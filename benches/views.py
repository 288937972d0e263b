"""A day of fusion and posterior at 2,000 assets and 80 factors, against a dense posterior in NumPy."""

import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

import measure

ASSETS, FACTORS, SOURCES, WINDOW, DAYS = 2000, 80, 3, 100, 60


def write_inputs(folder: Path, date: str) -> None:
    """Each source has a view of every asset, and of every factor with a full covariance."""
    random = np.random.default_rng(1)
    symbols = [f"SIM{number:04}" for number in range(1, ASSETS + 1)]
    factors = [f"f{number}" for number in range(FACTORS - 1)]
    signals = pd.DataFrame(random.normal(size=(ASSETS, FACTORS - 1)), columns=factors)
    signals.assign(symbol=symbols, date="2015-01-01").to_csv(folder / "signals.csv", index=False)
    for space, names in (("assets", symbols), ("factors", [*factors, "market"])):
        parts = []
        for source in range(SOURCES):
            root = random.normal(0, 1e-4, (len(names), 2 * FACTORS)) * random.uniform(0.5, 2, (len(names), 1))
            rows, columns = np.tril_indices(FACTORS) if space == "factors" else np.diag_indices(ASSETS)
            views = {"name": np.array(names)[rows], "other": np.array(names)[columns]}
            views["mean"] = random.normal(0, 1e-4, len(names))[rows]
            views["variance"] = (root[rows] * root[columns]).sum(axis=1)
            parts.append(pd.DataFrame(views).assign(date=date, source=f"source{source}"))
        pd.concat(parts).to_csv(folder / f"{space}.csv", index=False)
    (folder / "rebalancerd.toml").write_text(f"""
        data = {{ bars = 'bars.parquet', signals = 'signals.csv' }}
        forecast = {{ window = {WINDOW}, refit_every = 1000 }}
        output.tables = ['daily']
        [portfolio.p]
        policy = 'mean_variance'
        returns = 'views'
        rebalance = 'daily'
        max_leverage = 2
        risk = 'pca'
        factors = {FACTORS}
        views = {{ exposures = {factors}, expiry_days = 999 }}
    """)


def dense_seconds() -> float:
    random = np.random.default_rng(1)
    loadings = random.normal(size=(ASSETS, FACTORS))
    began = perf_counter()
    prior = loadings @ loadings.T + np.eye(ASSETS)
    _ = prior - prior @ np.linalg.solve(prior + np.eye(ASSETS), prior)
    return perf_counter() - began


def main() -> None:
    dates, times = pd.bdate_range("2015-01-05", periods=WINDOW + DAYS + 1).strftime("%F"), {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure.run(
            "simulate", "--assets", str(ASSETS), "--days", str(len(dates)), "--out", folder / "bars.parquet"
        )
        write_inputs(folder, dates[WINDOW])
        for space in ("assets", "factors"):
            for fusion in ("pw", "ci", "ici", "cu"):
                views = [
                    f"--set=portfolio.p.views.{own}"
                    for own in (f"space={space}", f"fusion={fusion}", f"files=['{space}.csv']")
                ]
                short, long = (
                    measure.run(
                        "replay",
                        "-c",
                        folder / "rebalancerd.toml",
                        "--out",
                        folder,
                        *views,
                        f"--set=data.end={end}",
                    )
                    for end in (dates[WINDOW], dates[WINDOW + DAYS])
                )
                times[space, fusion] = 1e3 * (long.cpu_seconds - short.cpu_seconds) / DAYS
                print(
                    f"{space}, {fusion}: {times[space, fusion]:.0f} ms for a whole day, from bars to orders"
                )
    print(f"a dense posterior alone, in NumPy: {1e3 * dense_seconds():.0f} ms")
    joint_union = times.pop(("factors", "cu"))
    targets = {f"under 50 ms on {space} by {fusion}": ms < 50 for (space, fusion), ms in times.items()}
    targets["the joint union within twice the time of ici"] = joint_union <= 2 * times["factors", "ici"]
    measure.verdict(targets)


if __name__ == "__main__":
    main()
