"""Policies that are Python functions, in a replay, a sweep and the daemon."""

import gc
import json
import signal
import subprocess
import sys
import types

import numpy as np
import pandas as pd
import pytest

import rebalancerd as rb


def settings(**core):
    return {"forecast": {"window": 60}, "portfolio": {"core": {"policy": "external", **core}}}


def equal(day):
    return pd.Series(1 / len(day.tradable), day.tradable)


def momentum(day):
    scores = day.returns.tail(day.parameters.get("days", 20)).sum() + day.forecasts["mean"]
    return dict.fromkeys(scores.nlargest(3).index, 0.3)


def replay(bars, function, **core):
    return rb.replay(settings(**core), bars=bars, policies={"core": function})


def test_equal_weights_give_the_nav_of_equal(bars):
    suspended = (bars["symbol"] == "SIM002") & bars["date"].isin(bars["date"].unique()[70:75])
    bars = bars[~suspended]
    first_fit = {"data": {"start": bars["date"].unique()[60]}}
    built_in = rb.replay(settings(policy="equal") | first_fit, bars=bars)
    assert replay(bars, equal).daily["nav"].tolist() == built_in.daily["nav"].tolist()


def test_a_day_has_the_market_and_the_book_at_its_close(bars):
    days = []
    tables = {"output.tables": ["daily", "weights", "forecasts"]}
    policies = {"core": lambda day: days.append(day) or equal(day)}
    result = rb.replay(settings(), bars=bars, policies=policies, overrides=tables)
    day = days[10]
    wide = bars.pivot(index="date", columns="symbol").loc[: day.date]
    closes = wide["close"]
    total_returns = wide["split"] * (closes + wide["dividend"]) / closes.shift() - 1
    assert day.prices.to_dict() == closes.iloc[-1].to_dict()
    assert list(day.returns.index) == list(closes.index[-60:])
    assert day.returns.to_numpy() == pytest.approx(total_returns.iloc[-60:].to_numpy())
    assert day.nav == result.daily.set_index("date")["nav"][day.date]
    assert day.weights.tolist() == result.weights.set_index("date").loc[day.date, "held"].tolist()
    forecasts = result.table("forecasts").set_index(["date", "symbol"]).loc[day.date]
    assert day.forecasts.to_dict() == forecasts.drop("@market").to_dict()


def reachable_data(root):
    """Every number, text and buffer that references lead to, short of code and classes."""
    found, seen, waiting = [], set(), [root]
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | types.ModuleType) or callable(item):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            waiting += [item.base] + (item.ravel().tolist() if item.dtype == object else [])
            found += [] if item.dtype == object else [item.tobytes()]
        elif isinstance(item, bytearray):
            found.append(bytes(item))
        elif isinstance(item, int | float | str | bytes):
            found.append(repr(item).encode())
        assert "_native" not in type(item).__module__
        waiting += gc.get_referents(item)
    return set(found)


def test_nothing_that_a_function_is_handed_leads_to_later_data(bars):
    cut = bars["date"].unique()[70]
    other_future = pd.concat([bars[bars["date"] <= cut], rb.simulate(12, 120, seed=9).query("date > @cut")])

    def data_on_the_day(bars):
        days = {}
        replay(bars, lambda day: days.update({day.date: day}) or equal(day))
        # This looks after the replay has ended, when a live view would show the last day.
        day = days[cut]
        assert day.returns.index[-1] == cut and len(day.forecasts) == len(day.prices) == 8
        return reachable_data(day)

    found = data_on_the_day(bars)
    assert found == data_on_the_day(other_future)
    assert max(map(len, found)) >= 60 * 8 * 8


def test_changing_a_day_changes_nothing_in_the_engine(bars):
    def vandal(day):
        weights = momentum(day)
        day.returns.iloc[:] = 0.0
        day.prices.iloc[:] = 1.0
        return weights

    assert replay(bars, vandal).daily.equals(replay(bars, momentum).daily)


