"""What a set is worth to the fleet, given what it is worth to each agent."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.solvers.oracle.cache import CachedAnswer, column_blocks, take_columns

# Values closer than this, relatively, count as equal. It is far above the rounding of a sum.
TIE = 1e-9
ROUNDING = 1e-13  # what two orders of adding the same values may differ by
_WATCHED_AGENTS = 16  # a column's minimum is sought among so many of the worst off first


@dataclass(frozen=True)
class Criterion:
    """The value of the worst-off agent, once the `outlier_agents` worst are set aside.

    There must be more agents than that. An agent's value is what it keeps after the loss of the
    `failed_actions` that hurts it most.
    """

    failed_actions: int = 0
    outlier_agents: int = 0

    @property
    def is_plain(self) -> bool:
        return not (self.failed_actions or self.outlier_agents)

    def worth(self, values: Floats) -> float:
        return float(self.worths(values))

    def worths(self, values: Floats) -> Floats:
        """For each column of a table with a row for each agent."""
        if not self.outlier_agents:
            return values.min(axis=0)
        return np.partition(values, self.outlier_agents, axis=0)[self.outlier_agents]

    def contenders(
        self, answer: CachedAnswer, constraint: Constraint, floor: float
    ) -> Iterator[int]:
        """0 for a feasible base, and then the number from 1 of its best feasible extension.

        Nothing, where no set of the answer is worth the floor.
        """
        base, values, extended = answer.base, answer.values, answer.extended
        worths = self._leading_worths(extended, values, np.ones(extended.shape[1], bool))
        highest = worths.max(initial=-np.inf)
        if max(self.worth(values), highest) < floor or not constraint.is_independent(base):
            return
        yield 0
        if highest < floor:
            return
        # A user's test is slow, and the best column nearly always fits.
        column = _best_column(extended, worths)
        if not constraint.fitting(base, answer.candidates[[column]])[0]:
            feasible = worths >= floor
            feasible[feasible] = constraint.fitting(base, answer.candidates[feasible])
            worths = self._leading_worths(extended, values, feasible)
            if worths.max() < floor:
                return
            column = _best_column(extended, worths)
        yield 1 + column

    def _leading_worths(self, extended: Floats, values: Floats, among: Mask) -> Floats:
        """`worths`, of which only the highest `among` these columns are sure to be exact.

        The agents with the lowest `values` nearly always settle it, so most others are never read.
        """
        count = _WATCHED_AGENTS + self.outlier_agents
        if len(values) <= 8 * count or not among.any():
            return np.where(among, self.worths(extended), -np.inf)
        watched = np.argpartition(values, count)[:count]
        worths = np.where(among, self.worths(extended.T[:, watched].T), -np.inf)
        rivals = np.flatnonzero(worths >= self.worths(extended[:, worths.argmax()]))
        for block in column_blocks(len(values), len(rivals)):
            worths[rivals[block]] = self.worths(take_columns(extended, rivals[block]))
        return worths

    def outliers(self, values: Floats) -> Indices:
        """The rows that are set aside, from the worst off. The earlier row wins a tie."""
        return np.argsort(values, kind="stable")[: self.outlier_agents]

    def prefers(self, values: Floats, others: Floats) -> bool:
        """Better for the worst-off agent or, where that is a tie, the next worst, and so on.

        The outliers come last, so that they get what is left over and nothing more.
        """
        if np.array_equal(values, others):
            return False
        ours, theirs = self.ranked(values), self.ranked(others)
        differing = np.flatnonzero(np.abs(ours - theirs) > ROUNDING * theirs)
        return bool(len(differing) and ours[differing[0]] > theirs[differing[0]])

    def ranked(self, values: Floats) -> Floats:
        """Each column's values in the order in which they count."""
        ascending = np.sort(values, axis=0)
        return np.roll(ascending, -self.outlier_agents, 0) if self.outlier_agents else ascending


def _best_column(extended: Floats, worths: Floats) -> int:
    """Of the columns of the highest worth, the one with the highest sum."""
    tied = np.flatnonzero(worths == worths.max())
    sums = (extended if len(tied) == len(worths) else take_columns(extended, tied)).sum(axis=0)
    return int(tied[sums.argmax()])


def target_above(value: float) -> float:
    """The least value that counts as better than this one."""
    return max(value * (1 + TIE), math.nextafter(value, math.inf))
