"""The LP and the MIP that ask whether any feasible set meets the covering rows.

Rows are generated as they are violated, as for the p-center problem by Chen and Chen (2009).
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from robust_selection.problem.constraint import LP_SLACK, Row
from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.errors import SelectionFailed
from robust_selection.solvers.exact.highs import INFEASIBLE, OPTIMAL, Highs
from robust_selection.solvers.exact.rows import CoveringRows
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import as_set

_ROUNDING = 1e-10  # more than a sum of duals can be off by
_NEW_ROWS = 60  # an LP of fewer rows takes no less time
_RANK_PASSES = 20  # a matroid can have very many rows, and the MIP finds those that matter
_BLOCK = 1024  # sets compared at once, in a few MB
# Smaller coefficients are raised to this: HiGHS may take them for 0, and so refute too much.
_SMALLEST = 1e-5
# The MIP counts value in this part of the target, so that its absolute gap is a relative one.
_UNIT = 1e-3
# The swaps have already looked for a solution, so HiGHS's heuristics are wasted. Its presolve in
# SciPy 1.11 calls some feasible programs infeasible.
_MIP_OPTIONS = {"presolve": False} | {
    f"mip_heuristic_run_{name}": False
    for name in ("feasibility_jump", "rens", "rins", "root_reduced_cost")
}


@dataclass(frozen=True, eq=False)
class Relaxed:
    """Given the `support` rows, a set that reaches the target holds only `possible` actions."""

    refuted: bool
    support: Indices
    possible: Mask


@dataclass(frozen=True, eq=False)
class Searched:
    """Given the `support` rows, no set that reaches the target exceeds `bound`.

    `selected` meets those rows. It is None if no feasible set does.
    """

    selected: tuple[int, ...] | None
    bound: float
    support: Indices


class Programs:
    """Both programs start from a few hard rows, and add those that their solutions break."""

    def __init__(self, state: SearchState, highs: Highs) -> None:
        self._constraint = state.constraint
        self._stopper = state.stopper
        self._highs = highs
        self._usable = state.constraint.usable
        self._rank = sparse.csr_matrix((0, state.constraint.size))
        self._limits = np.zeros(0)
        self._add_rank_rows(state.constraint.rows())

    def relax(self, covering: CoveringRows, hard: Mask) -> Relaxed:
        """Try to refute the rows by the LP, adding to `hard` the rows that it needed."""
        rank_passes = 0
        while True:
            actions, rows = self._reduced(covering, self._usable, hard)
            x, weights, prices = self._lp(covering, actions, rows)
            support = rows[weights > 0]
            # Any weights give a valid bound, so this does not rest on the LP's accuracy.
            profits = covering.shares[:, support] @ weights[weights > 0] - self._rank.T @ prices
            most = prices @ self._limits + np.maximum(profits[self._usable], 0).sum()
            spare = most - weights.sum() * (1 - _ROUNDING)
            if spare < 0:
                return Relaxed(True, support, np.zeros_like(self._usable))
            used = np.flatnonzero(x)
            if mark_violated_rows(hard, x[used] @ covering.shares[used]):
                continue
            rank_passes += 1
            if rank_passes > _RANK_PASSES or not self._add_rank_rows(
                self._constraint.violated_rows(x)
            ):
                return Relaxed(False, support, self._usable & (profits >= -spare))

    def search(self, covering: CoveringRows, hard: Mask, possible: Mask) -> Searched:
        """Settle the hard rows by the MIP. With cuts, it seeks the set that they rate highest."""
        hard[len(covering.presumed) :] = True
        while True:
            actions, rows = self._reduced(covering, possible, hard)
            x, bound = self._mip(covering, actions, rows)
            if x is None:
                return Searched(None, covering.target, rows)
            if not self._add_rank_rows(self._constraint.violated_rows(x)):
                return Searched(as_set(np.flatnonzero(x)), bound, rows)

    def undominated(self, covering: CoveringRows, allowed: Mask) -> Mask:
        """The actions that no other can stand in for, as far as the rows so far tell."""
        actions, _ = self._reduced(covering, allowed, np.ones(covering.shares.shape[1], np.bool_))
        return np.isin(np.arange(len(allowed)), actions)

    def _add_rank_rows(self, rows: list[Row]) -> bool:
        if rows:
            starts = np.cumsum([0, *(len(row.members) for row in rows)])
            members, costs, limits = zip(*rows, strict=True)
            entries = np.concatenate(costs), np.concatenate(members), starts
            new = sparse.csr_matrix(entries, shape=(len(rows), self._constraint.size))
            self._rank = sparse.vstack([self._rank, new], format="csr")
            self._limits = np.append(self._limits, limits)
        return bool(rows)

    def _reduced(
        self, covering: CoveringRows, allowed: Mask, hard: Mask
    ) -> tuple[Indices, Indices]:
        """The actions and rows that are left when those that others make needless are dropped."""
        actions, rows = np.flatnonzero(allowed), np.flatnonzero(hard)
        while not len(covering.cuts.offsets):
            before = len(actions), len(rows)
            meets = covering.shares[actions][:, rows]
            needed = self._minimal(meets.T)
            rows, meets = rows[needed], meets[:, needed]
            # An action is needless if another misses no more rows and draws on no more budgets.
            draws = self._rank[:, actions].toarray().T > 0
            actions = actions[self._minimal(np.hstack([~meets, draws]))]
            if (len(actions), len(rows)) == before:
                break
        return actions, rows

    def _minimal(self, sets: Mask) -> Indices:
        """The sets that contain no other. Of equal ones, the first."""
        sizes = sets.sum(axis=1)
        order = np.argsort(sizes, kind="stable")
        members, sizes = sets[order].astype(np.float32), sizes[order].astype(np.float32)
        kept = np.ones(len(sets), np.bool_)
        for start in range(0, len(sets), _BLOCK):
            self._stopper.check()
            block = slice(start, start + _BLOCK)
            others = np.flatnonzero(kept[: block.stop])
            contains = members[block] @ members[others].T == sizes[others]
            # Each set contains itself, so it is minimal if that is the first one it contains.
            kept[block] = others[contains.argmax(axis=1)] == np.arange(len(sets))[block]
        return np.sort(order[kept])

    def _lp(self, covering: CoveringRows, actions: Indices, rows: Indices) -> tuple[Floats, ...]:
        """Meet the largest part of every row: the solution, and the duals of both kinds of row."""
        shares = sparse.csr_matrix(covering.shares[actions][:, rows].T, dtype=np.float64)
        matrix = sparse.bmat([[-shares, np.ones((len(rows), 1))], [self._rank[:, actions], None]])
        result = self._highs.solve(
            "linprog",
            matrix.nnz,
            c=np.append(np.zeros(len(actions)), -1),
            A_ub=matrix,
            b_ub=np.append(np.zeros(len(rows)), self._limits),
            bounds=np.array([(0, 1)] * len(actions) + [(0, np.inf)]),
            method="highs-ds",
            options={"presolve": False},
        )
        x, duals = np.zeros(self._constraint.size), np.zeros(matrix.shape[0])
        if result.status == OPTIMAL:
            x[actions], duals = result.x[:-1], np.maximum(-result.ineqlin.marginals, 0)
        return x, duals[: len(rows)], duals[len(rows) :]

    def _mip(
        self, covering: CoveringRows, actions: Indices, rows: Indices
    ) -> tuple[Floats | None, float]:
        """A solution and a bound. The last variable is the cuts' least excess over the target."""
        unit = _UNIT * covering.target
        shares = covering.shares[actions][:, rows].T.astype(np.float64)
        # Values count only up to twice the target, which keeps the coefficients in range.
        gains = np.minimum(covering.cuts.gains[actions].T, 2 * covering.target) / unit
        matrix = sparse.bmat(
            [
                [_lenient(shares), None],
                [_lenient(gains), -np.ones((len(gains), 1))],
                [-self._rank[:, actions], None],
            ],
            format="csc",
        )
        floors = np.ones(len(rows)), (covering.target - covering.cuts.offsets) / unit, -self._limits
        has_cuts = len(gains) > 0
        most = has_cuts / _UNIT
        # Without cuts any solution will do, but asking for few actions guides the branching.
        costs = np.append(np.full(len(actions), float(not has_cuts)), -1)
        result = self._highs.solve(
            "milp",
            matrix.nnz,
            c=costs,
            integrality=np.append(np.ones(len(actions)), 0),
            bounds=optimize.Bounds(0, np.append(np.ones(len(actions)), most)),
            constraints=optimize.LinearConstraint(matrix, np.concatenate(floors), np.inf),
            options={"mip_rel_gap": 0.0 if has_cuts else 1.0, **_MIP_OPTIONS},
        )
        if result.status == INFEASIBLE:
            return None, covering.target
        if result.status != OPTIMAL:
            raise SelectionFailed(f"HiGHS could not finish: {result.message}")
        x = np.zeros(self._constraint.size)
        x[actions] = result.x[:-1] > 0.5
        excess = -result.fun
        return x, covering.target + excess * unit if has_cuts and excess < most / 2 else np.inf


def mark_violated_rows(hard: Mask, cover: Floats) -> bool:
    """Mark as hard the least covered of the other unmet rows, if there are any."""
    unmet = np.flatnonzero(~hard & (cover < 1 - LP_SLACK))
    count = max(_NEW_ROWS, int(hard.sum()))
    hard[unmet[np.argsort(cover[unmet], kind="stable")[:count]]] = True
    return len(unmet) > 0


def _lenient(coefficients: Floats) -> sparse.csr_matrix:
    matrix = sparse.csr_matrix(coefficients)
    matrix.data = np.maximum(matrix.data, _SMALLEST)
    return matrix
