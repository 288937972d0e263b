"""Least variance, long and short, weekly and without costs, under our risk models and three peers."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from cvx.covariance.ewma import iterated_ewma
from numpy.typing import NDArray
from sklearn.covariance import ledoit_wolf

import measure

Matrix = NDArray[np.float64]

WINDOW = 486
STOCKS = 300
MARKETS = {"US": "sp500.parquet", "China": "cn1000"}
OURS = {
    "dcc": "risk = 'dcc'",
    "pca": "risk = 'pca'",
    "factor, uncalibrated": "risk = 'factor', factors = 25",
    "factor": "risk = 'factor', factors = 25, calibrate_risk = true",
}
LEAST_VARIANCE = "policy = 'min_variance', rebalance = 'weekly', long_only = false, max_leverage = 100"


def nonlinear_shrinkage(returns: Matrix) -> Matrix:
    """The analytical formula of Ledoit and Wolf (2020), for fewer assets than days."""
    days, assets = returns.shape
    values, vectors = np.linalg.eigh(returns.T @ returns / days)
    widths = days ** (-1 / 3) * values[None, :]
    distances = (values[:, None] - values[None, :]) / widths
    root = np.sqrt(5)
    parabola = 3 / (4 * root) * (1 - distances**2 / 5)
    density = (np.maximum(parabola, 0) / widths).mean(axis=1)
    logarithm = np.log(np.abs((root - distances) / (root + distances)))
    hilbert = ((parabola * logarithm - 0.3 * distances) / (np.pi * widths)).mean(axis=1)
    scaled = np.pi * assets / days * values
    shrunk = values / ((scaled * density) ** 2 + (1 - assets / days - scaled * hilbert) ** 2)
    return np.asarray((vectors * shrunk) @ vectors.T)


def last_iterated_ewma(returns: Matrix) -> Matrix:
    """With the half-lives of Johansson et al. (2023), and their shrinkage of the diagonal."""
    forecasts = iterated_ewma(pd.DataFrame(returns), 63, 125, min_periods_cov=len(returns) - 30, clip_at=4.2)
    *_, last = forecasts
    covariance = last.covariance.to_numpy()
    return np.asarray(covariance + 0.05 * np.diag(np.diag(covariance)))


PEERS: dict[str, Callable[[Matrix], Matrix]] = {
    "Ledoit-Wolf": lambda returns: ledoit_wolf(returns)[0],
    "nonlinear shrinkage": nonlinear_shrinkage,
    "iterated EWMA": last_iterated_ewma,
}


def peer_risk(returns: pd.DataFrame, estimate: Callable[[Matrix], Matrix], every: int) -> tuple[float, float]:
    """The realised and the predicted yearly volatility. The covariance is estimated `every` so many days."""
    observed = returns.notna().to_numpy()
    values = returns.fillna(0).to_numpy()
    # The peers take no gaps, so the market's return stands in for a missing one.
    filled = np.where(observed, values, returns.mean(axis=1).to_numpy()[:, None])
    realised: list[float] = []
    predicted = []
    for day in range(WINDOW, len(values), 5):
        if (day - WINDOW) % every == 0:
            modelled = np.flatnonzero(observed[day - WINDOW : day].mean(axis=0) >= 0.5)
            covariance = estimate(filled[day - WINDOW : day, modelled])
        trades = observed[day - 1, modelled]
        weights = np.linalg.solve(covariance[np.ix_(trades, trades)], np.ones(trades.sum()))
        predicted.append(1 / weights.sum())
        realised.extend(values[day : day + 5, modelled[trades]] @ weights / weights.sum())
    return float(np.std(realised) * np.sqrt(252)), float(np.sqrt(252 * np.mean(predicted)))


def our_risks(bars: pd.DataFrame, folder: Path) -> dict[str, tuple[float, float]]:
    bars.to_parquet(folder / "bars.parquet", index=False)
    lines = [
        "data.bars = 'bars.parquet'",
        "execution.fill = 'ideal'",
        "costs = { half_spread_bps = 0, impact = 0, short_fee_annual = 0 }",
        "output.tables = ['daily', 'scores']",
    ]
    lines += [
        f"portfolio.p{index} = {{ {LEAST_VARIANCE}, {keys} }}" for index, keys in enumerate(OURS.values())
    ]
    (folder / "rebalancerd.toml").write_text("\n".join(lines))
    measure.run("replay", "-c", folder / "rebalancerd.toml", "--out", folder)
    qualities = json.loads((folder / "summary.json").read_text())["forecast_quality"]
    own = [quality for quality in qualities if quality["source"] == "total_risk"]
    return {
        name: (each["realised_risk"], each["predicted_risk"]) for name, each in zip(OURS, own, strict=True)
    }


def time_against_pca(bars: Path, folder: Path) -> float:
    """The CPU time of a daily `mpo` with `factor`, over that with `pca` of as many factors."""
    seconds = []
    for keys in ("risk = 'factor', factors = 25, calibrate_risk = true", "risk = 'pca', factors = 25"):
        settings = folder / "timed.toml"
        settings.write_text(f"data.bars = '{bars}'\nportfolio.p = {{ policy = 'mpo', {keys} }}")
        seconds.append(measure.run("replay", "-c", settings, "--out", folder).cpu_seconds)
    return seconds[0] / seconds[1]


def main() -> None:
    parser = measure.parser(__doc__)
    parser.add_argument("--seed", type=int, default=0, help="chooses the stocks")
    parser.add_argument(
        "--peer-every", type=int, default=20, help="trading days between the peers' estimates"
    )
    parser.add_argument("--ours-only", action="store_true", help="leaves out the peers and the timing")
    options = parser.parse_args()
    targets = {}
    for market, name in MARKETS.items():
        bars = pd.read_parquet(options.data / "data" / name)
        symbols = pd.Series(sorted(set(bars["symbol"]))).sample(STOCKS, random_state=options.seed)
        bars = bars[bars["symbol"].isin(symbols)].astype({"symbol": str})
        with tempfile.TemporaryDirectory() as folder:
            risks = our_risks(bars, Path(folder))
            if not options.ours_only:
                slowdown = time_against_pca(Path(folder, "bars.parquet"), Path(folder))
                print(f"{market}: a replay with factor takes {slowdown:.2f} times as long as with pca")
                targets[f"{market}: at most 1.3 times as long"] = slowdown <= 1.3
                returns = measure.total_returns(bars)
                for peer, estimate in PEERS.items():
                    risks[peer] = peer_risk(returns, estimate, options.peer_every)
        for model, (realised, predicted) in risks.items():
            print(
                f"{market}, {model}: {100 * realised:.2f}% realised, {realised / predicted:.2f} of predicted"
            )
        realised, predicted = risks["factor"]
        share = realised / risks["pca"][0]
        targets[f"{market}: at most 0.93 of pca's volatility ({share:.3f})"] = share <= 0.93
        targets[f"{market}: realised over predicted from 0.9 to 1.15"] = 0.9 <= realised / predicted <= 1.15
    measure.verdict(targets)


if __name__ == "__main__":
    main()
