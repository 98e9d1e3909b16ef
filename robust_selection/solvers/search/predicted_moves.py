from robust_selection.problem.models import FleetModel
from robust_selection.solvers.search.on_model import guessed_model
from robust_selection.solvers.state import SearchState


def fitting_predictor(state: SearchState) -> FleetModel | None:
    return state.oracle.model or guessed_model(state)
