"""How many are enough: a selection at each of some rising limits, each starting from the last.

All share one oracle, so no set is asked about twice. A set that a lower limit allows is allowed by
a higher one, and a bound at a higher limit holds at a lower one.
"""

import functools
import math
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from robust_selection.problem.capacity import capacity_of
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import InputError, Stopped
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.numbers import finite_number
from robust_selection.problem.text import listed
from robust_selection.solvers.capacity.room import NoRoom
from robust_selection.solvers.cheapest import cheapest_set
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.curve import Least, Sweep, SweepPoint
from robust_selection.solvers.local_run import interruptible
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.prices import Prices
from robust_selection.solvers.result import Result
from robust_selection.solvers.run import ALGORITHMS, Selector, run_selection
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.state import BOUND_SLACK, SearchState, Solver

_EFFORT = 0.25  # of a selection's, at each limit: it starts from the set of the limit before
# Where agents value only their best action, bounds are so tight that a wider gap means a poor set.
_DOUBTFUL = 0.95
_POINTS_PER_RETRY = 6  # at full effort, which keeps a sweep below half the cost of separate runs


def sweep(
    team: LocalTeam,
    constraint_at: Callable[[float], Constraint],
    action_names: Sequence[str],
    settings: Settings,
    limits: Iterable[float],
    *,
    target: float | None = None,
    on_point: Callable[[SweepPoint], None] | None = None,
) -> Sweep:
    """`constraint_at` gives the rules at a limit. Ctrl-C keeps the points that are done.

    The settings' own limits, such as that of time, apply to each point. A limit at which the
    robots do not fit the sites' capacities gets no point.
    """
    started, rising = time.perf_counter(), _checked_limits(limits, target)
    run = _Sweeping(team, constraint_at, action_names, replace(settings, target=None))
    found = Sweep((), settings.sense, None if target is None else float(target))
    with interruptible(team, None) as between:
        try:
            while len(run.points) < len(rising) and not between.interrupted:
                limit = rising[len(run.points)]
                try:
                    run.add_point(limit, is_last=limit == rising[-1])
                except NoRoom:
                    if limit == rising[-1]:
                        raise
                    rising.remove(limit)
                    run.without_room.append(limit)
                if on_point and run.points:
                    on_point(run.points[-1])
            if target is not None and not (between.interrupted or run.has_capacity):
                run.seek_cheapest(target)
        except _Interrupted:
            between.interrupt()
    if target is not None:
        found = run.judged(found, target)
    return replace(
        found,
        points=tuple(run.points),
        notes=(*run.notes(), *found.notes),
        stopped="interrupted" if between.interrupted else None,
        evaluations=run.evaluations,
        seconds=time.perf_counter() - started,
    )


def _checked_limits(limits: Iterable[float], target: float | None) -> list[float]:
    """Rising, and each once."""
    given = list(limits)
    if not given or any(finite_number(limit) is None or limit < 0 for limit in given):
        raise InputError(f"limits must be one or more numbers of at least 0, not {given!r:.60}")
    if target is not None and (finite_number(target) is None or target < 0):
        raise InputError(f"target must be a finite number of at least 0, not {target!r:.60}")
    return [int(limit) if limit % 1 == 0 else float(limit) for limit in sorted(set(given))]


class _Interrupted(Exception):
    pass


