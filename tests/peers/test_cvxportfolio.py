"""Sixty days of multi-period optimisation beside cvxportfolio, on the same forecasts and risk model."""

import cvxportfolio as cvx
import numpy as np
import pandas as pd
import pytest

from test_ideal import read_bars

ASSETS, DAYS, FACTORS, CASH, HALF_SPREAD = 60, 60, 5, 1e8, 5e-4
RISK_AVERSION, TRADE_AVERSION, LEVERAGE = 20, 2, 2


@pytest.mark.parametrize("horizon", [1, 2])
def test_weights_and_nav_follow_cvxportfolio(replay, data, tmp_path, horizon):
    bars = read_bars(data / "sp500.parquet")
    close = bars["adj_close"].loc["2013":"2014"].dropna(axis=1).iloc[:, :ASSETS].iloc[: 252 + DAYS + 1]
    names, past = close.columns, close.pct_change()
    days = close.index[251:-2]
    # A constant traded value makes the expected and the realised volume the same in both programs.
    traded = (bars["close"] * bars["volume"]).loc[close.index, names].mean()
    own = pd.DataFrame({"close": close.stack(), "volume": (traded / close).stack()}).reset_index()
    own.to_parquet(tmp_path / "bars.parquet")

    moments = past.iloc[1:252].cov()
    values, vectors = np.linalg.eigh(moments)
    loadings = pd.DataFrame(vectors[:, -FACTORS:] * values[-FACTORS:] ** 0.5, names).add_prefix("f")
    specific = pd.Series(np.diag(moments) - (loadings**2).sum(axis=1), names, name="value")
    (tmp_path / "model").mkdir()
    loadings.to_csv(tmp_path / "model/loadings.csv")
    specific.to_csv(tmp_path / "model/specific.csv")
    noise = np.random.default_rng(1)
    steps = [0.1 * (past.shift(-step).loc[days] + noise.normal(0, 0.02, (DAYS, ASSETS))) for step in (1, 2)]
    rows = pd.concat({1: steps[0].stack(), 2: steps[1].stack()}, names=["step"]).rename("value")
    rows.reset_index().to_parquet(tmp_path / "returns.parquet")

    ours = replay(f"""
        data = {{ bars = 'bars.parquet', start = {days[0].date()}, end = {days[-1].date()}, max_jump = 0 }}
        execution.fill = 'ideal'
        costs.short_fee_annual = 0
        [portfolio.p]
        policy = 'mpo'
        cash = {CASH}
        horizon = {horizon}
        returns = 'returns.parquet'
        risk = 'model'
        calibrate_risk = false
        benchmark = 'cash'
        long_only = false
        max_leverage = {LEVERAGE}
        risk_aversion = {RISK_AVERSION}
        trade_aversion = {TRADE_AVERSION}
    """)

    # cvxportfolio dates a return by the trade before it, where we date it by the close that ends it.
    returns = past.shift(-1).iloc[251:-1].assign(cash=0.0)
    volumes = pd.DataFrame([traded] * len(returns), returns.index)
    market = cvx.UserProvidedMarketData(returns, volumes, cash_key="cash", min_history=pd.Timedelta(0))
    sigma = ((past**2).rolling(20).mean() ** 0.5).loc[returns.index]

    def objective(forecast):
        risk = cvx.FactorModelCovariance(F=loadings.T, d=specific)
        cost = cvx.TransactionCost(a=HALF_SPREAD, b=1.0, sigma=sigma, volume_hat=volumes)
        return cvx.ReturnsForecast(forecast) - RISK_AVERSION * risk - TRADE_AVERSION * cost

    policy = cvx.MultiPeriodOptimization(
        [objective(forecast) for forecast in steps[:horizon]],
        [[cvx.LeverageLimit(LEVERAGE)] for _ in range(horizon)],
        include_cash_return=False,
        solver="CLARABEL",
        tol_gap_abs=1e-11,
        tol_gap_rel=1e-11,
    )
    costs = [cvx.TransactionCost(a=HALF_SPREAD, b=1.0, sigma=sigma)]
    simulator = cvx.MarketSimulator(market_data=market, costs=costs, base_location=tmp_path)
    theirs = simulator.backtest(policy, days[0], returns.index[-1], initial_value=CASH)

    targets = ours.wide("weights", "target").reindex(columns=names).fillna(0)
    weight_gap = (targets - (theirs.w + theirs.z).loc[days, names]).abs().to_numpy().max()
    nav = theirs.h_plus.sum(axis=1) - theirs.costs["TransactionCost"]
    nav_gap = np.abs(ours.table("daily")["nav"].to_numpy() / nav.loc[days].to_numpy() - 1).max()
    print(f"H = {horizon}: weights differ by {weight_gap:.1e} at most, and NAV by {nav_gap:.1e}")
    assert len(targets) == DAYS and targets.diff().abs().sum(axis=1).mean() > 0.05
    assert weight_gap < 1e-4 and nav_gap < 1e-5
