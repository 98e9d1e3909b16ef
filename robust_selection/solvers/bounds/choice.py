"""Which bound suits a search.

Cuts and the LP bound the plain value directly. An assured value is not submodular, so with
failures or outliers only a target can be tested, by covering rows or the tree.
"""

import numpy as np

from robust_selection.solvers.bounds.covering import bound_by_covering
from robust_selection.solvers.bounds.cutting_planes import bound_by_asking, bound_from_memory
from robust_selection.solvers.bounds.linear import bound_by_model
from robust_selection.solvers.bounds.tree import Tree
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.tuning import TREE


def bound_without_asking(state: SearchState) -> None:
    """In a moment, with no round and no check of the stopper, as it may follow a stop."""
    if state.criterion.is_plain:
        bound_from_memory(state)
    else:
        bound_by_covering(state, may_ask=False)


def bound_thoroughly(state: SearchState) -> None:
    oracle = state.oracle
    if state.has_gap and (cover := state.required_cover):
        state.stopper.check()
        if cover.is_refuted(state.constraint.relaxation((), np.arange(oracle.size))):
            state.declare_bound(state.below(state.next_target))
    elif not state.criterion.is_plain or (state.required is not None and not oracle.model):
        bound_by_covering(state)
    elif oracle.model:
        bound_by_model(state)
    else:
        bound_by_asking(state)


def run_short_tree(state: SearchState) -> None:
    effort, values = state.settings.search_effort, state.round_budget.tree_values
    if state.oracle.singles.size * TREE.least_nodes <= values:
        Tree(state).search(TREE.short_queries * effort, values * effort)
