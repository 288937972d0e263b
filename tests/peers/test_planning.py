"""The policy mpo on real bars: its inputs against independent answers, and what it earns."""

import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import LedoitWolf

from test_ideal import read_bars


def assert_solved_by_the_structured_solver(results, name):
    solves = results.table("solves", name)
    left = (solves["solver"] != "structured").mean()
    print(f"{name}: {len(solves)} days, {left:.2%} left the structured solver, ", end="")
    print(f"{solves['iterations'].mean():.1f} iterations on average")
    assert len(solves) > 1800 and left < 0.005 and (solves["status"] == "optimal").all()


def test_risk_models_and_the_calibration_slope_match(replay, data, tmp_path):
    bars = pd.read_parquet(data / "us30.parquet")
    bars = bars[~bars["symbol"].isin(["V", "FB", "EMC"])].iloc[: 27 * 400]
    for price in ("open", "close"):
        bars[price] *= bars["adj_close"] / bars["close"]
    bars[["date", "symbol", "open", "close"]].to_parquet(tmp_path / "bars.parquet")
    portfolios = [
        f"[portfolio.{risk}]\npolicy = 'mpo'\nrisk = '{risk}'\nbenchmark = 'cash'\nmax_cash = 0\n"
        f"calibrate_risk = false\n{more}"
        for risk, more in (("dcc", ""), ("pca", "factors = 4"), ("sample", ""))
    ]
    results = replay("data.bars = 'bars.parquet'\nforecast.window = 150\n" + "\n".join(portfolios))
    prices = read_bars(tmp_path / "bars.parquet")

    refit = results.table("fits")["date"].max()
    window = prices["close"].pct_change().loc[:refit].iloc[-150:].to_numpy()
    moments = window.T @ window / 150
    values, vectors = np.linalg.eigh(moments)
    common = (vectors[:, -4:] * values[-4:]) @ vectors[:, -4:].T
    rho, h = (
        results.wide("forecasts", name).loc[refit].drop("@market") for name in ("correlation", "variance")
    )
    covariances = {
        "dcc": np.outer(rho * h**0.5, rho * h**0.5) + np.diag(h * (1 - rho**2)),
        "pca": common + np.diag(np.diag(moments - common)),
        "sample": LedoitWolf().fit(window).covariance_,
    }
    for name, covariance in covariances.items():
        w = results.wide("weights", "target", name).loc[refit].reindex(rho.index).fillna(0)
        found = results.table("solves", name).set_index("date").loc[refit, "predicted_risk"]
        assert found == pytest.approx((252 * w @ covariance @ w) ** 0.5, rel=1e-9)

    x = results.wide("forecasts", "mean").drop(columns="@market")
    y = prices["open"].pct_change().shift(-2).loc[x.index]
    x, y = (table.sub(table.mean(axis=1), axis=0) for table in (x, y))
    xy, xx = (product.sum(axis=1).shift(2).rolling(150, min_periods=60).sum() for product in (x * y, x * x))
    expected = (xy / xx).clip(0, 1).fillna(0)
    assert expected.between(0.01, 0.99).sum() > 30
    assert results.table("solves", "dcc")["calibration_slope"].to_numpy() == pytest.approx(expected, abs=1e-9)


def test_the_defaults_keep_more_than_the_heuristic_in_china(replay, data):
    results = replay(f"""
        data = {{ bars = '{data / "cn1000"}', periods_per_year = 243 }}
        costs.half_spread_bps = 25
        output.tables = ['daily', 'solves']
        portfolio.heuristic = {{ policy = 'heuristic', max_weight = 0.05 }}
        portfolio.planned.policy = 'mpo'
    """)
    assert_solved_by_the_structured_solver(results, "planned")
    figures = results.summary["portfolios"]
    assert figures["planned"]["final_nav"] > figures["heuristic"]["final_nav"]


def test_a_long_short_book_is_solved_on_every_day_of_the_sp500(replay, data):
    results = replay(f"""
        data.bars = '{data / "sp500.parquet"}'
        output.tables = ['daily', 'solves']
        [portfolio.hedged]
        policy = 'mpo'
        risk = 'pca'
        benchmark = 'cash'
        long_only = false
        max_leverage = 3
    """)
    assert_solved_by_the_structured_solver(results, "hedged")
