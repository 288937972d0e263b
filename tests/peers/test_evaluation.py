"""Metrics, overfitting tests and the profile fit, against empyrical, statsmodels and SciPy."""

from itertools import combinations

import empyrical
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats


def test_the_metrics_match(replay, data):
    results = replay(f"""
        data = {{ bars = '{data}/us30.parquet', cash_rate_annual = 0.02 }}
        evaluation.factors = '{data}/ff5_daily.csv'
        portfolio.p = {{ policy = 'heuristic', max_weight = 0.2 }}
    """)
    daily, found = results.table("daily").set_index("date"), results.summary["portfolios"]["p"]
    gross = (daily["return"] + daily["cost_total"] / daily["nav"].shift()).iloc[1:]
    r, market, cash = (daily[name].iloc[1:] for name in ("return", "benchmark_return", "cash_return"))
    # The first return is that of the opening purchase, which is no part of the active risk or of beta.
    active = (r - market).iloc[1:]
    beta = empyrical.beta((r - cash).iloc[1:], (market - cash).iloc[1:])
    expected = {
        "annual_geometric_return": empyrical.annual_return(r),
        "annual_growth_rate": np.log1p(r).mean() * 252,
        "annual_volatility": empyrical.annual_volatility(r),
        "semi_deviation": np.sqrt(((r[r < 0] - r.mean()) ** 2).mean() * 252),
        "sharpe": empyrical.sharpe_ratio(r - cash),
        "gross_sharpe": empyrical.sharpe_ratio(gross - cash),
        "sortino": empyrical.sortino_ratio(r - cash),
        "mar": empyrical.calmar_ratio(r),
        "max_drawdown": empyrical.max_drawdown(r),
        "var_95": empyrical.value_at_risk(r),
        "cvar_95": empyrical.conditional_value_at_risk(r),
        "information_ratio": (r - market).mean() / active.std() * 252**0.5,
        "beta": beta,
        "alpha": (r - cash - beta * (market - cash)).mean() * 252,
        "treynor": (r - cash).mean() * 252 / beta,
        "hit_ratio": (active > 0).mean(),
        "skewness": stats.skew(r),
        "kurtosis": stats.kurtosis(r, fisher=False),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-9)
    years = {str(year): value for year, value in empyrical.aggregate_returns(r, "yearly").items()}
    assert {year: own["return"] for year, own in found["years"].items()} == pytest.approx(years, rel=1e-9)

    factors = pd.read_csv(data / "ff5_daily.csv", index_col="date", parse_dates=True).loc[r.index]
    excess, fit = r - factors.pop("rf"), found["factors"]
    peer = sm.OLS(excess, sm.add_constant(factors)).fit()
    terms = [fit["alpha"], *(fit["betas"][name] for name in factors)]
    assert [term["estimate"] for term in terms] == pytest.approx(list(peer.params * [252, 1, 1, 1, 1, 1]))
    assert [term["t"] for term in terms] + [fit["r_squared"]] == pytest.approx([*peer.tvalues, peer.rsquared])
    treynor = excess.mean() * 252 * factors.mean().sum() / (peer.params.iloc[1:] @ factors.mean())
    assert fit["generalised_treynor"] == pytest.approx(treynor)


