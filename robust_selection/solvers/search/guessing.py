"""Models guessed from the single actions, for agents that offer none.

Many objectives are the best, or the sum, of their single actions' values. A guess only proposes:
the team evaluates every set before it can become the answer.
"""

import numpy as np

from robust_selection.problem.entities import Indices, Mask
from robust_selection.problem.models import FleetModel, MaxModel, Model, SumModel
from robust_selection.solvers.state import SearchState


def guess_for_most(state: SearchState) -> tuple[FleetModel | None, Indices]:
    """A model of the agents and those whom it misses, if these are few enough to be the outliers.

    An agent without a model of its own is taken for what fits its value of all actions together.
    """
    oracle = state.oracle
    fits = oracle.max_type | oracle.additive
    fits[list(oracle.checked_models() if state.offered_models() else ())] = True
    missed = np.flatnonzero(~(fits & oracle.sound))
    if len(missed) > state.criterion.outlier_agents:
        return None, missed[:0]
    return guessed_model(state, oracle.max_type), missed


def whole_model(state: SearchState) -> FleetModel | None:
    """The models in use, or else a guess that misses no agent."""
    if state.oracle.model:
        return state.oracle.model
    guess, missed = guess_for_most(state)
    return None if len(missed) else guess


def guessed_model(state: SearchState, as_max: Mask) -> FleetModel:
    """The agents' own models. Of the others, `as_max` marks those taken for a max and not a sum."""
    oracle = state.oracle
    own = oracle.checked_models() if state.offered_models() else {}
    singles, installed = oracle.first_round[0], oracle.shared.installed

    def guess(row: int) -> Model:
        values, empty = singles.extended[row], float(singles.values[row])
        if as_max[row]:
            return MaxModel(np.maximum(values, empty), empty=empty)
        gains = np.maximum(values - empty, 0)
        gains[list(installed[:1])] = empty
        return SumModel(gains)

    models = [own[row] if row in own else guess(row) for row in range(len(oracle.agents))]
    return FleetModel(models, installed, oracle.scales)
