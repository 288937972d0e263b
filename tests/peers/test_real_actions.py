"""Splits that nobody declares, and the benchmark, on real bars."""

import numpy as np
import pandas as pd
import pytest

TABLES = "output.tables = ['daily', 'events']"


def monthly_equal_weights(replay, bars, name):
    return replay(
        f"""
        {TABLES}
        data = {{ bars = '{bars}', start = 2005-01-04 }}
        portfolio.p = {{ policy = 'equal', rebalance = 'monthly', cash = 1e8 }}
        """,
        out=name,
    )


def inferred_splits(results):
    events = results.table("events")
    events = events[events["kind"] == "undeclared_split"]
    terms = events["detail"].str.extract(r"(\d+)-for-(\d+)").astype(float)
    return events[["date", "symbol"]].assign(inferred=terms[0] / terms[1])


def at_first_accepted_close(bars, results):
    """Moves each true split whose close was suspect to the next day, when it can first be booked."""
    events = results.table("events")
    suspect = events[events["kind"] == "suspect_price"].set_index(["date", "symbol"]).index
    is_suspect = bars.set_index(["date", "symbol"]).index.isin(suspect)
    waiting = bars["split"].where(is_suspect, 1.0)
    carried = waiting.groupby(bars["symbol"]).shift(fill_value=1.0)
    return bars.assign(split=bars["split"] / waiting * carried, is_late=carried != 1)


def test_splits_that_are_struck_out_are_found_again(replay, data, tmp_path):
    bars = pd.read_parquet(data / "sp500.parquet")
    bars["date"] = pd.to_datetime(bars["date"])
    bars.drop(columns=["dividend", "adj_close"]).to_parquet(tmp_path / "declared.parquet")
    bars.drop(columns=["dividend", "adj_close", "split"]).to_parquet(tmp_path / "struck.parquet")
    struck = monthly_equal_weights(replay, "struck.parquet", "struck")
    final_nav = struck.table("daily")["nav"].iloc[-1]
    declared = monthly_equal_weights(replay, "declared.parquet", "declared")
    error = final_nav / declared.table("daily")["nav"].iloc[-1] - 1
    print(f"final NAV against the bars with their splits: {error:+.2%}")
    assert abs(error) < 0.02

    bars = at_first_accepted_close(bars, struck)
    later = bars[bars["date"] > bars.groupby("symbol")["date"].transform("min")]
    both = later.merge(inferred_splits(struck), on=["date", "symbol"], how="left")
    is_split = both["split"] != 1
    is_found = np.isclose(both["inferred"], both["split"], rtol=0.01)
    invented = both[~is_split & both["inferred"].notna()]
    distributions = (invented["dividend"] > 0.2 * invented["close"]).sum()
    print(f"{is_found.sum()} of {is_split.sum()} found; {len(invented)} invented, {distributions} at payouts")
    print(f"{(is_found & both['is_late']).sum()} are found a day late")
    print(both[(is_split | both["inferred"].notna()) & ~is_found][["date", "symbol", "split", "inferred"]])
    # A gap within 3% of a simple ratio, on ordinary value and range, finds 214 and invents 9.
    assert is_found.sum() > 214
    assert len(invented) - distributions < 9


@pytest.mark.parametrize(("bars", "start"), [("cn1000", "2011-01-05"), ("sp500.parquet", "2005-01-04")])
def test_the_benchmark_is_what_cost_free_equal_weights_earn(replay, data, bars, start):
    results = replay(
        f"""
        {TABLES}
        data = {{ bars = '{data / bars}', start = {start} }}
        execution.fill = 'ideal'
        costs = {{ half_spread_bps = 0, impact = 0 }}
        portfolio.p.policy = 'equal'
        """
    )
    daily = results.table("daily")
    error = (daily["return"] - daily["benchmark_return"]).abs().max()
    print(f"the largest difference on {len(daily)} days is {error:.1e}")
    assert error < 1e-9

    if bars == "cn1000":
        # These bars are adjusted, so only a gap over a suspension can look like a split.
        events = results.table("events")
        resumed = events[events["kind"] == "resumed"].set_index(["date", "symbol"]).index
        invented = inferred_splits(results).set_index(["date", "symbol"]).index
        print(f"{len(invented)} splits are invented")
        assert invented.difference(resumed).empty
