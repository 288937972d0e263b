"""A backtest of given daily weights from DataFrames, against vectorbt's `Portfolio.from_orders`."""

from collections.abc import Callable
from statistics import median
from time import process_time

import numpy as np
import pandas as pd
import vectorbt as vbt

import measure
import rebalancerd as rb

ROUNDS = 7
DAYS = 2520
CASH = 1e8
FEE_BPS = 5


def market(assets: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Closes and target weights, both random walks. The weights leave 2% in cash, for the fees."""
    random = np.random.default_rng(1)
    dates = pd.bdate_range("2010-01-04", periods=DAYS)
    symbols = [f"S{number:04}" for number in range(assets)]
    closes = 50 * np.exp(random.normal(2e-4, 0.015, (DAYS, assets)).cumsum(axis=0))
    sizes = np.exp(random.normal(0, 0.02, (DAYS, assets)).cumsum(axis=0))
    weights = 0.98 * sizes / sizes.sum(axis=1, keepdims=True)
    return pd.DataFrame(closes, dates, symbols), pd.DataFrame(weights, dates, symbols)


def our_navs(closes: pd.DataFrame, weights: pd.DataFrame) -> np.ndarray:
    settings = {
        "execution": {"fill": "ideal"},
        "costs": {"half_spread_bps": 0, "commission_bps": FEE_BPS},
        "output": {"tables": ["daily"]},
        "portfolio": {"given": {"policy": "external", "targets": "weights", "cash": CASH}},
    }
    result = rb.replay(settings, bars=closes, tables={"weights": weights}, progress=False)
    return result.daily["nav"].to_numpy()


def their_navs(closes: pd.DataFrame, weights: pd.DataFrame) -> np.ndarray:
    portfolio = vbt.Portfolio.from_orders(
        closes,
        weights,
        size_type="targetpercent",
        group_by=True,
        cash_sharing=True,
        call_seq="auto",
        init_cash=CASH,
        fees=FEE_BPS * 1e-4,
    )
    return np.asarray(portfolio.value())


def cpu_seconds(backtest: Callable[..., np.ndarray], frames: tuple[pd.DataFrame, pd.DataFrame]) -> float:
    began = process_time()
    backtest(*frames)
    return process_time() - began


def main() -> None:
    small, large = market(500), market(5000)
    # This also compiles vectorbt's code.
    difference = np.abs(our_navs(*small) / their_navs(*small) - 1).max()
    rounds = [(cpu_seconds(our_navs, small), cpu_seconds(their_navs, small)) for _ in range(ROUNDS)]
    ours, theirs = (median(times) for times in zip(*rounds, strict=True))
    growth = median(cpu_seconds(our_navs, large) for _ in range(3)) / ours
    print(f"500 stocks: {ours:.2f} s of CPU against {theirs:.2f} s, {theirs / ours:.1f} times as fast")
    print(
        f"the NAVs differ by at most {difference:.0e}; ten times the stocks take {growth:.1f} times as long"
    )
    measure.verdict(
        {
            "agrees with vectorbt": difference < 1e-9,
            "twice as fast": theirs >= 2 * ours,
            "linear": growth <= 11,
        }
    )


if __name__ == "__main__":
    main()
