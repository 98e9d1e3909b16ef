"""What a simulated fleet's set was worth at the robots' true positions, and what others would be.

Every value comes from the solvers themselves, so it means what a result's `value` means, also where
lower is better, under `normalize`, and where failures or outliers are planned for.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from robust_selection.analysis.timeline import Incident, Moment, Timeline
from robust_selection.analysis.wording import worst_agent
from robust_selection.problem.capacity import capacity_of
from robust_selection.problem.entities import Agent
from robust_selection.problem.errors import InputError, SelectionFailed
from robust_selection.problem.site_rules import without_actions
from robust_selection.protocol.wire.world_records import World
from robust_selection.scenario.model import Scenario
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.result import Result
from robust_selection.solvers.run import Selector, judge_set, run_selection
from robust_selection.solvers.stopping import Stopper


class Hindsight:
    """`notes` says why any moment has no value."""

    def __init__(self, scenario: Scenario) -> None:
        self.notes: list[str] = []
        self._scenario, given = scenario, scenario.settings
        # The best set is sought in earnest, however the fleet itself was held back.
        self._settings = replace(
            given,
            algorithm="exact" if given.algorithm == "exact" else "refined",
            effort=max(given.search_effort, 1.0),
            max_rounds=None,
            max_evaluations=None,
            models=True,
        )
        self._constraint = scenario.constraint()
        self._names = [action.name for action in scenario.actions]
        self._index_of = {name: index for index, name in enumerate(self._names)}
        self._stopper = Stopper()
        self._interrupts = 0

    def interrupt(self) -> None:
        """The first call ends the search for best sets, and the second all valuing."""
        self._interrupts += 1
        self._stopper.interrupt()

    def timeline(
        self, records: Sequence[World], on_moment: Callable[[float], None] = lambda t: None
    ) -> Timeline:
        """`on_moment` is told the time of each record before the work on it."""
        moments: list[Moment] = []
        last = None
        for each in records:
            on_moment(each.t)
            moment = Moment(each.t, each.selected, each.agents, None, each.positions, each.failed)
            if last and replace(last, t=each.t) == moment:
                moments.append(replace(moments[-1], t=each.t))
            else:
                moments.append(self._valued(moment, records[0].selected))
            last = moment
        latest = {event.number: event for each in records for event in each.events}
        events = (Incident(e.t, e.kind, e.names, e.recovery, e.note) for e in latest.values())
        return Timeline(
            tuple(moments),
            tuple(sorted(events, key=lambda event: event.t)),
            records[-1].changes,
            self._settings.sense,
            tuple(self._names[index] for index in self._constraint.installed),
        )

    def _valued(self, moment: Moment, first: Sequence[str]) -> Moment:
        if not moment.agents or self._interrupts > 1:
            return moment
        try:
            return self._with_values(moment, first)
        except (InputError, SelectionFailed) as error:
            if not self.notes:
                self.notes.append(f"Some moments have no value. At {moment.t:g} s, {error}.")
            return moment

    def _with_values(self, moment: Moment, first: Sequence[str]) -> Moment:
        listed = {agent.name: agent.attributes for agent in self._scenario.agents}
        places = {name: moment.positions.get(name) or (None, None) for name in moment.agents}
        agents = tuple(Agent(name, x, y, listed.get(name, {})) for name, (x, y) in places.items())
        team = replace(self._scenario, agents=agents).team()
        outliers = min(self._settings.outlier_agents, len(agents) - 1)
        settings = replace(self._settings, outlier_agents=outliers)
        selector = Selector(team, self._names, settings)
        failed = [self._index_of[name] for name in moment.failed]
        constraint = without_actions(self._constraint, failed)

        def result_of(names: Sequence[str]) -> Result:
            working = sorted({self._index_of[name] for name in names}.difference(failed))
            if capacity_of(constraint):
                return judge_set(team, constraint, self._names, settings, working)
            return selector.select(constraint, stopper=Stopper(), solver=lambda _: working)[0]

        own, kept = result_of(moment.selected), result_of(first)
        moment = replace(moment, value=own.value, worst=worst_agent(own), first_value=kept.value)
        if not self._interrupts:
            self._stopper = Stopper(self._settings.time_limit)
            if capacity_of(constraint):
                found = run_selection(
                    team, constraint, self._names, settings, stopper=self._stopper
                )
            else:
                found = selector.select(constraint, stopper=self._stopper)[0]
            better = min if found.sense == "min" else max
            best = better(found.value, own.value, kept.value)
            is_proven = found.optimal and math.isclose(best, found.value, rel_tol=2 * TIE)
            moment = replace(moment, best_value=best, best_proven=is_proven)
        for name, reason in team.excluded.items():
            raise SelectionFailed(f"{name} could not be valued: {reason}")
        return moment
