"""The proven optimum: ask whether any feasible set beats the best so far, until none does.

The cheapest means comes first: a search on what is already known, an LP, and only then the tree
or a MIP. Sets that the MIP overrates are cut off, as in Nemhauser and Wolsey's constraint
generation ("Maximizing submodular set functions", 1981).
"""

from contextlib import closing

import numpy as np

from robust_selection.problem.entities import Indices
from robust_selection.solvers.bounds.covering import bound_by_covering
from robust_selection.solvers.bounds.rows import RowSource
from robust_selection.solvers.bounds.tree import Tree
from robust_selection.solvers.exact.highs import Highs
from robust_selection.solvers.exact.programs import Programs
from robust_selection.solvers.refined import open_with_replies, run_pipeline
from robust_selection.solvers.search.guessing import whole_model
from robust_selection.solvers.search.leximin import serve_next_worst
from robust_selection.solvers.search.methods import Search
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.tuning import PROOF

# Half of the one part in a million that `optimal` promises. HiGHS's tolerances have the rest.
_MIP_TOLERANCE = 5e-7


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
        self._programs = Programs(state, highs, self._source)
        self._search = Search(state, whole_model(state))
        self._effort = PROOF.first_effort
        self._is_bounded = False

    def run(self) -> None:
        state, source = self._state, self._source
        # With no rows to go by, the MIP learns a constraint one forbidden set at a time.
        has_rows = state.constraint.rows_are_complete or state.constraint.is_matroid
        # While all agents seem of max type, their rows prove more, and sooner, than the pipeline.
        while state.has_gap and has_rows and source.presumed.all() and not state.oracle.faults:
            self._searched(state.best.selected)
            if state.has_gap:
                self._improve_or_prove()
        served = None
        if not (state.is_settled and source.presumed.all()):
            run_pipeline(self._search)
            served = state.best.selected
        tree, steps = Tree(state), 0
        while state.has_gap and not state.oracle.faults:
            steps += 1
            uses_tree, uses_mip = self._means(has_rows)
            if uses_tree:
                tree.search(PROOF.tree_queries * steps)
            if state.has_gap and uses_mip:
                self._improve_or_prove()
        tree.search(PROOF.queries_with_faults)
        if state.best.selected != served:
            serve_next_worst(self._search)

    def _means(self, has_rows: bool) -> tuple[bool, bool]:
        """Whether the tree is of use, and whether the MIP is."""
        state, source = self._state, self._source
        if not state.oracle.submodular.all():
            return True, False
        if has_rows and (state.required_cover or source.presumed.all()):
            return False, True
        is_loose = bool(source.overlapping.any()) or not has_rows
        # The MIP knows whole models only where nothing fails and nobody is set aside.
        return (is_loose, True) if state.criterion.is_plain else (True, not is_loose)

    def _searched(self, start: tuple[int, ...], hard_rows: int = 0) -> bool:
        """Whether a search that asks nothing finds a better set."""
        target = self._state.next_target
        if self._search.model:
            effort = self._effort * max(hard_rows / PROOF.hard_rows, 1) ** 2
            self._search.improve(min(effort, PROOF.most_effort), start=start)
        return self._state.best.value >= target

    def _improve_or_prove(self) -> None:
        """One step: a better set, a proof that there is none, or more rows."""
        state, programs = self._state, self._programs
        programs.aim_at(state.next_target)
        if programs.is_refuted_by_lp():
            self._declare(programs.witnesses)
            return
        if not self._searched(state.best.selected, programs.hard_rows):
            if programs.hard_rows > PROOF.new_rows:
                self._tighten_bound()
            self._settle()

    def _settle(self) -> None:
        """Have the MIP find a set that meets the rows, or show that there is none."""
        state, programs = self._state, self._programs
        while state.has_gap:
            selected, bound = programs.solve_mip()
            if selected is not None:
                state.consider(found := state.evaluate(selected))
            if bound <= state.best.value * (1 + _MIP_TOLERANCE):
                self._declare(programs.witnesses)
            if selected is None or bound <= state.best.value * (1 + _MIP_TOLERANCE):
                return
            if not programs.add_unmet_rows():
                self._source.rule_out(found, state.next_target)
                return
            # The search gave up too soon, and it costs far less than a MIP.
            self._effort = min(2 * self._effort, PROOF.most_effort)
            if self._searched(selected, programs.hard_rows):
                return

    def _tighten_bound(self) -> None:
        """Once, for the user who will not wait for the proof. Other fleets have the pipeline."""
        if not self._is_bounded and self._source.presumed.all():
            self._is_bounded = True
            bound_by_covering(self._state)

    def _declare(self, witnesses: Indices) -> None:
        """No set that reaches the programs' target is better than the best."""
        state = self._state
        bound = self._source.confirm(witnesses, self._programs.target)
        if bound is not None:
            state.declare_bound(np.maximum(bound, state.best.value))
            state.report()
