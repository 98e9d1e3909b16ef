"""`fast` on 2,000 actions of coverage: full sweeps against lazy ones."""

import numpy as np
from families import coverage
from scipy.sparse import csr_matrix

from robust_selection.problem.objectives.coverage import Coverage

KINDS = ("discs", "random subsets", "sparse interests", "heavy overlap")


def main() -> None:
    print("| coverage | picks | full: sets | rounds | lazy: sets | rounds | fewer sets by |")
    print("|---" * 7 + "|")
    for picks in (10, 20):
        for number, kind in enumerate(KINDS):
            costs = []
            for seed in range(1000 + number, 1012, len(KINDS)):
                problem = coverage(seed, actions=2000, picks=picks, targets=1000)
                seen = csr_matrix(problem.covers, dtype=float)
                weights = csr_matrix(np.rint(problem.table * 1024))  # whole numbers add up exactly
                problem.batched = Coverage(seen, weights, np.ones(len(problem.table)))
                full, lazy = (problem.solve(algorithm="fast", lazy=lazy) for lazy in (False, True))
                assert lazy.indices == full.indices
                costs.append((full.evaluations, full.rounds, lazy.evaluations, lazy.rounds))
            means = np.mean(costs, axis=0)
            cells = " | ".join(f"{mean:,.0f}" for mean in means)
            print(f"| {kind} | {picks} | {cells} | {means[0] / means[2]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
