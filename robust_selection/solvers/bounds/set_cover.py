"""A required value as a set cover, where the models make it one.

An agent that values only its best action needs one that has the value alone. An agent of coverage
that can spare none of its targets needs each of them seen. Each failure takes one more action.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robust_selection.problem.constraint import Constraint, Relaxation, mask_of
from robust_selection.problem.entities import Floats, Indices
from robust_selection.solvers.bounds.lagrangian import GRAINS, MET, lagrangian_bound
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.losses import PossibleLosses
from robust_selection.solvers.oracle.oracle import Oracle
from robust_selection.solvers.tuning import CHEAPEST


@dataclass(eq=False)
class SetCover:
    """A set with `needs` actions in each row gives each agent the level, or all that it can get."""

    sees: Any  # a sparse matrix of ones, by row and action
    needs: Indices
    has_targets: bool  # whether some rows are targets, and not agents
    is_necessary: bool  # whether no other set reaches the level
    _weights: Floats | None = field(default=None, repr=False)

    def is_refuted(self, relaxation: Relaxation) -> bool:
        """Whether the Lagrangian bound shows that no allowed set covers. Each call starts warm."""
        if not len(self.needs):
            return False
        grains = self.sees.multiply(np.ceil(GRAINS / self.needs)[:, None]).tocsc()
        steps = int(np.clip(CHEAPEST.cover_work // grains.nnz, *CHEAPEST.cover_steps))
        offsets = np.zeros(len(self.needs))
        found = lagrangian_bound(offsets, grains, relaxation, steps, MET, self._weights)
        self._weights = found.weights
        return found.bound <= MET


def set_cover(
    oracle: Oracle, constraint: Constraint, losses: PossibleLosses, level: float
) -> SetCover | None:
    """None unless the oracle's models make the level one."""
    from scipy import sparse

    from robust_selection.solvers.bounds.target_rows import target_rows

    failures = losses.failures
    installed = mask_of(oracle.size, losses.installed)
    present = constraint.usable | installed
    targets = target_rows(oracle)
    if len(targets.offsets) + oracle.is_max.sum() < len(oracle.agents):
        return None
    targets = targets.below(level)
    seers = targets.sees @ present.astype(float)
    most = targets.offsets + targets.worths @ np.minimum(seers, targets.needs)
    for agent, worths in enumerate(np.split(targets.worths.data, targets.worths.indptr[1:-1])):
        if len(most) and most[agent] - worths.min(initial=np.inf) >= level * (1 - TIE):
            return None

    rows = np.flatnonzero(oracle.is_max & (oracle.empty < level))
    singles = np.where(present, oracle.singles[rows], 0)
    place = min(failures + 1, oracle.size)
    levels = np.minimum(np.partition(singles, -place, axis=1)[:, -place], level)
    passing = (singles >= levels[:, None]) & (singles > oracle.empty[rows, None])

    sees = sparse.vstack([sparse.csr_matrix(passing, dtype=float), targets.sees], "csr")
    wanted = np.append(np.ones(len(rows)), targets.needs) + failures
    needs = np.minimum(wanted, sees @ present.astype(float))
    # With failures, a target that cannot be made safe may hide that others are not safe either.
    is_necessary = not failures or bool((needs == wanted).all())
    needs -= sees @ installed.astype(float)
    sees = sees[np.flatnonzero(needs > 0)].multiply(constraint.usable[None]).tocsr()
    sees.eliminate_zeros()
    return SetCover(sees, needs[needs > 0].astype(np.intp), len(targets.needs) > 0, is_necessary)
