"""The proven optimum: ask whether any feasible set beats the best so far, until none does.

The cheapest means comes first: swaps on what is already known, an LP, and only then a search
tree through the team or a MIP.
"""

import numpy as np

from robust_selection.problem.entities import Indices
from robust_selection.solvers.exact.highs import Highs
from robust_selection.solvers.exact.programs import Programs, mark_violated_rows
from robust_selection.solvers.exact.row_search import RowSearch
from robust_selection.solvers.exact.rows import CoveringRows, CutStore, next_target
from robust_selection.solvers.exact.tree import SearchTree
from robust_selection.solvers.refined import refined, serve_next_worst
from robust_selection.solvers.search.predicted_moves import fitting_predictor
from robust_selection.solvers.state import SearchState

_MIP_TOLERANCE = 1e-6
_QUICK_STEPS = 120
_SHARES_PER_STEP = 2000  # the dearer the LP, the longer the swaps go on before it
_STEPS_PER_HARD_ROW = 8
_MOST_PATIENCE = 16
_LARGEST_TREE = 3_000_000  # nodes
_PARTS_OF_GAP = (0.02, 0.06, 0.2, 0.5)


def exact(state: SearchState) -> tuple[int, ...]:
    if state.constraint.most_picks:
        with Highs(state.stopper) as highs:
            _Proof(state, highs).run()
    return state.best.selected


class _Proof:
    def __init__(self, state: SearchState, highs: Highs) -> None:
        self._state = state
        self._cuts = CutStore(state)
        self._search = RowSearch(state)
        self._programs = Programs(state, highs)
        self._bounded = False
        self._patience = 1

    def run(self) -> None:
        state, cuts = self._state, self._cuts
        # While all agents seem of max type, their rows guide a search better than `refined` can.
        if cuts.presumed.all():
            state.evaluate(self._search.start_from(state.best.selected))
        while state.has_gap and cuts.presumed.all():
            self._improve_or_prove()
        if state.proven and cuts.presumed.all():
            serve_next_worst(state, fitting_predictor(state))
            return
        start = refined(state)
        self._search.start_from(start)
        steps = 0
        while state.has_gap:
            steps += 1
            # The tree shrinks as the best set improves, so it is sized up again, ever more rarely.
            if steps.bit_count() > 1 or not self._prove_by_tree():
                self._improve_or_prove()
        if state.best.selected != start:
            serve_next_worst(state, fitting_predictor(state))

    def _prove_by_tree(self) -> bool:
        tree = SearchTree(self._state)
        if not (self._cuts.has_overlaps and tree.is_smaller_than(_LARGEST_TREE)):
            return False
        tree.exhaust()
        self._state.declare_bound(self._state.best.value)
        return True

    def _improve_or_prove(self) -> None:
        """One step: a better set, a proof that there is none, or more cuts."""
        state = self._state
        demands = self._cuts.demands(next_target(state))
        steps = max(_QUICK_STEPS, demands.shares.size // _SHARES_PER_STEP)
        found = self._search.run(demands.shares, steps) or self._settle(demands)
        if found and state.evaluate(found).value < demands.target and state.has_gap:
            self._cuts.rule_out(found, demands.target)

    def _settle(self, demands: CoveringRows) -> tuple[int, ...] | None:
        """A set that meets the demands. If there is none, the best set is declared optimal."""
        state, search, programs = self._state, self._search, self._programs
        hard = search.hard_rows()
        relaxed = programs.relax(demands, hard)
        if relaxed.refuted:
            self._declare(state.best.value, demands, relaxed.support)
            return None
        if not self._bounded:
            self._bounded = True
            self._tighten_bound()
        worthwhile = programs.undominated(demands, relaxed.possible)
        steps = _STEPS_PER_HARD_ROW * int(hard.sum())
        while not (found := search.run(demands.shares, steps * self._patience, worthwhile)):
            hard |= search.hard_rows()
            searched = programs.search(demands, hard, relaxed.possible)
            if searched.selected is not None:
                # The swaps gave up too soon, and they cost far less than a MIP.
                self._patience = min(2 * self._patience, _MOST_PATIENCE)
                state.evaluate(searched.selected)
                search.start_from(searched.selected)
            value = state.best.value
            if searched.selected is None or searched.bound <= value * (1 + _MIP_TOLERANCE):
                self._declare(value, demands, np.union1d(relaxed.support, searched.support))
                return None
            if not mark_violated_rows(hard, demands.shares[list(searched.selected)].sum(axis=0)):
                return searched.selected
        return found

    def _tighten_bound(self) -> None:
        """Refute a higher target by LP, for the user who will not wait for the proof."""
        state = self._state
        value = state.best.value
        for part in _PARTS_OF_GAP:
            demands = self._cuts.demands(value + part * (state.bound - value))
            hard = np.zeros(demands.shares.shape[1], np.bool_)
            mark_violated_rows(hard, demands.shares[list(state.best.selected)].sum(axis=0))
            relaxed = self._programs.relax(demands, hard)
            if relaxed.refuted:
                self._declare(demands.target, demands, relaxed.support)
                return

    def _declare(self, bound: float, demands: CoveringRows, support: Indices) -> None:
        if self._cuts.confirm(demands, support):
            self._state.declare_bound(bound)
            self._state.report()
