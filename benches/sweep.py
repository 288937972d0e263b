"""A sweep of 100 trials of the heuristic on 1,000 stocks, against one replay."""

import tempfile
from pathlib import Path

import measure


def main() -> None:
    bars = measure.parser(__doc__).parse_args().data / "data/cn1000"
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder, "settings.toml")
        settings.write_text(f"""
            data = {{ bars = '{bars}', periods_per_year = 243 }}
            portfolio.core = {{ policy = 'heuristic', cash = 1e8, max_weight = 0.05 }}
            [sweep.grid]
            risk_weight = [0, 0.1, 0.25, 0.5, 1]
            trade_fraction = [0.05, 0.1, 0.25, 0.5, 1]
            costs.half_spread_bps = [2, 5, 10, 25]
        """)
        one, all_ = (
            measure.run(job, "-c", settings, "--out", Path(folder, job)) for job in ("replay", "sweep")
        )
    for name, usage in (("one replay", one), ("100 trials", all_)):
        print(f"{name}: {usage.cpu_seconds:.1f} s of CPU, {usage.peak_megabytes:.0f} MB")
    ratio = all_.cpu_seconds / one.cpu_seconds
    print(f"the sweep costs {ratio:.1f} replays")
    measure.verdict({"under 10 replays": ratio < 10, "under 2 GB": all_.peak_megabytes < 2000})


if __name__ == "__main__":
    main()
