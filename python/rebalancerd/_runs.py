"""The backtest, the sweep and the daemon."""

import datetime
import json
import logging
import os
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from rebalancerd import _native
from rebalancerd._conversation import LOG, Conversation
from rebalancerd._day import Policy
from rebalancerd._native import InputError
from rebalancerd._results import ReplayResult, SweepResult
from rebalancerd._tables import Bars, FilePath, Table, join_symbols, write_table

Settings: TypeAlias = "Mapping[str, Any] | FilePath"
Tables: TypeAlias = "Mapping[str, Table | Mapping[str, Table]]"

# The name under which the settings know a table of bars.
BARS = "<bars>"


def replay(
    settings: Settings,
    *,
    bars: "Bars | None" = None,
    tables: "Tables | None" = None,
    policies: Mapping[str, Policy] | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: "FilePath | None" = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> ReplayResult:
    """Backtests the portfolios, with the same result as `rebalancerd replay`.

    Args:
        settings: The path of a settings file, or the same as a dictionary.
        bars: Takes the place of `data.bars`. It is a long table, a table of closes by date and symbol,
            what yfinance returns, a table for each symbol, or a path.
        tables: Tables that stand for files, by the name that the settings give each file.
        policies: A function for each portfolio whose policy is "external", by the portfolio's name.
        overrides: Single settings, as in {"costs.half_spread_bps": 10}.
        out: The folder for the results. Without one they are kept in a temporary folder.
        threads: The threads for computation; by default one a core. Results do not depend on it.
        progress: Whether to show a progress bar; by default in a terminal or a notebook.

    Raises:
        InputError: The data, the settings or a function's weights are at fault. An exception in a
            function is raised as it is, with the date added.
    """
    result = ReplayResult(out)
    job = Job("replay", settings, bars, tables or {}, policies or {}, threads, result.folder)
    job.override("overrides", overrides)
    job.carry_out(progress)
    if out is not None:
        result.report()
    return result


def sweep(
    settings: Settings,
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
    bars: "Bars | None" = None,
    tables: "Tables | None" = None,
    policies: Mapping[str, Policy] | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: "FilePath | None" = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> SweepResult:
    """Backtests every combination of the values in `grid`, and tests the best for overfitting.

    `grid` takes the place of `sweep.grid`, as in {"risk_aversion": [10, 100], "costs.impact": [0, 1]}. The
    key "parameters.x" varies `day.parameters["x"]`. One function serves all trials in turn, so it must keep
    nothing from call to call. The other arguments are those of `replay`.
    """
    result = SweepResult(out)
    job = Job("sweep", settings, bars, tables or {}, policies or {}, threads, result.folder)
    job.override("overrides", overrides)
    job.override("grid", None if grid is None else {"sweep.grid": grid})
    job.carry_out(progress)
    if out is not None:
        result.report()
    return result


def run(
    settings: Settings = "rebalancerd.toml",
    *,
    policies: Mapping[str, Policy] | None = None,
    once: bool = False,
    overrides: Mapping[str, Any] | None = None,
    threads: int | None = None,
) -> list[Path]:
    """Runs the daemon, as `rebalancerd run` does, until SIGTERM or Ctrl-C.

    With `once` it books what is waiting, and returns the files that it has published. If a function raises
    or its weights are refused, its portfolio is held for the day, with an alert, and the others go on.
    """
    job = Job("run_once" if once else "serve", settings, None, {}, policies or {}, threads, Path())
    job.override("overrides", overrides)
    with log_shown():
        return job.carry_out(progress=False)


def simulate(assets: int = 100, days: int = 1260, seed: int = 1) -> pd.DataFrame:
    """The bars of a seeded, simulated market, as `rebalancerd simulate` writes them."""
    if min(assets, days) < 1 or max(assets, days) > 1_000_000 or seed < 0:
        raise InputError("assets and days must be from 1 to 1,000,000, and seed must not be negative")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bars.parquet")
        _native.simulate(path, assets, days, seed)
        bars: pd.DataFrame = pq.read_table(path).to_pandas(date_as_object=False)
    return bars


@dataclass
class Job:
    """The arguments of one run."""

    command: str
    settings: Settings
    bars: "Bars | None"
    tables: Tables
    policies: Mapping[str, Policy]
    threads: int | None
    out: Path
    overrides: list[tuple[str, str, object]] = field(default_factory=list)
    """Each has the argument that it came from, its key and its value."""

    def override(self, argument: str, values: Mapping[str, Any] | None) -> None:
        for key, value in (values or {}).items():
            self.overrides.append((argument, key, plain(value, key)))

    def carry_out(self, progress: bool | None) -> list[Path]:
        for name, function in self.policies.items():
            if not callable(function):
                raise InputError(f"policies[{name!r}] is a {type(function).__name__}; give a function")
        with tempfile.TemporaryDirectory(prefix="rebalancerd-") as folder:
            stand_ins = self.write_tables(Path(folder))

            def reword(message: str) -> str:
                for name, path in reversed(stand_ins.items()):
                    message = message.replace(path, "bars" if name == BARS else f"tables[{name!r}]")
                return message

            engine = _native.Run(json.dumps(self.arguments(stand_ins)))
            is_live = self.command in ("serve", "run_once")
            with stopped_by_sigterm(engine, is_live):
                return Conversation(engine, self.policies, reword, is_live).carry_on(progress)

    def write_tables(self, folder: Path) -> dict[str, str]:
        """Returns the file of each table, by the name that the settings have for it."""
        stand_ins = {}
        for number, (name, table) in enumerate(self.tables.items()):
            # The file keeps the table's name, which `data.read.files` goes by.
            path = folder / f"table-{number}" / (Path(name).name.strip(".") or "table")
            path.parent.mkdir()
            write_table(table, path, f"tables[{name!r}]")
            stand_ins[name] = str(path)
        if isinstance(self.bars, str | os.PathLike):
            self.override("bars", {"data.bars": [Path(self.bars).absolute()]})
        elif self.bars is not None:
            # The reader takes a file's name for the symbol of bars that have none, unless it is such as this.
            stand_ins[BARS] = str(folder / "prices.arrow")
            bars = join_symbols(self.bars) if isinstance(self.bars, Mapping) else self.bars
            write_table(bars, Path(stand_ins[BARS]), "bars")
            self.override("bars", {"data.bars": [BARS]})
        return stand_ins

    def arguments(self, stand_ins: dict[str, str]) -> dict[str, object]:
        arguments: dict[str, object] = {
            "command": self.command,
            "table": {},
            "overrides": self.overrides,
            "stand_ins": stand_ins,
            "functions": list(self.policies),
            "out": str(self.out),
            "threads": self.threads,
        }
        if isinstance(self.settings, Mapping):
            arguments["table"] = plain(self.settings, "settings")
        else:
            arguments["file"] = os.fspath(self.settings)
        return arguments


def plain(value: object, key: str) -> object:
    """A setting in the types that JSON has. None in a dictionary leaves its key unset."""
    if isinstance(value, Mapping | pd.Series):
        items = ((str(plain(name, key)), item) for name, item in value.items() if item is not None)
        return {name: plain(item, f"{key}.{name}") for name, item in items}
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, datetime.time | os.PathLike):
        return str(value)
    if isinstance(value, str | bool | int) or (isinstance(value, float) and np.isfinite(value)):
        return value
    if isinstance(value, pd.DataFrame) or hasattr(value, "__arrow_c_stream__"):
        raise InputError(f"{key} is a table; put a name there, and the table under that name in tables")
    if isinstance(value, Iterable):
        return [plain(item, key) for item in (sorted(value) if isinstance(value, set) else value)]
    raise InputError(f"{key} cannot be {value!r}; give a number, text, a date, a list or a dictionary")


@contextmanager
def stopped_by_sigterm(engine: _native.Run, is_live: bool) -> Iterator[None]:
    """Lets systemd stop the daemon between two days. Only Python's main thread may handle a signal."""
    if not is_live or threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier_handler = signal.signal(signal.SIGTERM, lambda *_: engine.stop())
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier_handler)


@contextmanager
def log_shown() -> Iterator[None]:
    """Shows the daemon's log on standard error, unless the program has set up `logging` itself."""
    if LOG.hasHandlers():
        yield
        return
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    earlier_level = LOG.level
    LOG.addHandler(handler)
    LOG.setLevel(earlier_level or logging.INFO)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(earlier_level)
