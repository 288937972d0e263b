"""Table 2 of Bailey, Borwein and López de Prado: how many of ten fitted curves succeed after the fit.

    python bailey-table-2.py BARS INDEX 2005,4,4 2007,6,4

Each period is its first year, the years fitted, and the years that follow. INDEX has dated closes.
"""

import argparse
import json
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

STEADY_RATES = [0.06, 0.08, 0.1, 0.12, 0.15, 0.18]
OTHER_RATES = [0.08, 0.1]  # of the stair-step and the sinusoidal curve


def successes(program: str, bars: str, index: str, period: str) -> Counter[str]:
    """Counts, by kind of weights, those that are not ruined and have a higher mean than the index."""
    start, fitted_years, later_years = map(int, period.split(","))
    last_fitted = start + fitted_years - 1
    with tempfile.TemporaryDirectory() as out:
        flags = [
            f"--index={index}",
            f"--rate={','.join(map(str, STEADY_RATES))}",
            f"--fit-until={last_fitted}-12-31",
            f"--set=data.start={start}-01-01",
            f"--set=data.end={last_fitted + later_years}-12-31",
            f"--out={out}",
        ]
        subprocess.run([program, "profile", bars, *flags], check=True, stdout=subprocess.DEVNULL)
        fits = json.loads(Path(out, "summary.json").read_text())["fits"]
    counts: Counter[str] = Counter()
    for fit in fits:
        if fit["curve"] == "steady" or fit["rate"] in OTHER_RATES:
            # A ruined portfolio has no Sharpe ratio.
            counts[fit["weights"]] += (fit["out_of_sample"].get("sharpe") or 0) > 0
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("bars")
    parser.add_argument("index")
    parser.add_argument("periods", nargs="+")
    parser.add_argument("--program", default="rebalancerd")
    arguments = parser.parse_args()
    for period in arguments.periods:
        print(period, dict(successes(arguments.program, arguments.bars, arguments.index, period)))


if __name__ == "__main__":
    main()
