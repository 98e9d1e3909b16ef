"""What a proof costs on the seeded families, and how much it adds to `refined`."""

import argparse
from collections.abc import Iterable

import numpy as np
from orlib import cpu_seconds
from support.problem_families import Problem, additive, coverage, mip_optimum, paper, proximity
from support.rule_families import KINDS, RULES, ruled

TIME_LIMIT = 60


def measure(name: str, problems: Iterable[tuple[Problem, float | None]]) -> None:
    """Each problem comes with its optimum by a direct MIP, or with None."""
    costs, proven, better = [], 0, 0
    for problem, optimum in problems:
        started = cpu_seconds()
        result = problem.solve(algorithm="exact", time_limit=TIME_LIMIT)
        costs.append((cpu_seconds() - started, result.rounds))
        proven += result.optimal
        better += result.value > problem.solve().value * (1 + 1e-9)
        if optimum is not None:
            assert result.upper_bound >= optimum * (1 - 1e-6)
            assert result.value <= optimum * (1 + 1e-5)
    (seconds, rounds), longest = np.median(costs, axis=0), max(costs)[0]
    print(
        f"| {name} | {proven} of {len(costs)} | {seconds:.2f} | {longest:.2f} | {rounds:.0f} "
        f"| {better} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=3, help="of each family")
    seeds = range(1000, 1000 + parser.parse_args().problems)
    print("| family | proven | median CPU s | most CPU s | median rounds | beat `refined` |")
    print("|---" * 6 + "|")
    for family in (paper, proximity, additive, coverage):
        measure(family.__name__, ((family(seed), None) for seed in seeds))
    for rule in RULES:
        cases = (ruled(rule, KINDS[seed % 3], seed, actions=40) for seed in seeds)
        measure(rule, ((c.problem, mip_optimum(c.problem, (c.matrix, c.limits))) for c in cases))


if __name__ == "__main__":
    main()
