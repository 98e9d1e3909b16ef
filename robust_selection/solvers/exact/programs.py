"""The LP and the MIP that ask whether any feasible set meets the covering rows.

Rows are generated as they are violated, as for the p-center problem by Chen and Chen (2009).
Values count in parts of the target and costs in parts of the dearest, so HiGHS meets no huge or
tiny number. Wherever a coefficient is changed for its sake, more sets pass, never fewer.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from robust_selection.problem.constraint import LP_SLACK, Row
from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.solvers.bounds.limit_rows import LimitRows
from robust_selection.solvers.exact.dominance import undominated
from robust_selection.solvers.exact.highs import OPTIMAL, Highs, cost_matrix, gain_matrix
from robust_selection.solvers.exact.rows import CoveringRows, TargetRows, target_rows
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import as_set

_ROUNDING = 1e-10  # more than a sum of duals can be off by
_NEW_ROWS = 60  # an LP of fewer rows takes no less time
_LIMIT_PASSES = 8  # a constraint can have very many rows, and other means should get their turn
_MOST_PAIRS = 50_000  # of actions that exclude each other; more are added as they are broken
# The MIP counts value in this part of the target, so that its absolute gap is a relative one.
_UNIT = 1e-3


@dataclass(frozen=True, eq=False)
class Relaxed:
    """Given the `support` rows, a set that reaches the target holds only `possible` actions."""

    refuted: bool
    support: Indices
    possible: Mask


@dataclass(frozen=True, eq=False)
class Searched:
    """Given the `support` rows, no feasible set is worth more than `bound` times the target.

    `selected` is a feasible set that meets those rows, if one was found.
    """

    selected: tuple[int, ...] | None
    bound: float
    support: Indices


class Programs:
    """Both programs start from a few hard rows, and add those that their solutions break."""

    def __init__(self, state: SearchState, highs: Highs) -> None:
        self._state = state
        self._constraint = state.constraint
        self._highs = highs
        self._limits = LimitRows(state.constraint)

    def relax(self, covering: CoveringRows, hard: Mask) -> Relaxed:
        """Try to refute the rows by the LP, adding to `hard` the rows that it needed."""
        usable, passes = self._constraint.usable, 0
        while True:
            costs = cost_matrix(self._limits, self._constraint.size)
            actions, rows = self._reduced(covering, usable, hard, costs)
            x, weights, prices = self._lp(covering, actions, rows, costs)
            support = rows[weights > 0]
            # Any weights give a valid bound, so this does not rest on the LP's accuracy.
            profits = covering.shares[:, support] @ weights[weights > 0] - costs.T @ prices
            most = prices @ self._limits.limits + np.maximum(profits[usable], 0).sum()
            spare = most - weights.sum() * (1 - _ROUNDING)
            if spare < 0:
                return Relaxed(True, support, np.zeros_like(usable))
            used = np.flatnonzero(x)
            if mark_violated_rows(hard, x[used] @ covering.shares[used]):
                continue
            passes += 1
            if passes > _LIMIT_PASSES or not self._limits.add(self._constraint.violated_rows(x)):
                return Relaxed(False, support, usable & (profits >= -spare))

    def search(self, covering: CoveringRows, hard: Mask, possible: Mask) -> Searched:
        """Settle the hard rows by the MIP. With cuts, it seeks the set that they rate highest."""
        hard[len(covering.presumed) :] = True
        for _ in range(_LIMIT_PASSES):
            self._add_conflicts(np.flatnonzero(possible))
            costs = cost_matrix(self._limits, self._constraint.size)
            actions, rows = self._reduced(covering, possible, hard, costs)
            x, bound = self._mip(covering, actions, rows, costs)
            if x is None:
                break
            if self._constraint.is_independent(selected := as_set(np.flatnonzero(x))):
                return Searched(selected, bound, rows)
            # Within HiGHS's tolerance a set may seem to obey a row, but never the last of these.
            no_good = Row.at_most(np.flatnonzero(x), len(selected) - 1)
            self._limits.add([*self._constraint.violated_rows(x), no_good])
        return Searched(None, bound, rows)

    @cached_property
    def _targets(self) -> TargetRows:
        return target_rows(self._state)

    def _add_conflicts(self, actions: Indices) -> None:
        if (conflicts := self._constraint.conflicts()) is not None:
            pairs = sparse.triu(conflicts[actions][:, actions], format="coo")
            if pairs.nnz <= _MOST_PAIRS:
                ends = actions[np.column_stack([pairs.row, pairs.col])]
                self._limits.add(Row.at_most(pair, 1) for pair in ends)

    def _reduced(
        self, covering: CoveringRows, allowed: Mask, hard: Mask, costs: sparse.csr_matrix
    ) -> tuple[Indices, Indices]:
        actions, rows = np.flatnonzero(allowed), np.flatnonzero(hard)
        if len(covering.cuts.offsets):
            return actions, rows
        return undominated(covering.shares, costs, actions, rows, self._state.stopper)

    def _lp(
        self, covering: CoveringRows, actions: Indices, rows: Indices, costs: sparse.csr_matrix
    ) -> tuple[Floats, ...]:
        """Meet the largest part of every row: the solution, and the duals of both kinds of row."""
        shares = sparse.csr_matrix(covering.shares[actions][:, rows].T, dtype=np.float64)
        matrix = sparse.bmat([[-shares, np.ones((len(rows), 1))], [costs[:, actions], None]])
        result = self._highs.solve(
            "linprog",
            matrix.nnz,
            c=np.append(np.zeros(len(actions)), -1),
            A_ub=matrix,
            b_ub=np.append(np.zeros(len(rows)), self._limits.limits),
            bounds=np.array([(0, 1)] * len(actions) + [(0, np.inf)]),
            method="highs-ds",
            options={"presolve": False},
        )
        x, duals = np.zeros(self._constraint.size), np.zeros(matrix.shape[0])
        if result.status == OPTIMAL:
            x[actions], duals = result.x[:-1], np.maximum(-result.ineqlin.marginals, 0)
        return x, duals[: len(rows)], duals[len(rows) :]

    def _mip(
        self, covering: CoveringRows, actions: Indices, rows: Indices, costs: sparse.csr_matrix
    ) -> tuple[Floats | None, float]:
        """A solution, and a bound as a multiple of the target.

        The variables are the actions, the sightings that count for each target of a coverage
        model, and the least excess of an agent over the target.
        """
        target, cuts = covering.target, covering.cuts
        has_cuts = len(cuts.offsets) > 0
        targets = self._targets.below(target)
        worths = targets.worths.copy()
        worths.data = _in_units(worths.data, target)
        count = len(targets.needs)
        gains = _in_units(cuts.gains[actions].T, target)
        matrix = sparse.bmat(
            [
                [gain_matrix(covering.shares[actions][:, rows].T), None, None],
                [-costs[:, actions], None, None],
                [targets.sees[:, actions], -sparse.identity(count), None],
                [gain_matrix(gains), None, -np.ones((len(gains), 1))],
                [None, gain_matrix(worths), -np.ones((len(targets.offsets), 1))],
            ],
            format="csc",
        )
        deficits = _in_units(target - np.append(cuts.offsets, targets.offsets), target)
        floors = np.ones(len(rows)), -self._limits.limits, np.zeros(count), deficits
        most = has_cuts / _UNIT
        result = self._highs.mip(
            # Without cuts any solution will do, but asking for few actions guides the branching.
            np.repeat([float(not has_cuts), 0, -1], [len(actions), count, 1]),
            np.hstack([np.ones(len(actions)), targets.needs, most]),
            len(actions),
            matrix,
            np.concatenate(floors),
            gap=0.0 if has_cuts else 1.0,
        )
        if result is None:
            return None, 0.0
        x = np.zeros(self._constraint.size)
        x[actions] = result.x[: len(actions)] > 0.5
        excess = -result.fun
        return x, 1 + excess * _UNIT if has_cuts and excess < most / 2 else np.inf


def mark_violated_rows(hard: Mask, cover: Floats) -> bool:
    """Mark as hard the least covered of the other unmet rows, if there are any."""
    unmet = np.flatnonzero(~hard & (cover < 1 - LP_SLACK))
    count = max(_NEW_ROWS, int(hard.sum()))
    hard[unmet[np.argsort(cover[unmet], kind="stable")[:count]]] = True
    return len(unmet) > 0


def _in_units(values: Floats, target: float) -> Floats:
    """They count only up to twice the target, which keeps them in range."""
    return np.minimum(values, 2 * target) / target / _UNIT
