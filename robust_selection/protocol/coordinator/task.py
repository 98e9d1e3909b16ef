"""What a coordinator is to solve, and when."""

import functools
import hashlib
import json
from collections.abc import Collection
from dataclasses import dataclass

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Action
from robust_selection.problem.geodesy import Datum
from robust_selection.problem.site_rules import without_actions
from robust_selection.solvers.settings import Settings


@dataclass(frozen=True)
class Task:
    """All that a coordinator knows of the problem: no objective is part of it."""

    actions: tuple[Action, ...]
    constraint: Constraint
    settings: Settings
    frame: str = "map"
    notes: tuple[str, ...] = ()  # about the scenario's files, for the result
    datum: Datum | None = None
    sense_from_agents: bool = False  # the scenario names no objective, so it has no sense

    @functools.cached_property
    def checksum(self) -> str:
        """Of what decides which set is best, not of how it is searched for."""
        settings = self.settings
        problem = (
            [(a.name, a.x, a.y, a.group) for a in self.actions],
            self.constraint.describe(),
            self.frame.lstrip("/"),
            (settings.sense, settings.normalize, settings.failed_actions, settings.outlier_agents),
        )
        return hashlib.sha256(json.dumps(problem, sort_keys=True).encode()).hexdigest()[:12]

    @functools.cached_property
    def index_of(self) -> dict[str, int]:
        return {action.name: index for index, action in enumerate(self.actions)}

    def constraint_without(self, failed: Collection[str]) -> Constraint:
        if not failed:
            return self.constraint
        return without_actions(self.constraint, [self.index_of[name] for name in failed])


@dataclass(frozen=True)
class FleetRules:
    names: tuple[str, ...] | None = None  # None: any agent may join
    quorum: int = 1
    move_distance: float = 1.0  # 0: movement starts no selection
    on_membership: bool = True
    after_attack: bool = True
