"""How a heuristic replay's time and memory grow with the cores, the assets and the days."""

import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import measure

WINDOW, ROUNDS = 486, 5


def prepare(folder: Path, assets: int, decisions: int) -> list[str | Path]:
    desk = folder / f"{assets}-{decisions}"
    measure.run(
        "simulate", "--assets", str(assets), "--days", str(WINDOW + decisions), "--out", desk / "bars.parquet"
    )
    (desk / "settings.toml").write_text(
        "data.bars = 'bars.parquet'\noutput.tables = ['daily', 'fits']\n"
        "portfolio.p = { cash = 1e9, max_weight = 0.05 }"
    )
    return ["replay", "-c", desk / "settings.toml", "--out", desk]


def on_core(arguments: list[str | Path], core: int) -> measure.Usage:
    os.sched_setaffinity(0, [core])
    return measure.run(*arguments[:-1], f"{arguments[-1]}-{core}")


def main() -> None:
    cores = sorted(os.sched_getaffinity(0))[:2]

    def run(arguments: list[str | Path], count: int = 2) -> measure.Usage:
        """Every thread, the reader's too, is confined to `count` cores."""
        os.sched_setaffinity(0, cores[:count])
        return measure.run(*arguments)

    with tempfile.TemporaryDirectory() as name:
        sizes = (1000, 400), (10_000, 400), (1000, 4000), (1000, 2000)
        base, wide, long, middle = (prepare(Path(name), *size) for size in sizes)
        # The runs that are compared take turns, so that a busy machine slows them alike.
        rounds = [[run(size) for size in (base, wide, long)] for _ in range(3)]
        usual, by_assets, by_days = (
            sorted(same, key=lambda usage: usage.cpu_seconds)[1] for same in zip(*rounds, strict=True)
        )
        turns = [(run(middle, 1).wall_seconds, run(middle).wall_seconds) for _ in range(ROUNDS)]
        on_one, on_two = (median(seconds) for seconds in zip(*turns, strict=True))
        with ThreadPoolExecutor() as pool:
            side_by_side = max(
                usage.wall_seconds for usage in pool.map(lambda core: on_core(middle, core), cores)
            )
    for what, usage in (
        ("1,000 assets, 400 days", usual),
        ("10 times the assets", by_assets),
        ("10 times the days", by_days),
    ):
        print(
            f"{what}: {usage.cpu_seconds:.1f} s of CPU "
            f"({usage.cpu_seconds / usual.cpu_seconds:.1f} times), {usage.peak_megabytes:.0f} MB"
        )
    speed = on_one / on_two
    print(f"2,000 days: {on_one:.1f} s on one core, {on_two:.1f} s on two; ratio {speed:.2f}")
    print(f"each turn's ratio: {', '.join(f'{one / two:.2f}' for one, two in turns)}")
    print(f"the machine allows {2 * on_one / side_by_side:.2f}, going by one replay on each core")
    measure.verdict(
        {
            "two cores give 1.7 times the speed": speed >= 1.7,
            "ten times the assets take at most 10.5 times as long": by_assets.cpu_seconds
            <= 10.5 * usual.cpu_seconds,
            "ten times the days take at most 11 times as long": by_days.cpu_seconds <= 11 * usual.cpu_seconds,
            "memory does not grow with the days, to a fifth": by_days.peak_megabytes
            <= 1.2 * usual.peak_megabytes,
        }
    )


if __name__ == "__main__":
    main()
