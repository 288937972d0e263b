"""The structured solver against Clarabel, and how its time grows with the number of assets."""

import json
import subprocess
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import measure

PROBLEMS = ("long-short-h1", "long-short-h2", "long-short-h5")
ROUNDS = 7


def solve(path: Path, solver: str) -> dict[str, Any]:
    command: list[str | Path] = [measure.BINARY, "solve", path, "--solver", solver]
    outcome: dict[str, Any] = json.loads(subprocess.check_output(command))
    if outcome["status"] != "optimal":
        raise SystemExit(f"{path}: {solver} ended {outcome['status']}")
    return outcome


def take_turns(runs: list[tuple[Path, str]]) -> list[tuple[float, dict[str, Any]]]:
    """The median seconds and an outcome of each run. Turns make a busy machine slow them all alike."""
    rounds = [[solve(*run) for run in runs] for _ in range(ROUNDS)]
    return [(median(each["seconds"] for each in same), same[0]) for same in zip(*rounds, strict=True)]


def enlarge(problem: dict[str, Any], copies: int) -> dict[str, Any]:
    """The same kind of problem with more assets: copies of each, with its numbers varied by a tenth."""
    random = np.random.default_rng(copies)

    def repeat(values: Any, scale: float = 1.0) -> Any:
        if not isinstance(values, list):
            return values
        many = np.concatenate([values] * copies)
        return (scale * many * random.uniform(0.9, 1.1, many.shape)).tolist()

    # With these, a weight 1/copies as large meets the same impact and adds the same risk.
    scales = {"impact": copies**0.5, "specific": copies}
    periods = [
        {key: repeat(values, scales.get(key, 1)) for key, values in period.items()}
        for period in problem["periods"]
    ]
    return problem | {"weights": repeat(problem["weights"], 1 / copies), "periods": periods}


def main() -> None:
    folder = measure.parser(__doc__).parse_args().data / "reference/problems"
    ratios = []
    for name in PROBLEMS:
        path = folder / f"{name}.json"
        (fast, ours), (slow, theirs) = take_turns([(path, "structured"), (path, "conic")])
        ratios.append(slow / fast)
        print(
            f"{name}: structured {1e3 * fast:.2f} ms in {ours['iterations']} iterations, Clarabel "
            f"{1e3 * slow:.0f} ms in {theirs['iterations']}; ratio {slow / fast:.0f}; "
            f"objectives differ by {1e4 * abs(ours['objective'] - theirs['objective']):.0e} bp"
        )
    problem, sizes = json.loads((folder / "long-short-h2.json").read_text()), (1, 2, 4, 10)
    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(scratch, f"{copies}.json") for copies in sizes]
        for path, copies in zip(paths, sizes, strict=True):
            path.write_text(json.dumps(enlarge(problem, copies)))
        times = take_turns([(path, "structured") for path in paths])
    for copies, (seconds, outcome) in zip(sizes, times, strict=True):
        print(f"{500 * copies} assets: {1e3 * seconds:.1f} ms in {outcome['iterations']} iterations")
    power = np.log10(times[-1][0] / times[0][0])
    print(f"time grows as assets^{power:.2f}")
    measure.verdict({"150 times as fast as Clarabel": min(ratios) >= 150, "close to linear": power < 1.2})


if __name__ == "__main__":
    main()
