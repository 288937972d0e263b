"""Writes a user's tables as Arrow files, which the engine reads as it reads any file."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from rebalancerd._native import InputError


class ArrowStream(Protocol):
    """A Polars or Arrow table, or anything else that exports the Arrow C stream interface."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Table: TypeAlias = "pd.DataFrame | pd.Series[Any] | ArrowStream"
FilePath: TypeAlias = "str | os.PathLike[str]"
Bars: TypeAlias = "Table | Mapping[str, Table] | FilePath"

# The engine copies a batch at a time, and one of this size stays in the processor's cache.
BATCH_CELLS = 1 << 17
LEAST_BATCH_ROWS = 128
DATE_TEXT = re.compile(r"\d{4}-\d|(19|20)\d{6}$")
FIELD_NAMES = {"open", "high", "low", "close", "adj close", "adj_close", "volume"}


def require_distinct(labels: "list[object]", what: str, name: str) -> None:
    index = pd.Index([str(label) for label in labels])
    if index.has_duplicates:
        raise InputError(f"{name}: the {what} {index[index.duplicated()][0]} is there twice; keep one")


def to_pandas(table: object, name: str) -> pd.DataFrame:
    if isinstance(table, pd.Series):
        return table.to_frame("value" if table.name is None else table.name)
    if isinstance(table, pd.DataFrame):
        return table
    frame: pd.DataFrame = to_arrow(table, name).to_pandas(date_as_object=False)
    return frame


def to_arrow(table: object, name: str) -> pa.Table:
    if isinstance(table, pd.DataFrame | pd.Series):
        frame = to_pandas(table, name)
        try:
            if is_matrix(frame):
                return matrix_to_arrow(frame, name)
            return pa.Table.from_pandas(with_index_as_columns(frame, name), preserve_index=False)
        except (pa.ArrowException, TypeError) as error:
            raise InputError(f"{name}: {error}; give each column values of one type") from None
    if type(table).__name__ == "LazyFrame":
        raise InputError(f"{name} is a LazyFrame; call .collect() on it")
    if not hasattr(table, "__arrow_c_stream__"):
        raise InputError(f"{name} is a {type(table).__name__}; give a pandas, Polars or Arrow table")
    arrow = pa.table(table)
    require_distinct(arrow.column_names, "column", name)
    return arrow


def is_matrix(frame: pd.DataFrame) -> bool:
    """Whether the frame is floats by date, under one row of headings, as closes and weights are."""
    return (
        isinstance(frame.index, pd.DatetimeIndex)
        and frame.columns.nlevels == 1
        and str(frame.index.name or "date") not in frame.columns
        and all(dtype == np.float64 for dtype in set(frame.dtypes))
    )


def matrix_to_arrow(frame: pd.DataFrame, name: str) -> pa.Table:
    """As `pa.Table.from_pandas`, which takes longer over hundreds of columns than a backtest of them does."""
    require_distinct(list(frame.columns), "column", name)
    columns = np.ascontiguousarray(frame.to_numpy().T)
    has_gaps = np.isnan(columns).any(axis=1).tolist()
    arrays = [pa.array(column, from_pandas=gaps) for column, gaps in zip(columns, has_gaps, strict=True)]
    return pa.Table.from_arrays(
        [pa.array(frame.index), *arrays],
        names=[str(frame.index.name or "date"), *map(str, frame.columns)],
    )


def with_index_as_columns(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """An index without a name is `date` if it holds dates, and `symbol` if it holds text."""
    require_distinct(list(frame.columns), "column", name)
    if frame.columns.nlevels > 1:
        frame = with_symbols_as_rows(frame, name)
    columns = {str(label): frame.iloc[:, place].array for place, label in enumerate(frame.columns)}
    from_index = {}
    for level, label in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if isinstance(values, pd.PeriodIndex):
            values = values.to_timestamp(how="end").normalize()
        if label is None and values.inferred_type in ("datetime64", "datetime", "date"):
            label = "date"
        elif label is None and values.inferred_type == "string":
            label = "date" if DATE_TEXT.match(str(values[0])) else "symbol"
        if label is not None and str(label) not in columns:
            from_index[str(label)] = values.array
    return pd.DataFrame(from_index | columns, copy=False)


def with_symbols_as_rows(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Stacks the two rows of headings that yfinance gives, whichever of them has the symbols."""
    has_fields = [
        bool(FIELD_NAMES & {str(label).lower() for label in frame.columns.unique(level)})
        for level in range(frame.columns.nlevels)
    ]
    # OPEN and LOW are tickers too, so "close" decides between two levels that both seem to have fields.
    if has_fields == [True, True]:
        has_fields = ["close" in {str(label).lower() for label in frame.columns.unique(n)} for n in (0, 1)]
    if sorted(has_fields) != [False, True]:
        raise InputError(
            f"{name} has several rows of headings; give it one, or one of fields and one of symbols"
        )
    stacked = pd.DataFrame(frame.stack(has_fields.index(False), future_stack=True))
    return stacked.dropna(how="all").rename_axis(["date", "symbol"])


def write_table(table: object, path: Path, name: str) -> None:
    """A mapping of tables becomes a folder, as a factor model's `loadings` and `specific` are."""
    if isinstance(table, Mapping):
        path.mkdir()
        for key, part in table.items():
            write_table(part, path / f"{Path(key).name}.arrow", f"{name}[{key!r}]")
        return
    arrow = to_arrow(table, name)
    sink = pa.output_stream(str(path), compression=None, buffer_size=1 << 20)
    with sink, pa.ipc.new_file(sink, arrow.schema) as writer:
        writer.write_table(
            arrow, max_chunksize=max(LEAST_BATCH_ROWS, BATCH_CELLS // max(1, arrow.num_columns))
        )


def join_symbols(by_symbol: Mapping[str, object]) -> pd.DataFrame:
    """Makes one table of bars from a table for each symbol."""
    if not by_symbol:
        raise InputError("bars is empty; give a table for each symbol")
    frames = []
    for symbol, table in by_symbol.items():
        name = f"bars[{symbol!r}]"
        frame = to_pandas(table.rename("close") if isinstance(table, pd.Series) else table, name)
        frame = with_index_as_columns(frame, name).assign(symbol=symbol)
        # One column can have only one time zone, and each market's dates are those of its own.
        for column in frame.select_dtypes("datetimetz"):
            frame[column] = frame[column].dt.tz_localize(None)
        frames.append(frame)
    require_one_type_a_column(dict(zip(by_symbol, frames, strict=True)))
    return pd.concat(frames, ignore_index=True)


def require_one_type_a_column(by_symbol: Mapping[str, pd.DataFrame]) -> None:
    """Refuses a column that is text for one symbol, and numbers or dates for another."""
    first_seen: dict[str, tuple[str, bool]] = {}
    for symbol, frame in by_symbol.items():
        for column in frame.columns:
            values = frame[column].dropna()
            if values.empty:
                continue
            is_text = isinstance(values.iloc[0], str)
            other, other_is_text = first_seen.setdefault(column, (symbol, is_text))
            if is_text != other_is_text:
                with_text, without = (symbol, other) if is_text else (other, symbol)
                raise InputError(
                    f"bars: the column {column} is text for {with_text} but not for {without}; "
                    'give it one type, or pass the files as they came, as in bars="downloads/"'
                )
