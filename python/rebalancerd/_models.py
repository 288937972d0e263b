"""The volatility models, the risk models and the solver, without a backtest around them."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rebalancerd import _native
from rebalancerd._native import InputError
from rebalancerd._tables import Table, require_distinct, to_pandas

VarianceModel = Literal["garch", "gjr"]
Distribution = Literal["normal", "t"]


def fit_garch(
    returns: Table,
    *,
    model: VarianceModel = "garch",
    distribution: Distribution = "normal",
    threads: int | None = None,
) -> pd.DataFrame:
    """Fits AR(1)-GARCH(1,1) to each column of `returns`, by maximum likelihood.

    `returns` is dates by symbols, oldest first. A missing return is a gap, over which the filter holds.

    The result has a row for each symbol: `mu`, `phi`, `omega`, `alpha`, `beta` and `loglik`, in the units
    of the returns; the next day's `mean` and `variance`; and `status`. The model "gjr" adds `gamma`, and
    the distribution "t" adds `nu`. `status` is "ok", "fallback" or "ewma" for a fit, and "constant" or
    "too_few_returns" (under 20) for a series without one, whose figures are NaN.
    """
    fits = _fit(returns, model, distribution, with_dcc=False, threads=threads)
    return fits.drop(columns=["dcc_a", "dcc_b", "correlation"])


def fit_dcc(
    returns: Table,
    *,
    model: VarianceModel = "garch",
    distribution: Distribution = "normal",
    threads: int | None = None,
) -> pd.DataFrame:
    """As `fit_garch`, and also fits each series' DCC with the market, which is the mean of the columns.

    That adds the columns `dcc_a`, `dcc_b` and the next day's `correlation`.
    """
    return _fit(returns, model, distribution, with_dcc=True, threads=threads)


def _fit(returns: Table, model: str, distribution: str, with_dcc: bool, threads: int | None) -> pd.DataFrame:
    symbols, by_symbol = _series_of(returns)
    columns, figures, statuses = _native.fit(by_symbol, model, distribution, with_dcc, threads)
    fits = pd.DataFrame(np.frombuffer(figures).reshape(len(symbols), -1), symbols, columns)
    unused = ["gamma"] * (model != "gjr") + ["nu"] * (distribution != "t")
    return fits.drop(columns=unused).assign(status=statuses)


@dataclass(frozen=True)
class RiskModel:
    """The covariance of the next day's returns, in factor form."""

    loadings: pd.DataFrame
    """Symbols by factors. The factors are uncorrelated, and have a variance of 1."""
    specific: "pd.Series[float]"
    """Each symbol's specific variance."""

    def covariance(self) -> pd.DataFrame:
        """The whole matrix, symbols by symbols."""
        return self.loadings @ self.loadings.T + np.diag(self.specific)


def risk_model(
    returns: Table,
    *,
    model: Literal["factor", "dcc", "pca", "sample"] = "factor",
    factors: int = 15,
    threads: int | None = None,
) -> RiskModel:
    """Estimates a risk model from all of `returns`, as the engine does from its window at a refit.

    `model` and `factors` are the settings `risk` and `factors`. A symbol is left out, with a warning, if
    its price does not move or it has returns on under half of the dates.
    """
    if not 1 <= factors <= 500:
        raise InputError(f"factors must be from 1 to 500, but is {factors}")
    symbols, by_symbol = _series_of(returns)
    covered, names, loadings, specific = _native.risk_model(by_symbol, model, factors, threads)
    left_out = symbols.delete(covered)
    if len(left_out):
        message = f"{len(left_out)} symbols, such as {left_out[0]}, do not move or have too few returns"
        warnings.warn(f"{message}, and are left out", stacklevel=2)
    by_factor = np.frombuffer(loadings).reshape(len(names), len(covered))
    return RiskModel(
        pd.DataFrame(by_factor.T, symbols[covered], names),
        pd.Series(np.frombuffer(specific), symbols[covered], name="specific"),
    )


def solve(
    problem: Mapping[str, object],
    *,
    solver: Literal["auto", "structured", "conic"] = "auto",
    max_iterations: int = 200,
) -> dict[str, Any]:
    """Solves one multi-period problem: the dictionary that `rebalancerd solve` reads.

    Any list of numbers may be an array or a Series, whose order counts and whose index does not. The result
    has what the command prints. Its `weights` are an array of periods by assets, or None unless its `status`
    is "optimal".
    """
    text, weights = _native.solve(dict(problem), solver, max_iterations)
    outcome: dict[str, Any] = json.loads(text)
    periods: Any = problem["periods"]
    outcome["weights"] = None if weights is None else np.frombuffer(weights).reshape(len(periods), -1)
    return outcome


def _series_of(returns: Table) -> tuple["pd.Index[Any]", NDArray[np.float64]]:
    """The symbols, and an array with a row of returns for each."""
    frame = to_pandas(returns, "returns")
    require_distinct(list(frame.columns), "column", "returns")
    for label in frame.columns[frame.columns.isin(["date", "Date"])]:
        frame = frame.set_index(label)
    if frame.columns.empty:
        raise InputError("returns has no columns; give one for each symbol")
    if frame.index.has_duplicates:
        date = frame.index[frame.index.duplicated()][0]
        raise InputError(f"returns: the date {date} is there twice; give a row a date, and a column a symbol")
    if not frame.index.is_monotonic_increasing:
        raise InputError("returns: the dates are not in order, oldest first; call sort_index()")
    for dtype in set(frame.dtypes):
        if dtype.kind not in "fiu":
            label = frame.columns[frame.dtypes == dtype][0]
            raise InputError(f"returns: the column {label} does not hold numbers; take it out")
    by_symbol = np.ascontiguousarray(frame.to_numpy(dtype=float, na_value=np.nan).T)
    if np.isinf(by_symbol).any():
        series, day = np.argwhere(np.isinf(by_symbol))[0]
        place = f"{frame.columns[series]} on {frame.index[day]}"
        raise InputError(f"returns: {place} is infinite; correct the price before it, or put NaN")
    return frame.columns.rename("symbol") if frame.columns.nlevels == 1 else frame.columns, by_symbol
