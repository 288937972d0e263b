"""The defaults on real markets, with costs: does the risk come true, and what do they pay?"""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import measure

# Each market's bars, and its half spread in basis points.
MARKETS = {"US": ("sp500.parquet", 5), "China": ("cn1000", 25)}
PORTFOLIOS = """
portfolio.equal = { policy = 'equal', rebalance = 'monthly' }
portfolio.mpo = { policy = 'mpo' }
portfolio.calm = { policy = 'min_variance' }
portfolio.steady = { policy = 'mpo', rebalance = 'weekly', trade_aversion = 5 }
[portfolio.aimed]
policy = 'mpo'
rebalance = 'weekly'
horizon = 1
returns = 'momentum.parquet'
benchmark = 'cash'
long_only = false
max_leverage = 4
risk_aversion = 0
trade_aversion = 0.2
max_risk_annual = 0.05
"""


def write_momentum(bars: Path, path: Path) -> None:
    """Up to five basis points a day, by the rank of the year's return before the last month."""
    rows = pd.read_parquet(bars).set_index(["date", "symbol"])
    close = rows["close"].unstack().ffill()
    if "split" in rows:
        close *= rows["split"].unstack().fillna(1).cumprod()
    ranks = (close.shift(21) / close.shift(252)).rank(axis=1, pct=True)
    values = pd.Series((1e-3 * (ranks - 0.5)).stack(), name="value")
    values.dropna().reset_index().to_parquet(path)


def realised_over_predicted(folder: Path, portfolio: str, realised: float) -> float:
    solves = pd.read_parquet(folder / "solves.parquet")
    predicted = solves.loc[solves["portfolio"] == portfolio, "predicted_risk"]
    return realised / float(np.sqrt((predicted**2).mean()))


def main() -> None:
    options = measure.parser(__doc__).parse_args()
    targets: dict[str, bool] = {}
    for market, (name, half_spread) in MARKETS.items():
        bars = options.data / "data" / name
        with tempfile.TemporaryDirectory() as directory:
            folder = Path(directory)
            write_momentum(bars, folder / "momentum.parquet")
            (folder / "rebalancerd.toml").write_text(
                f"data.bars = '{bars}'\nexecution.fill = 'next_open'\n"
                f"costs.half_spread_bps = {half_spread}\noutput.tables = ['daily', 'solves']\n{PORTFOLIOS}"
            )
            measure.run("replay", "-c", folder / "rebalancerd.toml", "--out", folder)
            figures = json.loads((folder / "summary.json").read_text())["portfolios"]
            ratio = realised_over_predicted(folder, "mpo", figures["mpo"]["active_risk"])
            solvers = pd.read_parquet(folder / "solves.parquet")["solver"].value_counts().to_dict()
        for portfolio, own in figures.items():
            shown = ("annual_return", "annual_volatility", "active_risk", "annual_cost", "annual_turnover")
            print(f"{market}, {portfolio}:", ", ".join(f"{key} {own[key]:.2%}" for key in shown))
        print(f"{market}: solves by solver: {solvers}")
        lag = figures["equal"]["annual_return"] - figures["mpo"]["annual_return"]
        volatility = figures["aimed"]["annual_volatility"]
        targets |= {
            f"{market}: mpo's active risk is 0.85 to 1.2 of predicted ({ratio:.2f})": 0.85 <= ratio <= 1.2,
            f"{market}: mpo trails monthly equal weights by under 1% ({lag:.2%})": lag < 0.01,
            f"{market}: min_variance costs under 1%": figures["calm"]["annual_cost"] < 0.01,
            f"{market}: a ceiling of 5% realises 4% to 6%": 0.04 <= volatility <= 0.06,
        }
    measure.verdict(targets)


if __name__ == "__main__":
    main()
