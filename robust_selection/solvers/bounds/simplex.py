"""The dual simplex method (Lemke, 1954) on a dense tableau, for an LP that grows row by row.

It has steepest-edge pricing (Forrest and Goldfarb, 1992), a ratio test that flips bounds, and
costs that are perturbed where it stalls. The tableau holds only the promising columns, and adds
others when they would pay (sifting).

SciPy's HiGHS is not used here: it cannot go on from its last basis when rows are added, and each
version of it ends at another vertex, which would give a replay another bound.
"""

import numpy as np

from robust_selection.problem.constraint import highest
from robust_selection.problem.entities import Floats

_FEASIBLE = 1e-9  # rows have entries of about 1, and many pivots leave less error than this
_LEAST_PIVOT = 1e-7  # a smaller one is more likely rounding than a real entry
_TIE_BREAK = 1e-12  # added to each reduced cost, so that the largest pivot wins among equals
# Where one agent can gain no more, nearly all reduced costs are 0 and the pivots wander. After so
# many in a row that gain nothing, the costs are shifted apart, by far less than a bound's gap.
_MOST_DEGENERATE, _SHIFT = 50, 1e-7
_GOLDEN = 0.6180339887498949  # its multiples spread evenly, with no random generator
_PIVOT_OVERHEAD = 50_000  # NumPy's calls in a pivot take as long as updating so many entries
_COLUMNS = 150  # added at a time, and kept in reserve: enough that the same ones do not come and go
_ROUNDING = 1e-15  # for each term of a sum


