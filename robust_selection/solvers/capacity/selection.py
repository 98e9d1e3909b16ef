"""One selection with capacities, from its one round to its result.

Capacity couples the robots, so no robot can say what a set is worth to it, and Algorithm 1 does
not apply. The same problem without capacities gives a bound and the sites to start from.
"""

import math
import time
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from robust_selection.problem.capacity import Capacity, capacity_of, without_capacity
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import InputError, SelectionFailed, Stopped
from robust_selection.problem.objectives.table import MaxTable
from robust_selection.problem.text import listed
from robust_selection.solvers.capacity.planner import Planner
from robust_selection.solvers.capacity.polish import Polisher, tightened
from robust_selection.solvers.capacity.seating import NO_SITE, Plan, Seating, SeatingTask
from robust_selection.solvers.capacity.singles import Singles
from robust_selection.solvers.capacity.tree import CrowdTree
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


class NoRoom(InputError):
    """No allowed set has room for all the robots."""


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
        self._own = OwnConstraint(self._rules, self._stopper, settings.seed)
        self._planner = Planner(self._task, self._own.constraint, settings, self._stopper)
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
            most = min(self._own.constraint.most_picks, len(self._held) * (self._task.failures + 1))
            self._check_losses(most)
        start = self._relax(select_plainly)
        with stopper.overtime():
            if not (verdict := planner.begin(start, self._held)):
                raise (NoRoom if verdict is False else SelectionFailed)(self._shortage(verdict))
        planner.on_change = self._report
        try:
            stopper.check()
            planner.raise_level(math.inf if self._target is None else self._target)
            if is_reached := self._reaches(planner.best):
                planner.lower_cost(self._target or 0)
            planner.polish(Polisher(self._task, lambda rank: rank + 1), keeps_cost=is_reached)
        except Stopped as stop:
            stopped = str(stop)
        with stopper.overtime():
            plan = self._final_plan(previous, is_polished=not stopped)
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
        if found := CrowdTree(task, None, 0, lambda: None).run(_JUDGING_STEPS, chosen, self._held):
            plan, is_best = tightened(task, found, _JUDGING_STEPS)
            plan = Polisher(task, lambda rank: rank + 1).reseated(plan, plan.site_of)
            if not is_best:
                self._notes.append("A better assignment to these sites may exist.")
        else:
            violations.append(f"{_capitalised(self._shortage(found, sites))}.")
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

    def _final_plan(self, previous: Sequence[int] | None, *, is_polished: bool) -> Plan:
        """The previous set and seats stay, unless a change gains more than the margin."""
        task, singles, best, cost = self._task, self._singles, self._planner.best, self._cost
        assert best
        if previous is None and not self._capacity.held:
            return (
                best
                if is_polished
                else Polisher(task, lambda r: r + 1).reseated(best, best.site_of)
            )
        kept, level = tuple(sorted(set(previous or ()))), singles.within_margin(best.level)
        is_allowed = previous is not None and all(0 <= site < len(self._names) for site in kept)
        is_allowed = is_allowed and self._own.constraint.is_independent(kept)
        if self._reaches(best):
            level = self._target or 0
            is_allowed = is_allowed and cost(best.chosen) >= cost(kept) * (
                1 - self._settings.margin
            )
        if is_allowed:
            tree = CrowdTree(task, None, level, lambda: None)
            plan = tree.run(_JUDGING_STEPS, kept, self._held) or best
            if plan.chosen != best.chosen:
                percent = 100 * self._settings.margin
                self._notes.append(
                    f"The previous set was kept: no set found is better by more than {percent:g}%."
                )
            best = plan
        return Polisher(task, singles.worth_moving).reseated(best, self._held)

    def _result(self, plan: Plan, stopped: str | None) -> Result:
        singles, settings, names, planner = (
            self._singles,
            self._settings,
            self._names,
            self._planner,
        )
        agents, sign = singles.agents, singles.sign
        assured = sign * np.min([sign * singles.values(s) for s in plan.seats.values()], axis=0)
        merits = singles.merits(assured)
        *outliers, worst = np.argsort(merits, kind="stable")[: self._task.outliers + 1].tolist()
        value = abs(float(merits[worst]))
        bound = singles.value_of(max(planner.bound, plan.level)) if self._has_bound else None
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
            unspent=planner.prices.unspent(plan.chosen),
            target=self._target_met(plan),
            sense=settings.sense,
            failed_actions=settings.failed_actions,
            outliers=tuple(agents[row] for row in outliers),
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

    def _explanations(self, plan: Plan) -> list[str]:
        singles, notes = self._singles, []
        if self._settings.normalize:
            scale = (
                "shares of an agent's best value"
                if singles.sign > 0
                else "multiples of an agent's lowest cost above 0"
            )
            notes.append(f"The value and the bound are {scale}; the agents' values are not scaled.")
        best = self._task.ranks[:, [*self._task.installed, *plan.chosen]].max(axis=1, initial=-1)
        turned_away = np.flatnonzero((plan.intact == plan.level) & (best > plan.intact)).tolist()
        if turned_away and plan.level >= 0:
            names = listed([singles.agents[robot] for robot in turned_away], 3)
            notes.append(f"Capacity holds {names} down: a better site is in use, but has no room.")
        if self._target is not None and not self._reaches(plan):
            short = [
                singles.agents[r] for r in np.flatnonzero(plan.assured < self._target).tolist()
            ]
            notes.append(f"The target is not reached: {listed(short)} would fall short.")
        return notes

    def _target_met(self, plan: Plan) -> Target | None:
        if (value := self._settings.target) is None:
            return None
        cost, planner = float(self._cost(plan.chosen)), self._planner
        if not self._reaches(plan):
            return Target(
                value, False, cost, None, self._has_bound and planner.bound < (self._target or 0)
            )
        if not self._has_bound:
            return Target(value, True, cost, None, False)
        is_proven = planner.cost_bound >= cost * (1 - TIE)
        return Target(value, True, cost, cost if is_proven else planner.cost_bound, is_proven)

    def _shortage(self, verdict: object, sites: Sequence[int] | None = None) -> str:
        """Why the robots do not fit these `sites`, or any allowed ones."""
        capacity, agents, rules = self._capacity, self._singles.agents, self._own.constraint
        rooms, failures = np.array(capacity.capacities), self._task.failures
        if sites is None:
            usable = np.flatnonzero(rules.usable)
            places, shares = rules.relaxation((), usable)(rooms[usable])
            rooms = np.append(rooms[list(rules.installed)], rooms[usable[places]] * shares)
        else:
            rooms = rooms[list(sites)]
        room = np.sort(rooms)[: max(len(rooms) - failures, 0)].sum()
        demand = math.fsum(map(capacity.demand_of, agents))
        which = "the sites that the rules allow hold at most" if sites is None else "the sites hold"
        line = f"the demand is {demand:g}, and {which} {room:g}"
        line += f" once {failures} of them may have failed" * bool(failures)
        largest = max(agents, key=capacity.demand_of)
        if capacity.demand_of(largest) > max(capacity.capacities) and demand <= room:
            return f"{line}, but {largest} alone needs {capacity.demand_of(largest):g} at one site"
        if verdict is None:
            return f"{line}, but no way was found to fit them all; a higher effort may find one"
        return f"the robots do not all fit: {line}" + ", but not in such parts" * bool(
            demand <= room
        )

    def _check_losses(self, picks: int) -> None:
        sites, failures = picks + len(self._task.installed), self._task.failures
        if math.comb(sites, min(failures, sites)) > _MOST_LOSSES:
            raise InputError(
                f"with capacity, there are too many ways to lose {failures} of {sites} sites; at "
                f"most {_MOST_LOSSES:,} can be planned for, so limit the count"
            )

    def _reaches(self, plan: Plan | None) -> bool:
        return plan is not None and self._target is not None and plan.level >= self._target

    def _cost(self, chosen: Sequence[int]) -> float:
        return self._planner.prices.cost(chosen)

    def _point(self, value: float, bound: float | None) -> Progress:
        bounds = (bound, None) if self._singles.sign > 0 else (None, bound)
        return Progress(self._team.rounds, self._team.evaluations, value, *bounds)

    def _report(self) -> None:
        if self._on_progress and (best := self._planner.best):
            bound = self._singles.value_of(self._planner.bound) if self._has_bound else None
            self._on_progress(self._point(self._singles.value_of(best.level), bound))


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
