"""The proven optimum: ask whether any feasible set beats the best so far, until none does.

The cheapest means comes first: swaps on what is already known, an LP, and only then a search
tree through the team or a MIP.
"""

from contextlib import closing

import numpy as np

from robust_selection.problem.entities import Indices
from robust_selection.solvers.bounds.branching import Branching
from robust_selection.solvers.bounds.cutting_planes import next_target
from robust_selection.solvers.exact.highs import Highs
from robust_selection.solvers.exact.programs import Programs, mark_violated_rows
from robust_selection.solvers.exact.row_search import RowSearch
from robust_selection.solvers.exact.rows import CoveringRows, RowSource
from robust_selection.solvers.refined import refined, serve_next_worst
from robust_selection.solvers.search.predicted_moves import fitting_predictor
from robust_selection.solvers.state import SearchState

_MIP_TOLERANCE = 1e-6  # HiGHS's own
_QUICK_STEPS = 120  # about the time of the smallest LP
_SHARES_PER_STEP = 2000  # the dearer the LP, the longer the swaps go on before it
_STEPS_PER_HARD_ROW, _MOST_PATIENCE = 8, 16  # the swaps then cost less than the MIP they may spare
_TREE_ROUNDS = 16  # times the step's number, as each step's MIP takes longer than the last
_PARTS_OF_GAP = (0.02, 0.06, 0.2, 0.5)  # the lowest first, as the first refuted is declared


def exact(state: SearchState) -> tuple[int, ...]:
    if state.constraint.most_picks:
        with closing(Highs(state.stopper)) as highs:
            _Proof(state, highs).run()
    return state.best.selected


class _Proof:
    def __init__(self, state: SearchState, highs: Highs) -> None:
        self._state = state
        self._source = RowSource(state)
        self._search = RowSearch(state)
        self._programs = Programs(state, highs)
        self._bounded = False
        self._patience = 1

    def run(self) -> None:
        state, source = self._state, self._source
        # While all agents seem of max type, their rows guide a search better than `refined` can.
        if source.presumed.all():
            state.evaluate(self._search.start_from(state.best.selected))
        while state.has_gap and source.presumed.all():
            self._improve_or_prove()
        if state.proven and source.presumed.all():
            serve_next_worst(state, fitting_predictor(state))
            return
        start = refined(state)
        self._search.start_from(start)
        tree, steps = Branching(state), 0
        while state.has_gap:
            steps += 1
            if source.has_overlaps:
                tree.advance(_TREE_ROUNDS * steps)
            if state.has_gap:
                self._improve_or_prove()
        if state.best.selected != start:
            serve_next_worst(state, fitting_predictor(state))

    def _improve_or_prove(self) -> None:
        """One step: a better set, a proof that there is none, or more cuts."""
        state = self._state
        covering = self._source.rows(next_target(state))
        steps = max(_QUICK_STEPS, covering.shares.size // _SHARES_PER_STEP)
        found = self._search.run(covering.shares, steps) or self._settle(covering)
        if found and state.evaluate(found).value < covering.target and state.has_gap:
            self._source.cut_off(found, covering.target)

    def _settle(self, covering: CoveringRows) -> tuple[int, ...] | None:
        """A set that meets the covering. If there is none, the best set is declared optimal."""
        state, search, programs = self._state, self._search, self._programs
        hard = search.hard_rows()
        relaxed = programs.relax(covering, hard)
        if relaxed.refuted:
            self._declare(state.best.value, covering, relaxed.support)
            return None
        if not self._bounded:
            self._bounded = True
            self._tighten_bound()
        worthwhile = programs.undominated(covering, relaxed.possible)
        steps = _STEPS_PER_HARD_ROW * int(hard.sum())
        while not (found := search.run(covering.shares, steps * self._patience, worthwhile)):
            hard |= search.hard_rows()
            searched = programs.search(covering, hard, relaxed.possible)
            if searched.selected is not None:
                # The swaps gave up too soon, and they cost far less than a MIP.
                self._patience = min(2 * self._patience, _MOST_PATIENCE)
                state.evaluate(searched.selected)
                search.start_from(searched.selected)
            value = state.best.value
            if searched.selected is None or searched.bound <= value * (1 + _MIP_TOLERANCE):
                self._declare(value, covering, np.union1d(relaxed.support, searched.support))
                return None
            if not mark_violated_rows(hard, covering.shares[list(searched.selected)].sum(axis=0)):
                return searched.selected
        return found

    def _tighten_bound(self) -> None:
        """Refute a higher target by LP, for the user who will not wait for the proof."""
        state = self._state
        value = state.best.value
        for part in _PARTS_OF_GAP:
            covering = self._source.rows(value + part * (state.bound - value))
            hard = np.zeros(covering.shares.shape[1], np.bool_)
            mark_violated_rows(hard, covering.shares[list(state.best.selected)].sum(axis=0))
            relaxed = self._programs.relax(covering, hard)
            if relaxed.refuted:
                self._declare(covering.target, covering, relaxed.support)
                return

    def _declare(self, bound: float, covering: CoveringRows, support: Indices) -> None:
        if self._source.confirm(covering, support):
            self._state.declare_bound(bound)
            self._state.report()
