"""The whole cn1000 heuristic replay, against the fits alone in arch, multigarch and multiarch."""

import math
import tempfile
from pathlib import Path
from statistics import median
from time import process_time

import multiarch
import multigarch
import pandas as pd
from arch import arch_model
from threadpoolctl import threadpool_limits

import measure

WINDOW = 486
ROUNDS = 3


def time_arch(returns: pd.DataFrame, fits: pd.DataFrame) -> tuple[float, int]:
    """The CPU seconds that arch takes over these fits, and in how many ours is as likely as its."""
    seconds, as_good = 0.0, 0
    for date, symbol, loglik in zip(fits["date"], fits["symbol"], fits["loglik"], strict=True):
        percent = 100 * returns[symbol].loc[:date].iloc[-WINDOW:].dropna().to_numpy()
        began = process_time()
        result = arch_model(percent, mean="ar", lags=1, rescale=False).fit(disp="off", show_warning=False)
        seconds += process_time() - began
        as_good += loglik >= result.loglikelihood + (len(percent) - 1) * math.log(100) - 0.01
    return seconds, as_good


def compare_with_the_others(returns: pd.DataFrame, fits: pd.DataFrame, seconds_a_fit: float) -> None:
    """Their means are constant, so their parameters are near ours, and not the same."""
    rows, market = [], returns.mean(axis=1)
    for fit in fits.to_dict("records"):
        pair = pd.DataFrame({"own": returns[fit["symbol"]], "market": market})
        pair = pair.loc[: fit["date"]].iloc[-WINDOW:].dropna()
        began = process_time()
        garch = multigarch.GARCH(mean="constant").fit(pair["own"].to_numpy())
        between = process_time()
        dcc = multiarch.DCC(pair).fit(se=None).corr_params
        gaps = abs(garch.alpha[0] - fit["alpha"]), abs(dcc[0] - fit["dcc_a"])
        rows.append((between - began, process_time() - between, *gaps))
    of_garch, of_dcc, alpha_gap, a_gap = (median(column) for column in zip(*rows, strict=True))
    print(f"the replay, for each pair of a GARCH and a DCC fit: {1e3 * seconds_a_fit:.3f} ms")
    print(f"multigarch, GARCH alone: {1e3 * of_garch:.2f} ms, {of_garch / seconds_a_fit:.0f} times that")
    print(
        f"multiarch, DCC with both GARCH fits: {1e3 * of_dcc:.1f} ms, {of_dcc / seconds_a_fit:.0f} times that"
    )
    print(
        f"median differences: alpha {alpha_gap:.4f} from multigarch's, DCC's a {a_gap:.4f} from multiarch's"
    )


def main() -> None:
    parser = measure.parser(__doc__)
    parser.add_argument("--sample", type=int, default=100, help="arch fits in each of three rounds")
    options = parser.parse_args()
    bars = options.data / "data/cn1000"
    returns = measure.total_returns(pd.read_parquet(bars))
    ours, alone, with_tables, theirs, as_good = [], [], [], [], 0
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        settings = Path(folder, "rebalancerd.toml")
        settings.write_text(f"data.bars = '{bars}'\nportfolio.core.max_weight = 0.05")
        replay: list[str | Path] = ["replay", "-c", settings, "--out", folder]
        two_tables = "--set=output.tables=['daily', 'fits']"
        # The runs take turns, so that a busy machine slows them all.
        for seed in range(ROUNDS):
            with_tables.append(measure.run(*replay).cpu_seconds)
            ours.append(measure.run(*replay, two_tables))
            alone.append(measure.run(*replay, two_tables, "--threads", "1").cpu_seconds)
            fits = pd.read_parquet(Path(folder, "fits.parquet"))
            assets = fits[fits["symbol"] != "@market"]
            if seed == 0:
                time_arch(returns, assets.head(3))
            seconds, good = time_arch(returns, assets.sample(options.sample, random_state=seed))
            theirs.append(seconds / options.sample)
            as_good += good
    cpu, peak = median(run.cpu_seconds for run in ours), max(run.peak_megabytes for run in ours)
    ratio = median(theirs) * len(fits) / cpu
    print(f"fits by status: {fits['status'].value_counts().to_dict()}")
    print(
        f"replay: {cpu:.2f} s of CPU, {median(run.wall_seconds for run in ours):.2f} s in all, {peak:.0f} MB"
    )
    print(f"arch: {1e3 * median(theirs):.1f} ms a fit, so {median(theirs) * len(fits):.0f} s for {len(fits)}")
    sampled = ROUNDS * options.sample
    print(f"our log-likelihood is within 0.01 of arch's, or higher, in {as_good} of {sampled} fits")
    tables_ratio = median(with_tables) / cpu
    print(f"with the default tables: {median(with_tables):.2f} s, {tables_ratio:.2f} times as long")
    print(f"ratio of CPU times: {ratio:.0f}; with --threads 1, {ratio * cpu / median(alone):.0f}")
    with threadpool_limits(1):
        compare_with_the_others(returns, assets.sample(options.sample, random_state=0), cpu / len(fits))
    measure.verdict(
        {
            "400 times as fast": ratio >= 400,
            "the default tables take at most 1.4 times as long": tables_ratio <= 1.4,
            "under 500 MB": peak < 500,
        }
    )


if __name__ == "__main__":
    main()
