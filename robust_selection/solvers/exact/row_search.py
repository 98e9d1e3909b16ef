"""Searching for a feasible set that meets every covering row, without asking the team."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import as_set

_MET = 1 - 1e-12
_ENTRANTS_IF_BOOLEAN, _ENTRANTS = 64, 16
_LONGEST_REST = 3
_STEPS_PER_CHECK = 32


class RowSearch:
    """Swaps that each serve one unmet row. A row weighs more for every step that it stays unmet."""

    def __init__(self, state: SearchState) -> None:
        self._constraint = constraint = state.constraint
        self._singles = state.oracle.singles
        self._stopper = state.stopper
        self._random = np.random.default_rng(state.settings.seed % 2**64)
        self._usable = constraint.usable
        self._moved_at = np.zeros(constraint.size, np.intp)
        self._step = _LONGEST_REST
        self._weights = np.zeros(0)
        rows = constraint.rows()
        self._limits = np.array([row.limit for row in rows], np.intp)
        self._budgets = np.zeros((constraint.size, len(rows)), np.bool_)
        for row, (members, _, _) in enumerate(rows):
            self._budgets[members, row] = True
        self._chosen = np.zeros(0, np.intp)

    def start_from(self, selected: tuple[int, ...]) -> tuple[int, ...]:
        """Fill the set up, each time with the best action of the agent that it serves worst."""
        chosen = list(selected)
        served = self._singles[:, chosen].max(axis=1, initial=0)
        while (addable := self._constraint.addable(chosen)).any():
            worst = served.argmin()
            offers = np.where(addable, self._singles[worst], -1)
            action = int(offers.argmax())
            if offers[action] <= served[worst] < np.inf:
                served[worst] = np.inf
            else:
                chosen.append(action)
                served = np.maximum(served, self._singles[:, action])
        self._chosen = np.array(chosen, np.intp)
        return as_set(chosen)

    def hard_rows(self) -> Mask:
        """Those that were unmet at some step."""
        return self._weights > 1

    def run(
        self, shares: NDArray[Any], steps: int, allowed: Mask | None = None
    ) -> tuple[int, ...] | None:
        """Go on from where the search stands, bringing in only `allowed` actions."""
        if len(self._weights) != shares.shape[1]:
            self._weights = np.ones(shares.shape[1])
        chosen, weights = self._chosen, self._weights
        held = shares[chosen].astype(np.float64)
        cover = held.sum(axis=0)
        allowed = self._usable if allowed is None else allowed
        outside = allowed.copy()
        outside[chosen] = False
        for step in range(steps):
            unmet = (cover < _MET).nonzero()[0]
            if not len(unmet):
                return as_set(chosen)
            if step % _STEPS_PER_CHECK == 0:
                self._stopper.check()
            self._step += 1
            weights[unmet] += 1
            entrants, gains = self._entrants(shares, outside, unmet, cover)
            offered = shares[entrants]
            if shares.dtype == np.bool_:
                # A row that one member meets is lost with it, unless the entrant meets it too.
                lone = (cover == 1).nonzero()[0]
                at_stake = held.take(lone, axis=1) * weights[lone]
                costs = (~offered.take(lone, axis=1)).astype(float) @ at_stake.T - gains[:, None]
            else:
                lacking = 1 - cover + held
                costs = np.array([np.maximum(lacking - row, 0) @ weights for row in offered])
            if swap := self._best_swap(entrants, costs):
                entrant, place = swap
                left, chosen[place] = chosen[place], entrants[entrant]
                outside[left], outside[chosen[place]] = allowed[left], False
                self._moved_at[left] = self._moved_at[chosen[place]] = self._step
                cover += offered[entrant] - held[place]
                held[place] = offered[entrant]
        return None

    def _entrants(
        self, shares: NDArray[Any], outside: Mask, unmet: Indices, cover: Floats
    ) -> tuple[Indices, Floats]:
        """The actions that would do most, among those that help one unmet row drawn at random."""
        row = unmet[int(self._random.random() * len(unmet))]
        rested = self._moved_at < self._step - 1 - int(self._random.random() * _LONGEST_REST)
        helpers = (outside & rested & (shares[:, row] > 0)).nonzero()[0]
        useful = np.minimum(shares[helpers[:, None], unmet], 1 - cover[unmet])
        gains = useful @ self._weights[unmet]
        count = _ENTRANTS_IF_BOOLEAN if shares.dtype == np.bool_ else _ENTRANTS
        if len(helpers) <= count:
            return helpers, gains
        best = np.lexsort((self._moved_at[helpers], -gains))[:count]
        return helpers[best], gains[best]

    def _best_swap(self, entrants: Indices, costs: Floats) -> tuple[int, int] | None:
        """The cheapest feasible pair of an entrant and a member's place."""
        chosen = self._chosen
        if not costs.size:
            return None
        ages = self._moved_at[chosen]
        costs += (ages + self._moved_at[entrants][:, None]) * (1e-3 / self._step)
        if len(chosen) > 1:
            costs[:, ages == self._step - 1] = np.inf
        if len(self._limits) > 1:
            inside = self._budgets[chosen]
            full = inside.sum(axis=0) >= self._limits
            costs[self._budgets[entrants][:, full] @ ~inside[:, full].T] = np.inf
        while True:
            entrant, place = divmod(int(costs.argmin()), len(chosen))
            if costs[entrant, place] == np.inf:
                return None
            swapped = chosen.tolist()
            swapped[place] = int(entrants[entrant])
            if self._constraint.is_independent(swapped):
                return entrant, place
            costs[entrant, place] = np.inf
