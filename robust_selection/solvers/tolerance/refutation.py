"""Showing that no set reaches a target, by the covering rows of `bound` and then the `tree`.

Both test against a target, so they serve a problem with no failures or outliers as well.
"""

from robust_selection.solvers.bounds.tree import Tree
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.tolerance.bound import lower_the_bound
from robust_selection.solvers.tolerance.state import OutlierState

_PROOF_QUERIES, _PROOF_VALUES = 10_000, 30_000_000  # a few seconds on models
_ASKED_PROOF_VALUES = 1_000_000  # as many calls of users' functions take as long


def refute(state: SearchState, floor: float) -> None:
    """Lower the state's bound to `floor`, or find a set that reaches it, within a fixed effort."""
    prover = state
    if not isinstance(prover, OutlierState):
        prover = OutlierState(state.oracle, state.constraint, state.criterion, state.spending)
        prover.best, prover.is_constraint_sound = state.best, state.is_constraint_sound
        prover.declare_bound(state.bound)
    if prover.bound > floor:
        lower_the_bound(prover, floor=floor)
    if prover.bound > floor:
        values = _PROOF_VALUES if state.oracle.model else _ASKED_PROOF_VALUES
        effort = state.settings.search_effort
        Tree(prover, floor).search(_PROOF_QUERIES * effort, values * effort)
    state.consider(prover.best)
    if prover.upper_bound is not None:
        state.declare_bound(prover.bound)
