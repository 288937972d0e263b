"""What a policy that is only named, and each portfolio that `init` sets up, pays to trade real stocks."""

import json
import tomllib

import pandas as pd
import pytest

MARKETS = ["us30.parquet", "sp500.parquet", "cn1000"]
NAMED = ["equal", "market_value", "mean_variance", "min_variance", "mpo", "ranked", "risk_parity"]
TEMPLATES = ["rebalancerd", "alpaca", "demo"]


def write_market_values(bars, path):
    """The bars have no market values, so each stock's first traded value stands in."""
    rows = pd.read_parquet(bars, columns=["date", "symbol", "close", "volume"]).query("volume > 0")
    first = rows.sort_values("date").drop_duplicates("symbol")
    values = first.assign(date=rows["date"].min(), value=200 * first["close"] * first["volume"])
    values[["date", "symbol", "value"]].to_csv(path, index=False)


def portfolios_of_templates(config):
    lines = []
    for template in TEMPLATES:
        for name, keys in tomllib.loads((config / f"{template}.toml").read_text())["portfolio"].items():
            keys.pop("broker", None)
            lines += [f"{template}-{name}.{key} = {json.dumps(value)}" for key, value in keys.items()]
    return lines


@pytest.mark.parametrize("market", MARKETS)
def test_the_defaults_pay_little_to_trade(market, replay, data, tmp_path, request):
    write_market_values(data / market, tmp_path / "market_values.csv")
    lines = [f"{policy}.policy = '{policy}'" for policy in NAMED]
    lines += portfolios_of_templates(request.path.parents[2] / "config")
    settings = f"data.bars = '{data / market}'\noutput.tables = ['daily']\n[portfolio]\n" + "\n".join(lines)
    for name, figures in replay(settings).summary["portfolios"].items():
        print(f"{market}, {name}: {figures['annual_cost']:.2%} a year")
        assert figures["annual_cost"] < (0.02 if name in NAMED else 0.005), name
