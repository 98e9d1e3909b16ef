"""The default algorithm on 1,000 agents, 10,000 actions and 50 picks, beside the first release."""

import argparse

import numpy as np
from beside_release import Problem, compile_kernels, selections
from scipy.spatial.distance import cdist

KINDS = ("proximity", "additive", "saturating")
SIZES = ((1000, 10_000, 50), (100, 10_000, 50), (1000, 1000, 50), (100, 1000, 10))


def problem(kind: str, agents: int, actions: int, picks: int) -> Problem:
    rng = np.random.default_rng(1000)
    if kind == "additive":
        return Problem("sum", (rng.random((agents, actions)),), picks)
    apart = cdist(rng.uniform(0, 100, (agents, 2)), rng.uniform(0, 100, (actions, 2)))
    if kind == "proximity":
        return Problem("max", (np.exp(-apart / 20),), picks)
    return Problem("root", (np.exp(-apart / 5),), picks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--smaller", action="store_true", help="also a tenth of each number")
    arguments = parser.parse_args()
    compile_kernels()
    print(
        "| objective | size | CPU s | the release's | peak MB | the release's "
        "| value over the release's | bound over value |\n" + "|---" * 8 + "|"
    )
    for kind in arguments.kinds:
        for size in SIZES if arguments.smaller else SIZES[:1]:
            given = problem(kind, *size)
            (now,), (then,) = selections(given), selections(given, released=True)
            print(
                f"| {kind} | {' x '.join(f'{count:,}' for count in size)} | {now.cpu:.1f} "
                f"| {then.cpu:.1f} | {now.megabytes:.0f} | {then.megabytes:.0f} "
                f"| {now.value / then.value:.3f} | {now.bound / now.value:.3f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
