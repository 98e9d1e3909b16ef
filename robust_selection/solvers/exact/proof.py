"""The proven optimum: ask whether any feasible set beats the best so far, until none does.

The cheapest means comes first: swaps on what is already known, an LP, and only then a search
tree through the team or a MIP.
"""

import numpy as np

from robust_selection.problem.entities import Indices
from robust_selection.solvers.exact.highs import Highs
from robust_selection.solvers.exact.programs import Programs, take_in
from robust_selection.solvers.exact.row_search import RowSearch
from robust_selection.solvers.exact.rows import Demands, Evidence, next_target
from robust_selection.solvers.exact.tree import SearchTree
from robust_selection.solvers.refined import refined, serve_next_worst
from robust_selection.solvers.search.predicted_moves import fitting_model
from robust_selection.solvers.state import Inquiry

_MIP_TOLERANCE = 1e-6
_QUICK_STEPS = 120
_SHARES_PER_STEP = 2000  # the dearer the LP, the longer the swaps go on before it
_STEPS_PER_HARD_ROW = 8
_MOST_PATIENCE = 16
_LARGEST_TREE = 3_000_000  # nodes
_PARTS_OF_GAP = (0.02, 0.06, 0.2, 0.5)


def exact(inquiry: Inquiry) -> tuple[int, ...]:
    if inquiry.rank:
        with Highs(inquiry.stopper) as highs:
            _Proof(inquiry, highs).run()
    return inquiry.best.selected


class _Proof:
    def __init__(self, inquiry: Inquiry, highs: Highs) -> None:
        self._inquiry = inquiry
        self._evidence = Evidence(inquiry)
        self._search = RowSearch(inquiry)
        self._programs = Programs(inquiry, highs)
        self._bounded = False
        self._patience = 1

    def run(self) -> None:
        inquiry, evidence = self._inquiry, self._evidence
        # While all agents seem of max type, their rows guide a search better than `refined` can.
        if evidence.presumed.all():
            inquiry.evaluate(self._search.start_from(inquiry.best.selected))
        while inquiry.has_gap and evidence.presumed.all():
            self._improve_or_prove()
        if inquiry.proven and evidence.presumed.all():
            serve_next_worst(inquiry, fitting_model(inquiry))
            return
        start = refined(inquiry)
        self._search.start_from(start)
        steps = 0
        while inquiry.has_gap:
            steps += 1
            # The tree shrinks as the best set improves, so it is sized up again, ever more rarely.
            if steps.bit_count() > 1 or not self._prove_by_tree():
                self._improve_or_prove()
        if inquiry.best.selected != start:
            serve_next_worst(inquiry, fitting_model(inquiry))

    def _prove_by_tree(self) -> bool:
        tree = SearchTree(self._inquiry)
        if not (self._evidence.has_overlaps and tree.is_smaller_than(_LARGEST_TREE)):
            return False
        tree.exhaust()
        self._inquiry.declare_bound(self._inquiry.best.value)
        return True

    def _improve_or_prove(self) -> None:
        """One step: a better set, a proof that there is none, or more evidence."""
        inquiry = self._inquiry
        demands = self._evidence.demands(next_target(inquiry))
        steps = max(_QUICK_STEPS, demands.shares.size // _SHARES_PER_STEP)
        found = self._search.run(demands.shares, steps) or self._settle(demands)
        if found and inquiry.evaluate(found).value < demands.target and inquiry.has_gap:
            self._evidence.rule_out(found, demands.target)

    def _settle(self, demands: Demands) -> tuple[int, ...] | None:
        """A set that meets the demands. If there is none, the best set is declared optimal."""
        inquiry, search, programs = self._inquiry, self._search, self._programs
        hard = search.hard_rows()
        relaxed = programs.relax(demands, hard)
        if relaxed.refuted:
            self._declare(inquiry.best.value, demands, relaxed.support)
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
                inquiry.evaluate(searched.selected)
                search.start_from(searched.selected)
            value = inquiry.best.value
            if searched.selected is None or searched.bound <= value * (1 + _MIP_TOLERANCE):
                self._declare(value, demands, np.union1d(relaxed.support, searched.support))
                return None
            if not take_in(hard, demands.shares[list(searched.selected)].sum(axis=0)):
                return searched.selected
        return found

    def _tighten_bound(self) -> None:
        """Refute a higher target by LP, for the user who will not wait for the proof."""
        inquiry = self._inquiry
        value = inquiry.best.value
        for part in _PARTS_OF_GAP:
            demands = self._evidence.demands(value + part * (inquiry.bound - value))
            hard = np.zeros(demands.shares.shape[1], np.bool_)
            take_in(hard, demands.shares[list(inquiry.best.selected)].sum(axis=0))
            relaxed = self._programs.relax(demands, hard)
            if relaxed.refuted:
                self._declare(demands.target, demands, relaxed.support)
                return

    def _declare(self, bound: float, demands: Demands, support: Indices) -> None:
        if self._evidence.confirm(demands, support):
            self._inquiry.declare_bound(bound)
            self._inquiry.report()
