"""Real bars, rewritten as other vendors would give them, end where the raw bars do."""

import subprocess

import pandas as pd
import pytest

PRICES = ["open", "high", "low", "close"]
MONTHLY = "output.tables = ['daily']\nportfolio.p = { policy = 'equal', rebalance = 'monthly', cash = 1e8 }"


def product_of_later(factors, symbols):
    return factors[::-1].groupby(symbols[::-1]).cumprod()[::-1] / factors


def rewritten(raw, form):
    """The bars without `adj_close`. The dividends are for a share of the last day, unless the form is raw."""
    bars = raw.drop(columns="adj_close")
    if form == "raw":
        return bars
    splits = product_of_later(bars["split"], bars["symbol"])
    dividends = product_of_later(1 + bars["dividend"] / bars["close"], bars["symbol"])
    bars[PRICES] = bars[PRICES].div(splits * dividends if form == "adjusted" else splits, axis=0)
    return bars.assign(dividend=bars["dividend"] / splits, volume=bars["volume"] * splits)


@pytest.fixture
def final_nav(replay, tmp_path):
    def run(bars):
        bars.to_parquet(tmp_path / "bars.parquet")
        return replay(f"data.bars = 'bars.parquet'\n{MONTHLY}").summary["portfolios"]["p"]["final_nav"]

    return run


@pytest.mark.parametrize(
    ("form", "dropped"),
    [
        ("adjusted", []),
        ("adjusted", ["split"]),
        ("adjusted", ["split", "open", "high", "low", "volume"]),
        ("split_adjusted", []),
        ("split_adjusted", ["split"]),
        ("raw", []),
    ],
)
@pytest.mark.parametrize("decimals", [2, 10])
def test_each_form_of_us30_ends_at_the_nav_of_the_raw_bars(final_nav, data, form, dropped, decimals):
    raw = pd.read_parquet(data / "us30.parquet")
    bars = rewritten(raw, form).round(dict.fromkeys(PRICES, decimals)).drop(columns=dropped)
    error = final_nav(bars) / final_nav(raw.drop(columns=dropped[1:])) - 1
    print(f"{form}, without {dropped}, to {decimals} decimals: {error:+.3%}")
    assert abs(error) < 0.005


@pytest.mark.parametrize("form", ["raw", "split_adjusted", "adjusted"])
def test_one_stock_alone_is_read_right_or_refused(final_nav, data, form):
    outcomes = {"right": [], "refused": [], "wrong": []}
    for symbol, raw in pd.read_parquet(data / "us30.parquet").groupby("symbol"):
        raw = raw[raw["date"].astype(str) >= "2014"]
        try:
            error = final_nav(rewritten(raw, form)) / final_nav(raw) - 1
            outcomes["right" if abs(error) < 0.005 else "wrong"].append(symbol)
        except subprocess.CalledProcessError as refusal:
            assert refusal.returncode == 2
            outcomes["refused"].append(symbol)
    print(f"{form}: {len(outcomes['right'])} right, refused {outcomes['refused']}")
    assert outcomes["wrong"] == []
    assert len(outcomes["right"]) > 20
