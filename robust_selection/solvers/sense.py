"""Lower is better: the solvers maximise the reciprocals of the costs, and never see a cost.

An agent pays for its cheapest action, so any falling function of its cost is of max type and has
the same best sets. Of these, the reciprocal keeps every relative tolerance what it is: one part in
a billion of it is one part in a billion of the cost, whatever the dearest cost may be. Below the
lowest cost above 0 it goes on in a straight line, so that a cost of 0 is worth twice that one.

With no action at all an agent is unserved, whatever it replies, and that is worth 0.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.problem.errors import InputError
from robust_selection.problem.models import Model
from robust_selection.problem.objectives.table import MaxTable
from robust_selection.problem.text import listed
from robust_selection.solvers.confirmation.last_rounds import may_ask_more
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.fast import RELATIVE_EPSILON
from robust_selection.solvers.oracle.cache import among
from robust_selection.solvers.result import BisectionStep, Progress, Result
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import Answer, Query, Team, WrappedTeam, as_set

_LEAST_COST = 1e-290  # whose reciprocals can still be added up
_FINEST = 1e-16  # of the bisection's range, beyond which floating point tells nothing apart


class Reciprocals(WrappedTeam):
    """A team whose values are the reciprocals of the costs of the team behind it.

    With `normalize`, each agent's costs count as multiples of its own lowest cost above 0.
    """

    def __init__(self, team: Team, settings: Settings) -> None:
        super().__init__(team)
        self._normalize = settings.normalize
        # Algorithm 1 on the paper's problem goes by the replies alone, as its recordings must.
        self._knows_unserved = may_ask_more(settings)
        self._row_of: dict[str, int] = {}  # in the first round
        self._models: dict[str, Any] = {}
        self._latest: dict[str, Floats] = {}  # each agent's costs of the last round's bases
        self._cost = functools.cache(self._cost_of)

    def ask(self, queries: Sequence[Query]) -> list[Answer]:
        """The first round must open with the single actions and the set of all."""
        answers = self._team.ask(queries)
        if not self._row_of:
            self._learn(queries, *answers[:2])
        bases = np.transpose([answer.base for answer in answers])
        self._latest = dict(zip(self.agents, bases, strict=True))
        units = self._units_of(self.agents)
        return [
            Answer(
                self._merits(each.base, units) * (bool(query.base) or not self._knows_unserved),
                self._merits(each.extended, units[:, None]),
            )
            for query, each in zip(queries, answers, strict=True)
        ]

    def models(self) -> Mapping[str, Model]:
        offered = self._team.models().items()
        self._models = {name: model for name, model in offered if model.combine == "min"}
        if not self._models:
            return {}
        units, models = self._units_of(list(self._models)), self._models.values()
        values = self._merits(np.array([model.costs for model in models]), units[:, None])
        return dict(zip(self._models, MaxTable(values).models(), strict=True))

    def settings(self, given: Settings) -> Settings:
        """What the solvers are to use, once the first round is in."""
        top = float(self._merits(self._cheapest, self._units).min())
        if given.epsilon:
            wanted = given.epsilon / self._dearest / self._dearest if self._dearest else top
        else:
            # Costs near 0, or all much alike, make the range wider than the part that matters.
            bottom = self.merit(self._dearest)
            wanted = RELATIVE_EPSILON * max(min(bottom, top - bottom), RELATIVE_EPSILON * top)
        return replace(given, epsilon=min(max(wanted, _FINEST * top, 1e-320), top / 2))

    def greedy(self, state: SearchState) -> tuple[int, ...]:
        """The baseline of that name: the lowest mean cost, and not the highest mean reciprocal."""
        selected: tuple[int, ...] = ()
        while len(candidates := np.flatnonzero(state.constraint.addable(selected))):
            answer = state.extend(selected, candidates)
            helps = np.flatnonzero((answer.extended > answer.base[:, None]).any(axis=0))
            if not len(helps):
                break
            means = (self._costs(answer.extended[:, helps]) / len(answer.base)).sum(axis=0)
            selected = as_set((*selected, candidates[helps[means.argmin()]]))
        return selected

    def progress(self, point: Progress) -> Progress:
        value = self._cost(point.value)
        bound = None if point.upper_bound is None else min(self._cost(point.upper_bound), value)
        return replace(point, value=value, upper_bound=None, lower_bound=bound)

    def result(self, result: Result, working: Sequence[int], unsound: Sequence[str]) -> Result:
        """In the user's units. `working` are its selected and installed actions.

        `unsound` are the agents that its bound does not rest on.
        """
        intact, assured, shown = {}, {}, {}
        for name, merit in result.agent_values.items():
            costs = self._given_costs(name, working)
            intact[name] = assured[name] = min(self._matching(name, costs, merit))
            if result.failed_actions:
                assured[name] = max(self._matching(name, costs, result.assured_values[name]))
            shown[name] = assured[name] / float(self._units[self._row_of[name]])
        value = sorted(shown.values(), reverse=True)[len(result.outliers)]
        progress = [self.progress(point) for point in result.progress]
        bound = None if result.upper_bound is None else min(self._cost(result.upper_bound), value)
        notes, target = list(result.notes), result.target
        if others := [name for name in self._other_kinds if name in shown and name not in unsound]:
            bound, progress = None, [replace(point, lower_bound=None) for point in progress]
            target = target and replace(target, cost_bound=None, proven=False)
            notes.append(
                f"What a set costs {listed(others)} is not the cost of its cheapest action, so no "
                "bound can be given."
            )
        if self._normalize:
            notes.append(
                "The value and the bound are multiples of an agent's own lowest cost above 0; "
                "the agents' own values are not scaled."
            )
        optimal = result.optimal and bound is not None
        if result.unserved and not self._knows_unserved:
            optimal = False
        return replace(
            result,
            value=value,
            upper_bound=None,
            lower_bound=value if optimal else bound,
            optimal=optimal,
            target=target,
            agent_values=intact,
            assured_values=assured,
            critical=result.critical
            and replace(result.critical, value=self._critical(result.critical.value, working)),
            notes=tuple(notes),
            steps=tuple(map(self._step, result.steps)),
            progress=tuple(progress),
        )

    def merit(self, cost: float) -> float:
        """What the solvers call a fleet's value of this cost."""
        return float(self._merits(np.array([cost]), np.ones(1))[0])

    def _learn(self, queries: Sequence[Query], singles: Answer, everything: Answer) -> None:
        query = queries[0]
        self._row_of = {name: row for row, name in enumerate(self.agents)}
        self._singles, self._asked, self._cheapest = singles, query.candidates, everything.base
        table, ends = singles.extended, np.array([singles.base, everything.base])
        lowest = np.minimum(
            table.min(axis=1, where=table > 0, initial=np.inf),
            ends.min(axis=0, where=ends > 0, initial=np.inf),
        )
        if self._normalize:
            self._units, self._least = np.where(lowest < np.inf, lowest, 1.0), 1.0
        else:
            self._units = np.ones(len(lowest))
            self._least = max(float(lowest.min()), _LEAST_COST) if lowest.min() < np.inf else 1.0
        dearest = np.maximum(table.max(axis=1, initial=0), singles.base)
        self._dearest = float((dearest / self._units).max())
        best = np.minimum(table.min(axis=1, initial=np.inf), singles.base)
        has_all_singles = len(query.base) + len(query.candidates) == len(queries[1].base)
        if self._normalize and not has_all_singles and not everything.base.all():
            raise InputError(
                "max_evaluations is too low for normalize: an agent has a cost of 0, and its "
                f"lowest above 0 takes the costs of all {len(queries[1].base):,} actions"
            )
        is_other = (everything.base < best * (1 - TIE)) & has_all_singles
        self._other_kinds = [self.agents[row] for row in np.flatnonzero(is_other)]

    def _units_of(self, agents: Sequence[str]) -> Floats:
        return self._units[[self._row_of[name] for name in agents]]

    def _merits(self, costs: Floats, units: Floats) -> Floats:
        scaled = costs / units if self._normalize else costs
        merits = np.maximum(scaled, self._least)
        np.reciprocal(merits, out=merits)
        low = scaled < self._least
        merits[low] = (2 - scaled[low] / self._least) / self._least
        return merits

    def _costs(self, merits: Floats) -> Floats:
        """The reverse of `_merits`, but for the last bit and for each agent's unit."""
        with np.errstate(all="ignore"):
            line = np.maximum(2 - merits * self._least, 0) * self._least
            costs = np.where(merits > 1 / self._least, line, 1 / merits)
        return np.where(merits >= 2 / self._least, 0, np.minimum(costs, np.finfo(float).max))

    def _cost_of(self, merit: float) -> float:
        """Neighbouring numbers may share a reciprocal. Then it is the one that agents gave."""
        cost = float(self._costs(np.array([merit]))[0]) if merit else self._dearest
        near = (math.nextafter(cost, 0), cost, math.nextafter(cost, math.inf))
        exact = [each for each in near if cost >= self._least and 1 / each == merit]
        given = (
            each for each in exact if len(exact) == 1 or (self._singles.extended == each).any()
        )
        return next(given, min(exact or [cost], key=lambda each: len(repr(each))))

    def _given_costs(self, name: str, working: Sequence[int]) -> Floats:
        """The agent's own numbers, which include its costs of these actions and of any part."""
        row, asked = self._row_of[name], np.array(working, np.intp)
        places = self._asked.searchsorted(asked[among(self._asked, asked)])
        parts = [self._singles.extended[row, places], self._singles.base[[row]], self._latest[name]]
        if name in self._models:
            parts.append(self._models[name].costs[list(working)])
        return np.concatenate(parts)

    def _matching(self, name: str, costs: Floats, merit: float) -> list[float]:
        unit = self._units[self._row_of[name]]
        if not merit:
            return [float(self._singles.base[self._row_of[name]])]
        return costs[self._merits(costs, unit) == merit].tolist() or [
            self._cost(merit) * float(unit)
        ]

    def _critical(self, merit: float, working: Sequence[int]) -> float:
        for name in self.agents:
            costs, unit = self._given_costs(name, working), self._units[self._row_of[name]]
            for cost in costs[self._merits(costs, unit) == merit]:
                return float(cost / unit)
        return self._cost(merit)

    def _step(self, step: BisectionStep) -> BisectionStep:
        merits = step.upper, step.lower, step.gamma, step.surrogate, step.value
        lower, upper, gamma, surrogate, value = (min(self._cost(m), self._dearest) for m in merits)
        return BisectionStep(lower, upper, gamma, surrogate, value, step.accepted)
