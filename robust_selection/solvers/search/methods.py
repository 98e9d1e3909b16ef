"""The tabu searches of `solvers.search`, on models or on answers, going by assured values."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.models import FleetModel, MaxModel
from robust_selection.problem.objectives.table import Table
from robust_selection.solvers.criterion import TIE, Criterion
from robust_selection.solvers.oracle.audit import NOISE
from robust_selection.solvers.search import compiled
from robust_selection.solvers.search.guessing import (
    LEAST_BREADTH,
    guessed_model,
    is_compiled,
    keep_found,
    model_plan,
)
from robust_selection.solvers.search.moves import Solution
from robust_selection.solvers.search.tabu import TabuPlan, asking_plan, tabu_search
from robust_selection.solvers.team import NO_CANDIDATES, Answer, Query
from robust_selection.solvers.tolerance.state import OutlierState

_MODEL_PATIENCE = 500  # steps at full effort: under a second on a problem too small to compile for
_ASKED_PATIENCE = 40  # rounds at full effort: as many as `refined` allows each search
_FIRST_EFFORT = 0.01  # just enough to fill a set
_BASES_PER_STEP = 30  # what the patience is meant for: eight picks with one failure, six with two
NOBODY: Indices = np.zeros(0, np.intp)


class Search:
    """Searches on `model`, which is the agents' own or a guess, or by asking where that is None."""

    def __init__(self, state: OutlierState, model: FleetModel | None) -> None:
        self.state = state
        self.model = model
        self._seeds = count()

    def improve(self, effort: float, ignored: Indices = NOBODY) -> None:
        """Raise the state's best, with the `ignored` agents taken for outliers."""
        state = self.state
        if not state.proven:
            found = self.run(state.best.selected, effort, None, ignored)
            evaluated = state.evaluate(found.selected)
            state.consider(evaluated)
            counted = np.delete(np.arange(len(found.values)), ignored)
            error = np.abs(self._values(found.selected) - evaluated.values)[counted]
            if (error > NOISE * evaluated.values[counted]).any():
                self.model = None

    def first_set(self) -> tuple[int, ...]:
        """A whole set at once, with no wait for a compiler."""
        state = self.state
        plan = replace(self._plan(_FIRST_EFFORT, 0), breadth=LEAST_BREADTH)
        return self._tabu(state, (), plan, state.ceilings, NOBODY, state.enough).selected

    def run(
        self, start: tuple[int, ...], effort: float, caps: Floats | None, ignored: Indices
    ) -> Solution:
        """With `caps`, no agent is set aside but the `ignored`, and the bound does not end it."""
        state = self.state
        seed, enough = next(self._seeds), state.enough if caps is None else np.inf
        view = state
        if caps is None:
            caps = state.ceilings
        else:
            view = copy(state)
            view.criterion, caps = Criterion(), _zeroed(caps, ignored)
        if self.model and is_compiled(state, self.model):
            models = list(self.model.agent_models)
            for row in ignored:
                models[row] = MaxModel(np.zeros(self.model.size))
            model = self.model
            if len(ignored) or model.installed != state.constraint.installed:
                model = FleetModel(models, state.constraint.installed, model.scales)
            selected = compiled.compiled_search(
                model,
                state.constraint,
                state.stopper,
                starts=[start],
                seed=state.settings.seed + seed,
                effort=effort,
                enough=enough,
                failed_actions=state.losses.failures,
                outlier_agents=view.criterion.outlier_agents,
                caps=caps,
                on_better=partial(keep_found, state, self.model),
            )
            return Solution(selected, self._values(selected))
        return self._tabu(view, start, self._plan(effort, seed), caps, ignored, enough)

    def _tabu(
        self,
        view: OutlierState,
        start: tuple[int, ...],
        plan: TabuPlan,
        caps: Floats,
        ignored: Indices,
        enough: float,
    ) -> Solution:
        state = self.state
        # Where nothing is assured yet, the least gain that an action brings gives the slope.
        gains = state.oracle.singles.max(axis=1, initial=0) - state.oracle.empty
        level = 1e-3 * gains.min(where=gains > 0, initial=1e300)

        def ask(queries: Sequence[Query]) -> list[Answer]:
            answers = state.judged(queries, self.model, level)
            if not len(ignored):
                return answers
            return [Answer(_zeroed(a.base, ignored), _zeroed(a.extended, ignored)) for a in answers]

        def raise_level(selected: tuple[int, ...]) -> None:
            nonlocal level
            values = _zeroed(self._values(selected), ignored)
            open_ = np.where((values < caps * (1 - TIE)) | (view is state), values, np.inf)
            if (reached := view.criterion.worth(open_)) < np.inf:
                level = max(level, reached)
            keep_found(state, self.model, selected)

        raise_level(start)
        first = Solution(start, ask([Query(start, NO_CANDIDATES)])[0].base)
        return tabu_search(view, ask, first, caps, plan, enough, raise_level)

    def _plan(self, effort: float, seed: int) -> TabuPlan:
        """A step that costs many bases leaves time for fewer steps, or for fewer walks."""
        state, picks = self.state, self.state.constraint.typical_picks
        working = picks + len(state.losses.installed)
        excess = max(math.comb(working, state.losses.failures + 1) / _BASES_PER_STEP, 1.0)
        if not state.losses.failures:
            excess = 1.0
        if not self.model:
            plan = asking_plan(state, math.ceil(_ASKED_PATIENCE * effort / math.sqrt(excess)), seed)
            return replace(plan, walks=max(int(plan.walks / excess), 1))
        if all(isinstance(objective, Table) for _, objective in self.model.groups):
            excess = 1.0
        values_per_swap = len(state.oracle.agents) * (1 if excess == 1 else working)
        return model_plan(state, _MODEL_PATIENCE * effort / excess, values_per_swap, seed)

    def _values(self, selected: tuple[int, ...]) -> Floats:
        return self.state.judged([Query(selected, NO_CANDIDATES)], self.model, 0.0)[0].base


def guess_for_most(state: OutlierState) -> tuple[FleetModel | None, Indices]:
    """A model of the agents and those whom it misses, who are few enough to be the outliers."""
    oracle = state.oracle
    fits = oracle.max_type | oracle.additive
    fits[list(oracle.checked_models() if state.offered_models() else ())] = True
    missed = np.flatnonzero(~(fits & state.sound))
    if len(missed) > state.criterion.outlier_agents:
        return None, NOBODY
    return guessed_model(state, oracle.max_type), missed


def _zeroed(values: Floats, rows: Indices) -> Floats:
    values = values.copy()
    values[rows] = 0
    return values
