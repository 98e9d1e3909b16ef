"""A validated scenario: a problem, with the objectives, the map and the events of its file."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from robust_selection.problem.cameras import Wedge
from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError, describe_exception
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.lanes import Lanes
from robust_selection.problem.objectives.base import Objective
from robust_selection.problem.route import Route
from robust_selection.scenario import layouts, live_candidates
from robust_selection.scenario.assignments import batches_of
from robust_selection.scenario.coordinate_systems import CoordinateSystem
from robust_selection.scenario.coordinates import Places
from robust_selection.scenario.headings import turned
from robust_selection.scenario.last_look import last_look
from robust_selection.scenario.motion import Event
from robust_selection.scenario.names import shown
from robust_selection.scenario.notes import as_sentence
from robust_selection.scenario.objectives.options import ObjectiveSpec, Options
from robust_selection.scenario.objectives.own import load_factory
from robust_selection.scenario.objectives.review import fleet_unit, mixed_units
from robust_selection.scenario.objectives.sight import read_wedge
from robust_selection.scenario.objectives.types import build_objective, is_users_own, type_of
from robust_selection.scenario.placement import Laid, Layout
from robust_selection.scenario.problem_spec import ProblemSpec
from robust_selection.scenario.rosters import ACTIONS, AGENTS, Role
from robust_selection.scenario.terrain import Terrain
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.result import Candidates


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scenario(ProblemSpec):
    """Made by `load_scenario`. It holds none of the user's code, so it can be pickled."""

    path: Path
    routes: Mapping[str, Route]  # by agent
    events: tuple[Event, ...]
    fleet_objective: ObjectiveSpec | None  # of every agent that has none of its own
    grid_system: CoordinateSystem | None  # that x and y are in, in place of a `datum`
    listed_actions: Places | None  # as their list gave them
    _terrain: Terrain
    _layouts: Mapping[Role, Layout]
    _laid: Laid | None  # the actions, unless they are listed
    _own_objectives: Mapping[str, ObjectiveSpec]

    def __repr__(self) -> str:
        return f"<Scenario {self.path}: {len(self.agents)} agents, {len(self.actions)} actions>"

    @property
    def grid(self) -> OccupancyGrid | None:
        return self._terrain.grid

    @property
    def keepout(self) -> OccupancyGrid | None:
        return self.rules.keepout

    @property
    def lanes(self) -> Lanes | None:
        return self._terrain.lanes

    @property
    def candidates(self) -> Candidates | None:
        return Candidates(len(self._laid.points), self._laid.spacing) if self._laid else None

    @property
    def is_projected(self) -> bool:
        return self.datum is not None or self.grid_system is not None

    @property
    def seed(self) -> int:
        return self.settings.seed

    @property
    def action_layout(self) -> Layout | None:
        """The `grid` or `random` that laid its actions, if they are not listed."""
        return self._layouts.get(ACTIONS)

    @property
    def is_random(self) -> bool:
        """Whether another seed puts the actions or the agents elsewhere."""
        return any(layout.is_random for layout in self._layouts.values())

    @property
    def is_moving(self) -> bool:
        """Whether a simulation of it changes over time."""
        return bool(self.routes or self.events)

    @property
    def has_objective(self) -> bool:
        """Whether the file names one, for the fleet or for any agent."""
        return bool(self.fleet_objective or self._own_objectives)

    @property
    def unit(self) -> str | None:
        """Of the fleet's value, where it is known. Under `normalize` that is a ratio."""
        return None if self.settings.normalize else fleet_unit(spec for spec, _ in self.batches())

    @property
    def wedges(self) -> tuple[Wedge, ...]:
        """What a site sees, under each objective that has a field of view."""
        specs = filter(None, (self.fleet_objective, *self._own_objectives.values()))
        options = (Options(s.options, s.where) for s in specs if not is_users_own(s))
        return tuple(dict.fromkeys(filter(None, map(read_wedge, options))))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        # The rest are made here, since a robot loads the scenario too and never asks for them.
        units = None if self.settings.normalize else mixed_units(self.batches())
        notes = [*super().notes]
        if self._laid:
            notes += self._layouts[ACTIONS].notes_on(self._laid)
        return tuple(map(as_sentence, filter(None, (*notes, units))))

    def review(
        self, agents: Sequence[Agent], chosen: Sequence[Action], in_use: Sequence[Action]
    ) -> Iterable[str]:
        return last_look(self._live_batches(agents), chosen, in_use)

    def stranded(self, agents: Sequence[Agent], sites: Mapping[str, Action]) -> Iterable[str]:
        for spec, batch in self._live_batches(agents):
            with suppress(InputError):  # a live robot may have no position, or an unknown level
                has_way = type_of(spec).can_reach(batch, [sites[agent.name] for agent in batch])
                yield from (agent.name for row, agent in enumerate(batch) if not has_way[row, row])

    def _live_batches(self, agents: Sequence[Agent]) -> list[tuple[ObjectiveSpec, list[Agent]]]:
        listed = {agent.name: agent.attributes for agent in self.agents}
        agents = [replace(a, attributes=listed.get(a.name, {}) | a.attributes) for a in agents]
        return batches_of(agents, self._own_objectives, self.fleet_objective)

    def actions_at(
        self, points: Sequence[tuple[float, float]], yaws: Sequence[float] | None = None
    ) -> tuple[Action, ...]:
        """Actions for candidates that arrive while the fleet runs, and the installed ones.

        A point at the place of one of the scenario's actions is that action. Any other is named
        after its place, and is refused if an objective knows actions only by their names. Each
        that has no yaw of its own takes its point's.
        """
        specs = dict.fromkeys(filter(None, (self.fleet_objective, *self._own_objectives.values())))
        known = self._entries(self.actions)
        entries = live_candidates.entries_at(
            points, yaws, known, self._terrain, specs, self.rules.headings
        )
        lacking = set(self.rules.installed).difference(entry.name for entry in entries)
        entries += [entry for entry in known if entry.name in lacking]
        return tuple(entry.action() for entry in entries)

    def objective_spec(self, agent_name: str) -> ObjectiveSpec:
        """The agent's own objective, or else the fleet's."""
        spec = self._own_objectives.get(agent_name, self.fleet_objective)
        if spec is None:
            raise InputError(
                f"{self.path}: {shown(agent_name)} has no objective, nor has the fleet"
            )
        return spec

    def batches(self) -> list[tuple[ObjectiveSpec, list[Agent]]]:
        return batches_of(self.agents, self._own_objectives, self.fleet_objective)

    def check_objectives(self) -> None:
        """Import the user's factories, without calling them."""
        for spec in filter(is_users_own, dict(self.batches())):
            load_factory(spec)

    def team(self) -> LocalTeam:
        """All the objectives, in this process. An agent whose factory raises is excluded."""
        self.check_objectives()
        groups: list[tuple[list[str], Objective]] = []
        excluded = {}
        for spec, agents in self.batches():
            names = [agent.name for agent in agents]
            try:
                groups.append((names, build_objective(spec, agents, self.actions)))
            except (Exception, SystemExit) as error:
                if not is_users_own(spec):
                    raise
                excluded[names[0]] = f"its objective raised {describe_exception(error)}"
        return LocalTeam([agent.name for agent in self.agents], groups, excluded)

    def reseeded(self, seed: int) -> "Scenario":
        """The scenario as its file would load with this seed."""
        actions, agents, laid = self.actions, self.agents, self._laid
        own, fleet = self._own_objectives, self.fleet_objective
        if (layout := self._layouts.get(AGENTS)) and layout.is_random:
            entries = layouts.laid_agents(layout, filter(None, (fleet, *own.values())), seed)
            agents = tuple(entry.agent() for entry in entries)
        if (layout := self._layouts.get(ACTIONS)) and self.is_random:
            batches = batches_of(agents, own, fleet, joining=True)
            entries, laid = layouts.laid_actions(layout, batches, seed)
            actions = tuple(entry.action() for entry in turned(entries, self.rules.headings))
        return replace(
            self,
            actions=actions,
            agents=agents,
            _laid=laid,
            settings=replace(self.settings, seed=seed),
            attack=replace(self.attack, seed=seed),
        )
