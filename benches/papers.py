"""Runs the settings in config/papers on the real data, and prints the tables of docs/papers.md."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import foresight
import measure

SETTINGS = Path(__file__).parents[1] / "config/papers"


def run(command: str, paper: str, out: Path, settings: dict[str, object]) -> None:
    overrides = [f"--set={key}={json.dumps(value, default=str)}" for key, value in settings.items()]
    measure.run(command, "-c", SETTINGS / f"{paper}.toml", "--out", out, *overrides)


def traded_throughout(bars: pd.DataFrame, since: str) -> list[str]:
    days = (
        bars[(pd.to_datetime(bars["date"]) >= pd.Timestamp(since)) & (bars["volume"] > 0)]
        .groupby("symbol")
        .size()
    )
    return list(days.index[days == days.max()])


def hu(data: Path, out: Path) -> None:
    symbols = sorted(set(pd.read_parquet(data / "cn1000", columns=["symbol"])["symbol"]))
    for step, window, refit_every in ((10, 243, 20), (1, 486, 40)):
        universe = {"data.bars": data / "cn1000", "data.symbols": symbols[::step]}
        run("replay", "hu", out, {**universe, "forecast.window": window, "forecast.refit_every": refit_every})
        figures = pd.DataFrame(json.loads((out / "summary.json").read_text())["portfolios"]).T
        print(len(symbols[::step]), "stocks")
        print(figures[["gross_return", "annual_volatility", "annual_cost", "annual_return"]])
        print(figures[["gross_sharpe", "sharpe"]])


def boyd_rebalancing(data: Path, out: Path) -> None:
    symbols = traded_throughout(pd.read_parquet(data / "sp500.parquet"), "2012")
    run("sweep", "boyd-rebalancing", out, {"data.bars": data / "sp500.parquet", "data.symbols": symbols})
    trials = pd.read_parquet(out / "trials.parquet").set_index(["cash", "rebalance"])
    print(len(symbols), "stocks")
    print(100 * trials[["annual_turnover", "active_risk", "annual_cost", "active_return"]])


def boyd_frontier(data: Path, out: Path) -> None:
    bars = pd.read_parquet(data / "sp500.parquet")
    symbols, path = traded_throughout(bars, "2010"), out / "foresight.parquet"
    foresight.write(foresight.forecasts(foresight.returns_of(bars)[symbols].loc["2012":]), path)
    inputs = {"data.bars": data / "sp500.parquet", "data.symbols": symbols, "portfolio.planned.returns": path}
    run("sweep", "boyd-frontier", out, inputs)
    trials = pd.read_parquet(out / "trials.parquet").sort_values("excess_risk")
    best = trials[trials["excess_return"] == trials.groupby("horizon")["excess_return"].cummax()]
    ends = best.groupby("horizon")["excess_risk"].agg(["min", "max"])
    risks = np.linspace(ends["min"].max(), ends["max"].min(), 4)
    at_risks = {
        h: np.interp(risks, own["excess_risk"], own["excess_return"]) for h, own in best.groupby("horizon")
    }
    print(len(symbols), "stocks; the return at each risk, by horizon")
    print(pd.DataFrame(at_risks, risks))


def spears(data: Path, out: Path) -> None:
    """The paper's reading, and then one thing changed at a time: the period, the costs and the data."""
    inputs: dict[str, object] = {
        "data.bars": data / "sp500.parquet",
        "data.assets": data / "us_sectors.csv",
        # By then the factors have had 20 periods of returns at a refit.
        "data.start": "2010-03-01",
    }
    daily: dict[str, object] = {"portfolio.spears.views.period_days": 1}
    default_costs: dict[str, object] = {
        "execution.fill": "next_open",
        "costs.half_spread_bps": 5,
        "costs.impact": 1,
        "costs.quadratic_impact": 0,
        "costs.short_fee_annual": 0.025,
        "data.volume_days": 10,
        "portfolio.spears.cash": 1e8,
    }
    variants: dict[str, dict[str, object]] = {
        "the paper's": {},
        "daily returns": daily,
        "default costs": default_costs,
        "both": daily | default_costs,
        "index members": {"data.membership": data / "sp500_membership.csv"},
    }
    for name, changes in variants.items():
        run("sweep", "spears", out, inputs | changes)
        trials = pd.read_parquet(out / "trials.parquet").set_index(["views.models", "views.fusion"])
        columns = ["annual_return", "annual_volatility", "annual_cost", "gross_sharpe", "sharpe"]
        methods = trials.iloc[[0, 4, 8, 12, 13, 14, 15]][columns]
        print(name, methods.to_string(), methods.mean().to_dict(), sep="\n")
        print("the market:", trials["benchmark_sharpe"].iloc[0])


def coqueret_guida(data: Path, out: Path) -> None:
    run("sweep", "coqueret-guida", out, {"data.bars": data / "sp500.parquet"})
    summary = json.loads((out / "summary.json").read_text())
    print({key: summary[key] for key in ("best_settings", "hurdle_sharpe", "deflated_sharpe", "pbo")})
    print(pd.read_parquet(out / "trials.parquet")["sharpe"].describe(), summary["best"]["benchmark_sharpe"])


def bailey_table_2(data: Path, out: Path) -> None:
    periods = ["2005,4,4", "2007,4,4", "2009,4,4", "2005,6,4", "2007,6,4"]
    files = [SETTINGS / "bailey-table-2.py", data / "sp500.parquet", data / "sp500_index.csv"]
    subprocess.run([sys.executable, *files, *periods, "--program", measure.BINARY], check=True)


def bailey(data: Path, out: Path) -> None:
    measure.run("profile", data / "sp500.parquet", "--out", out)
    summary = json.loads((out / "summary.json").read_text())
    print({key: value for key, value in summary.items() if isinstance(value, int | str)})
    print(pd.json_normalize(summary["fits"]).to_string())


def main() -> None:
    all_: list[Callable[[Path, Path], None]] = [
        hu,
        boyd_rebalancing,
        boyd_frontier,
        spears,
        coqueret_guida,
        bailey,
        bailey_table_2,
    ]
    papers = {paper.__name__: paper for paper in all_}
    parser = measure.parser(__doc__)
    parser.add_argument("papers", nargs="*", help=f"of {', '.join(papers)}; all by default")
    arguments = parser.parse_args()
    pd.set_option("display.width", 200, "display.max_columns", 20, "display.precision", 4)
    for name in arguments.papers or papers:
        with tempfile.TemporaryDirectory() as folder:
            print(f"\n{name}")
            papers[name](arguments.data / "data", Path(folder))


if __name__ == "__main__":
    main()
