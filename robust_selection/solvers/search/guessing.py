"""Tabu search that asks nothing: on the agents' models, or on models guessed from single actions.

Many objectives are the best, or the sum, of their single actions' values. A guess only proposes:
the team evaluates every set before it can become the answer.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from robust_selection.problem.entities import Floats, Mask
from robust_selection.problem.models import FleetModel, MaxModel, Model, SumModel
from robust_selection.solvers.oracle.audit import NOISE
from robust_selection.solvers.search import compiled
from robust_selection.solvers.search.moves import Solution
from robust_selection.solvers.search.tabu import TabuPlan, tabu_search
from robust_selection.solvers.state import Evaluated, SearchState
from robust_selection.solvers.team import NO_CANDIDATES, Answer, Query

_PATIENCE = 400  # steps at full effort: a fifth of a second on a problem too small to compile for
_VALUES_PER_STEP = 100_000  # about what NumPy scores in the time that a step's calls take anyway
LEAST_BREADTH = 200  # swaps a step, however many agents there are
_WARM_EFFORT = 0.35  # from a current set: a moving fleet needs its answer more than the last 0.1%
_STOPGAP_EFFORT = 0.02  # enough to fill a set and make the plainest swaps


def guessed_model(state: SearchState, as_max: Mask | None = None) -> FleetModel | None:
    """The agents' own models, and for the others what fits their value of all actions together.

    None if neither fits some agent, unless `as_max` says whom to take for max type and not a sum.
    """
    oracle = state.oracle
    own = oracle.checked_models() if state.offered_models() else {}
    if as_max is None:
        as_max = oracle.max_type
        if not set(np.flatnonzero(~as_max & ~oracle.additive).tolist()) <= own.keys():
            return None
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


def predicts(model: FleetModel, evaluated: Evaluated) -> bool:
    predicted = model.evaluate(evaluated.selected, NO_CANDIDATES)[0]
    return bool((np.abs(predicted - evaluated.values) <= NOISE * predicted).all())


def is_compiled(state: SearchState, model: FleetModel) -> bool:
    """Whether the search on this model is the compiled one."""
    if not compiled.is_worthwhile(model, state.constraint):
        return False
    if not compiled.is_available():
        state.note(
            "Numba is not installed, so the general search ran. On a problem of this size the "
            "compiled one is quicker and often better: pip install numba."
        )
    return compiled.is_available()


def search_on_model(
    state: SearchState,
    model: FleetModel,
    start: tuple[int, ...],
    effort: float,
    *,
    caps: Floats | None = None,
    seed: int = 0,
) -> Solution:
    """The best set found, with the model's values. With `caps` it goes on beyond the bound."""
    enough = state.enough if caps is None else np.inf
    most = state.ceilings if caps is None else caps
    keep = partial(keep_found, state, model)

    def solution(selected: tuple[int, ...]) -> Solution:
        return Solution(selected, model.evaluate(selected, NO_CANDIDATES)[0])

    def ask(queries: Sequence[Query]) -> list[Answer]:
        return [Answer(*model.evaluate(query.base, query.candidates)) for query in queries]

    def general(effort: float) -> Solution:
        plan = model_plan(state, _PATIENCE * effort, len(most), seed)
        return tabu_search(state, ask, solution(start), most, plan, enough, keep)

    if not is_compiled(state, model):
        return general(effort * (_WARM_EFFORT if state.previous and caps is None else 1))
    # A time limit may fall while Numba compiles, and must find a full set.
    if state.settings.time_limit and state.constraint.addable(start).any():
        start = general(_STOPGAP_EFFORT).selected
    found = compiled.compiled_search(
        model,
        state.constraint,
        state.stopper,
        starts=[start],
        seed=state.settings.seed + seed,
        effort=effort,
        enough=enough,
        caps=most,
        on_better=keep,
    )
    return solution(found)


def model_plan(state: SearchState, patience: float, values_per_swap: int, seed: int) -> TabuPlan:
    """One walk of the general search, for a model that it can score without a round."""
    breadth = max(_VALUES_PER_STEP // values_per_swap, LEAST_BREADTH)
    stall = 30 + 4 * state.constraint.typical_picks  # a few turnovers of the whole set
    return TabuPlan(math.ceil(patience), stall, breadth, seed=seed)


def keep_found(state: SearchState, model: FleetModel | None, selected: tuple[int, ...]) -> None:
    """A stop must not lose what was found. On a guess this would cost a round, and is not done."""
    if model and model is state.oracle.model:
        state.consider(state.evaluate(selected))
