"""The key `capacity`, and each agent's `demand`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from robust_selection.problem.capacity import Capacity
from robust_selection.problem.constraint import LARGEST, Constraint
from robust_selection.problem.entities import Agent
from robust_selection.problem.errors import InputError
from robust_selection.problem.numbers import finite_number
from robust_selection.scenario.constraints import ConstraintSpec
from robust_selection.scenario.files.numerals import is_number
from robust_selection.scenario.files.sheet import heading
from robust_selection.scenario.given import Given, options_of
from robust_selection.scenario.names import shown
from robust_selection.scenario.rosters import Entry


@dataclass(frozen=True, eq=False)
class CapacitySpec(ConstraintSpec):
    """Its options have `each`, for every site, or else the `column` that gives a site's own."""

    demands: Mapping[str, float] = field(default_factory=dict)
    installed: Sequence[str] = ()  # which need a capacity, although none can be chosen

    def constraint(self, actions: Sequence[Entry]) -> Constraint:
        return Capacity([self._of(action) for action in actions], self.demands)

    def _of(self, action: Entry) -> float:
        if (column := self.options.get("column")) is None:
            return self.options["each"]
        given = action.attributes.get(column, action.attributes.get(heading(column)))
        if given is None and action.name in self.exempt and action.name not in self.installed:
            return 0
        if given is None:
            raise InputError(f"{action.label} has no {shown(column)}, which capacity needs")
        return _amount(given, f"{action.label}: its {column}")


def read_capacity(
    given: Given, agents: Sequence[Agent], installed: Sequence[str]
) -> CapacitySpec | None:
    if (capacity := given.data.get("capacity")) is None:
        return None
    where = given.where("capacity")
    if given.data.get("backhaul") is not None:
        raise InputError(f"{where}: with a backhaul no site serves alone, so none can be assigned")
    if isinstance(capacity, Mapping):
        options = options_of(where, capacity, ["column"])
        if not isinstance(options.get("column"), str):
            raise InputError(f"{where}: expected a number, or a column as in {{column: plugs}}")
    else:
        options = {"each": _amount(capacity, where)}
    demands = {
        agent.name: _amount(
            agent.attributes["demand"], f"{where}: the demand of {shown(agent.name)}"
        )
        for agent in agents
        if "demand" in agent.attributes
    }
    options["type"] = "capacity"
    return CapacitySpec(options, ["capacity"], where, demands=demands, installed=installed)


def _amount(given: Any, subject: str) -> float:
    if (amount := finite_number(given)) is None or not 0 <= amount <= LARGEST:
        # One cell that is no number makes a whole column text.
        is_numeral = isinstance(given, str) and is_number(given)
        hint = "; is it in quotes, or is there text elsewhere in its column?" * is_numeral
        raise InputError(f"{subject} must be a number, 0 or more, not {shown(str(given))}{hint}")
    return amount
