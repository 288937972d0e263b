"""A whole mpo replay of 500 stocks, for each day, against cvxportfolio's backtest of its first days."""

import tempfile
from pathlib import Path
from statistics import median
from time import process_time
from typing import Any

import cvxportfolio as cvx
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import foresight
import measure

ASSETS, FACTORS, WINDOW, CASH, HALF_SPREAD = 500, 15, 486, 1e8, 5e-4
RISK_AVERSION, TRADE_AVERSION, LEVERAGE = 10, 6, 3
# Their first days compile the problem, so the cost of a day is taken from the difference.
PEER_DAYS = (2, 22)


def backtest(
    returns: pd.DataFrame, traded: pd.DataFrame, forecasts: pd.DataFrame, days: int, folder: Path
) -> tuple[float, Any]:
    """cvxportfolio is handed the risk model, which our replay estimates itself."""
    window, dates = returns.iloc[1 : WINDOW + 1], returns.index[WINDOW:-2]
    values, vectors = np.linalg.eigh(window.T @ window / WINDOW)
    loadings = pd.DataFrame(vectors[:, -FACTORS:] * values[-FACTORS:] ** 0.5, returns.columns)
    specific, sigma = (window**2).mean() - (loadings**2).sum(axis=1), (returns**2).rolling(20).mean() ** 0.5

    def objective(step: int) -> Any:
        cost = cvx.TransactionCost(
            a=HALF_SPREAD, b=1.0, sigma=sigma.loc[dates], volume_hat=traded.rolling(10).mean().loc[dates]
        )
        risk = cvx.FactorModelCovariance(F=loadings.T, d=specific)
        return (
            cvx.ReturnsForecast(forecasts.shift(-step).loc[dates])
            - RISK_AVERSION * risk
            - TRADE_AVERSION * cost
        )

    # It dates a return by the trade before it, where we date it by the close that ends it.
    ahead = returns.shift(-1).loc[dates].assign(cash=0.0)
    market = cvx.UserProvidedMarketData(
        ahead, traded.loc[dates], cash_key="cash", min_history=pd.Timedelta(0)
    )
    limits = [[cvx.LeverageLimit(LEVERAGE)] for _ in range(2)]
    policy = cvx.MultiPeriodOptimization(
        [objective(1), objective(2)], limits, include_cash_return=False, solver="CLARABEL"
    )
    costs = [cvx.TransactionCost(a=HALF_SPREAD, b=1.0, sigma=sigma.loc[dates])]
    simulator, began = (
        cvx.MarketSimulator(market_data=market, costs=costs, base_location=folder),
        process_time(),
    )
    result = simulator.backtest(policy, dates[0], dates[days], initial_value=CASH)
    return process_time() - began, result


def main() -> None:
    bars = pd.read_parquet(measure.parser(__doc__).parse_args().data / "data/sp500.parquet")
    bars = bars.assign(date=pd.to_datetime(bars["date"]), traded=bars["close"] * bars["volume"])
    wide = bars[(bars["date"] >= "2012") & (bars["traded"] > 0)].pivot(index="date", columns="symbol")
    close = pd.DataFrame(wide["adj_close"]).dropna(axis=1).iloc[:, :ASSETS]
    returns, traded = close.pct_change(), pd.DataFrame(wide["traded"])[close.columns]
    forecasts = foresight.forecasts(returns)
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        folder = Path(name)
        own = pd.concat({"close": close.stack(), "volume": (traded / close).stack()}, axis=1)
        own.reset_index().to_parquet(folder / "bars.parquet")
        foresight.write(forecasts.iloc[WINDOW:], folder / "returns.parquet")
        (folder / "settings.toml").write_text(f"""
            data = {{ bars = 'bars.parquet', max_jump = 0 }}
            execution.fill = 'ideal'
            costs.short_fee_annual = 0
            output.tables = ['daily', 'weights', 'solves', 'events']
            [portfolio.p]
            policy = 'mpo'
            cash = {CASH}
            returns = 'returns.parquet'
            risk = 'pca'
            benchmark = 'cash'
            long_only = false
            max_leverage = {LEVERAGE}
            risk_aversion = {RISK_AVERSION}
            trade_aversion = {TRADE_AVERSION}
        """)
        replay: list[str | Path] = ["replay", "-c", folder / "settings.toml", "--out", folder]
        # Our runs come before, between and after the peer's, so that a busy machine slows them alike.
        runs = [measure.run(*replay)]
        backtest(returns, traded, forecasts, 1, folder)
        short, _ = backtest(returns, traded, forecasts, PEER_DAYS[0], folder)
        runs.append(measure.run(*replay))
        long, result = backtest(returns, traded, forecasts, PEER_DAYS[1], folder)
        runs.append(measure.run(*replay))
        targets = pd.read_parquet(folder / "weights.parquet").pivot(
            index="date", columns="symbol", values="target"
        )
    ours = median(run.cpu_seconds for run in runs) / len(targets)
    theirs = (long - short) / (PEER_DAYS[1] - PEER_DAYS[0])
    found = targets.reindex(columns=close.columns).fillna(0).to_numpy()[: PEER_DAYS[1]]
    gap = np.abs(found - (result.w + result.z)[close.columns].to_numpy()[: PEER_DAYS[1]]).max()
    print(f"{close.shape[1]} stocks, {len(targets)} days")
    print(f"CPU a day: {1e3 * ours:.1f} ms, against {1e3 * theirs:.0f} ms")
    print(
        f"ratio {theirs / ours:.0f}; weights of up to {np.abs(found).max():.3f} differ by {gap:.0e} at most"
    )
    measure.verdict({"250 times as fast": theirs >= 250 * ours})


if __name__ == "__main__":
    main()
