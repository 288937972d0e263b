"""Views, their models and the closed-form policies, against peers and dense calculations."""

import cvxpy
import numpy as np
import pandas as pd
import pytest
from pypfopt import BlackLittermanModel, EfficientFrontier
from scipy import signal, stats
from sklearn.covariance import LedoitWolf
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel
from statsmodels.tsa.arima.model import ARIMA

NAMES = list("ABCDEFGHIJKL")
DAYS = pd.bdate_range("2020-01-01", periods=253, name="date")
LAST = f"{DAYS[-1]:%F}"
COMMON = "data.bars = 'bars.csv'\nforecast.window = 252\nexecution.fill = 'ideal'\n"


@pytest.fixture
def returns(tmp_path):
    """One window of ARMA returns with a common factor, written as bars that end on the first decision."""
    random = np.random.default_rng(4)
    shocks = random.normal(0, 0.01, (253, 12)) + random.normal(0, 0.006, (253, 1))
    table = pd.DataFrame(signal.lfilter([1, 0.3], [1, -0.4], shocks, axis=0) + 5e-4, DAYS, NAMES)
    bars = pd.DataFrame({"close": (50 * (1 + table).cumprod()).stack(), "volume": 1e6})
    bars.rename_axis(["date", "symbol"]).to_csv(tmp_path / "bars.csv")
    return table.iloc[1:]


def said(results, source, portfolio="p"):
    return results.table("views", portfolio).query("source == @source").set_index("name")


def target(results, portfolio="p"):
    return results.wide("weights", "target", portfolio).iloc[-1].reindex(NAMES).fillna(0).to_numpy()


def test_black_litterman_matches_pyportfolioopt(replay, returns, tmp_path):
    rows = ["A,,0.002,1e-6", "C,,-0.001,4e-6", "C,D,0.001,2e-6", "F,E,0.0005,1e-5"]
    (tmp_path / "views.csv").write_text(
        "date,source,name,versus,mean,variance\n" + "".join(f"{LAST},desk,{row}\n" for row in rows)
    )
    results = replay(f"""{COMMON}
        [portfolio.p]
        policy = 'mean_variance'
        risk = 'sample'
        returns = 'views'
        views.files = ['views.csv']
        budget = false
        max_leverage = 1000
        rebalance = 'daily'
        risk_aversion = 2.5
        calibrate_risk = false
    """)
    covariance, unit = LedoitWolf().fit(returns).covariance_, np.eye(12)
    peer = BlackLittermanModel(
        pd.DataFrame(covariance, NAMES, NAMES),
        pi=2.5 * covariance.mean(axis=1),
        P=np.array([unit[0], unit[2], unit[2] - unit[3], unit[5] - unit[4]]),
        Q=np.array([0.002, -0.001, 0.001, 0.0005]),
        omega=np.diag([1e-6, 4e-6, 2e-6, 1e-5]),
        tau=0.05 / 252,
    )
    found = said(results, "posterior")
    assert list(found["mean"]) == pytest.approx(list(peer.bl_returns()), rel=1e-8)
    assert list(found["variance"]) == pytest.approx(list(np.diag(peer.bl_cov() - covariance)), rel=1e-8)
    assert target(results) == pytest.approx(np.linalg.solve(2.5 * peer.bl_cov(), peer.bl_returns()), rel=1e-7)


def test_a_view_on_a_portfolio_matches_pyportfolioopt(replay, returns, tmp_path):
    rows = ["A,0.002,1e-6,,", "tilt,0.003,2e-6,A,0.6", "tilt,,,B,0.4", "tilt,,,F,-0.3", "tilt,,,L,-0.7"]
    (tmp_path / "views.csv").write_text(
        "date,source,name,mean,variance,holding,weight\n" + "".join(f"{LAST},desk,{row}\n" for row in rows)
    )
    views = "returns = 'views', views.files = ['views.csv']"
    results = replay(f"{COMMON}portfolio.p = {{ policy = 'mean_variance', risk = 'sample', {views} }}")
    covariance, unit = LedoitWolf().fit(returns).covariance_, np.eye(12)
    peer = BlackLittermanModel(
        pd.DataFrame(covariance, NAMES, NAMES),
        pi=2.5 * covariance.mean(axis=1),
        P=np.array([unit[0], 0.6 * unit[0] + 0.4 * unit[1] - 0.3 * unit[5] - 0.7 * unit[11]]),
        Q=np.array([0.002, 0.003]),
        omega=np.diag([1e-6, 2e-6]),
        tau=0.05 / 252,
    )
    found = said(results, "posterior")
    assert list(found["mean"]) == pytest.approx(list(peer.bl_returns()), rel=1e-8)
    assert list(found["variance"]) == pytest.approx(list(np.diag(peer.bl_cov() - covariance)), rel=1e-8)
    assert list(said(results, "desk").index) == ["A", "tilt"]


