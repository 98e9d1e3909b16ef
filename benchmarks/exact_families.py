"""What a proof costs on the seeded families, and how much it adds to `refined`."""

import numpy as np
from families import additive, coverage, paper, proximity

SEEDS = range(1000, 1012)
TIME_LIMIT = 60


def main() -> None:
    print("| family | proven | median s | most s | median rounds | median sets | beat `refined` |")
    print("|---" * 7 + "|")
    for family in (paper, proximity, additive, coverage):
        problems = [family(seed) for seed in SEEDS]
        results = [p.solve(algorithm="exact", time_limit=TIME_LIMIT) for p in problems]
        better = sum(
            result.value > problem.solve().value * (1 + 1e-9)
            for result, problem in zip(results, problems, strict=True)
        )
        costs = np.array([(r.seconds, r.rounds, r.evaluations) for r in results])
        seconds, rounds, sets = np.median(costs, axis=0)
        print(
            f"| {family.__name__} | {sum(r.optimal for r in results)} of {len(results)} "
            f"| {seconds:.2f} | {costs[:, 0].max():.2f} | {rounds:.0f} | {sets:,.0f} | {better} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
