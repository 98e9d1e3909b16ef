"""What a set is worth to the fleet, given what it is worth to each agent."""

from dataclasses import dataclass

import numpy as np

from robust_selection.problem.entities import Floats

# Values closer than this, relatively, count as equal. It is far above the rounding of a sum.
TIE = 1e-9
_ROUNDING = 1e-13  # what two orders of adding the same values may differ by


@dataclass(frozen=True)
class Criterion:
    """The value of the worst-off agent."""

    def worth(self, values: Floats) -> float:
        return float(self.worths(values))

    def worths(self, values: Floats) -> Floats:
        """For each column of a table with a row for each agent."""
        return values.min(axis=0)

    def prefers(self, values: Floats, others: Floats) -> bool:
        """Better for the worst-off agent or, where that is a tie, the next worst, and so on."""
        if np.array_equal(values, others):
            return False
        ours, theirs = np.sort(values), np.sort(others)
        differing = np.flatnonzero(np.abs(ours - theirs) > _ROUNDING * theirs)
        return bool(len(differing) and ours[differing[0]] > theirs[differing[0]])
