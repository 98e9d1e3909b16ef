"""The value and the bound of `fast` and `refined`, as shares of the optimum that a MIP finds."""

import argparse
import ctypes
import os
import time

import numpy as np
from support.problem_families import (
    Problem,
    additive,
    coverage,
    mip_optimum,
    mixed,
    paper,
    proximity,
)
from support.rule_families import KINDS, RULES, ruled

FAMILIES = {family.__name__: family for family in (paper, proximity, additive, coverage, mixed)}
COUNTS = {"paper": 50, "proximity": 20, "additive": 9, "coverage": 4, "mixed": 6}
COUNTS |= dict.fromkeys(RULES, 18)
RUNS = {"`fast`": {"algorithm": "fast"}, "`refined`": {}, "`refined`, no models": {"models": False}}


def quiet_optimum(problem: Problem, rules: tuple | None) -> float:
    """HiGHS prints stray lines from C, whatever its options, and they would land in the table."""
    saved = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        return mip_optimum(problem, rules)
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def drawn(family: str, seed: int) -> tuple[Problem, tuple | None]:
    """A problem, and its rules as rows unless they are counts."""
    if family in FAMILIES:
        return FAMILIES[family](seed), None
    case = ruled(family, KINDS[seed % len(KINDS)], seed)
    return case.problem, (case.matrix, case.limits)


def measure(family: str, seeds: range) -> None:
    rows: dict[str, list[tuple[float, ...]]] = {name: [] for name in RUNS}
    for seed in seeds:
        problem, rules = drawn(family, seed)
        optimum = quiet_optimum(problem, rules)
        for algorithm, found in rows.items():
            started = time.process_time()
            result = problem.solve(**RUNS[algorithm])
            seconds = time.process_time() - started
            assert result.upper_bound >= optimum * (1 - 1e-9)
            shares = np.array([result.value, result.upper_bound]) / optimum if optimum else (1, 1)
            found.append((*shares, result.optimal, result.rounds, result.evaluations, seconds))
    for algorithm, found in rows.items():
        value, bound, proven, rounds, sets, seconds = np.transpose(found)
        print(
            f"| {family} | {len(seeds)} | {algorithm} | {value.mean():.4f} | {value.min():.3f} "
            f"| {bound.mean():.3f} | {bound.max():.3f} | {proven.mean():.0%} | {rounds.mean():.1f} "
            f"| {sets.mean():,.0f} | {seconds.mean():.3f} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=COUNTS, default=list(COUNTS))
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--count", type=int, help="problems in each family")
    arguments = parser.parse_args()
    print(
        "| family | problems | algorithm | mean value | worst value | mean bound | worst bound "
        "| proven | rounds | sets | CPU s |\n" + "|---" * 11 + "|",
        flush=True,
    )
    for family in arguments.families:
        count = arguments.count or COUNTS[family]
        measure(family, range(arguments.first_seed, arguments.first_seed + count))


if __name__ == "__main__":
    main()