class _Sweeping:
    def __init__(
        self,
        team: LocalTeam,
        constraint_at: Callable[[float], Constraint],
        names: Sequence[str],
        settings: Settings,
    ) -> None:
        self.points: list[SweepPoint] = []
        self.evaluations = 0
        self.without_room: list[float] = []
        self.has_capacity = False  # each limit then has a selection of its own, with no state
        self._names = names
        self._team = team
        self._constraint_at = constraint_at
        self._index_of = {name: index for index, name in enumerate(names)}
        self._settings = settings
        self._sign = -1 if settings.sense == "min" else 1
        self._selector = Selector(team, names, settings)
        self._results: list[Result] = []
        self._top: SearchState | None = None  # at the highest limit so far
        self._doubts = 0, 0
        self._is_void = False  # what all the bounds assume was seen to be false
        self._retries = 0
        self._cheapest: SweepPoint | None = None  # at its own cost, if any reaches the target
        self._cost_bound = 0.0  # no lower limit reaches it
        self._can_assure = False  # at the highest limit so far

    def add_point(self, limit: float, *, is_last: bool) -> None:
        def go_on(state: SearchState) -> Sequence[int]:
            state.serves_next_worst = is_last  # then those who fall short are truly the blocking
            given = state.settings
            if not self.points or given.effort == "until_limit" or given.algorithm != "refined":
                return self._from_below(state, limit)
            state.settings = replace(given, effort=_EFFORT * given.search_effort)
            self._from_below(state, limit)
            is_doubtful = state.oracle.max_type.all() and state.best.value < _DOUBTFUL * state.bound
            if is_doubtful and _POINTS_PER_RETRY * self._retries < len(self.points):
                self._retries += 1
                state.settings = given
                self._selector.solver(state)
            return state.best.selected

        self.has_capacity = capacity_of(self._constraint_at(limit)) is not None
        if self.has_capacity:
            result = self._select_with_capacity(limit)
        else:
            result, self._top = self._select(limit, go_on)
        if self._results and result.excluded != self._results[-1].excluded:
            self.points, self._results = [], []  # they were about other agents
            return
        with suppress(Stopped):  # after a stop, a user's test is not called again
            self._can_assure = False
            rules = self._top.constraint if self._top else self._constraint_at(limit)
            most = rules.most_picks + len(rules.installed)
            self._can_assure = bool(rules.usable.any()) and most > self._settings.failed_actions
        self._results.append(result)
        self.points.append(_point(limit, result))
        self._share()

    def seek_cheapest(self, target: float) -> None:
        """As a selection with this target does, within the highest limit."""
        top, level = self.points[-1].limit, self._selector.level(target)
        algorithm = ALGORITHMS["exact" if self._settings.algorithm == "exact" else "refined"]

        def solver(state: SearchState) -> Sequence[int]:
            state.required, state.prices = level, self._prices(state.constraint)
            state.settings = state.spending.settings = replace(state.settings, effort=effort)
            for point in self.points:
                state.consider(state.evaluate(map(self._index_of.__getitem__, point.selected)))
            return cheapest_set(state, algorithm)

        effort = self._settings.search_effort
        if self._reaches(self.points[-1].value, target) or not self._rules_out(top, target):
            result, state = self._select(top, solver)
            if result.excluded == self._results[-1].excluded and state.meets(state.best):
                cost = self._prices(self._constraint_at(top)).cost(result.indices)
                self._cheapest = _without_bound(_point(cost, result))
                self._cost_bound = (state.cost_bound or 0) if result.bound is not None else 0
                self._share(self._cheapest)

    def judged(self, found: Sweep, target: float) -> Sweep:
        if least := self._least(target):
            notes, cheapest = [], self._cheapest
            if cheapest and cheapest.limit < least.limit * (1 - TIE):
                notes = [f"A limit of {cheapest.limit:,.12g} reaches the target too."]
            below = self._prices(self._constraint_at(least.limit)).below(least.limit)
            is_proven = below < self._cost_bound * (1 - TIE) or self._rules_out(below, target)
            return replace(found, least=Least(least.limit, is_proven), notes=tuple(notes))
        state = self._top
        if not (self.points and state):
            return found
        # A budget's ceilings count only the actions that it can afford.
        # Nor do a count's hold for higher ones, if it allows no more actions than may fail.
        is_free = self.points[-1].cost is None and self._can_assure
        ceilings = np.where(np.isinf(state.ceilings) | is_free, state.ceilings, state.oracle.whole)
        short, why = ceilings < self._selector.level(target), "at any limit"
        if short.sum() <= state.criterion.outlier_agents:
            short = state.best.values < self._selector.level(target)
            why = f"with the best set found for the limit {self.points[-1].limit:,.12g}"
        rows = sorted(np.flatnonzero(short).tolist(), key=state.best.values.__getitem__)
        blocking = tuple(state.oracle.agents[row] for row in rows)
        notes = [f"The target is out of reach of {listed(blocking)} {why}."] if blocking else []
        return replace(found, blocking=blocking, notes=tuple(notes))

    def notes(self) -> list[str]:
        """Those of the highest limit. The lower ones' would mostly say that they are too low."""
        if not self._results:
            return []
        last = self._results[-1]
        notes = [
            *last.notes,
            *(f"{name} is left out: {why}." for name, why in last.excluded.items()),
        ]
        if self.without_room:
            limits = listed([f"{limit:,.12g}" for limit in self.without_room])
            notes.append(f"The robots do not all fit at {limits}.")
        if self._is_void and last.bound is not None:
            notes.append(
                "Some objective is not monotone and submodular, or the independence test is "
                "faulty, as a run at another limit showed. So no bound can be given."
            )
        ended = [
            (p, r) for p, r in zip(self.points, self._results, strict=True) if not r.fingerprint
        ]
        if ended:
            cut = listed([f"{point.limit:,.12g}" for point, _ in ended])
            notes.append(f"The search was stopped early ({ended[-1][1].stopped}) at {cut}.")
        return notes

    def _select(self, limit: float, solver: Solver) -> tuple[Result, SearchState]:
        constraint = self._constraint_at(limit)
        with interruptible(self._team, self._settings.time_limit) as stopper:
            result, state = self._selector.select(constraint, stopper=stopper, solver=solver)
        self.evaluations += result.evaluations
        if stopper.interrupted:
            raise _Interrupted
        # The bounds so far may have rested on what has now been contradicted.
        doubts = len(state.oracle.faults), len(state.oracle.shared.dropped)
        if doubts != self._doubts or result.bound is None:
            self._doubts = doubts
            self.points = list(map(_without_bound, self.points))
        self._is_void |= not state.is_constraint_sound
        return result, state

    def _select_with_capacity(self, limit: float) -> Result:
        problem = self._team, self._constraint_at(limit), self._names, self._settings
        with interruptible(self._team, self._settings.time_limit) as stopper:
            result = run_selection(*problem, stopper=stopper)
        self.evaluations += result.evaluations
        if stopper.interrupted:
            raise _Interrupted
        return result

    def _from_below(self, state: SearchState, limit: float) -> Sequence[int]:
        lower = [point for point in self.points if point.limit <= limit]
        if lower:
            start = [self._index_of[name] for name in lower[-1].selected]
            state.consider(state.evaluate(start))
        return state.best.selected if lower and state.is_settled else self._selector.solver(state)

    def _share(self, extra: SweepPoint | None = None) -> None:
        """Give each point the best set that its limit allows, and the best bound from above it."""
        points, sign = [*self.points, *([extra] if extra else [])], self._sign
        for place, point in enumerate(self.points):
            allowed = (
                p
                for p in points
                if min(p.limit, p.limit if p.cost is None else p.cost) <= point.limit
            )
            best = max((point, *allowed), key=lambda p: sign * p.value)
            above = [
                sign * p.bound for p in points if p.limit >= point.limit and p.bound is not None
            ]
            bound, optimal = None, False
            self._is_void |= sign * best.value > min(above or [math.inf]) + BOUND_SLACK * best.value
            if above:
                bound = abs(max(min(above), sign * best.value))
                optimal = math.isclose(bound, best.value, rel_tol=TIE)
            upper, lower = (bound, None) if sign > 0 else (None, bound)
            self.points[place] = replace(
                best, limit=point.limit, upper_bound=upper, lower_bound=lower, optimal=optimal
            )
        if self._is_void:
            self.points, self._cost_bound = list(map(_without_bound, self.points)), 0.0

    def _least(self, target: float) -> SweepPoint | None:
        return next((point for point in self.points if self._reaches(point.value, target)), None)

    def _rules_out(self, limit: float, target: float) -> bool:
        """Whether the points' bounds show that this limit is too low."""
        bounds = (point.bound for point in self.points if point.limit >= limit)
        is_short = any(bound is not None and not self._reaches(bound, target) for bound in bounds)
        return is_short or any(limit <= each for each in self.without_room)

    def _prices(self, constraint: Constraint) -> Prices:
        at = self._constraint_at
        is_count = constraint.cost(()) is None and _count_of(at(0)) == 0 < _count_of(at(1))
        is_sum = is_count or constraint.cost(()) is not None
        return Prices(constraint) if is_sum else _LimitPrices(constraint, at)

    def _reaches(self, value: float, target: float) -> bool:
        return self._sign * (value - target) >= -TIE * target


class _LimitPrices(Prices):
    """For a limit that is no sum, as that of each group. A set costs the least that allows it."""

    is_sum, step = False, 1.0

    def __init__(
        self, constraint: Constraint, constraint_at: Callable[[float], Constraint]
    ) -> None:
        super().__init__(constraint)
        self._at = functools.cache(constraint_at)

    def cost(self, selected: Sequence[int]) -> float:
        allowing = (
            limit for limit in range(len(selected)) if self._at(limit).is_independent(selected)
        )
        return next(allowing, len(selected))

    def within(self, limit: float) -> Constraint:
        return self._at(int(limit))


def _count_of(constraint: Constraint) -> float:
    counts = (part.most_picks for part in constraint.parts if type(part) is Cardinality)
    return min(counts, default=math.inf)


def _point(limit: float, result: Result) -> SweepPoint:
    result = result.with_unserved_as(math.inf)
    bounds = result.upper_bound, result.lower_bound
    return SweepPoint(limit, result.value, *bounds, result.optimal, result.selected, result.cost)


def _without_bound(point: SweepPoint) -> SweepPoint:
    return replace(point, upper_bound=None, lower_bound=None, optimal=False)
