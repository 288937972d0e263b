"""The results of a replay or a sweep, read from the folder that the engine has written."""

import atexit
import html
import json
import shutil
import tempfile
import weakref
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rebalancerd import _native
from rebalancerd._native import InputError
from rebalancerd._tables import FilePath


class Result:
    """A folder of results. Without `out` it is a temporary one, which goes when this object does."""

    def __init__(self, out: "FilePath | None" = None) -> None:
        self.folder: Path = Path(tempfile.mkdtemp(prefix="rebalancerd-") if out is None else out).absolute()
        """The folder, with the same files as the command writes."""
        self._removal = None
        if out is None:
            self._removal = weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        return dict(json.loads((self.folder / "summary.json").read_text(encoding="utf-8")))

    def arrow(self, name: str) -> pa.Table:
        """A result table in Arrow form, for Polars or DuckDB."""
        # The folder may also hold tables of an earlier run.
        written = self.summary.get("tables", ["trials", "what_if", "returns"])
        if name not in written:
            raise InputError(f"there is no table {name!r}, only {', '.join(written)}; see output.tables")
        return pq.read_table(self.folder / f"{name}.parquet")

    def table(self, name: str) -> pd.DataFrame:
        """A result table in pandas form. docs/tables.md has the columns of each."""
        frame: pd.DataFrame = self.arrow(name).to_pandas(date_as_object=False)
        return frame

    def report(self, path: "FilePath | None" = None) -> Path:
        """Writes the report as one HTML file, in the folder or at `path`, and returns where it is."""
        page = _native.write_report(self.folder)
        if path is None and self._removal is not None and self._removal.detach():
            # The caller may keep the path and drop this object, so the folder stays until Python ends.
            atexit.register(shutil.rmtree, self.folder, ignore_errors=True)
        if path is None or Path(path).absolute() == page:
            return page
        return Path(shutil.copyfile(page, Path(path)))

    def __repr__(self) -> str:
        return _native.summary_text(self.folder)

    def _repr_html_(self) -> str:
        page = html.escape(_native.write_report(self.folder).read_text(encoding="utf-8"))
        style = "width: 100%; height: 800px; border: 0"
        return f'<iframe title="Report" sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'


class ReplayResult(Result):
    """What `replay` returns. In a notebook it shows its report."""

    @cached_property
    def daily(self) -> pd.DataFrame:
        """Each portfolio's NAV, return, turnover and costs on each day."""
        return self.table("daily")

    @cached_property
    def weights(self) -> pd.DataFrame:
        """The weight held and the target of each position on each day."""
        return self.table("weights")

    @cached_property
    def orders(self) -> pd.DataFrame:
        """The orders placed at each close."""
        return self.table("orders")

    @cached_property
    def fills(self) -> pd.DataFrame:
        """What those orders traded, and at what cost."""
        return self.table("fills")

    @cached_property
    def events(self) -> pd.DataFrame:
        """Whatever was skipped, repaired, capped or refused."""
        return self.table("events")


class SweepResult(Result):
    """What `sweep` returns. In a notebook it shows its report."""

    @cached_property
    def trials(self) -> pd.DataFrame:
        """Each trial's settings and figures."""
        return self.table("trials")

    @cached_property
    def returns(self) -> pd.DataFrame:
        """Each trial's return on each day."""
        return self.table("returns")