class Simplex:
    """Maximises the last of `size` variables between 0 and 1. Zero must obey every row.

    Variables are numbered from 0, and the rows' slacks after them. A basic variable falls by
    `tableau[row, column]` for each unit by which that column's nonbasic variable rises.
    """

    def __init__(self, size: int) -> None:
        self.work = 0  # in entries updated
        self._size = self._next_slack = size
        self._degenerate = 0  # pivots in a row
        self._rows: dict[int, tuple[Floats, float]] = {}
        self._tableau = np.zeros((0, 1))
        self._basic, self._values = np.zeros(0, np.intp), np.zeros(0)
        self._nonbasic, self._reduced_costs = np.array([size - 1]), np.ones(1)
        self._directions = -np.ones(1)  # 1 at the lower bound, -1 at the upper

    def solution(self) -> Floats:
        x, is_variable = np.zeros(self._size), self._basic < self._size
        x[self._nonbasic[self._directions < 0]] = 1
        x[self._basic[is_variable]] = self._values[is_variable]
        return x

    def add_violated(self, rows: Floats, limits: Floats) -> int:
        """Add those of `rows @ x <= limits` that the solution breaks, and count them."""
        slacks = limits - (rows * self.solution()).sum(axis=1)
        broken = slacks < -10 * _FEASIBLE
        rows, slacks = rows[broken], slacks[broken]
        new = np.where(self._nonbasic < self._size, rows.take(self._nonbasic, 1, mode="clip"), 0)
        for place in np.flatnonzero(self._basic < self._size):
            new -= rows[:, self._basic[place], None] * self._tableau[place]
            self.work += new.size
        numbers = self._next_slack + np.arange(len(rows))
        self._next_slack += len(rows)
        self._rows.update(
            zip(numbers.tolist(), zip(rows, limits[broken], strict=True), strict=True)
        )
        self._tableau = np.vstack([self._tableau, new])
        self._basic = np.append(self._basic, numbers)
        self._values = np.append(self._values, slacks)
        return len(rows)

    def trim(self, spared: int) -> None:
        """Forget poor columns, and all slack rows but the `spared` that are nearest to binding."""
        slack = np.flatnonzero(self._basic >= self._size)
        dropped = slack[np.argsort(self._values[slack], kind="stable")[spared:]]
        for number in self._basic[dropped].tolist():
            del self._rows[number]
        self._tableau = np.delete(self._tableau, dropped, axis=0)
        self._basic, self._values = (
            np.delete(self._basic, dropped),
            np.delete(self._values, dropped),
        )

        idle = np.flatnonzero((self._nonbasic < self._size) & (self._directions > 0))
        poor = idle[np.argsort(-self._reduced_costs[idle], kind="stable")[_COLUMNS:]]
        self._tableau = np.ascontiguousarray(np.delete(self._tableau, poor, axis=1))
        self._nonbasic, self._reduced_costs, self._directions = (
            np.delete(each, poor)
            for each in (self._nonbasic, self._reduced_costs, self._directions)
        )

    def improve(self, work: float) -> bool:
        """Pivot for about so much work. True if the LP is then solved, as far as it can be."""
        end = self.work + work
        while self.work < end:
            above = np.where(self._basic < self._size, self._values - 1, 0)
            excess = np.maximum(-self._values, above)
            broken = (excess > _FEASIBLE).nonzero()[0]
            if not len(broken):
                if self._add_columns():
                    continue
                return True
            lengths = 1 + np.square(self._tableau[broken]).sum(axis=1)
            row = broken[(np.square(excess[broken]) / lengths).argmax()]
            self.work += self._tableau.size + _PIVOT_OVERHEAD
            if not self._pivot(row, excess[row]):
                return True
            if self._degenerate >= _MOST_DEGENERATE:
                self._degenerate = 0
                shifts = _SHIFT * (1 + self._nonbasic * _GOLDEN % 1)
                self._reduced_costs -= self._directions * shifts
        return False

    def bound(self) -> float:
        """No solution is higher. It follows from the rows as given, however wrong the tableau."""
        prices, limits, profits = self._priced()
        bound = (prices * limits).sum() + np.maximum(profits, 0).sum()
        bound += _ROUNDING * (self._size + len(prices)) * (bound + prices.sum())
        return float(bound) if bound < 1 else 1.0

    def _priced(self) -> tuple[Floats, Floats, Floats]:
        """The prices and limits of the binding rows, and each variable's profit at these prices."""
        priced = np.flatnonzero((self._nonbasic >= self._size) & (self._reduced_costs < 0))
        prices, limits = -self._reduced_costs[priced], np.zeros(len(priced))
        profits = np.zeros(self._size)
        profits[-1] = 1
        for place, number in enumerate(self._nonbasic[priced].tolist()):
            row, limits[place] = self._rows[number]
            profits -= prices[place] * row
        self.work += len(prices) * self._size
        return prices, limits, profits

    def _add_columns(self) -> bool:
        """If one outside the tableau would pay, add the best. Those that pay start at 1."""
        profits, held = self._priced()[2], np.append(self._basic, self._nonbasic)
        outside = np.delete(np.arange(self._size), held[held < self._size])
        best = outside[highest(profits[outside], _COLUMNS)]
        pays = profits[best] > _TIE_BREAK
        if not pays.any():
            return False
        new = np.zeros((len(self._basic), len(best)))
        for row in np.flatnonzero(self._basic >= self._size):
            new[row] = self._rows[self._basic[row]][0][best]
        for column in np.flatnonzero(self._nonbasic >= self._size):
            new += self._tableau[:, column, None] * self._rows[self._nonbasic[column]][0][best]
            self.work += new.size
        self._values -= new[:, pays].sum(axis=1)
        self._tableau = np.hstack([self._tableau, new])
        self._nonbasic = np.append(self._nonbasic, best)
        self._reduced_costs = np.append(self._reduced_costs, profits[best])
        self._directions = np.append(self._directions, np.where(pays, -1, 1))
        return True

    def _pivot(self, row: int, excess: float) -> bool:
        tableau, directions, costs = self._tableau, self._directions, self._reduced_costs
        is_above = self._values[row] > 0
        relief = tableau[row] * (directions if is_above else -directions)
        columns = (relief > _LEAST_PIVOT).nonzero()[0]
        if not len(columns):
            return False
        losses = np.maximum(-costs[columns] * directions[columns], 0) + _TIE_BREAK
        columns = columns[(losses / relief[columns]).argsort(kind="stable")]
        # The cheapest columns go to their other bound, for as long as that is not enough.
        reach = np.where(self._nonbasic < self._size, relief, np.inf)[columns].cumsum()
        count = min(int(reach.searchsorted(excess)), len(columns) - 1)
        flipped, column = columns[:count], columns[count]
        if count:
            self._values -= (tableau[:, flipped] * directions[flipped]).sum(axis=1)
            directions[flipped] *= -1
        pivot, entering = tableau[row, column], tableau[:, column].copy()
        step = (self._values[row] - is_above) / pivot
        self._values -= entering * step
        self._values[row] = step + (directions[column] < 0)
        tableau[:, column], tableau[row, column] = 0, 1
        tableau[row] /= pivot
        entering[row] = 0
        tableau -= entering[:, None] * tableau[row]
        cost, costs[column] = costs[column], 0
        costs -= cost * tableau[row]
        self._degenerate = self._degenerate + 1 if abs(cost) < _FEASIBLE else 0
        directions[column] = -1 if is_above else 1
        self._basic[row], self._nonbasic[column] = self._nonbasic[column], self._basic[row]
        return True
