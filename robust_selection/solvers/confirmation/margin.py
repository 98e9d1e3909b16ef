"""The margin: a fleet keeps its current set unless a new one is clearly better."""

import numpy as np

from robust_selection.problem.entities import Mask
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.state import Evaluated, SearchState


def keep_previous(state: SearchState, new: Evaluated) -> Evaluated:
    """The previous set, unless the new one is better by more than the margin."""
    previous = state.previous
    if previous is None or previous.selected == new.selected:
        return new
    if _is_clearly_better(state, new, previous):
        return new
    state.note(kept_note(state.settings, by_cost=state.meets(previous)))
    return previous


def kept_note(settings: Settings, *, by_cost: bool) -> str:
    percent, better = 100 * settings.margin, "cheaper" if by_cost else "better"
    return f"The previous set was kept: no set found is {better} by more than {percent:g}%."


def _is_clearly_better(state: SearchState, new: Evaluated, previous: Evaluated) -> bool:
    if state.meets(previous):
        needed = state.prices.cost(previous.selected) * (1 - state.settings.margin)
        return state.meets(new) and state.prices.cost(new.selected) < needed
    # An agent that has all it can get from either set says nothing about which is better.
    judged = np.minimum(previous.values, new.values) < state.ceilings * (1 - TIE)
    before, after = (_lowest(state, each, judged) for each in (previous, new))
    gains = new.value >= previous.value * (1 - TIE) and after > worth_replacing(state, before)
    return gains or state.meets(new)


def keeps_previous(state: SearchState) -> bool:
    """Whether the margin is sure to keep the current set, whatever the next worst could gain."""
    previous, best = state.previous, state.best
    is_pinned = (best.values >= state.ceilings * (1 - TIE)) & (best.values == best.value)
    if previous is None or is_pinned.any():
        return False
    return 0 < best.value <= worth_replacing(state, previous.value)


def _lowest(state: SearchState, evaluated: Evaluated, among: Mask) -> float:
    values = np.where(among, evaluated.values, np.inf)
    return float(np.delete(values, state.criterion.outliers(evaluated.values)).min())


def worth_replacing(state: SearchState, value: float) -> float:
    """What a new set must beat to replace one of this value."""
    margin = state.settings.margin
    if state.settings.sense == "max":
        return value * (1 + margin + TIE)
    # The values are the reciprocals of costs, which must fall by the margin.
    return value / (1 - margin) * (1 + TIE) if margin < 1 else np.inf