def test_none_holds_until_the_next_decision_and_caps_apply(bars):
    dates = []

    def once(day):
        dates.append(day.date)
        return {"SIM001": 0.9, "SIM002": 0.1} if len(dates) == 1 else None

    result = replay(bars, once, rebalance="weekly", max_weight=0.5)
    assert result.weights["target"].tolist()[:2] == [0.5, 0.5]
    assert result.orders["date"].max() <= dates[0] + pd.Timedelta(days=4)
    assert len(dates) == result.daily["date"].dt.isocalendar()["week"].nunique()


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (pd.Series({"SIM001": np.nan}), "the weight of SIM001 is NaN"),
        ({"SIM001": None}, "the weight of SIM001 is NaN"),
        ({"SIM001": np.inf}, "the weight of SIM001 is inf"),
        ({"NOPE": 0.5}, "NOPE has had no bar"),
        (pd.Series(0.1, ["SIM001", "SIM001"]), "SIM001 is given two weights"),
        ({"SIM001": -0.1}, "long_only = false"),
        ({"SIM001": 60, "SIM002": 40}, "fractions of NAV"),
        ({"SIM001": "much"}, "not all numbers"),
        (np.ones(8) / 8, "returned a ndarray"),
    ],
)
def test_bad_weights_stop_a_replay_with_the_date(bars, answer, words):
    with pytest.raises(rb.InputError, match=words) as raised:
        replay(bars, lambda day: answer)
    assert f"{bars['date'].unique()[60]:%F}" in str(raised.value)


def test_an_exception_keeps_its_type_and_gets_the_date(bars):
    date = bars["date"].unique()[65]
    with pytest.raises(ZeroDivisionError, match=f"in the policy of core, on {date:%F}"):
        replay(bars, lambda day: equal(day) if day.date < date else 1 / 0)
    with pytest.raises(KeyError, match=f"on {date:%F}"):
        replay(bars, lambda day: equal(day) if day.date < date else day.prices["NOPE"])


def test_a_function_and_its_portfolio_must_match(bars):
    with pytest.raises(rb.InputError, match="nothing gives its weights"):
        rb.replay(settings(), bars=bars)
    with pytest.raises(rb.InputError, match="would not be called"):
        replay(bars, equal, policy="equal")
    with pytest.raises(rb.InputError, match='no portfolio "cor"'):
        rb.replay(settings(), bars=bars, policies={"cor": equal})


def test_a_sweep_varies_the_parameters_and_a_function_may_fit_models(bars):
    def fitting(day):
        assert (rb.fit_garch(day.returns.iloc[:, :2])["status"] != "constant").all()
        return momentum(day)

    grid = {"parameters.days": [5, 40], "rebalance": ["weekly"]}
    swept = rb.sweep(settings(), bars=bars, policies={"core": fitting}, grid=grid, threads=1)
    alone = [replay(bars, momentum, rebalance="weekly", parameters={"days": days}) for days in (5, 40)]
    navs = [result.daily["nav"].iloc[-1] for result in alone]
    assert swept.trials["final_nav"].tolist() == navs and navs[0] != navs[1]


@pytest.fixture
def desk(bars, tmp_path):
    """A daemon's folder with 70 days of history. It gives a function that delivers the next days."""
    dates = list(bars["date"].unique())
    bars[bars["date"] <= dates[69]].to_parquet(tmp_path / "history.parquet")
    (tmp_path / "rebalancerd.toml").write_text(f"""
        data = {{ bars = ['history.parquet'], start = {dates[60]:%F} }}
        forecast.window = 60
        daemon.listen = '127.0.0.1:0'
        # Nobody is here to approve a swap of two stocks in three.
        portfolio = {{ core = {{ policy = 'external', max_unapproved_sale = 0 }}, other.policy = 'equal' }}
    """)
    (tmp_path / "inbox").mkdir()

    def deliver(first, last):
        chosen = bars[bars["date"].between(dates[first], dates[last])]
        chosen.to_parquet(tmp_path / f"inbox/{first}.parquet")
        return dates[last]

    return deliver


