"""A validated scenario, and the problem that it describes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError, describe_exception
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.objectives.base import Objective
from robust_selection.scenario import limits, rosters
from robust_selection.scenario.constraints import ConstraintSpec
from robust_selection.scenario.names import shown
from robust_selection.scenario.objectives.types import (
    ObjectiveSpec,
    build_objective,
    is_users_own,
    load_factory,
)
from robust_selection.scenario.placement import Layout, Terrain
from robust_selection.scenario.rosters import ACTIONS, AGENTS, Entry, Role
from robust_selection.solvers.attacks import AttackPlan
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.settings import Settings

_LIVE = "the new candidates"


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """Made by `load_scenario`. It holds none of the user's code, so it can be pickled."""

    path: Path
    seed: int
    frame: str
    actions: tuple[Action, ...]
    agents: tuple[Agent, ...]
    settings: Settings
    attack: AttackPlan
    _terrain: Terrain
    _constraint_spec: ConstraintSpec
    _entries: Sequence[Entry]  # the actions, with what the constraint needs of them
    _random_layouts: Mapping[Role, Layout]
    _fleet_objective: ObjectiveSpec | None
    _own_objectives: Mapping[str, ObjectiveSpec]

    def __repr__(self) -> str:
        return f"<Scenario {self.path}: {len(self.agents)} agents, {len(self.actions)} actions>"

    @property
    def grid(self) -> OccupancyGrid | None:
        return self._terrain.grid

    @property
    def is_random(self) -> bool:
        """Whether another seed puts the actions or the agents elsewhere."""
        return bool(self._random_layouts)

    def constraint(self, actions: Sequence[Action] | None = None) -> Constraint:
        """The constraint on the scenario's actions, or on others if its type allows that."""
        if actions is None:
            return self._constraint_spec.constraint(self._entries)
        own = dict(zip(self.actions, self._entries, strict=True))
        return self._constraint_spec.constraint(
            [own.get(a) or Entry(a.name, _LIVE, a.x, a.y, a.group) for a in actions]
        )

    def actions_at(self, points: Sequence[tuple[float, float]]) -> tuple[Action, ...]:
        """Actions for candidates that arrive while the fleet runs."""
        if not 0 < len(points) <= limits.MAX_ACTIONS:
            raise InputError(f"{_LIVE}: there are {len(points):,}, not 1 to {limits.MAX_ACTIONS:,}")
        positions = np.array(points, np.float64)
        entries = rosters.entries_at(positions, ACTIONS, _LIVE)
        sound = (np.abs(positions) <= limits.MAX_COORDINATE).all(axis=1)
        if not sound.all():
            raise InputError(f"{entries[int(sound.argmin())].label} has no finite position")
        rosters.check_positions(entries, self._terrain)
        return tuple(entry.action() for entry in rosters.zoned(entries, self._terrain))

    def objective_spec(self, agent_name: str) -> ObjectiveSpec:
        """The agent's own objective, or else the fleet's."""
        spec = self._own_objectives.get(agent_name, self._fleet_objective)
        if spec is None:
            raise InputError(
                f"{self.path}: {shown(agent_name)} has no objective, nor has the fleet"
            )
        return spec

    def batches(self) -> list[tuple[ObjectiveSpec, list[Agent]]]:
        """The agents that are evaluated together. A user's own objective takes one at a time."""
        sharing: dict[tuple[ObjectiveSpec, str | None], list[Agent]] = {}
        for agent in self.agents:
            spec = self.objective_spec(agent.name)
            sharing.setdefault((spec, agent.name if is_users_own(spec) else None), []).append(agent)
        return [(spec, agents) for (spec, _), agents in sharing.items()]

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
        entries, agents = self._entries, self.agents
        if layout := self._random_layouts.get(ACTIONS):
            entries = rosters.zoned(rosters.laid_out(layout, ACTIONS, seed), self._terrain)
        if layout := self._random_layouts.get(AGENTS):
            agents = tuple(entry.agent() for entry in rosters.laid_out(layout, AGENTS, seed))
        return replace(
            self,
            seed=seed,
            actions=tuple(entry.action() for entry in entries),
            agents=agents,
            settings=replace(self.settings, seed=seed),
            attack=replace(self.attack, seed=seed),
            _entries=entries,
        )

    def with_limit(self, limit: int) -> "Scenario":
        """With this as the constraint's `limit`; under a partition, as that of every group."""
        return replace(self, _constraint_spec=self._constraint_spec.with_limit(limit))
