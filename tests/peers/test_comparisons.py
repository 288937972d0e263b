"""Comparisons of portfolios, benchmarks and universes by rule, against SciPy, statsmodels and pandas."""

import empyrical
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

IDEAL = "execution.fill = 'ideal'\ncosts = { half_spread_bps = 0, impact = 0 }"


def assert_tests_match(found, differences):
    lags = min(max(len(differences) // 5, 1), 10)
    expected = {
        "mean_difference": differences.mean(),
        "t_p": stats.ttest_1samp(differences, 0).pvalue,
        "wilcoxon_p": stats.wilcoxon(differences).pvalue,
        "ljung_box_p": sm.stats.acorr_ljungbox(differences, [lags])["lb_pvalue"].iloc[0],
    }
    if "shapiro_wilk_p" in found:
        expected["shapiro_wilk_p"] = stats.shapiro(differences).pvalue
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-5)
    # The two bootstraps draw other samples, and an end of ours has a standard error of some 2% of the width.
    resamples = 100_000 if len(differences) < 50 else 10_000
    # These add up exactly in any order, so that SciPy sees which resamples tie with the sample.
    rounded = np.round(differences * 2**30) / 2**30
    low, high = stats.bootstrap([rounded], np.mean, n_resamples=resamples, rng=1).confidence_interval
    assert found["bca_interval"] == pytest.approx([low, high], abs=0.08 * (high - low))


def sharpe_p(first, second):
    """The delta method on the means of the returns and of their squares, with statsmodels' HAC covariance."""
    moments = np.column_stack([first, second, first**2, second**2])
    centre = moments.mean(axis=0)

    def difference(m):
        return m[0] / np.sqrt(m[2] - m[0] ** 2) - m[1] / np.sqrt(m[3] - m[1] ** 2)

    gradient = optimize.approx_fprime(centre, difference, 1e-11)
    lags = int(4 * (len(first) / 100) ** (2 / 9))
    fit = sm.OLS(moments @ gradient, np.ones(len(first))).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    return 2 * stats.norm.sf(abs(difference(centre)) / fit.bse[0])


@pytest.mark.parametrize(
    ("start", "years"), [("2005-03-01", 12), ("2009-10-01", 7), ("2013-01-02", 4), ("2014-01-02", 3)]
)
def test_the_comparisons_match(replay, data, start, years):
    results = replay(f"""
        data.bars = '{data}/sp500.parquet'
        data.symbols = ['AAPL', 'KO', 'XOM']
        data.start = {start}
        data.cash_rate_annual = 0.02
        portfolio.a = {{ policy = 'fixed', weights = {{ AAPL = 0.4, KO = 0.3 }}, rebalance = 'monthly' }}
        portfolio.b = {{ policy = 'equal', rebalance = 'monthly' }}
    """)
    first, second = (results.table("daily", name).set_index("date").iloc[1:] for name in "ab")
    excess = [own["return"] - own["cash_return"] for own in (first, second)]
    (found,) = results.summary["comparisons"]
    assert (found["first"], found["second"], found["yearly"]["years"]) == ("a", "b", years)
    assert_tests_match(found, 252 * (first["return"] - second["return"]).to_numpy())
    assert found["sharpe_p"] == pytest.approx(sharpe_p(*excess), rel=1e-3)

    year = first.index.year
    sharpes = [own.groupby(year).apply(empyrical.sharpe_ratio).tail(years) for own in excess]
    assert_tests_match(found["yearly"]["sharpe"], (sharpes[0] - sharpes[1]).to_numpy())
    growths = [(1 + own["return"]).groupby(year).prod().tail(years) for own in (first, second)]
    assert_tests_match(found["yearly"]["return"], (growths[0] - growths[1]).to_numpy())

    against_market = results.summary["benchmark_comparisons"][0]
    assert against_market["t_p"] == pytest.approx(
        stats.ttest_rel(first["return"], first["benchmark_return"]).pvalue
    )
    last, own = first.loc["2016"], excess[0].loc["2016"]
    scaled = last["cash_return"] + own * (last["benchmark_return"] - last["cash_return"]).std() / own.std()
    expected = {
        "sortino": empyrical.sortino_ratio(own),
        "information_ratio": empyrical.excess_sharpe(last["return"], last["benchmark_return"]) * 252**0.5,
        "scaled_return": (1 + scaled).prod() - 1,
    }
    figures = results.summary["portfolios"]["a"]["years"]["2016"]
    assert {name: figures[name] for name in expected} == pytest.approx(expected)
    assert "could be luck" in (results.folder / "report.html").read_text()


@pytest.fixture
def market(tmp_path):
    """Twelve stocks over a year, whose volumes wander, and of which one often does not trade."""
    random, dates = np.random.default_rng(2), pd.bdate_range("2020-01-01", periods=260, name="date")
    symbols = pd.Index(list("ABCDEFGHIJKL"), name="symbol")
    moves = random.normal(0, 0.01, (260, 1)) + random.normal(0, 0.012, (260, 12))
    close = pd.DataFrame(20 * np.exp(moves.cumsum(axis=0)), dates, symbols)
    volume = pd.DataFrame(
        np.round(1e5 * np.exp(random.normal(0, 0.1, (260, 12)).cumsum(axis=0))), dates, symbols
    )
    volume.loc[random.random(260) < 0.1, "A"] = 0
    pd.concat({"close": close.stack(), "volume": volume.stack()}, axis=1).to_csv(tmp_path / "bars.csv")
    return close, volume


def test_a_benchmark_is_a_symbol_or_a_file_of_closes_or_of_weights(replay, market, tmp_path):
    returns = market[0].pct_change().iloc[100:]
    (3 * market[0]["C"]).rename("My index").to_csv(tmp_path / "index.csv")
    (tmp_path / "weights.csv").write_text("symbol,weight\nB,0.25\nD,0.75\n")
    mix = 0.25 * returns["B"] + 0.75 * returns["D"]
    for name, expected in {"L": returns["L"], "index.csv": returns["C"], "weights.csv": mix}.items():
        results = replay(f"""
            data = {{ bars = 'bars.csv', start = {market[0].index[99].date()}, symbols = ['B', 'C', 'D'] }}
            forecast.window = 60
            evaluation.benchmark = '{name}'
            portfolio.p = {{ policy = 'mpo', benchmark = 'weights.csv' }}
        """)
        daily, figures = results.table("daily").set_index("date").iloc[1:], results.summary["portfolios"]["p"]
        assert list(daily["benchmark_return"]) == pytest.approx(list(expected), abs=1e-12)
        assert figures["active_return"] == pytest.approx(252 * (daily["return"] - expected).mean())
        # The first day is that of the opening purchase.
        assert figures["own_benchmark"]["active_risk"] == pytest.approx(
            252**0.5 * (daily["return"] - mix).iloc[1:].std()
        )


def test_a_universe_by_rule_is_what_pandas_finds_from_the_past(replay, market):
    close, volume = market
    results = replay(f"""
        data.bars = 'bars.csv'
        data.start = 2020-01-01
        data.universe = {{ top = 5, min_price = 18, min_share_of_days = 0.9, months = 2 }}
        portfolio.p.policy = 'equal'
        {IDEAL}
    """)
    targets = results.wide("weights", "target").reindex(columns=close.columns).fillna(0)
    price, chosen, all_chosen = close.where(volume > 0).ffill(), None, set()
    for index, date in enumerate(close.index):
        if index == 0 or date.month != close.index[index - 1].month:
            past = slice((date.to_period("M") - 2).start_time, date)
            is_eligible = (price.loc[date] >= 18) & ((volume.loc[past] > 0).mean() >= 0.9)
            chosen = set((close * volume).loc[past].mean()[is_eligible].nlargest(5).index)
            all_chosen |= chosen
        traded = set(close.columns[volume.loc[date] > 0])
        assert set(targets.columns[targets.loc[date] > 0]) & traded == chosen & traded, date
    assert len(all_chosen) > 6


def test_weights_and_universes_follow_the_market_values_of_their_date(replay, market, tmp_path):
    rows = ["date,symbol,value", "2020-01-01,B,6", "2020-01-01,C,2", "2020-01-01,D,1"]
    rows += ["2020-06-10,B,1", "2020-06-10,C,3", "2020-06-10,D,9"]
    (tmp_path / "values.csv").write_text("\n".join(rows))
    results = replay(f"""
        data.bars = 'bars.csv'
        data.start = 2020-01-01
        data.universe = {{ top = 2, market_values = 'values.csv' }}
        portfolio.p = {{ policy = 'market_value', market_values = 'values.csv' }}
        {IDEAL}
    """)
    targets = results.wide("weights", "target").fillna(0).loc[["2020-06-09", "2020-06-10", "2020-07-01"]]
    close = market[0][["B", "C", "D"]]
    values = np.array(
        [
            [6, 2, 0] * close.loc["2020-06-09"] / close.loc["2020-01-01"],
            [1, 3, 0],
            [0, 3, 9] * close.loc["2020-07-01"] / close.loc["2020-06-10"],
        ]
    )
    assert targets.to_numpy() == pytest.approx(values / values.sum(axis=1, keepdims=True))


def test_a_selection_above_a_threshold_is_weighted_by_its_risk(replay, market, tmp_path):
    symbols = list("BCDEFGHIJK")
    specific, loadings = np.linspace(1e-4, 6e-4, 10), np.linspace(0.002, 0.03, 10)
    (tmp_path / "model").mkdir()
    pd.DataFrame({"symbol": symbols, "value": specific}).to_csv(tmp_path / "model/specific.csv", index=False)
    pd.DataFrame({"symbol": symbols, "f": loadings}).to_csv(tmp_path / "model/loadings.csv", index=False)
    signals = pd.DataFrame({"date": "2020-01-01", "symbol": symbols, "cheap": range(10)})
    signals.to_csv(tmp_path / "signals.csv", index=False)
    ranked = "policy = 'ranked', signal = 'cheap', threshold = 0.3, risk = 'model'"
    results = replay(f"""
        data = {{ bars = 'bars.csv', signals = 'signals.csv', start = 2020-01-01, end = 2020-01-01 }}
        portfolio.calm = {{ {ranked}, weighting = 'min_variance' }}
        portfolio.level = {{ {ranked}, weighting = 'risk_parity' }}
        {IDEAL}
    """)
    covariance = (np.diag(specific) + np.outer(loadings, loadings))[3:, 3:]
    calm, level = (results.wide("weights", "target", name).iloc[0] for name in ("calm", "level"))
    assert list(level.index) == symbols[3:]
    contributions = level.to_numpy() * (covariance @ level.to_numpy())
    assert contributions == pytest.approx(contributions.mean())
    sizes, _ = optimize.nnls(
        np.linalg.cholesky(covariance).T, np.linalg.solve(np.linalg.cholesky(covariance), np.ones(7))
    )
    assert (sizes == 0).any()
    assert list(calm.reindex(symbols[3:]).fillna(0)) == pytest.approx(sizes / sizes.sum(), abs=1e-5)


def test_the_out_of_sample_r_squared_matches(replay, market):
    results = replay(
        "data = { bars = 'bars.csv', symbols = ['B', 'C'] }\nforecast.window = 60\nportfolio.p = {}"
    )
    forecasts = results.wide("forecasts", "mean")[["B", "C"]].shift().iloc[1:]
    returns = market[0].pct_change().loc[forecasts.index, ["B", "C"]]
    found = next(each for each in results.summary["forecast_quality"] if each["source"] == "model")
    assert found["r_squared"] == pytest.approx(
        1 - ((returns - forecasts) ** 2).sum().sum() / (returns**2).sum().sum()
    )
