"""The papers' model, worked out in money where the engine works in shares."""

import numpy as np
import pandas as pd
import pytest

CASH, HALF_SPREAD, TAX, RATE = 1e8, 5e-4, 1e-3, 0.02


def read_bars(path):
    bars = pd.read_parquet(path)
    bars["date"] = pd.to_datetime(bars["date"])
    return {name: bars.pivot(index="date", columns="symbol", values=name) for name in bars.columns[2:]}


def market(path):
    """Each day's price growth, dividend yield, trailing volatility and traded value."""
    bars = read_bars(path)
    close = bars["close"].where(bars["volume"] > 0)
    previous = close.ffill().shift()
    growth = bars.get("split", 1.0) * close / previous
    income = bars.get("split", 1.0) * bars.get("dividend", 0.0) / previous
    squares = (growth + income - 1) ** 2
    sigma = squares.apply(lambda column: column.dropna().rolling(20, min_periods=1).mean() ** 0.5)
    sigma = sigma.reindex(close.index).ffill()
    return growth.fillna(1), income.fillna(0), sigma.fillna(0), close * bars["volume"]


def equal(date, held, free):
    return np.where(free, (1 - held[~free].sum()) / free.sum(), held)


def heuristic(results, symbols, c):
    means, covariances = (results.wide("forecasts", name) for name in ("mean", "covariance"))
    last = None

    def scale(values, reference):
        span = reference - values.min()
        return (values - values.min()) / span if span > 0 else np.ones_like(values)

    def target(date, held, free):
        nonlocal last
        m, v = (table.loc[date].reindex(symbols).to_numpy() for table in (means, covariances))
        use = free & ~np.isnan(m)
        m, v, n = m[use], v[use], use.sum()
        score = (1 - c) * scale(m, means.loc[date, "@market"]) + c * (2 - scale(v, v.mean()))
        x = np.maximum(0, ((1 / n if last is None else last[use]) + 1 / n) * score)
        last = np.where(free, 0, held)
        last[use] = x / x.sum() * (1 - last.sum())
        return last

    return target


def book(inputs, start, policy):
    growth, income, sigma, volume = (table.loc[start:] for table in inputs)
    values, cash, rows, yesterday = np.zeros(growth.shape[1]), CASH, [], start
    for day, date in enumerate(growth.index):
        cash += cash * RATE * (date - yesterday).days / 365 + values @ income.iloc[day].to_numpy()
        values = values * growth.iloc[day].to_numpy()
        nav, free = cash + values.sum(), volume.iloc[day].notna().to_numpy()
        x = (policy(date, values / nav, free) - values / nav) * nav
        impact = np.nansum(sigma.iloc[day].to_numpy() * abs(x) ** 1.5 / volume.iloc[day].to_numpy() ** 0.5)
        cost = HALF_SPREAD * abs(x).sum() + impact - TAX * x[x < 0].sum()
        values, cash, yesterday = values + x, cash - x.sum() - cost, date
        rows.append((cash + values.sum(), cost, abs(x).sum() / nav))
    return pd.DataFrame(rows, columns=["nav", "cost_total", "turnover"])


@pytest.mark.parametrize("bars", ["us30.parquet", "cn1000"])
def test_nav_costs_and_turnover_match(replay, data, bars):
    results = replay(f"""
        data = {{ bars = '{data / bars}', max_jump = 0, delist_after_days = 9999, cash_rate_annual = {RATE} }}
        execution.fill = 'ideal'
        costs.sell_tax_bps = 10
        output.tables = ['daily', 'forecasts']
        portfolio.equal = {{ policy = 'equal', cash = {CASH} }}
        portfolio.heuristic = {{ policy = 'heuristic', cash = {CASH} }}
    """)
    inputs = market(data / bars)
    for name, policy in [("equal", equal), ("heuristic", heuristic(results, inputs[0].columns, 0.25))]:
        daily = results.table("daily", name)
        expected = book(inputs, daily["date"].iloc[0], policy)
        assert len(daily) == len(expected) > 1800
        for column in expected:
            error = np.abs(daily[column].to_numpy() / expected[column].to_numpy() - 1).max()
            print(f"{bars} {name} {column}: worst relative error {error:.1e}")
            assert error < 1e-8


def test_the_heuristic_shows_hus_pattern(replay, data):
    """A gain over equal weights that costs exceed, and less of both as risk counts for more."""
    results = replay(f"""
        data = {{ bars = '{data / "cn1000"}', periods_per_year = 243 }}
        execution.fill = 'ideal'
        costs = {{ half_spread_bps = 0, impact = 0 }}
        output.tables = ['daily', 'weights']
        portfolio.equal.policy = 'equal'
        portfolio.reward = {{ policy = 'heuristic', risk_weight = 0 }}
        portfolio.blend = {{ policy = 'heuristic', risk_weight = 0.25 }}
    """)
    gross, risk, cost = {}, {}, {}
    for name, figures in results.summary["portfolios"].items():
        gross[name], risk[name] = figures["annual_return"], figures["annual_volatility"]
        changes = results.wide("weights", "target", name).fillna(0).diff().iloc[1:]
        cost[name] = 25e-4 * 243 * changes.abs().sum(axis=1).mean()
        print(f"{name}: gross {gross[name]:.1%}, volatility {risk[name]:.1%}, cost {cost[name]:.1%}")
    assert gross["reward"] > gross["blend"] > gross["equal"] + 0.01
    assert risk["blend"] < min(risk["reward"], risk["equal"])
    assert cost["reward"] == pytest.approx(0.0723, abs=0.01)
    assert cost["blend"] == pytest.approx(0.0576, abs=0.01)
    assert all(cost[name] > gross[name] - gross["equal"] for name in ("reward", "blend"))


def test_a_replay_of_the_sp500_finds_its_false_jumps_and_never_overdraws(replay, data):
    results = replay(f"data.bars = '{data / 'sp500.parquet'}'\nportfolio.core.max_weight = 0.05")
    daily, events = results.table("daily"), results.table("events")
    assert daily["date"].iloc[-1] == pd.Timestamp("2016-12-30")
    assert daily["cash"].min() >= 0 and daily["return"].abs().max() < 0.2
    found = set(zip(events["symbol"], events["kind"], strict=True))
    assert {("CBS", "action_refused"), ("EVHC", "undeclared_split")} <= found
