"""The one place where a problem is checked and built, from a scenario file or from Python.

An option is read here, or by a function called from here, out of a `Given`. Beyond that it needs
only its key in the schema and its keyword in `select`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError
from robust_selection.problem.geodesy import Datum
from robust_selection.problem.numbers import finite_number
from robust_selection.scenario import live_candidates
from robust_selection.scenario.capacities import read_capacity
from robust_selection.scenario.constraints import Unlimited
from robust_selection.scenario.given import Given
from robust_selection.scenario.objectives.backhaul import base_of, uplinks
from robust_selection.scenario.objectives.options import ObjectiveSpec
from robust_selection.scenario.rosters import Entry
from robust_selection.scenario.rules import RulesSpec
from robust_selection.scenario.settings import read_attack, read_settings
from robust_selection.solvers.attack import AttackPlan
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.prices import priced
from robust_selection.solvers.problem import Backhaul, Problem
from robust_selection.solvers.result import Candidates
from robust_selection.solvers.settings import Settings, check_capacity_settings

Spec = TypeVar("Spec", bound="ProblemSpec")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProblemSpec(ABC):
    """A checked problem, which can be built again with other actions or another limit.

    A subclass knows where the objectives come from.
    """

    actions: tuple[Action, ...]
    agents: tuple[Agent, ...]
    rules: RulesSpec
    settings: Settings
    attack: AttackPlan
    asks_for_attack: bool  # without the key `attack`, the default one is made but not drawn
    frame: str = "map"
    datum: Datum | None = None
    backhaul: ObjectiveSpec | None = None
    _origins: Mapping[str, str]  # the place in the input that gave each action
    no_way: float | None = None  # the cost of a site that an agent cannot reach, if there is one
    _notes: tuple[str, ...] = ()

    @classmethod
    def read(
        cls: type[Spec],
        given: Given,
        rules: RulesSpec,
        actions: Sequence[Entry],
        agents: Sequence[Agent],
        sense: str,
        **fields: Any,
    ) -> Spec:
        """Hold the options to these actions and agents. None of the user's code is run."""
        names, sites = [agent.name for agent in agents], [action.name for action in actions]
        rules, settings = rules.checked(actions, names, given), read_settings(given, sense, names)
        if capacity := read_capacity(given, agents, rules.installed):
            rules = replace(rules, parts=(*rules.parts, capacity))
            replace(rules, parts=(capacity,)).constraint(actions)
            try:
                check_capacity_settings(settings, len(actions))
            except InputError as error:
                raise InputError(f"{capacity.where}: {error}") from None
        attack = given.data.get("attack")
        return cls(
            actions=tuple(entry.action() for entry in actions),
            agents=tuple(agents),
            rules=rules,
            settings=settings,
            attack=read_attack(attack, given.where("attack"), names, sites, settings.seed),
            asks_for_attack=attack is not None,
            _origins={entry.name: entry.where for entry in actions},
            **fields,
        )

    @abstractmethod
    def team(self) -> LocalTeam:
        """All the objectives, in this process."""

    @property
    def has_objective(self) -> bool:
        return True

    @property
    def is_projected(self) -> bool:
        """Whether x and y were worked out from degrees or from another coordinate system."""
        return self.datum is not None

    @property
    def candidates(self) -> Candidates | None:
        """What a result says of the actions, where they were laid out and not listed."""
        return None

    def review(
        self, agents: Sequence[Agent], chosen: Sequence[Action], in_use: Sequence[Action]
    ) -> Iterable[str]:
        """Notes on a finished plan, for the agents where they then stand."""
        return ()

    def stranded(self, agents: Sequence[Agent], sites: Mapping[str, Action]) -> Iterable[str]:
        """The agents that are known to have no way to their own site."""
        return ()

    @property
    def unit(self) -> str | None:
        """Of the fleet's value, where it is known."""
        return None

    @property
    def notes(self) -> tuple[str, ...]:
        """What was ignored, assumed or looks wrong in the input. A clean one has none."""
        return (*self._notes, *self.rules.notes)

    @property
    def forbidden(self) -> tuple[str, ...]:
        """The actions that are forbidden by name, or lie inside the keepout mask."""
        return self.rules.forbidden(self._entries(self.actions))

    def constraint(self, actions: Sequence[Action] | None = None) -> Constraint:
        """All the rules, on its own actions or on others if their types allow that."""
        actions = actions or self.actions
        rules = self.rules.constraint(self._entries(actions))
        return rules if self.settings.target is None else priced(rules, actions, self._origins)

    def check_target(self, target: float | None, where: str = "solver.normalize") -> None:
        if self.no_way is not None and self.settings.normalize and target is not None:
            raise InputError(
                f"{where}: cannot go with a target where a robot may have no way to a site, as it "
                "could seem to meet it; give the target in metres"
            )
        if self.no_way is not None and (finite_number(target) or 0) >= self.no_way:
            raise InputError(
                f"target must be below {self.no_way:,.0f}, which stands for a site that a robot "
                "cannot reach"
            )

    def check_limited(self, target: float | None) -> None:
        """A selection needs something that keeps it from taking every action."""
        if target is None and isinstance(part := self.rules.parts[0], Unlimited):
            raise InputError(f"{part.where}: the key 'constraint' is missing; give it, or a target")

    def problem(self, actions: Sequence[Action] | None = None) -> Problem:
        backhaul = None
        if spec := self.backhaul:
            backhaul = Backhaul(tuple(base_of(spec).tolist()), partial(uplinks, spec))
        return Problem(
            tuple(actions or self.actions),
            self.constraint(actions),
            self.settings,
            self.frame,
            self.notes,
            self.datum,
            sense_from_agents=not self.has_objective,
            unit=self.unit,
            no_way=self.no_way,
            candidates=None if actions else self.candidates,
            review=self.review,
            backhaul=backhaul,
            stranded=self.stranded,
        )

    def with_limit(self: Spec, limit: float) -> Spec:
        """With this limit of the budget, or else of the count; in a partition, of every group."""
        return replace(self, rules=self.rules.with_limit(limit))

    def _entries(self, actions: Sequence[Action]) -> list[Entry]:
        return [Entry.of(a, self._origins.get(a.name, live_candidates.WHERE)) for a in actions]
