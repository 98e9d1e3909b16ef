"""The end of a run: whether to change the plan, and what the user should know about the result."""

import numpy as np

from robust_selection.problem.entities import Mask
from robust_selection.problem.text import listed
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.state import Evaluated, SearchState


def keep_previous(state: SearchState, new: Evaluated) -> Evaluated:
    """The previous set, unless the new one is better by more than the margin."""
    previous = state.previous
    if previous is None or previous.selected == new.selected:
        return new
    # An agent that has all it can get from either set says nothing about which is better.
    judged = np.minimum(previous.values, new.values) < state.ceilings * (1 - TIE)
    margin = state.settings.margin
    if judged.any() and new.value >= previous.value * (1 - TIE):
        needed = previous.values[judged].min() * (1 + margin + TIE)
        if new.values[judged].min() > needed:
            return new
    state.note(f"The previous set was kept: no set found is better by more than {100 * margin:g}%.")
    return previous


def explain(state: SearchState) -> None:
    if state.settings.normalize:
        state.note(
            "The value and the bound are shares of what all actions together give an agent; "
            "the agents' own values are not scaled."
        )
    faults = state.oracle.faults
    for lacking in ("monotone", "submodular"):
        names = [state.oracle.agents[row] for row in sorted(faults) if faults[row] == lacking]
        if names:
            state.note(
                f"The replies of {listed(names)} are not {lacking}, so no bound can be given."
            )
    if state.upper_bound is None and not faults:
        state.note(
            "A set beat the bound, so some objective is not monotone and submodular, "
            "and no bound can be given."
        )
    if not state.constraint.most_picks:
        state.note("The constraint allows no action at all.")
    elif state.helpless.any():
        state.note(f"No feasible action helps {named(state, state.helpless)}.")


def named(state: SearchState, rows: Mask) -> str:
    return listed([state.oracle.agents[row] for row in np.flatnonzero(rows)])
