"""The Python package: fit_garch on 1,000 series against arch, and what rb.solve adds to a solve."""

import json
import math
from statistics import median
from time import perf_counter, process_time
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from threadpoolctl import threadpool_limits

import measure
import rebalancerd as rb

WINDOW, ROUNDS = 486, 4


def compare_fits(returns: pd.DataFrame) -> tuple[float, float]:
    """Gives the ratio of CPU times, and the share of arch's fits that ours match or beat, to 0.01."""
    ours, theirs, as_likely = [], 0.0, 0
    rb.fit_garch(returns)
    for part in range(ROUNDS):
        began = process_time()
        fits = rb.fit_garch(returns)
        ours.append(process_time() - began)
        for symbol in returns.columns[part::ROUNDS]:
            percent = 100 * returns[symbol].dropna().to_numpy()
            began = process_time()
            peer = arch_model(percent, mean="ar", lags=1, rescale=False).fit(disp="off", show_warning=False)
            theirs += process_time() - began
            in_our_units = peer.loglikelihood + (len(percent) - 1) * math.log(100)
            as_likely += fits["loglik"][symbol] >= in_our_units - 0.01
    print(f"fit_garch: {1e3 * median(ours):.1f} ms of CPU for {len(fits)} series; arch: {theirs:.1f} s")
    print(f"ratio {theirs / median(ours):.0f}; as likely, to 0.01, in {as_likely}")
    return theirs / median(ours), as_likely / len(fits)


def with_arrays(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: with_arrays(item) for key, item in value.items() if key != "symbols"}
    if isinstance(value, list):
        return [with_arrays(item) for item in value] if isinstance(value[0], dict) else np.array(value, float)
    return value


def added_seconds(problem: dict[str, Any]) -> float:
    added = []
    for _ in range(30):
        began = perf_counter()
        outcome = rb.solve(problem)
        added.append(perf_counter() - began - outcome["seconds"])
    return float(median(added))


def main() -> None:
    data = measure.parser(__doc__).parse_args().data
    with threadpool_limits(1):
        ratio, share = compare_fits(
            measure.total_returns(pd.read_parquet(data / "data/cn1000")).iloc[-WINDOW:]
        )
    added = {}
    for horizon in (1, 2, 5):
        problem = json.loads((data / f"reference/problems/long-short-h{horizon}.json").read_text())
        added[horizon] = added_seconds(with_arrays(problem))
        print(f"rb.solve adds {1e3 * added[horizon]:.2f} ms to 500 assets over {horizon} periods")
    measure.verdict(
        {
            "200 times as fast as arch": ratio >= 200,
            "as likely in 99% of the fits": share >= 0.99,
            "under 1 ms added": max(added.values()) < 1e-3,
        }
    )


if __name__ == "__main__":
    main()
