"""One selection with capacities, from its one round to its result.

Capacity couples the robots, so no robot can say what a set is worth to it, and Algorithm 1 does
not apply. The same problem without capacities gives a bound and the sites to start from.
"""

import math
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from robust_selection.problem.capacity import Capacity, capacity_of, without_capacity
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Floats
from robust_selection.problem.errors import InputError, SelectionFailed, Stopped
from robust_selection.problem.objectives.table import MaxTable
from robust_selection.problem.text import listed
from robust_selection.solvers.capacity.planner import Planner
from robust_selection.solvers.capacity.polish import Polisher, tightened
from robust_selection.solvers.capacity.room import NoRoom, most_room, shortage
from robust_selection.solvers.capacity.seating import NO_SITE, Plan, Seating, SeatingTask
from robust_selection.solvers.capacity.singles import Singles
from robust_selection.solvers.capacity.tree import CrowdTree
from robust_selection.solvers.confirmation.margin import kept_note
from robust_selection.solvers.confirmation.notes import shortfall_note
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.oracle.spending import Spending
from robust_selection.solvers.own_constraint import OwnConstraint
from robust_selection.solvers.result import Fallback, Progress, Result, Target
from robust_selection.solvers.settings import Settings, check_capacity_settings
from robust_selection.solvers.stopping import Stopper
from robust_selection.solvers.team import Team

_MOST_LOSSES = 1000  # each has seats of its own
_JUDGING_STEPS = 500_000