def test_the_scores_and_the_untradable_gain_match(replay, tmp_path):
    random, dates = np.random.default_rng(1), pd.bdate_range("2020-01-01", periods=150, name="date")
    nights, days = (
        pd.DataFrame(random.normal(0, 0.01, (150, 12)), dates, list("ABCDEFGHIJKL")) for _ in "nd"
    )
    close = 50 * ((1 + nights) * (1 + days)).cumprod()
    bars = pd.DataFrame({"open": (close / (1 + days)).stack(), "close": close.stack()})
    bars.rename_axis(["date", "symbol"]).to_csv(tmp_path / "bars.csv")
    results = replay("data.bars = 'bars.csv'\nforecast.window = 60\nexecution.fill = 'ideal'\n[portfolio.p]")
    r = close.pct_change()
    mean, h, rho = (
        results.wide("forecasts", name)[r.columns] for name in ("mean", "variance", "correlation")
    )
    ewma, r = (r**2).ewm(alpha=0.06, adjust=False).mean().shift().loc[h.index[1:]], r.loc[h.index[1:]]
    w = results.wide("weights", "target").reindex(columns=r.columns).fillna(0)
    daily, scores = results.table("daily").set_index("date"), results.table("scores")
    w = w.mul(1 + daily["cost_total"] / daily["nav"], axis=0)
    predicted = (w * rho * h**0.5).sum(axis=1) ** 2 + (w**2 * h * (1 - rho**2)).sum(axis=1)
    mean, h, model = mean.shift().iloc[1:], h.shift().iloc[1:], scores[scores["source"] == "model"]
    fills = results.table("fills")
    fills["value"] = fills["quantity"] * fills["price"] * np.where(fills["side"] == "buy", 1, -1)
    bought = fills.pivot(index="date", columns="symbol", values="value").shift()
    for found, expected in [
        (model["information_coefficient"], mean.corrwith(r, axis=1, method="spearman")),
        (model["variance_loss"], (np.log(h) + r**2 / h).mean(axis=1)),
        (model["ewma_variance_loss"], (np.log(ewma) + r**2 / ewma).mean(axis=1)),
        (scores.loc[scores["source"] == "holdings", "predicted_variance"], predicted.iloc[:-1]),
        (daily["untradable_gain"], (bought * nights.loc[bought.index]).sum(axis=1)),
        (
            daily["hit_ratio"].iloc[1:],
            r.where(w.shift().iloc[1:] > 0).apply(lambda day: (day.dropna() > 0).mean(), axis=1),
        ),
    ]:
        assert list(found) == pytest.approx(list(expected), rel=1e-8, abs=1e-10)


def test_the_overfitting_figures_match(replay, data):
    settings = f"""
        data.bars = '{data}/us30.parquet'
        portfolio.p.max_weight = 0.2
        sweep.grid = {{ risk_weight = [0, 0.3, 0.6, 1], rebalance = ['weekly', 'monthly', 'quarterly'] }}
    """
    results = replay(settings, command="sweep")
    r, found = results.table("returns").pivot(index="date", columns="trial", values="return"), results.summary
    (days, count), ratios = r.shape, r.mean() / r.std()
    best, gamma = ratios.idxmax(), np.euler_gamma
    maximum = (1 - gamma) * stats.norm.ppf(1 - 1 / count) + gamma * stats.norm.ppf(1 - 1 / count / np.e)
    ratio, skew, kurtosis = ratios[best], stats.skew(r[best]), stats.kurtosis(r[best], fisher=False)
    error = np.sqrt((1 - skew * ratio + (kurtosis - 1) / 4 * ratio**2) / (days - 1))
    block, values, below = (
        np.searchsorted(np.arange(1, 17) * days // 16, np.arange(days), "right"),
        r.to_numpy(),
        [],
    )
    for half in combinations(range(16), 8):
        inside = np.isin(block, half)
        first, second = (
            part.mean(axis=0) / part.std(axis=0, ddof=1) for part in (values[inside], values[~inside])
        )
        below.append(second[first.argmax()] < np.median(second))
    expected = {
        "best_trial": best,
        "deflated_sharpe": stats.norm.cdf((ratio - ratios.mean() - ratios.std() * maximum) / error),
        "deflated_sharpe_zero_mean": stats.norm.cdf((ratio - ratios.std() * maximum) / error),
        "min_backtest_years": maximum**2 / (252 * ratio**2),
        "pbo": np.mean(below),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-9)


def test_free_weights_fit_any_curve_and_then_fail(replay, data):
    results = replay(f"data.bars = '{data}/sp500.parquet'", command="profile")
    print(*results.summary["fits"], sep="\n")
    for fit in results.summary["fits"]:
        assert (fit["in_sample"]["rms"] < 5e-4) == (fit["weights"] == "free")
        assert fit["out_of_sample"]["rms"] > 0.1


def test_the_amounts_match_scipy(replay, tmp_path):
    dates = pd.date_range("2010-01-01", periods=50, freq="BME", name="date")
    growth = (1 + np.random.default_rng(2).normal(0.005, 0.06, (50, 40))).cumprod(axis=0)
    prices = pd.DataFrame(growth / growth[0], dates, [f"S{n:02}" for n in range(40)])
    prices.to_csv(tmp_path / "bars.csv")
    results = replay("data.bars = 'bars.csv'", command="profile")
    amounts = pd.read_parquet(results.folder / "amounts.parquet").query("curve == 'steady'")
    sample, target = prices.to_numpy()[:30], (1 + 0.08 / 12) ** np.arange(30)
    expected = {"free": np.linalg.pinv(sample) @ target, "non_negative": optimize.nnls(sample, target)[0]}
    for weights, found in amounts.groupby("weights"):
        assert list(found["amount"]) == pytest.approx(expected[weights], abs=1e-8)
