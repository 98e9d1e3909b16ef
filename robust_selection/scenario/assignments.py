"""Which objective each agent of a scenario has."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from robust_selection.problem.entities import Agent, level_of
from robust_selection.problem.errors import InputError
from robust_selection.scenario.files.documents import Document, Place, within
from robust_selection.scenario.names import closest, shown, suggestion, tidy
from robust_selection.scenario.objectives.options import ObjectiveSpec
from robust_selection.scenario.objectives.types import is_users_own
from robust_selection.scenario.rosters import Entry


class Assignments:
    """The keys `objective` and `objectives`, and what agents say for themselves."""

    def __init__(self, document: Document, make_spec: Callable[[Any, str], ObjectiveSpec]) -> None:
        self._document = document
        self._make_spec = make_spec
        self._shared: dict[str, ObjectiveSpec] = {}
        self._labelled = {
            label: self._spec(value, document.where("objectives", label))
            for label, value in document.data.get("objectives", {}).items()
        }
        self._unused = dict.fromkeys(self._labelled)
        value = document.data.get("objective")
        self.fleet = None if value is None else self._resolve(value, document.where("objective"))

    @property
    def named(self) -> list[ObjectiveSpec]:
        """Those under the two keys."""
        return list(filter(None, (self.fleet, *self._labelled.values())))

    def own(self, agents: Sequence[Entry]) -> dict[str, ObjectiveSpec]:
        """The objectives of the agents that do not take the fleet's."""
        own = {}
        for agent in agents:
            value = agent.attributes.get("objective")
            if value is not None:
                own[agent.name] = self._resolve(value, _below(agent))
            elif agent.name in self._labelled:
                own[agent.name] = self._resolve(agent.name, agent.where)
        for label in self._unused:
            asked = (agent.attributes.get("objective", agent.name) for agent in agents)
            unmet = [word for word in asked if isinstance(word, str) and word not in self._labelled]
            raise InputError(
                f"{self._document.where('objectives', label)}: no agent has this name, or gives it "
                f"as its objective{suggestion(label, unmet) if closest(label, unmet) else ''}"
            )
        for agent in agents if self.fleet is None else ():
            if agent.name not in own:
                raise InputError(
                    f"{self._document.where()}: the key 'objective' is missing, and "
                    f"{shown(agent.name)} has none of its own"
                )
        return own

    def _resolve(self, value: Any, where: str) -> ObjectiveSpec:
        if isinstance(value, str):
            label = tidy(value)
            if label in self._labelled:
                self._unused.pop(label, None)
                return self._labelled[label]
        return self._spec(value, where)

    def _spec(self, value: Any, where: str) -> ObjectiveSpec:
        """Equal options give one spec, so that their agents are evaluated in one batch."""
        if value is None:
            raise InputError(f"{where}: the objective is empty")
        options = value if isinstance(value, dict) else {"type": value}
        return self._shared.setdefault(repr(options), self._make_spec(options, where))


def batches_of(
    agents: Sequence[Agent],
    own: Mapping[str, ObjectiveSpec],
    fleet: ObjectiveSpec | None,
    *,
    joining: bool = False,
) -> list[tuple[ObjectiveSpec, list[Agent]]]:
    """The agents that are evaluated together: those of one objective on one level.

    A user's own objective takes one at a time. With `joining`, the fleet's objective has a batch
    even if no listed agent takes it, since a robot that joins later does.
    """
    sharing: dict[tuple[ObjectiveSpec, str | None], list[Agent]] = {}
    for agent in agents:
        if spec := own.get(agent.name, fleet):
            key = spec, agent.name if is_users_own(spec) else level_of(agent)
            sharing.setdefault(key, []).append(agent)
    batches = [(spec, batch) for (spec, _), batch in sharing.items()]
    if joining and fleet and fleet not in dict(batches):
        batches.insert(0, (fleet, []))
    return batches


def _below(agent: Entry) -> str:
    is_inline = isinstance(agent.where, Place)
    return within(agent.where, "objective") if is_inline else f"{agent.where}: objective"
