"""The proven optimum: ask whether any feasible set beats the best so far, until none does.

The cheapest means comes first: a search on what is already known, an LP, and only then a branch
and bound or a MIP. Sets that the MIP overrates are cut off, as in Nemhauser and Wolsey's
constraint generation ("Maximizing submodular set functions", 1981).
"""

from contextlib import closing

import numpy as np

from robust_selection.problem.entities import Indices, Mask
from robust_selection.problem.models import FleetModel
from robust_selection.solvers.bounds.branching import Branching
from robust_selection.solvers.bounds.covering import bound_by_covering
from robust_selection.solvers.criterion import target_above
from robust_selection.solvers.exact.highs import Highs
from robust_selection.solvers.exact.programs import Programs, mark_violated_rows
from robust_selection.solvers.exact.rows import CoveringRows, RowSource
from robust_selection.solvers.refined import open_with_replies, refined
from robust_selection.solvers.search.guessing import guessed_model, predicts, search_on_model
from robust_selection.solvers.search.leximin import serve_next_worst
from robust_selection.solvers.state import SearchState

# Half of the one part in a million that `optimal` promises. HiGHS's tolerances have the rest.
_MIP_TOLERANCE = 5e-7
_FIRST_EFFORT = 0.1  # of a default search: about the time of the LP that follows
_MOST_EFFORT = 2.0  # it doubles when the MIP finds a set that the search missed
_HARD_ROWS = 100  # beyond so many a MIP soon gets slow, so the search before it gets longer too
_TREE_ROUNDS = 16  # times the step's number, as each step's MIP takes longer than the last
_PROMISING = 0.8  # of a tree's gap, left by twice the work: about five doublings then close it


def exact(state: SearchState) -> tuple[int, ...]:
    if state.constraint.usable.any():
        with closing(Highs(state.stopper)) as highs:
            _Proof(state, highs).run()
    return state.best.selected


class _Proof:
    def __init__(self, state: SearchState, highs: Highs) -> None:
        open_with_replies(state)
        self._state = state
        self._source = RowSource(state)
        self._programs = Programs(state, highs)
        self._model: FleetModel | None = state.oracle.model or guessed_model(state)
        self._hard_agents = np.zeros(len(state.oracle.agents), np.bool_)
        self._effort, self._searches = _FIRST_EFFORT, 0
        self._bounded = False

    def run(self) -> None:
        state, source = self._state, self._source
        # With no rows to go by, the MIP learns a constraint one forbidden set at a time.
        has_rows = state.constraint.rows_are_complete or state.constraint.is_matroid
        # While all agents seem of max type, their rows prove more, and sooner, than `refined`.
        while state.has_gap and has_rows and source.presumed.all():
            self._search(state.best.selected)
            if state.has_gap:
                self._improve_or_prove()
        start = None if state.proven and source.presumed.all() else refined(state)
        tree, steps = Branching(state), 0
        while state.has_gap:
            steps += 1
            if source.has_overlaps or not has_rows:
                self._branch(tree, _TREE_ROUNDS * steps)
            if state.has_gap:
                self._improve_or_prove()
        if state.best.selected != start:
            serve_next_worst(state, self._model)

    def _search(self, start: tuple[int, ...], hard_rows: int = 0) -> bool:
        """Whether a search that asks nothing finds a better set."""
        state, target = self._state, target_above(self._state.best.value)
        if self._model and state.has_gap:
            self._searches += 1
            effort = min(self._effort * max(hard_rows / _HARD_ROWS, 1) ** 2, _MOST_EFFORT)
            found = search_on_model(state, self._model, start, effort, seed=self._searches)
            evaluated = state.evaluate(found.selected)
            state.consider(evaluated)
            if not predicts(self._model, evaluated):
                self._model = None
        return state.best.value >= target

    def _branch(self, tree: Branching, rounds: int) -> None:
        """Go on with the tree, for as long as it looks like ending."""
        state, gap = self._state, np.inf
        while rounds and state.has_gap:
            tree.advance(rounds)
            before, gap = gap, tree.bound - state.best.value
            if gap > _PROMISING * before:
                return
            rounds *= 1 if before == np.inf else 2

    def _improve_or_prove(self) -> None:
        """One step: a better set, a proof that there is none, or more rows."""
        state = self._state
        covering = self._source.rows(target_above(state.best.value))
        hard = self._hard_rows(covering)
        relaxed = self._programs.relax(covering, hard)
        if relaxed.refuted:
            self._declare(state.best.value, covering, relaxed.support)
        else:
            count = int(hard.sum())
            if count > _HARD_ROWS:
                self._tighten_bound()
            if not self._search(state.best.selected, count):
                self._settle(covering, hard, relaxed.possible, relaxed.support)
        self._hard_agents[covering.presumed] = hard[: len(covering.presumed)]

    def _hard_rows(self, covering: CoveringRows) -> Mask:
        """Those that were hard at a lower target, and those that the best set meets least."""
        hard = np.zeros(covering.shares.shape[1], np.bool_)
        hard[: len(covering.presumed)] = self._hard_agents[covering.presumed]
        mark_violated_rows(hard, covering.shares[list(self._state.best.selected)].sum(axis=0))
        return hard

    def _settle(self, covering: CoveringRows, hard: Mask, possible: Mask, support: Indices) -> None:
        """Have the MIP find a set that meets the rows, or show the best set to be optimal."""
        state, target = self._state, covering.target
        while state.has_gap:
            searched = self._programs.search(covering, hard, possible)
            selected = searched.selected
            if selected is not None:
                state.consider(state.evaluate(selected))
            value = state.best.value
            if searched.bound * target <= value * (1 + _MIP_TOLERANCE):
                self._declare(value, covering, np.union1d(support, searched.support))
                return
            if selected is None:
                return
            if not mark_violated_rows(hard, covering.shares[list(selected)].sum(axis=0)):
                if len(covering.cuts.offsets):
                    self._source.cut_off(selected, target_above(state.best.value))
                return
            # The search gave up too soon, and it costs far less than a MIP.
            self._effort = min(2 * self._effort, _MOST_EFFORT)
            if self._search(selected, int(hard.sum())):
                return

    def _tighten_bound(self) -> None:
        """Once, for the user who will not wait for the proof. Other fleets have `refined`."""
        if not self._bounded and self._source.presumed.all():
            self._bounded = True
            bound_by_covering(self._state, proof_only=False)

    def _declare(self, bound: float, covering: CoveringRows, support: Indices) -> None:
        if self._source.confirm(covering, support):
            self._state.declare_bound(bound)
            self._state.report()