def test_the_daemon_equals_the_replay_and_verifies_without_python(bars, desk, command, tmp_path):
    path, policies = tmp_path / "rebalancerd.toml", {"core": momentum}
    rb.run(path, policies=policies, once=True)
    desk(70, 79)
    rb.run(path, policies=policies, once=True)
    desk(80, 89)
    assert any(file.name.endswith(".orders.csv") for file in rb.run(path, policies=policies, once=True))
    command("verify")
    command("export", "--out", "live")
    replayed = rb.replay(path, bars=bars, policies=policies)
    for name in ("daily", "orders", "weights"):
        assert (tmp_path / f"live/{name}.parquet").read_bytes() == (
            replayed.folder / f"{name}.parquet"
        ).read_bytes()


def test_the_daemon_holds_the_book_whose_function_raises(desk, command, tmp_path):
    path = tmp_path / "rebalancerd.toml"
    rb.run(path, policies={"core": momentum}, once=True)
    date = f"{desk(70, 70):%F}"
    rb.run(path, policies={"core": lambda day: 1 / 0}, once=True)
    assert pd.read_csv(tmp_path / f"outbox/core/{date}.orders.csv").empty
    assert not pd.read_csv(tmp_path / f"outbox/other/{date}.orders.csv").empty
    [item] = json.loads(command("status", "--json"))["attention"][:1]
    assert item["kind"] == "policy_failed" and "ZeroDivisionError" in item["message"]
    command("verify")

    # After a rewind the function is asked again.
    command("rewind", "--to", f"{desk(69, 69):%F}", "--orders-not-sent")
    desk(70, 70)
    rb.run(path, policies={"core": equal}, once=True)
    assert "policy_failed" not in command("status", "--json")
    command("verify")


def test_ctrl_c_in_a_function_leaves_its_day_unbooked(desk, command, tmp_path):
    def interrupted(day):
        raise KeyboardInterrupt

    path = tmp_path / "rebalancerd.toml"
    rb.run(path, policies={"core": equal}, once=True)
    date = f"{desk(70, 70):%F}"
    with pytest.raises(KeyboardInterrupt):
        rb.run(path, policies={"core": interrupted}, once=True)
    assert not list(tmp_path.glob(f"outbox/*/{date}*"))
    rb.run(path, policies={"core": equal}, once=True)
    assert not pd.read_csv(tmp_path / f"outbox/core/{date}.orders.csv").empty


def start_python(code, folder, ready):
    process = subprocess.Popen([sys.executable, "-c", code], cwd=folder, stderr=subprocess.PIPE, text=True)
    seen = ""
    while ready not in seen:
        character = process.stderr.read(1)
        assert character, seen
        seen += character
    return process


def test_ctrl_c_stops_a_long_sweep_that_shows_its_progress(tmp_path):
    code = """import rebalancerd as rb
rb.sweep({"forecast": {"refit_every": 1}, "portfolio": {"core": {"policy": "heuristic"}}},
         bars=rb.simulate(30, 2000), grid={"forecast.window": range(100, 900)}, progress=True)"""
    process = start_python(code, tmp_path, " days/s")
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60)[1].strip().endswith("KeyboardInterrupt")


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGTERM, 0), (signal.SIGINT, -signal.SIGINT)])
def test_a_signal_stops_the_daemon_between_two_days(desk, command, tmp_path, stop, code):
    date = desk(70, 71)
    program = "import rebalancerd as rb; rb.run(policies={'core': lambda day: {'SIM001': 0.5}})"
    process = start_python(program, tmp_path, f"booked {date:%F}")
    process.send_signal(stop)
    assert "INFO stopped" in process.communicate(timeout=60)[1]
    assert process.returncode == code
    command("verify")
