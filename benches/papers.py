"""Runs the settings in config/papers on the real data, and prints the tables of docs/papers.md."""

import json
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
    inputs: dict[str, object] = {
        "data.bars": data / "sp500.parquet",
        "data.assets": data / "us_sectors.csv",
        "data.signals": data / "us_market_caps.csv",
        # The first market values are of December 2012, and their factor then needs a record.
        "data.start": "2013-05-01",
    }
    run("sweep", "spears", out, inputs)
    trials = pd.read_parquet(out / "trials.parquet").set_index(["views.models", "views.fusion"])
    columns = [
        "annual_return",
        "annual_volatility",
        "sharpe",
        "max_drawdown",
        "annual_turnover",
        "annual_cost",
    ]
    print(trials[[*columns, "mean_leverage"]].drop_duplicates().to_string())
    summary = json.loads((out / "summary.json").read_text())
    print(
        {key: summary[key] for key in ("deflated_sharpe", "pbo", "events")},
        summary["best"]["benchmark_sharpe"],
    )


def coqueret_guida(data: Path, out: Path) -> None:
    run("sweep", "coqueret-guida", out, {"data.bars": data / "sp500.parquet"})
    summary = json.loads((out / "summary.json").read_text())
    print({key: summary[key] for key in ("best_settings", "hurdle_sharpe", "deflated_sharpe", "pbo")})
    print(pd.read_parquet(out / "trials.parquet")["sharpe"].describe(), summary["best"]["benchmark_sharpe"])


def bailey_table_2(data: Path, out: Path) -> None:
    """Of the paper's ten curves, how many beat the index out of sample without being ruined."""
    for start, fitted_years, later_years in (
        (2005, 4, 4),
        (2007, 4, 4),
        (2009, 4, 4),
        (2005, 6, 4),
        (2007, 6, 4),
    ):
        last_fitted = start + fitted_years - 1
        measure.run(
            "profile",
            data / "sp500.parquet",
            f"--index={data / 'sp500_index.csv'}",
            "--rate=0.06,0.08,0.1,0.12,0.15,0.18",
            f"--fit-until={last_fitted}-12-31",
            f"--set=data.start={start}-01-01",
            f"--set=data.end={last_fitted + later_years}-12-31",
            f"--out={out}",
        )
        fits = pd.json_normalize(json.loads((out / "summary.json").read_text())["fits"])
        fits = fits[(fits["curve"] == "steady") | fits["rate"].isin([0.08, 0.1])]
        successes = (fits["out_of_sample.sharpe"].astype(float) > 0).groupby(fits["weights"]).sum()
        print(start, fitted_years, later_years, successes.to_dict())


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
