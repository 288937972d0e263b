"""What a policy function is handed, and what it gives back."""

import json
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rebalancerd._native import InputError

FORECAST_COLUMNS = ["mean", "variance", "correlation", "covariance"]


class Day:
    """One portfolio and its market at a close.

    Everything here is a copy, and nothing is later than `date`. The symbols are those that are listed
    and have a price.
    """

    def __init__(self, fields: dict[str, Any]) -> None:
        self._fields = fields

    @property
    def date(self) -> pd.Timestamp:
        """The trading day that has just closed."""
        return pd.Timestamp(np.datetime64(self._fields["date"], "D"))

    @property
    def nav(self) -> float:
        """The portfolio's value at the close."""
        return float(self._fields["nav"])

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """The portfolio's setting `parameters`. In a sweep it has the trial's values."""
        return dict(json.loads(self._fields["parameters"]))

    @cached_property
    def returns(self) -> pd.DataFrame:
        """Daily total returns, dates by symbols, for the last `forecast.window` days up to `date`.

        A day on which an asset did not trade has NaN.
        """
        dates = pd.DatetimeIndex(np.array(self._fields["window_dates"], "datetime64[D]"), name="date")
        by_symbol = np.frombuffer(self._fields["returns"]).reshape(len(self._symbols), len(dates))
        return pd.DataFrame(by_symbol.T, dates, self._symbols, copy=False)

    @cached_property
    def prices(self) -> "pd.Series[float]":
        """Each symbol's close on `date`, or its last price if it did not trade."""
        return pd.Series(np.frombuffer(self._fields["prices"]), self._symbols, name="price")

    @cached_property
    def weights(self) -> "pd.Series[float]":
        """The weights held, as they have drifted with prices. What they leave is cash."""
        return pd.Series(np.frombuffer(self._fields["weights"]), self._symbols, name="weight")

    @cached_property
    def tradable(self) -> "pd.Index[str]":
        """The symbols that are in the universe, have traded today, and are not paused."""
        tradable: pd.Index[str] = self._symbols[np.array(self._fields["is_tradable"], bool)]
        return tradable

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """The next day's `mean` and `variance`, and `correlation` and `covariance` with the market.

        There is a row for each symbol that has a GARCH and DCC model, and so none before the first fit.
        """
        values = np.frombuffer(self._fields["forecasts"]).reshape(-1, len(FORECAST_COLUMNS))
        return pd.DataFrame(values, self._symbols, FORECAST_COLUMNS).dropna()

    @cached_property
    def _symbols(self) -> "pd.Index[str]":
        symbols: pd.Index[str] = pd.Index(self._fields["symbols"], name="symbol", dtype=str)
        return symbols

    def __repr__(self) -> str:
        return f"<Day {self.date:%F}: {len(self.tradable)} tradable symbols, NAV {self.nav:,.2f}>"


Policy: TypeAlias = Callable[[Day], "pd.Series[float] | Mapping[str, float] | None"]
"""A function that gives target weights by symbol, as fractions of NAV, or None to hold."""


def symbols_and_weights(answer: object) -> tuple[list[str], list[float]]:
    """Takes a function's answer apart. The engine then checks the symbols and the numbers."""
    if isinstance(answer, Mapping):
        answer = pd.Series(dict(answer), dtype=object)
    if not isinstance(answer, pd.Series):
        kind = type(answer).__name__
        raise InputError(f"the function returned a {kind}; return a Series by symbol, or None to hold")
    try:
        weights = answer.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"the function's weights are not all numbers: {error}") from None
    return [str(symbol) for symbol in answer.index.tolist()], weights.tolist()
