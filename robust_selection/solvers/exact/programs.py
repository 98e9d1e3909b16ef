"""The LP and the MIP that ask whether any feasible set meets the covering rows.

Rows are generated as they are violated, as for the p-center problem by Chen and Chen (2009).
Values count in parts of the target and costs in parts of the dearest, so HiGHS meets no huge or
tiny number. Wherever a coefficient is changed for its sake, more sets pass, never fewer.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from robust_selection.problem.constraint import LP_SLACK, Row, highest, mask_of
from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.objectives.targets import weighted_sums
from robust_selection.solvers.bounds.limit_rows import LimitRows
from robust_selection.solvers.bounds.rows import RowSource
from robust_selection.solvers.bounds.target_rows import TargetRows, target_rows
from robust_selection.solvers.exact.dominance import undominated
from robust_selection.solvers.exact.highs import OPTIMAL, Highs, cost_matrix, gain_matrix
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import as_set
from robust_selection.solvers.tuning import PROOF

_ROUNDING = 1e-10  # more than a sum of duals can be off by
_LIMIT_PASSES = 8  # a constraint can have very many rows, and other means should get their turn
_MOST_PAIRS = 50_000  # of actions that exclude each other; more are added as they are broken
# The MIP counts value in this part of the target, so that its absolute gap is a relative one.
_UNIT = 1e-3


class Programs:
    """Both programs start from a few hard rows, and add those that their solutions break.

    Their columns are the actions and then, if there may be outliers, the agents.
    """

    def __init__(self, state: SearchState, highs: Highs, source: RowSource) -> None:
        self._state = state
        self._constraint = state.constraint
        self._highs = highs
        self._source = source
        self._limits = LimitRows(state.constraint)
        self._hard_agents = np.zeros(len(state.oracle.agents), np.bool_)

    def aim_at(self, target: float) -> None:
        """Start from the rows that were hard at a lower target, are unmet, or few actions meet."""
        rows = self._source.rows(target)
        self.target, self._agents = target, rows.agents
        self._shares = rows.columns(self._state.criterion.outlier_agents).T  # by column and row
        self._is_cut = ~self._source.presumed[rows.agents]
        self._hard = self._hard_agents[rows.agents] & ~self._is_cut
        self._needed = np.zeros(len(rows.agents), np.bool_)  # by what has been shown
        self._possible = np.ones(len(self._shares), np.bool_)  # in a set that meets the rows
        self._possible[: self._constraint.size] = self._constraint.usable
        self._solution = mask_of(len(self._shares), self._state.best.selected).astype(float)
        self.add_unmet_rows()
        count = PROOF.new_rows + PROOF.scarce_rows_per_pick * len(self._state.best.selected)
        self._hard[highest(-self._shares.sum(axis=0, dtype=np.float64), count)] = True

    @property
    def hard_rows(self) -> int:
        return int(self._hard.sum())

    @property
    def witnesses(self) -> Indices:
        """The agents on whose rows the programs' findings rest."""
        return self._agents[self._needed]

    def add_unmet_rows(self) -> bool:
        """Mark as hard the other rows that the last solution meets least, if any is unmet."""
        used = np.flatnonzero(self._solution)
        cover = weighted_sums(self._solution[used], self._shares[used])
        unmet = np.flatnonzero(~self._hard & (cover < 1 - LP_SLACK))
        least = unmet[
            np.argsort(cover[unmet], kind="stable")[: max(PROOF.new_rows, self.hard_rows)]
        ]
        self._hard[least] = self._hard_agents[self._agents[least]] = True
        return len(unmet) > 0

    def is_refuted_by_lp(self) -> bool:
        """If not, the LP still rules out the actions that no set which meets the rows can hold."""
        passes = 0
        while self._hard.any():
            costs, limits = self._costs()
            columns, rows = self._reduced(costs)
            weights, prices = self._lp(columns, rows, costs, limits)
            support, weights = rows[weights > 0], weights[weights > 0]
            # Any weights give a valid bound, so this does not rest on the LP's accuracy.
            profits = weighted_sums(weights, self._shares[:, support].T) - costs.T @ prices
            most = (prices * limits).sum() + np.maximum(profits[self._possible], 0).sum()
            spare = most - weights.sum() * (1 - _ROUNDING)
            if spare >= 0 and self.add_unmet_rows():
                continue
            passes += 1
            if spare < 0 or passes > _LIMIT_PASSES or not self._limits.add(self._broken_limits()):
                self._needed[support] = True
                self._possible &= profits >= -spare
                return bool(spare < 0)
        return False

    def solve_mip(self) -> tuple[tuple[int, ...] | None, float]:
        """A feasible set that meets the hard rows, if one is found, and a bound on all that do.

        With cuts and the plain criterion, it seeks the set that the cuts rate highest, unless
        only a required value is sought.
        """
        self._hard |= self._is_cut
        size = self._constraint.size
        for _ in range(_LIMIT_PASSES):
            self._add_conflicts(np.flatnonzero(self._possible[:size]))
            costs, limits = self._costs()
            columns, rows = self._reduced(costs)
            bound = self._mip(columns, rows, costs, limits)
            self._needed[rows] = True
            if bound is None:
                return None, 0.0
            chosen = np.flatnonzero(self._solution[:size])
            if self._constraint.is_independent(selected := as_set(chosen)):
                return selected, bound
            # Within HiGHS's tolerance a set may seem to obey a row, but never the last of these.
            self._limits.add([*self._broken_limits(), Row.at_most(chosen, len(chosen) - 1)])
        return None, np.inf if bound is None else bound

    @cached_property
    def _targets(self) -> TargetRows:
        return target_rows(self._state.oracle)

    def _add_conflicts(self, actions: Indices) -> None:
        if (conflicts := self._constraint.conflicts()) is not None:
            pairs = sparse.triu(conflicts[actions][:, actions], format="coo")
            if pairs.nnz <= _MOST_PAIRS:
                ends = actions[np.column_stack([pairs.row, pairs.col])]
                self._limits.add(Row.at_most(pair, 1) for pair in ends)

    def _broken_limits(self) -> list[Row]:
        return self._constraint.violated_rows(self._solution[: self._constraint.size])

    def _costs(self) -> tuple[sparse.csr_matrix, Floats]:
        """What each column takes of each limit, and the limits."""
        count, outliers = len(self._shares), self._state.criterion.outlier_agents
        costs = cost_matrix(self._limits, count)
        if not outliers:
            return costs, self._limits.limits
        set_aside = sparse.csr_matrix(np.arange(count) >= self._constraint.size, dtype=float)
        return sparse.vstack([costs, set_aside], "csr"), np.append(self._limits.limits, outliers)

    def _reduced(self, costs: sparse.csr_matrix) -> tuple[Indices, Indices]:
        columns, rows = np.flatnonzero(self._possible), np.flatnonzero(self._hard)
        if self._shares.dtype != np.bool_ or not len(rows):
            return columns, rows
        return undominated(self._shares, costs, columns, rows, self._state.stopper)

    def _lp(
        self, columns: Indices, rows: Indices, costs: sparse.csr_matrix, limits: Floats
    ) -> tuple[Floats, Floats]:
        """Meet the largest part of every row. Returns the duals of both kinds of row."""
        shares, paid = self._shares[columns][:, rows].T, costs[:, columns]
        # The last column is the part that is met.
        unmet = -sparse.csr_matrix(np.pad(shares, ((0, 0), (0, 1)), constant_values=1), dtype=float)
        unmet.data[unmet.indices == len(columns)] = 1
        paid.resize(len(limits), len(columns) + 1)
        matrix = sparse.vstack([unmet, paid], "csr")
        result = self._highs.solve(
            "linprog",
            matrix.nnz,
            c=np.append(np.zeros(len(columns)), -1),
            A_ub=matrix,
            b_ub=np.append(np.zeros(len(rows)), limits),
            bounds=np.array([(0, 1)] * len(columns) + [(0, np.inf)]),
            method="highs-ds",
            options={"presolve": False},
        )
        self._solution, duals = np.zeros(len(self._shares)), np.zeros(matrix.shape[0])
        if result.status == OPTIMAL:
            self._solution[columns], duals = result.x[:-1], np.maximum(-result.ineqlin.marginals, 0)
        return duals[: len(rows)], duals[len(rows) :]

    def _mip(
        self, columns: Indices, rows: Indices, costs: sparse.csr_matrix, limits: Floats
    ) -> float | None:
        """Find a solution. Returns a bound on its value, or None if there is none.

        The variables are the columns, the sightings that count for each target of a coverage
        model, and the least excess of an agent over the target.
        """
        target, count = self.target, len(columns)
        blocks = [[gain_matrix(self._shares[columns][:, rows].T)], [-costs[:, columns]]]
        floors = [np.ones(len(rows)), -limits]
        # Any solution will do, but asking for few actions guides the branching.
        objective, most = (columns < self._constraint.size).astype(float), np.ones(count)
        state = self._state
        cover = state.required_cover
        if state.required is not None:
            prices = np.append(state.prices.each, np.zeros(len(self._shares)))[columns]
            objective *= prices / (prices.max(initial=0) or 1)
        rates = state.criterion.is_plain and bool(self._is_cut.any())
        if cover and cover.has_targets:
            blocks, floors = (
                [[cover.sees[:, columns]], blocks[1]],
                [cover.needs.astype(float), -limits],
            )
            self._needed[:], rates = True, False
        if rates:
            cuts, targets = self._source.cuts(target), self._targets.below(target)
            worths, gains = targets.worths.copy(), _in_units(cuts.gains[columns].T, target)
            worths.data = _in_units(worths.data, target)
            sightings = len(targets.needs)
            blocks = [
                *([*block, None, None] for block in blocks),
                [targets.sees[:, columns], -sparse.identity(sightings), None],
                [gain_matrix(gains), None, -np.ones((len(gains), 1))],
                [None, gain_matrix(worths), -np.ones((len(targets.offsets), 1))],
            ]
            deficits = _in_units(target - np.append(cuts.offsets, targets.offsets), target)
            floors += [np.zeros(sightings), deficits]
            rates = state.required is None
            objective = np.hstack([objective * (not rates), np.zeros(sightings), -float(rates)])
            most = np.hstack([most, targets.needs, 1 / _UNIT])
        matrix = sparse.bmat(blocks, format="csc")
        result = self._highs.mip(
            objective, most, count, matrix, np.concatenate(floors), gap=0.0 if rates else 1.0
        )
        if result is None:
            return None
        self._solution = np.zeros(len(self._shares))
        self._solution[columns] = result.x[:count] > 0.5
        excess = -result.fun * _UNIT
        return target * (1 + excess) if rates and excess < 1 / 2 else np.inf


def _in_units(values: Floats, target: float) -> Floats:
    """They count only up to twice the target, which keeps them in range."""
    return np.minimum(values, 2 * target) / target / _UNIT
