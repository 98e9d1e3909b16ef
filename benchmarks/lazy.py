"""`fast` on 2,000 actions of coverage: full sweeps against lazy ones, and the floor of laziness."""

import math

import numpy as np
from scipy.sparse import csr_matrix
from support.problem_families import Problem, coverage

from robust_selection.problem.objectives.coverage import Coverage
from robust_selection.solvers.result import Result
from robust_selection.solvers.settings import Settings

KINDS = ("discs", "random subsets", "sparse interests", "heavy overlap")


def floor(problem: Problem, answer: Result) -> int:
    """The fewest sets that single out each pick of the answer, if old gains are the only bounds.

    It is told the last accepted gamma and every pick beforehand. Besides the single actions it
    pays only for the picks, and for each action that its agents' old gains put ahead of a pick.
    Asking any earlier would leave a looser bound, so no other order of questions costs less.
    """
    gamma = max(step.gamma for step in answer.steps if step.accepted)
    actions = np.arange(problem.matroid.size)
    values, singles = problem.batched.evaluate((), actions)
    first = np.minimum(singles, gamma).sum(axis=0).max()
    old, sets = singles.copy(), len(actions)
    selected: list[int] = []
    sweep, pick = 0.0, -1
    while len(selected) < len(answer.indices):
        rest = np.delete(actions, selected)
        values, extended = problem.batched.evaluate(tuple(sorted(selected)), rest)
        gains = extended - values[:, None]
        capped = np.minimum([gains, old[:, rest]], np.maximum(gamma - values, 0)[:, None])
        shares = capped.sum(axis=1) / first + 1e-12
        sweeps = np.ceil(-np.log(shares) / math.log1p(Settings().delta))
        sweeps = np.maximum(sweeps, sweep + (rest < pick))
        turn, hoped = sweeps * len(actions) + rest
        asked = hoped <= turn.min()
        old[:, rest[asked]] = gains[:, asked]
        sets += int(asked.sum()) if selected else 0
        sweep, pick = sweeps[0, turn.argmin()], int(rest[turn.argmin()])
        selected.append(pick)
    assert tuple(sorted(selected)) == answer.indices
    return sets


def main() -> None:
    print(
        "| coverage | picks | full: sets | rounds | lazy: sets | rounds | fewer sets by "
        "| floor: sets | fewer by |\n" + "|---" * 9 + "|"
    )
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
                least = floor(problem, full)
                costs.append((full.evaluations, full.rounds, lazy.evaluations, lazy.rounds, least))
            *means, least = np.mean(costs, axis=0)
            cells = " | ".join(f"{mean:,.0f}" for mean in means)
            print(
                f"| {kind} | {picks} | {cells} | {means[0] / means[2]:.1f} "
                f"| {least:,.0f} | {means[0] / least:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
