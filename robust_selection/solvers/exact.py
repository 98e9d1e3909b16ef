"""The proven optimum: ask whether any feasible set beats the best so far, until none does."""

import numpy as np

from robust_selection.solvers.exact_highs import Highs
from robust_selection.solvers.exact_programs import Programs
from robust_selection.solvers.exact_rows import Evidence
from robust_selection.solvers.exact_swaps import RowSearch
from robust_selection.solvers.inquiry import TIE, Inquiry

MIP_TOLERANCE = 1e-6
_QUICK_STEPS = 150
_PATIENT_STEPS = 3000


def exact(inquiry: Inquiry) -> tuple[int, ...]:
    with Highs(inquiry.stopper) as highs:
        _RowProof(inquiry, highs).run()
    return inquiry.best.selected


class _RowProof:
    def __init__(self, inquiry: Inquiry, highs: Highs) -> None:
        self._inquiry = inquiry
        self._evidence = Evidence(inquiry)
        self._search = RowSearch(inquiry)
        self._programs = Programs(inquiry, highs)

    def run(self) -> None:
        inquiry = self._inquiry
        inquiry.evaluate(self._search.start_from(inquiry.best.selected))
        while not inquiry.proven and inquiry.upper_bound is not None:
            self.step()

    def step(self) -> None:
        inquiry, search, evidence = self._inquiry, self._search, self._evidence
        value = inquiry.best.value
        target = max(value * (1 + TIE / 2), np.nextafter(value, np.inf))
        demands = evidence.demands(target)
        found = search.run(demands.shares, _QUICK_STEPS, np.ones(inquiry.matroid.size, bool))
        if found is None:
            hard = search.weights > 1
            relaxed = self._programs.relax(demands, hard)
            if relaxed.refuted:
                if evidence.confirm(demands, relaxed.support):
                    inquiry.declare_bound(value)
                return
            found = search.run(demands.shares, _PATIENT_STEPS, relaxed.possible)
        if found is None:
            searched = self._programs.search(demands, hard | (search.weights > 1), relaxed.possible)
            found = searched.selected
            if found is not None:
                inquiry.evaluate(found)
                search.start_from(found)
            if searched.bound <= max(target, inquiry.best.value * (1 + MIP_TOLERANCE)):
                if evidence.confirm(demands, np.union1d(relaxed.support, searched.support)):
                    inquiry.declare_bound(inquiry.best.value)
                return
        if inquiry.evaluate(found).value < target:
            evidence.rule_out(found, target)
