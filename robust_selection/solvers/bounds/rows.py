"""What a set must hold to assure the agents of a target: covering rows, and their refutation.

An answer about `B` bounds every set (Nemhauser and Wolsey, 1981). Let `c[e]` be the part of the
deficit `target - h(B)` that action `e` gains, at most 1. A set `T` that reaches the target after
any `k` failures has parts that add up to 1 without its `k` largest. If `m` is the largest of the
others, then `sum of c / (1 + k c) over T >= (k m + 1) / (1 + k m) = 1`, a linear row. Where the
parts are 0 or 1 it asks for `k + 1` actions, as the alpha-neighbour p-center problem does.

An outlier is one more column, which meets all the rows of its agent. A set may take `q` of those.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_selection.problem.constraint import Relaxation, highest
from robust_selection.problem.entities import Floats, Indices
from robust_selection.solvers.bounds.lagrangian import GRAINS, LagrangianBound, lagrangian_bound

# Shares are rounded up to whole grains. Only a share's own last bit can leave a met row below 1.
MET = GRAINS - 2
_LARGEST_DENSE = 300_000  # entries: smaller products take less time than importing SciPy
_SPARSE_SHARE = 0.2  # of entries that are not 0, above which a dense product is quicker


def shares_of(gains: Floats, deficits: Floats, failures: int | Indices) -> Floats:
    """`gains` has a row for each of `deficits`, which are above 0."""
    parts = np.clip(gains, 0, deficits[:, None]) / deficits[:, None]
    return parts / (1 + np.reshape(failures, (-1, 1)) * parts)


@dataclass(frozen=True, eq=False)
class Rows:
    """The `shares` of a set's actions add up to 1 in each row, but for the outliers' rows."""

    agents: Indices
    shares: Floats  # by row and action

    @classmethod
    def joined(cls, *parts: "Rows") -> "Rows":
        filled = [part for part in parts if len(part.agents)]
        if len(filled) == 1:
            return filled[0]
        return cls(np.hstack([p.agents for p in parts]), np.vstack([p.shares for p in parts]))

    def outlier_columns(self) -> Floats:
        return (self.agents[:, None] == np.unique(self.agents)).astype(float)

    def lagrangian(
        self,
        relaxation: Relaxation,
        outliers: int,
        steps: int,
        given: tuple[int, ...] = (),
        weights: Floats | None = None,
    ) -> LagrangianBound:
        """Seek weights by which no set that holds the `given` actions meets the rows' mean."""
        size = self.shares.shape[1]

        def with_outliers(scores: Floats) -> tuple[Indices, Floats]:
            places, shares = relaxation(scores[:size])
            aside = size + highest(scores[size:], outliers)
            return np.concatenate([places, aside]), np.append(shares, np.ones(len(aside)))

        columns = np.hstack([self.shares, self.outlier_columns()]) if outliers else self.shares
        offsets = np.ceil(self.shares[:, list(given)] * GRAINS).sum(axis=1)
        taking = with_outliers if outliers else relaxation
        return lagrangian_bound(offsets, _in_grains(columns), taking, steps, MET, weights)


def _in_grains(shares: Floats) -> Any:
    if shares.size <= _LARGEST_DENSE or np.count_nonzero(shares) > _SPARSE_SHARE * shares.size:
        return np.ceil(np.multiply(shares, GRAINS, order="F"))
    from scipy.sparse import csc_matrix

    return (csc_matrix(shares) * GRAINS).ceil()