class CapacityRun:
    """Making one asks the round. Then call `select` or `judge`, once."""

    def __init__(
        self,
        team: Team,
        constraint: Constraint,
        names: Sequence[str],
        settings: Settings,
        stopper: Stopper | None = None,
        on_progress: Callable[[Progress], None] | None = None,
    ) -> None:
        check_capacity_settings(settings, len(names))
        self._started, self._names, self._settings = time.perf_counter(), names, settings
        self._capacity: Capacity = capacity_of(constraint) or Capacity([])
        self._rules, self._on_progress = without_capacity(constraint), on_progress
        self._stopper = stopper or Stopper(settings.time_limit)
        self._team = Spending(team, len(names), settings, self._stopper)
        self._singles = singles = Singles(self._team, len(names))
        demands, capacities = self._capacity.in_units(singles.agents)
        singles.ranks[np.array(demands, float)[:, None] > np.array(capacities, float)] = -1
        outliers = min(settings.outlier_agents, len(demands) - 1)
        failures, installed = settings.failed_actions, self._rules.installed
        self._task = SeatingTask(singles.ranks, demands, capacities, installed, failures, outliers)
        self._watched = OwnConstraint(self._rules, self._stopper, settings.seed).constraint
        self._polisher = Polisher(self._task, lambda rank: rank + 1)
        self._planner = Planner(self._task, self._watched, settings, self._stopper)
        self._target = None if settings.target is None else singles.rank_for(settings.target)
        self._held = [self._capacity.held.get(name, NO_SITE) for name in singles.agents]
        self._notes: list[str] = []
        self._has_bound = False

    def select(
        self, select_plainly: Callable[..., Result], previous: Sequence[int] | None
    ) -> Result:
        """`select_plainly` is `run_selection`."""
        planner, stopper, stopped = self._planner, self._stopper, None
        with stopper.overtime():
            most = min(self._watched.most_picks, len(self._held) * (self._task.failures + 1))
            self._check_losses(most)
        start = self._relax(select_plainly)
        with stopper.overtime():
            if not (verdict := planner.begin(start, self._held)):
                line = self._shortage(most_room(self._capacity, self._watched), verdict is False)
                raise NoRoom(line) if verdict is False else SelectionFailed(line)
        planner.on_change = self._report
        try:
            stopper.check()
            planner.raise_level(math.inf if self._target is None else self._target)
            if is_reached := self._reaches(planner.best):
                planner.lower_cost(self._target or 0)
            planner.polish(self._polisher, keeps_cost=is_reached)
        except Stopped as stop:
            stopped = str(stop)
        with stopper.overtime():
            plan = planner.best or verdict
            if previous is not None or self._capacity.held:
                plan = self._previous_if_as_good(previous, plan) or plan
                plan = Polisher(self._task, self._singles.worth_moving).reseated(plan, self._held)
            elif stopped:
                plan = self._polisher.reseated(plan, plan.site_of)
        if not stopped:
            # A last check that changes nothing, so a replay told to stop at it runs to the end.
            with suppress(Stopped):
                stopper.check()
        return self._result(plan, stopped)

    def judge(self, chosen: Sequence[int]) -> Result:
        """A given set with its best seats. It has no bound."""
        task, chosen = self._task, tuple(chosen)
        self._check_losses(len(chosen))
        violations = self._rules.violations(chosen, self._names)
        sites = (*task.installed, *chosen)
        if found := CrowdTree(task, None, 0).run(_JUDGING_STEPS, chosen, self._held):
            plan, is_best = tightened(task, found, _JUDGING_STEPS)
            plan = self._polisher.reseated(plan, plan.site_of)
            if not is_best:
                self._notes.append("A better assignment to these sites may exist.")
        else:
            line = self._shortage(np.array(self._capacity.capacities)[list(sites)], found is False)
            violations.append(f"{line[0].upper()}{line[1:]}.")
            seats = {}
            for loss in ((), *task.losses(sites)):
                working = tuple(site for site in sites if site not in loss)
                seating = Seating(task, working, [0] * len(self._held))
                seating.fill()
                seats[loss] = seating.site_of
            plan = Plan(task, chosen, seats)
        return replace(self._result(plan, None), violations=tuple(violations), fingerprint=None)

    def _relax(self, select_plainly: Callable[..., Result]) -> tuple[int, ...]:
        """Solve it without capacities, on the ranks, for the bounds and a first set."""
        agents, planner = self._singles.agents, self._planner
        settings = Settings(
            seed=self._settings.seed,
            effort=min(self._settings.search_effort, 1.0),
            failed_actions=self._task.failures,
            outlier_agents=self._task.outliers,
            target=None if self._target is None else self._target + 1,
        )
        team = LocalTeam(agents, [(agents, MaxTable(self._task.ranks + 1.0))])
        plain = select_plainly(team, self._rules, self._names, settings, stopper=self._stopper)
        if plain.upper_bound is None:  # a user's test broke what all proofs assume
            self._notes += [note for note in plain.notes if "no bound" in note]
        else:
            self._has_bound = True
            planner.bound = min(planner.bound, math.floor(plain.upper_bound * (1 + 2 * TIE)) - 1)
            planner.cost_bound = (plain.target and plain.target.cost_bound) or 0.0
        return plain.indices

    def _previous_if_as_good(self, previous: Sequence[int] | None, best: Plan) -> Plan | None:
        """The previous set, if it is still allowed and the best beats it by under the margin."""
        kept = tuple(sorted(set(previous or ())))
        exists = previous is not None and all(0 <= site < len(self._names) for site in kept)
        if not (exists and self._watched.is_independent(kept)):
            return None
        level, cost = self._singles.within_margin(best.level), self._planner.prices.cost
        if by_cost := self._reaches(best):
            level = self._target or 0
            if cost(best.chosen) < cost(kept) * (1 - self._settings.margin):
                return None
        plan = CrowdTree(self._task, None, level).run(_JUDGING_STEPS, kept, self._held)
        if plan and kept != best.chosen:
            self._notes.append(kept_note(self._settings, by_cost=by_cost))
        return plan or None

    def _result(self, plan: Plan, stopped: str | None) -> Result:
        singles, settings, names = self._singles, self._settings, self._names
        agents, sign = singles.agents, singles.sign
        assured = sign * np.min([sign * singles.values(s) for s in plan.seats.values()], axis=0)
        merits = singles.merits(assured)
        *outliers, worst = np.argsort(merits, kind="stable")[: self._task.outliers + 1].tolist()
        value = abs(float(merits[worst]))
        bound = singles.value_of(max(self._planner.bound, plan.level)) if self._has_bound else None
        is_optimal = bound is not None and math.isclose(bound, value, rel_tol=TIE)
        point = self._point(value, value if is_optimal else bound)
        is_awaited = settings.effort == "until_limit" and stopped != "interrupted"
        checksum = zlib.crc32(singles.ranks.astype("<i4").tobytes() + repr(plan.site_of).encode())
        return Result(
            algorithm=settings.algorithm,
            selected=tuple(names[site] for site in plan.chosen),
            indices=plan.chosen,
            value=value,
            upper_bound=point.upper_bound,
            lower_bound=point.lower_bound,
            optimal=is_optimal,
            agent_values=dict(zip(agents, singles.values(plan.site_of).tolist(), strict=True)),
            assured_values=dict(zip(agents, assured.tolist(), strict=True)),
            excluded=dict(self._team.excluded),
            rounds=self._team.rounds,
            evaluations=self._team.evaluations,
            seconds=time.perf_counter() - self._started,
            stopped=stopped,
            notes=(*self._notes, *self._explanations(plan)),
            progress=(point,),
            installed=tuple(names[site] for site in self._task.installed),
            cost=self._rules.cost(plan.chosen),
            unspent=self._planner.prices.unspent(plan.chosen),
            target=self._target_of(plan),
            sense=settings.sense,
            failed_actions=settings.failed_actions,
            outliers=tuple(agents[row] for row in outliers),
            no_way=singles.beyond_any if sign < 0 and plan.assured.min() < 0 else None,
            assignment=self._named(plan.site_of, ()),
            fallbacks=tuple(
                Fallback(tuple(names[site] for site in loss), self._named(seats, plan.site_of))
                for loss, seats in plan.seats.items()
                if loss
            ),
            fingerprint=None if stopped and not is_awaited else f"{checksum:08x}",
        )

    def _named(self, site_of: Sequence[int], usual: Sequence[int]) -> dict[str, str]:
        """Each robot's site, where that is not its `usual` one."""
        return {
            self._singles.agents[robot]: self._names[site]
            for robot, site in enumerate(site_of)
            if site != NO_SITE and (not usual or site != usual[robot])
        }

    def _explanations(self, plan: Plan) -> Iterator[str]:
        agents, settings = self._singles.agents, self._settings
        if settings.normalize:
            scale = "best value" if settings.sense == "max" else "lowest cost above 0"
            yield f"The value and the bound are multiples of an agent's own {scale}."
        best = self._task.ranks[:, [*self._task.installed, *plan.chosen]].max(axis=1, initial=-1)
        turned_away = np.flatnonzero((plan.intact == plan.level) & (best > plan.intact)).tolist()
        if turned_away and plan.level >= 0:
            names = listed([agents[robot] for robot in turned_away], 3)
            yield f"Capacity holds {names} down: a better site is in use, but has no room."
        if (target := self._target_of(plan)) and not target.reached:
            worst_first = np.argsort(plan.assured, kind="stable").tolist()
            short = [agents[robot] for robot in worst_first if plan.assured[robot] < self._target]
            yield shortfall_note(settings.algorithm, target.value, short, target.proven)

    def _target_of(self, plan: Plan) -> Target | None:
        value, planner = self._settings.target, self._planner
        if value is None or self._target is None:
            return None
        cost = float(planner.prices.cost(plan.chosen))
        if self._reaches(plan):
            return Target.met(value, cost, planner.cost_bound if self._has_bound else None)
        return Target(value, False, cost, None, self._has_bound and planner.bound < self._target)

    def _shortage(self, rooms: Floats, is_sure: bool) -> str:
        opening = "the robots do not all fit" if is_sure else "no way was found to fit all robots"
        figures = shortage(self._capacity, self._singles.agents, rooms, self._task.failures)
        return f"{opening}: {figures}"

    def _check_losses(self, picks: int) -> None:
        sites, failures = picks + len(self._task.installed), self._task.failures
        if math.comb(sites, min(failures, sites)) > _MOST_LOSSES:
            raise InputError(
                f"with capacity, there are too many ways to lose {failures} of {sites} sites; at "
                f"most {_MOST_LOSSES:,} can be planned for, so limit the count"
            )

    def _reaches(self, plan: Plan | None) -> bool:
        return plan is not None and self._target is not None and plan.level >= self._target

    def _point(self, value: float, bound: float | None) -> Progress:
        bounds = (bound, None) if self._singles.sign > 0 else (None, bound)
        return Progress(self._team.rounds, self._team.evaluations, value, *bounds)

    def _report(self) -> None:
        if self._on_progress and (best := self._planner.best):
            bound = self._singles.value_of(self._planner.bound) if self._has_bound else None
            self._on_progress(self._point(self._singles.value_of(best.level), bound))
