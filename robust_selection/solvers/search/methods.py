"""The one way into the searches. It picks the method that suits the problem.

| method | for |
|---|---|
| `tabu.general_search` | any objectives: by asking the team, or on a small model |
| `compiled`, by covering | large models, where every agent values only its best action |
| `compiled`, by annealing | large models that are monotone only |
| `compiled`, by swaps | any other large models |
| `covers.cheapest_cover` | a required value that makes a large set cover |
"""

from dataclasses import replace
from itertools import count

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.models import FleetModel, MaxModel
from robust_selection.solvers.oracle.audit import NOISE
from robust_selection.solvers.search import compiled
from robust_selection.solvers.search.covers import cheapest_cover
from robust_selection.solvers.search.request import SearchMethod, SearchRequest
from robust_selection.solvers.search.tabu import general_search
from robust_selection.solvers.state import Evaluated, SearchState
from robust_selection.solvers.tuning import EFFORTS

NOBODY: Indices = np.zeros(0, np.intp)


class Search:
    """Searches on `model`, which is the agents' own or a guess, or by asking where that is None."""

    def __init__(self, state: SearchState, model: FleetModel | None = None) -> None:
        self.state = state
        self.model = model
        self._seeds = count()

    @property
    def is_compiled(self) -> bool:
        if not (self.model and compiled.is_worthwhile(self.model, self.state.constraint)):
            return False
        if reason := compiled.why_unavailable():
            self.state.note(reason)
        return not reason

    def improve(
        self, effort: float, *, start: tuple[int, ...] | None = None, ignored: Indices = NOBODY
    ) -> None:
        """Raise the state's best set, with the `ignored` agents taken for outliers."""
        state = self.state
        if not state.is_settled:
            start = state.best.selected if start is None else start
            found = state.evaluate(self.run(start, effort, ignored=ignored))
            state.consider(found)
            self.check_guess(found, ignored)

    def check_guess(self, evaluated: Evaluated, ignored: Indices = NOBODY) -> None:
        """Drop a guess that the team's values of this set contradict."""
        if self.model and self.model is not self.state.oracle.model:
            predicted = self.state.values_by(self.model, evaluated.selected)
            is_wrong = ~(np.abs(predicted - evaluated.values) <= NOISE * predicted)
            if np.delete(is_wrong, ignored).any():
                self.model = None

    def run(
        self,
        start: tuple[int, ...],
        effort: float,
        caps: Floats | None = None,
        ignored: Indices = NOBODY,
    ) -> tuple[int, ...]:
        """With `caps`, no agent is set aside but the `ignored`, and the bound does not end it."""
        state = self.state
        request = SearchRequest(
            model=self.model,
            criterion=state.criterion,
            start=start,
            caps=state.ceilings,
            ignored=ignored,
            enough=state.enough,
            effort=effort,
            seed=next(self._seeds),
            on_better=self._keep,
        )
        if caps is not None:
            criterion = replace(state.criterion, outlier_agents=0)
            request = replace(
                request, criterion=criterion, caps=request.counted(caps), enough=np.inf
            )
        elif (cover := self._cover(request)) is not None:
            return cover
        method: SearchMethod = _compiled_search if self.is_compiled else general_search
        if method is general_search and self.model and state.previous and caps is None:
            request = replace(request, effort=effort * EFFORTS.warm)
        if (
            compiled.is_withheld()
            and self.model
            and compiled.is_worthwhile(self.model, state.constraint)
        ):
            request = replace(request, effort=min(effort, EFFORTS.uncompiled))
        return method(state, request)

    def _cover(self, request: SearchRequest) -> tuple[int, ...] | None:
        """Where the required value is a set cover, unless another rule than the cost forbids it."""
        state, outermost = self.state, self.state.outermost
        if state.required is None or self.model is not state.oracle.model:
            return None
        start = outermost.best.selected if outermost.meets(outermost.best) else request.start
        found = cheapest_cover(state, start, request.effort, request.seed)
        if found is None or not outermost.constraint.is_independent(found):
            return None
        if state.constraint.is_independent(found):
            return found
        # One that misses only the tighter limit shows that the other searches would do no better.
        return request.start if outermost.meets(outermost.best) else None

    def _keep(self, selected: tuple[int, ...]) -> None:
        """A stop must not lose what was found. On a guess this would cost a round."""
        if self.model is self.state.oracle.model:
            self.state.consider(self.state.evaluate(selected))


def _compiled_search(state: SearchState, request: SearchRequest) -> tuple[int, ...]:
    model, start, constraint = request.model, request.start, state.constraint
    assert model
    # A time limit may fall while Numba compiles, and must find a full set.
    if state.settings.time_limit and not state.losses.failures and constraint.addable(start).any():
        start = general_search(state, replace(request, effort=EFFORTS.filling))
    if len(request.ignored) or model.installed != constraint.installed:
        models = list(model.agent_models)
        for row in request.ignored:
            models[row] = MaxModel(np.zeros(model.size))
        model = FleetModel(models, constraint.installed, model.scales)
    return compiled.compiled_search(
        model,
        constraint,
        state.stopper,
        starts=[start],
        seed=state.settings.seed + request.seed,
        effort=request.effort,
        enough=request.enough,
        failed_actions=state.losses.failures,
        outlier_agents=request.criterion.outlier_agents,
        caps=request.caps,
        on_better=request.on_better,
    )
