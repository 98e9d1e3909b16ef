"""Coverage with `redundancy` under a budget: the default's value as a share of HiGHS's.

Each problem has 10 agents and 400 sites on a plane. HiGHS is given the explicit model and a time
limit, so its set need not be the best.
"""

import argparse
import time

import numpy as np
from scipy import optimize, sparse

import robust_selection as rs

AGENTS, SITES, TARGETS = 10, 400, 600
FAMILIES = ("unrelated", "cheap_wins", "dear_wins", "two_classes")


def drawn(family: str, seed: int) -> tuple[np.ndarray, np.ndarray, rs.Budget, int]:
    """What each site sees, each agent's weights, the budget and the redundancy."""
    rng = np.random.default_rng([seed, FAMILIES.index(family)])
    sites, points, robots = (rng.uniform(0, 100, (count, 2)) for count in (SITES, TARGETS, AGENTS))
    power = rng.choice([1.0, 6.0], SITES, p=[0.8, 0.2]) * rng.uniform(0.8, 1.2, SITES)
    if family != "two_classes":
        power = rng.uniform(0.5, 4, SITES)
    costs = {"unrelated": rng.uniform(0.5, 4, SITES), "cheap_wins": power**1.4}
    costs = np.round(100 * costs.get(family, power**0.7))
    sees = np.linalg.norm(sites[:, None] - points, axis=2) < 10 * np.sqrt(power)[:, None]
    weights = (np.linalg.norm(robots[:, None] - points, axis=2) < 30).astype(float)
    budget = rs.Budget(costs, round(costs.mean() * rng.uniform(5, 20)))
    return sees, weights / weights.sum(axis=1, keepdims=True), budget, 2 + seed % 2


def by_highs(
    sees: np.ndarray, weights: np.ndarray, budget: rs.Budget, times: int, seconds: float
) -> tuple[float, float]:
    """The value of its set, and its bound."""
    matrix = sparse.bmat(
        [
            [-sparse.csr_matrix(sees.T, dtype=float), times * sparse.identity(TARGETS), None],
            [None, -sparse.csr_matrix(weights), np.ones((AGENTS, 1))],
            [budget.costs[None], None, None],
        ]
    )
    result = optimize.milp(
        np.append(np.zeros(SITES + TARGETS), -1),
        integrality=np.repeat([1, 0], [SITES, TARGETS + 1]),
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(
            matrix, -np.inf, np.append(np.zeros(TARGETS + AGENTS), budget.limit)
        ),
        options={"time_limit": seconds},
    )
    sightings = sees[result.x[:SITES] > 0.5].sum(axis=0)
    return (weights @ np.minimum(sightings, times) / times).min(), -result.mip_dual_bound


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 3), metavar=("FROM", "TO"))
    parser.add_argument("--seconds", type=float, default=20, help="for HiGHS")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=FAMILIES)
    arguments = parser.parse_args()
    print("| family | seed | sites | unspent | value | over HiGHS's | over its bound | CPU s |")
    print("|---" * 8 + "|")
    for family in arguments.families:
        for seed in range(*arguments.seeds):
            sees, weights, budget, times = drawn(family, seed)
            started = time.process_time()
            result = rs.select(rs.coverage(sees, weights, redundancy=times), budget)
            seconds = time.process_time() - started
            theirs, bound = by_highs(sees, weights, budget, times, arguments.seconds)
            left = result.unspent / budget.limit
            print(
                f"| {family} | {seed} | {len(result.selected)} | {left:.1%} "
                f"| {result.value:.4f} | {result.value / theirs:.3f} | {result.value / bound:.3f} "
                f"| {seconds:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