def test_models_and_the_prior_take_the_returns_of_whole_periods(replay, returns):
    kernel = "models = ['gp'], period_days = 5, gp_kernel = { length_days = 3, signal_to_noise = 0.3 }"
    common = "policy = 'mean_variance', returns = 'views'"
    results = replay(f"""{COMMON}
        portfolio.p = {{ {common}, views = {{ {kernel} }} }}
        portfolio.f = {{ {common}, views = {{ space = 'factors', exposures = [], period_days = 5 }} }}
    """)
    weeks = returns.to_numpy()[2:].reshape(50, 5, 12).mean(axis=1)
    peer = GaussianProcessRegressor(0.3 * RBF(3) + WhiteKernel(1), optimizer=None)
    peer.fit(np.arange(50)[:, None], weeks)
    found = said(results, "gp")
    assert list(found["mean"]) == pytest.approx(list(peer.predict([[50]])[0]), rel=1e-6)
    noise = (weeks * peer.alpha_).mean(axis=0)
    assert list(found["aleatoric"]) == pytest.approx(list(5 * noise), rel=1e-6)

    market, prior = weeks[-20:].mean(axis=1), said(results, "prior", "f").loc["market"]
    assert prior["mean"] == pytest.approx(market.mean(), rel=1e-6)
    assert prior["variance"] == pytest.approx(market.var(ddof=1) / 20, rel=1e-6)


def test_views_on_factors_match_a_dense_calculation(replay, returns, tmp_path):
    random = np.random.default_rng(5)
    columns = pd.DataFrame(random.normal(size=(12, 2)), pd.Index(NAMES, name="symbol"), ["size", "worth"])
    columns.assign(date="2019-12-31").to_csv(tmp_path / "signals.csv")
    rows = ["size,0.001,2e-7,", "worth,-0.002,1e-7,", "size,,5e-8,worth"]
    (tmp_path / "views.csv").write_text(
        "date,source,name,mean,variance,other\n" + "".join(f"{LAST},desk,{row}\n" for row in rows)
    )
    results = replay(f"""{COMMON}
        data.signals = 'signals.csv'
        [portfolio.p]
        policy = 'mean_variance'
        returns = 'views'
        views = {{ space = 'factors', exposures = ['size', 'worth'], files = ['views.csv'] }}
        budget = false
        max_leverage = 1000
        rebalance = 'daily'
        trade_penalty = 0.5
        trade_cost = 'impact'
        calibrate_risk = false
    """)
    x = np.column_stack([np.ones(12), (stats.rankdata(columns, axis=0) - 6.5) / 12**0.5])
    # The exposures are first made on day 126, with D from a regression on the market so far.
    early, later = returns.iloc[:125], returns.iloc[125:].to_numpy()
    specific = np.polyfit(early.mean(axis=1), early, 1, full=True)[1] / 123
    f = np.linalg.lstsq(x, later.T)[0].T
    for residuals in later - f @ x.T:
        specific = 0.99 * specific + 0.01 * residuals**2
    prior, picks = np.diag(20 / f[-20:].var(axis=0, ddof=1)), np.eye(3)[1:]
    precision = np.linalg.inv([[2e-7, 5e-8], [5e-8, 1e-7]])
    doubt = np.linalg.inv(prior + picks.T @ precision @ picks)
    mean = doubt @ (prior @ f[-20:].mean(axis=0) + picks.T @ precision @ [0.001, -0.002])
    covariance = np.diag(specific) + x @ (doubt + np.cov(f.T)) @ x.T
    traded = pd.read_csv(tmp_path / "bars.csv").tail(120).groupby("symbol")["close"].mean() * 1e6
    assert list(said(results, "posterior")["mean"]) == pytest.approx(mean, rel=1e-6)
    expected = np.linalg.solve(100 * covariance + np.diag(0.2 * 1e6 / traded), x @ mean)
    assert target(results) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("order", [(1, 0, 1), (2, 0, 0), (0, 0, 2), (1, 1, 0)])
