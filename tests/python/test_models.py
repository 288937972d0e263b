"""The models and the solver by themselves, against peers and against the engine."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from arch import arch_model
from sklearn.covariance import LedoitWolf

import rebalancerd as rb


def returns_of(bars):
    wide = bars[bars["volume"] > 0].pivot(index="date", columns="symbol")
    return (wide["split"] * (wide["close"] + wide["dividend"]) / wide["close"].ffill().shift() - 1).iloc[1:]


@pytest.fixture(scope="module")
def returns():
    return returns_of(rb.simulate(assets=6, days=501, seed=2)).dropna(axis=1)


@pytest.mark.parametrize(("model", "distribution"), [("garch", "normal"), ("gjr", "t")])
def test_a_fit_is_as_likely_as_archs_also_with_gaps(returns, model, distribution):
    percent = 100 * returns
    percent.iloc[:350, 0] = np.nan
    percent.iloc[100:120, 1] = np.nan
    fits = rb.fit_garch(percent, model=model, distribution=distribution)
    assert ("nu" in fits) == (distribution == "t")
    for symbol, fit in fits.iterrows():
        series = percent[symbol].dropna().to_numpy()
        peer = arch_model(series, mean="ar", lags=1, o=int(model == "gjr"), dist=distribution)
        assert fit["loglik"] > peer.fit(disp="off").loglikelihood - 0.01
        names = [name for name in ("mu", "phi", "omega", "alpha", "gamma", "beta", "nu") if name in fit]
        at_ours = peer.fix(fit[names].to_numpy(float))
        assert fit["loglik"] == pytest.approx(at_ours.loglikelihood, abs=1e-6)
        shock, variance = at_ours.resid[-1], at_ours.conditional_volatility[-1] ** 2
        reaction = fit["alpha"] + fit.get("gamma", 0) * (shock < 0)
        expected = fit["omega"] + reaction * shock**2 + fit["beta"] * variance
        assert fit["variance"] == pytest.approx(expected, rel=1e-6)


def test_fits_and_risk_are_those_of_the_engine():
    bars = rb.simulate(assets=6, days=201, seed=4)
    core = {"policy": "mpo", "benchmark": "cash", "max_cash": 0, "calibrate_risk": False}
    result = rb.replay({"forecast": {"window": 200}, "portfolio": {"core": core}}, bars=bars)
    columns = ["mu", "phi", "omega", "alpha", "beta", "loglik", "dcc_a", "dcc_b"]
    expected = result.table("fits").set_index("symbol").drop("@market")[columns]
    assert rb.fit_dcc(returns_of(bars))[columns].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-6)

    covariance = rb.risk_model(returns_of(bars)).covariance()
    weights = result.weights.set_index("symbol")["target"].reindex(covariance.index).fillna(0)
    predicted = result.table("solves")["predicted_risk"].iloc[0]
    assert (252 * weights @ covariance @ weights) ** 0.5 == pytest.approx(predicted, rel=1e-6)


def test_the_sample_covariance_is_scikit_learns(returns):
    found = rb.risk_model(pl.from_pandas(returns.reset_index()), model="sample").covariance()
    assert list(found.index) == list(returns.columns)
    assert found.to_numpy() == pytest.approx(LedoitWolf().fit(returns).covariance_, rel=1e-9)


def test_a_series_without_a_model_says_why(returns):
    odd = returns.assign(flat=0.0, empty=np.nan)
    assert rb.fit_dcc(odd)["status"].tolist()[-2:] == ["constant", "too_few_returns"]
    with pytest.warns(UserWarning, match="2 symbols, such as flat"):
        assert list(rb.risk_model(odd).specific.index) == list(returns.columns)


def test_a_zoned_index_changes_nothing(returns):
    assert rb.fit_garch(returns.tz_localize("Asia/Tokyo")).equals(rb.fit_garch(returns))


@pytest.mark.parametrize("call", [rb.fit_garch, rb.fit_dcc, rb.risk_model])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.iloc[::-1], "not in order"),
        (lambda table: table.iloc[:, [0, 0]], "column SIM001 is there twice"),
        (lambda table: table.iloc[[0, 0, 1]], "is there twice"),
        (lambda table: table.assign(name="x"), "name does not hold numbers"),
        (lambda table: table.assign(SIM002=np.inf), "SIM002 on .* is infinite"),
        (lambda table: table.iloc[:5], "number of dates"),
        (lambda table: table.iloc[:0], "number of dates"),
        (lambda table: table.iloc[:, :0], "no columns"),
    ],
)
def test_bad_returns_are_an_input_error(returns, call, change, words):
    with pytest.raises(rb.InputError, match=words):
        call(change(returns))


def problem_of(random):
    period = {
        "returns": pd.Series(random.normal(0, 1e-3, 10)),
        "loadings": np.asfortranarray(random.normal(0, 0.01, (10, 3))),
        "specific": np.full(20, 2e-4)[::2],
        "spread": np.float32(0.0005),
    }
    aversions = {"risk_aversion": 5, "trade_aversion": 1, "hold_aversion": 1}
    return {"weights": np.zeros(10, int), "periods": [period, period], "max_leverage": 2, **aversions}


def test_solve_gives_the_bits_of_the_command(command, tmp_path):
    problem = problem_of(np.random.default_rng(1))
    (tmp_path / "problem.json").write_text(json.dumps(problem, default=lambda array: array.tolist()))
    expected, found = json.loads(command("solve", "problem.json")), rb.solve(problem)
    assert found["weights"].tolist() == expected["weights"] and np.abs(found["weights"]).max() > 0.01
    assert found.keys() == expected.keys() and found["objective"] == expected["objective"]


def test_a_bad_problem_is_an_input_error_and_an_infeasible_one_a_status():
    problem = problem_of(np.random.default_rng(1))
    infeasible = rb.solve({**problem, "min_weight": 0.5})
    assert (infeasible["status"], infeasible["weights"]) == ("infeasible", None)
    loop = []
    loop.append(loop)
    cases = [
        (np.full(10, np.nan), r"weights\[0\]"),
        (np.zeros(9), "9 assets"),
        ({1}, "set"),
        (loop, "deeply"),
    ]
    for weights, words in cases:
        with pytest.raises(rb.InputError, match=words):
            rb.solve({**problem, "weights": weights})
