"""Planning two days ahead against one, on the noisy foresight of Boyd et al. (2017), section 7.3."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import measure

NOISE_VARIANCE, RETURN_VARIANCE = 0.02, 0.0005
RISK_AVERSIONS, TRADE_AVERSIONS = (3, 10, 30, 100), (4, 6, 9)


def write_forecasts(bars: Path, folder: Path) -> list[str]:
    """Each day's true return plus noise, shrunk to the least squared error. Gives the symbols."""
    close = pd.read_parquet(bars).pivot(index="date", columns="symbol", values="adj_close")
    close.index = pd.to_datetime(close.index)
    returns = close.loc["2010":].dropna(axis=1).pct_change().loc["2012":]
    noise = np.random.default_rng(1).normal(0, NOISE_VARIANCE**0.5, returns.shape)
    forecasts = (returns + noise) * RETURN_VARIANCE / (RETURN_VARIANCE + NOISE_VARIANCE)
    steps = {step: forecasts.shift(-step).fillna(0).stack() for step in (1, 2)}
    pd.concat(steps, names=["step"]).rename("value").reset_index().to_parquet(folder / "returns.parquet")
    return list(returns.columns)


def portfolio(horizon: int, risk_aversion: float, trade_aversion: float) -> str:
    return f"""
        [portfolio.h{horizon}-{risk_aversion}-{trade_aversion}]
        policy = 'mpo'
        cash = 1e8
        horizon = {horizon}
        returns = 'returns.parquet'
        risk = 'pca'
        benchmark = 'cash'
        long_only = false
        max_leverage = 3
        risk_aversion = {risk_aversion}
        trade_aversion = {trade_aversion}
        hold_aversion = 10
    """


def frontier(points: list[tuple[float, float]], risks: list[float]) -> list[float]:
    """The best return at each risk, between the points that no other one beats."""
    best = sorted(point for point in points if not any(r < point[0] and g > point[1] for r, g in points))
    return list(np.interp(risks, [risk for risk, _ in best], [gain for _, gain in best]))


def main() -> None:
    bars = measure.parser(__doc__).parse_args().data / "data/sp500.parquet"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        symbols = write_forecasts(bars, folder)
        trials = [portfolio(h, r, t) for h in (1, 2) for r in RISK_AVERSIONS for t in TRADE_AVERSIONS]
        (folder / "settings.toml").write_text(
            f"data = {{ bars = '{bars}', start = 2012-01-03, symbols = {symbols} }}\n"
            "execution.fill = 'ideal'\noutput.tables = ['daily']\n" + "".join(trials)
        )
        usage = measure.run("replay", "-c", folder / "settings.toml", "--out", folder)
        summary = json.loads((folder / "summary.json").read_text())
    points: dict[str, list[tuple[float, float]]] = {"h1": [], "h2": []}
    for trial, figures in summary["portfolios"].items():
        points[trial[:2]].append((figures["annual_volatility"], figures["annual_return"]))
    least, most = max(min(each)[0] for each in points.values()), min(max(each)[0] for each in points.values())
    risks = list(np.linspace(least, most, 4))
    one, two = (frontier(points[horizon], risks) for horizon in ("h1", "h2"))
    print(f"{len(symbols)} stocks, {len(trials)} trials, {usage.cpu_seconds:.0f} s of CPU")
    print(f"events: {summary['events']}")
    for risk, single, double in zip(risks, one, two, strict=True):
        print(f"risk {risk:.1%}: return {single:.1%} with H = 1, and {double:.1%} with H = 2")
    measure.verdict({"H = 2 beats H = 1 at each risk": all(b > a for a, b in zip(one, two, strict=True))})


if __name__ == "__main__":
    main()
