"""Terms and limits of the plan, against the same plan written in cvxpy from the bars alone."""

from dataclasses import dataclass, field, replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import LedoitWolf

from test_views import COMMON, DAYS, LAST, NAMES, returns, target  # noqa: F401

HORIZON, NAV, RISK_AVERSION = 3, 2e7, 10.0
ALPHA = np.linspace(-0.004, 0.006, 12)
AHEAD = pd.bdate_range(DAYS[-1], periods=HORIZON + 1)[1:]


def ones():
    return np.ones((HORIZON, 12))


@dataclass
class Plan:
    """Each array has a row for each planned day."""

    leverage: tuple = (3, 3, 3)
    volume: np.ndarray = field(default_factory=ones)
    volatility: np.ndarray = field(default_factory=ones)
    half_spread: np.ndarray = field(default_factory=lambda: np.full(12, 5e-4))
    short_fee: np.ndarray = field(default_factory=lambda: np.full(12, 0.025))
    volume_days: int = 10
    volume_share: float = 1e3
    loan_premium: float = 0.0
    active: float = 10.0
    benchmark: float = 0.0
    covariance_error: float = 0.0
    transform: object = None

    def first_weights(self, history):
        covariance = LedoitWolf().fit(history).covariance_
        closes = 50 * (1 + history).cumprod() * history.attrs["first"]
        traded = (1e6 * closes).iloc[-self.volume_days :].mean().to_numpy()
        sigma = np.sqrt((history.iloc[-20:] ** 2).mean().to_numpy())
        weights = cp.Variable((HORIZON, 12))
        objective, limits = 0, []
        for day in range(HORIZON):
            w = weights[day]
            trade = w - (weights[day - 1] if day else 0)
            active = w - self.benchmark
            scaled = covariance * np.outer(self.volatility[day], self.volatility[day])
            risk = cp.sum_squares(100 * np.linalg.cholesky(scaled).T @ active) / 1e4
            if self.covariance_error:
                risk += (
                    self.covariance_error * cp.square(100 * np.sqrt(np.diag(scaled)) @ cp.abs(active)) / 1e4
                )
            volume = traded * self.volume[day]
            impact = sigma * self.volatility[day] * np.sqrt(NAV / volume)
            costs = self.half_spread @ cp.abs(trade) + impact @ cp.abs(trade) ** 1.5
            fees = (self.short_fee @ cp.neg(w) + self.loan_premium * cp.pos(cp.sum(w) - 1)) / 252
            objective += ALPHA @ w - RISK_AVERSION * (self.transform or (lambda x: x))(risk) - costs - fees
            limits += [
                cp.norm1(w) <= self.leverage[day],
                cp.abs(trade) <= self.volume_share * volume / NAV,
                cp.abs(active) <= self.active,
            ]
        cp.Problem(cp.Maximize(1e4 * objective), limits).solve(cp.CLARABEL)
        return weights.value[0]


@pytest.fixture
def check(replay, returns, tmp_path):  # noqa: F811
    """Asserts that `settings` give the first weights of `plan`, and that the plan's change matters."""
    first_closes = pd.read_csv(tmp_path / "bars.csv")["close"].to_numpy()[:12]
    returns.attrs["first"] = first_closes / 50
    pd.DataFrame({"date": LAST, "symbol": NAMES, "value": ALPHA}).to_csv(tmp_path / "alpha.csv", index=False)

    def run(plan, settings="", general="", without=None):
        results = replay(f"""{COMMON}{general}
            [portfolio.p]
            policy = 'mpo'
            cash = {NAV}
            returns = 'alpha.csv'
            risk = 'sample'
            calibrate_risk = false
            horizon = {HORIZON}
            risk_aversion = {RISK_AVERSION}
            trade_aversion = 1
            benchmark = '{"equal" if plan.benchmark else "cash"}'
            min_cash = -100
            long_only = false
            max_leverage = 3
            {settings}
        """)
        expected = plan.first_weights(returns)
        assert np.abs(expected - (without or Plan()).first_weights(returns)).max() > 0.01
        assert target(results) == pytest.approx(expected, abs=2e-4)

    return run


def test_a_planned_deleveraging(check):
    changes = f"{{ {AHEAD[1]:%F} = {{ max_leverage = 1.0 }}, {AHEAD[2]:%F} = {{ max_leverage = 0.2 }} }}"
    check(Plan(leverage=(3, 1, 0.2)), f"limit_changes = {changes}")


def test_volumes_that_vary_over_the_plan(check, tmp_path):
    # The file is a day old, so its step 2 is the plan's first day.
    rows = [",2,0.3", ",3,4", "L,2,2"]
    (tmp_path / "v.csv").write_text(
        "date,symbol,step,value\n" + "".join(f"{DAYS[-2]:%F},{r}\n" for r in rows)
    )
    volume = ones() * [[0.3], [4], [1]]
    volume[0, -1] = 2
    check(Plan(volume=volume), "volume_forecast = 'v.csv'")
    limited = Plan(volume=volume, volume_share=0.005)
    check(
        limited,
        "volume_forecast = 'v.csv'\nmax_volume_share = 0.005",
        without=replace(limited, volume=ones()),
    )


def test_volatilities_that_vary_over_the_plan(check, tmp_path):
    (tmp_path / "v.csv").write_text(f"date,step,value\n{LAST},2,3\n{LAST},3,2\n")
    check(Plan(volatility=ones() * [[1], [3], [2]]), "volatility_forecast = 'v.csv'")


def test_dated_spreads_and_borrow_fees(check, tmp_path):
    rows = ["2020-03-02,A,,0.1", "2020-06-01,A,,0.6", "2020-06-01,L,40,", "2030-01-01,K,900,"]
    (tmp_path / "costs.csv").write_text("\n".join(["date,symbol,half_spread_bps,short_fee_annual", *rows]))
    plan = Plan()
    plan.short_fee[0], plan.half_spread[-1] = 0.6, 40e-4
    check(plan, general="data.costs = 'costs.csv'")


def test_six_months_of_volume(check):
    check(Plan(volume_days=126), general="data.volume_days = 126")


def test_the_premium_on_a_loan(check):
    without = Plan(benchmark=1 / 12)
    check(replace(without, loan_premium=0.2), general="costs.loan_premium_annual = 0.2", without=without)


def test_bounds_on_active_weights(check):
    without = Plan(benchmark=1 / 12)
    check(replace(without, active=0.06), "max_active_weight = 0.06", without=without)


@pytest.mark.parametrize("error", [0, 0.05])
def test_risk_that_is_free_up_to_a_threshold(check, error):
    plan = Plan(covariance_error=error, transform=lambda risk: cp.pos(1e4 * (risk - 0.26**2 / 252)) / 1e4)
    settings = f"risk_transform.threshold = 0.26\ncovariance_error = {error}"
    check(plan, settings, without=Plan(covariance_error=error))


def test_risk_that_is_charged_exponentially(check):
    daily = 0.06**2 / 252
    check(Plan(transform=lambda risk: daily * cp.exp(risk / daily)), "risk_transform.exponential = 0.06")
