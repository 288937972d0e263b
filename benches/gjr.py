"""GJR and Student t fits against arch's: their likelihood on the reference windows, and their CPU time."""

import math
import tempfile
from pathlib import Path
from time import process_time

import pandas as pd
from arch import arch_model
from threadpoolctl import threadpool_limits

import measure

MODELS = [("gjr", "normal"), ("garch", "t"), ("gjr", "t")]


def reference_windows(returns: pd.DataFrame, path: Path) -> list[pd.DataFrame]:
    """For each length of window, a column of returns for each window of that length."""
    tables = []
    for _, rows in pd.read_csv(path).groupby("window"):
        columns = {
            f"W{number}": returns[row["symbol"]].loc[: row["date"]].dropna().to_numpy()[-row["window"] :]
            for number, row in enumerate(rows.to_dict("records"))
        }
        tables.append(pd.DataFrame(columns))
    return tables


def our_likelihoods(windows: pd.DataFrame, forecast: str, folder: Path) -> dict[str, float]:
    """Replays a market in which each stock's returns are one of the windows."""
    growth = pd.concat([0 * windows.head(1), windows]).add(1).cumprod()
    growth = growth.set_axis(pd.bdate_range("2001-01-01", periods=len(growth), name="date"))
    closes = pd.Series((100 * growth).rename_axis(columns="symbol").stack(), name="close")
    closes.reset_index().to_parquet(folder / "bars.parquet")
    (folder / "windows.toml").write_text(
        f"data = {{ bars = 'bars.parquet', prices = 'adjusted' }}\n{forecast}\n"
        f"forecast.window = {len(windows)}\n"
        "output.tables = ['fits']\nportfolio.p.policy = 'equal'"
    )
    measure.run("replay", "-c", folder / "windows.toml", "--out", folder)
    fits = pd.read_parquet(folder / "fits.parquet")
    return dict(zip(fits["symbol"], fits["loglik"], strict=True))


def seconds_of_added_fits(bars: Path, forecast: str, folder: Path) -> float:
    """What more refits add to a replay's CPU time. That includes filtering each window, and no DCC."""
    usage = {}
    for refit_every in (10, 100_000):
        (folder / "timed.toml").write_text(
            f"data.bars = '{bars}'\n{forecast}\nforecast.refit_every = {refit_every}\n"
            "output.tables = ['daily']\n"
            "portfolio.p = { policy = 'ranked', signal = 'model', rebalance = 'monthly' }"
        )
        usage[refit_every] = measure.run(
            "replay", "-c", folder / "timed.toml", "--out", folder, "--threads", "1"
        )
    return usage[10].cpu_seconds - usage[100_000].cpu_seconds


def main() -> None:
    options = measure.parser(__doc__).parse_args()
    bars = options.data / "data/sp500.parquet"
    returns = measure.total_returns(pd.read_parquet(bars))
    returns.index = pd.to_datetime(returns.index)
    tables = reference_windows(returns, options.data / "reference/garch.csv")
    is_modelled = returns.iloc[1:].notna().rolling(486).sum() >= 243
    added_fits = int(is_modelled.iloc[495::10].to_numpy().sum())
    targets = {}
    for model, distribution in MODELS:
        forecast = f"forecast.model = '{model}'\nforecast.distribution = '{distribution}'"
        gains, arch_seconds = [], []
        with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
            our_seconds = seconds_of_added_fits(bars, forecast, Path(folder)) / added_fits
            for windows in tables:
                ours = our_likelihoods(windows, forecast, Path(folder))
                for name in windows.columns:
                    began = process_time()
                    theirs = arch_model(
                        100 * windows[name].to_numpy(),
                        mean="ar",
                        lags=1,
                        o=int(model == "gjr"),
                        dist="t" if distribution == "t" else "normal",
                        rescale=False,
                    ).fit(disp="off", show_warning=False)
                    arch_seconds.append(process_time() - began)
                    likelihood = theirs.loglikelihood + (len(windows) - 1) * math.log(100)
                    gains.append(ours.get(name, -math.inf) - likelihood)
        as_likely = sum(gain >= -0.01 for gain in gains)
        likelier = sum(gain > 0.01 for gain in gains)
        ratio = sum(arch_seconds) / len(arch_seconds) / our_seconds
        print(f"{model}, {distribution}: {1e3 * our_seconds:.3f} ms a fit, 1/{ratio:.0f} of arch's")
        print(f"  within 0.01 of arch, or higher, in {as_likely} of {len(gains)}; likelier in {likelier}")
        targets[f"{model}, {distribution}: as likely in 97%"] = as_likely >= 0.97 * len(gains)
        targets[f"{model}, {distribution}: 100 times as fast"] = ratio >= 100
    measure.verdict(targets)


if __name__ == "__main__":
    main()