def test_arima_matches_statsmodels(order, replay, returns):
    views = f"views = {{ models = ['arima'], arima_order = {list(order)}, horizon_days = 3 }}"
    found = said(replay(f"{COMMON}[portfolio.p]\npolicy = 'mpo'\nreturns = 'views'\n{views}"), "arima")
    for name in NAMES[:4]:
        percent = 100 * returns[name].to_numpy()
        peer, earlier = (ARIMA(part, order=order).fit() for part in (percent, percent[:126]))
        errors = np.mean(earlier.apply(percent).resid[126:] ** 2)
        ours = found.loc[name]
        assert 100 * ours["mean"] == pytest.approx(peer.forecast(3).mean(), abs=1e-3)
        assert 1e4 * ours["aleatoric"] == pytest.approx(peer.params[-1], rel=1e-3)
        assert 1e4 * ours["variance"] == pytest.approx(max(errors - peer.params[-1], 1e-4), abs=2e-3)


def test_the_gaussian_process_matches_scikit_learn(replay, returns):
    views = "views = { models = ['gp'], gp_kernel = { length_days = 4, signal_to_noise = 0.2 } }"
    found = said(replay(f"{COMMON}[portfolio.p]\npolicy = 'mpo'\nreturns = 'views'\n{views}"), "gp")
    for name, ours in found.iterrows():

        def peer(noise, name=name):
            kernel = 0.2 * noise * RBF(4) + WhiteKernel(noise)
            return GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(
                np.arange(252)[:, None], returns[name]
            )

        noise = ours["aleatoric"]
        mean, deviation = peer(noise).predict([[252]], return_std=True)
        assert [ours["mean"], ours["variance"]] == pytest.approx(
            [mean[0], deviation[0] ** 2 - noise], rel=1e-8
        )
        likelihoods = [peer(noise * factor).log_marginal_likelihood_value_ for factor in (0.99, 1, 1.01)]
        assert np.argmax(likelihoods) == 1


@pytest.mark.parametrize("seed", range(4))
def test_the_union_has_the_determinant_that_a_general_optimiser_finds(seed, replay, returns, tmp_path):
    random, names, lower = np.random.default_rng(seed), ["beta", "market", "momentum"], np.tril_indices(3)
    means, roots = random.normal(size=(3, 3)), random.normal(size=(3, 3, 3))
    covariances = roots @ roots.transpose(0, 2, 1) + 0.1 * np.eye(3)
    rows = [
        (LAST, f"s{s}", names[i], names[j], 1e-3 * means[s, i], 1e-6 * covariances[s, i, j])
        for s in range(3)
        for i, j in zip(*lower, strict=True)
    ]
    header = ["date", "source", "name", "other", "mean", "variance"]
    pd.DataFrame(rows, columns=header).to_csv(tmp_path / "views.csv", index=False)
    views = "views = { space = 'factors', fusion = 'cu', files = ['views.csv'] }"
    found = said(replay(f"{COMMON}[portfolio.p]\npolicy = 'mpo'\nreturns = 'views'\n{views}"), "fused").loc[
        names
    ]

    # With L = C^(-1/2) and y = L x, a source is covered if [L A^(1/2), L a - y] has a norm of at most 1.
    shape, shift = cvxpy.Variable((3, 3), PSD=True), cvxpy.Variable((3, 1))
    covered = [
        cvxpy.sigma_max(cvxpy.hstack([shape @ np.linalg.cholesky(a), shape @ m[:, None] - shift])) <= 1
        for m, a in zip(means, covariances, strict=True)
    ]
    cvxpy.Problem(cvxpy.Maximize(cvxpy.log_det(shape)), covered).solve(solver="CLARABEL")
    # The minimum is unique, so the same mean and variances have the same determinant.
    x, c = np.linalg.solve(shape.value, shift.value).ravel(), np.linalg.inv(shape.value @ shape.value)
    assert list(1e3 * found["mean"]) == pytest.approx(x, abs=5e-3)
    assert list(1e6 * found["variance"]) == pytest.approx(np.diag(c), rel=2e-3)


def test_the_policies_of_risk_alone_match(replay, returns):
    results = replay(f"""{COMMON}
        portfolio.calm = {{ policy = 'min_variance', risk = 'sample', max_weight = 0.12, trade_aversion = 0 }}
        portfolio.level = {{ policy = 'risk_parity', risk = 'sample' }}
    """)
    covariance = LedoitWolf().fit(returns).covariance_
    peer = EfficientFrontier(None, 1e4 * covariance, (0, 0.12), solver="CLARABEL").min_volatility()
    assert target(results, "calm") == pytest.approx(list(peer.values()), abs=1e-4)
    contributions = target(results, "level") * (covariance @ target(results, "level"))
    assert contributions == pytest.approx([contributions.mean()] * 12, rel=1e-8)
