"""Tables in, and the command's results out."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import rebalancerd as rb

TOML = """
data.bars = ['bars.parquet']
forecast.window = 60
portfolio.core = { policy = 'heuristic', max_weight = 0.4 }
portfolio.planned = { policy = 'mpo', returns = 'alpha.parquet' }
"""
SETTINGS = {
    "forecast": {"window": np.int64(60)},
    "portfolio": {
        "core": {"policy": "heuristic", "max_weight": 0.4},
        "planned": {"policy": "mpo", "returns": "alpha", "max_turnover": None},
    },
}
EQUAL = {"data": {"prices": "raw"}, "portfolio": {"core": {"policy": "equal"}}}


def closes(bars):
    return bars.pivot(index="date", columns="symbol", values="close")


def alpha_of(bars):
    return closes(bars).pct_change().iloc[1:].stack().rename("value").reset_index()


def tables_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.parquet")}


def navs(bars):
    return rb.replay(EQUAL, bars=bars).daily["nav"].tolist()


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_a_replay_gives_the_bytes_of_the_command(bars, command, tmp_path, convert):
    bars.to_parquet(tmp_path / "bars.parquet")
    alpha_of(bars).to_parquet(tmp_path / "alpha.parquet")
    (tmp_path / "rebalancerd.toml").write_text(TOML)
    command("replay", "--out", "out")
    result = rb.replay(SETTINGS, bars=convert(bars), tables={"alpha": convert(alpha_of(bars))})
    assert len(result.fills) > 100
    assert tables_in(result.folder) == tables_in(tmp_path / "out")
    from_file = rb.replay(tmp_path / "rebalancerd.toml")
    assert tables_in(from_file.folder) == tables_in(tmp_path / "out")


def test_forecasts_may_be_long_wide_or_a_series(bars):
    long = alpha_of(bars)
    shapes = [long, closes(bars).pct_change(), long.set_index(["date", "symbol"])["value"].rename(None)]
    results = [rb.replay(SETTINGS, bars=bars, tables={"alpha": shape}) for shape in shapes]
    assert results[0].daily.equals(results[1].daily) and results[0].daily.equals(results[2].daily)


def as_yfinance(bars):
    titled = bars.rename(columns=str.title).rename(columns={"Symbol": "Ticker"})
    return titled.pivot(index="Date", columns="Ticker").rename_axis(columns=["Price", "Ticker"])


SHAPES = {
    "shuffled": lambda bars: bars.sample(frac=1, random_state=1),
    "indexed": lambda bars: bars.set_index(["date", "symbol"]).rename_axis([None, None]),
    "categories": lambda bars: bars.astype({"symbol": "category"}),
    "text dates": lambda bars: bars.assign(date=bars["date"].dt.strftime("%Y-%m-%d")),
    "New York": lambda bars: bars.assign(date=bars["date"].dt.tz_localize("America/New_York")),
    "Tokyo": lambda bars: bars.set_index("date").tz_localize("Asia/Tokyo"),
    "yfinance": as_yfinance,
    "yfinance by ticker": lambda bars: as_yfinance(bars).swaplevel(axis=1),
    "by symbol": lambda bars: {
        symbol: own.set_index("date").drop(columns="symbol") for symbol, own in bars.groupby("symbol")
    },
}


def test_tables_of_symbols_that_differ_in_type_are_named(bars):
    by_symbol = SHAPES["by symbol"](bars)
    first, second = list(by_symbol)[:2]
    by_symbol[second]["close"] = "$" + by_symbol[second]["close"].astype(str)
    with pytest.raises(rb.InputError, match=f"close is text for {second} but not for {first}"):
        rb.replay(EQUAL, bars=by_symbol)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_bars_gives_the_same_days(bars, shape):
    columns = ["date", "nav"]
    found, expected = (rb.replay(EQUAL, bars=each).daily[columns] for each in (SHAPES[shape](bars), bars))
    assert found.equals(expected)


def test_a_table_of_closes_is_bars_without_opens(bars):
    expected = navs(bars[["date", "symbol", "close"]])
    assert navs(closes(bars)) == expected
    assert navs(closes(bars).iloc[::-1].rename_axis(index=None)) == expected


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda bars: pd.concat([bars, bars["close"]], axis=1), "bars: the column close is there twice"),
        (lambda bars: bars.drop(columns=["close", "adj_close"]), "^bars"),
        (lambda bars: bars[bars["symbol"] == "SIM001"].drop(columns="symbol"), "^bars.*symbol"),
        (lambda bars: bars.iloc[:0], "no bars"),
        (lambda bars: bars.to_numpy(), "bars is a ndarray"),
        (lambda bars: bars.assign(close=[1.0, "x"] * 360), "one type"),
    ],
)
def test_bad_bars_are_an_input_error(bars, change, words):
    with pytest.raises(rb.InputError, match=words):
        rb.replay(EQUAL, bars=change(bars))


def test_bad_settings_have_the_message_of_the_command(bars):
    with pytest.raises(ValueError, match="portfolio.core.max_wieght is an unknown setting.*max_weight"):
        rb.replay({"portfolio": {"core": {"max_wieght": 0.1}}}, bars=bars)
    with pytest.raises(rb.InputError, match='tables has "alhpa"'):
        rb.replay(SETTINGS, bars=bars, tables={"alhpa": alpha_of(bars)})
    with pytest.raises(rb.InputError, match=r"tables\['alpha'\].*do not look like daily returns"):
        rb.replay(SETTINGS, bars=bars, tables={"alpha": alpha_of(bars).assign(value=5.0)})


def test_a_result_shows_itself_and_goes_with_its_folder(bars, tmp_path):
    result = rb.replay(EQUAL, bars=bars)
    assert "Sharpe ratio" in repr(result) and result._repr_html_().startswith("<iframe")
    assert "<html" in result.report(tmp_path / "report.html").read_text()
    assert pl.from_arrow(result.arrow("daily"))["nav"].to_list() == result.daily["nav"].tolist()
    folder = result.folder
    del result
    assert not folder.exists()


def test_the_readers_notes_reach_logging(bars, caplog):
    caplog.set_level("INFO")
    assets = pd.DataFrame({"symbol": ["SIM001"], "colour": ["red"]})
    rb.replay({**EQUAL, "data": {"assets": "assets"}}, bars=bars, tables={"assets": assets})
    assert "tables['assets']: the column \"colour\" is not read" in caplog.text


def test_a_trial_of_a_sweep_equals_its_replay(bars):
    swept = rb.sweep(EQUAL, bars=bars, grid={"costs.half_spread_bps": np.array([0, 30])})
    alone = rb.replay(EQUAL, bars=bars, overrides={"costs.half_spread_bps": 30})
    assert swept.trials["final_nav"].tolist()[1] == alone.daily["nav"].iloc[-1]


def test_each_symbols_dates_are_those_of_its_own_time_zone(bars):
    prices = closes(bars)
    zones = ["America/New_York", "Asia/Tokyo", None]
    zoned = {symbol: prices[symbol].tz_localize(zones[place % 3]) for place, symbol in enumerate(prices)}
    assert navs(zoned) == navs(prices)


def test_the_report_outlives_its_result(bars):
    assert rb.replay(EQUAL, bars=bars).report().exists()
