"""What a caller gives as rules, lined up with the actions and put as a scenario has them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from robust_selection.api.labels import labels_of, order_by_label, order_by_name, usable_labels
from robust_selection.problem.budget import Budget
from robust_selection.problem.constraint import Constraint, Labels
from robust_selection.problem.entities import Action
from robust_selection.problem.errors import InputError
from robust_selection.problem.matroids import Cardinality, Partition
from robust_selection.problem.site_rules import constraint_from_description
from robust_selection.scenario.constraints import ConstraintSpec
from robust_selection.scenario.rosters import Entry

# The key under which a constraint's stored form lists something for each action.
_PER_ACTION = ("groups", "costs", "positions", "edges", "carriers")
_KINDS = {Cardinality: "cardinality", Partition: "partition"}


def listed_parts(constraint: Any) -> list[Any]:
    """Each is a `Constraint` or a count."""
    parts = list(constraint) if isinstance(constraint, list | tuple) else [constraint]
    if not parts:
        raise InputError("constraint: the list is empty")
    for part in (part for part in parts if not isinstance(part, Constraint | Real)):
        raise InputError(
            "constraint: expected a limit on the count, or an object such as Budget or "
            f"IndependenceTest, not {type(part).__name__}"
        )
    return parts


def lined_up(part: Any, names: Sequence[str], *, named: bool, reordered: bool) -> Constraint:
    """`named` says that the names are the caller's, and `reordered` that a table had to follow."""
    if not isinstance(part, Constraint):
        return Cardinality(len(names), part)
    what, keys = f"constraint {type(part).__name__}", part.action_names
    if keys is not None and not isinstance(keys, Labels):
        order: Sequence[int] | None = order_by_name(what, keys, names, "action")
    elif part.size != len(names):
        raise InputError(f"the constraint is over {part.size} actions, but there are {len(names)}")
    elif reordered and not isinstance(part, Cardinality) and set(keys or ()) != set(names):
        raise InputError(
            f"{what}: it goes by position, but `actions` and the table's labels are in different "
            "orders; leave `actions` out"
        )
    else:
        order = order_by_label(what, usable_labels(keys), names, "action") if named else None
    if order is None or order == list(range(len(names))):
        return part
    if not type(part).__module__.startswith("robust_selection."):
        raise InputError(f"{what}: give its entries in the order of the actions")
    stored = part.describe()
    moved = {key: [stored[key][place] for place in order] for key in _PER_ACTION if key in stored}
    return constraint_from_description(stored | moved)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Ready(ConstraintSpec):
    """A caller's object. It is made again only to give it another limit."""

    part: Constraint

    @property
    def has_limit(self) -> bool:  # type: ignore[override]
        return "limit" in self.options or type(self.part) in _KINDS

    def constraint(self, actions: Sequence[Entry]) -> Constraint:
        return self.part

    def with_limit(self, limit: float) -> ConstraintSpec:
        if type(self.part) not in (Budget, Cardinality, Partition):
            raise InputError(
                f"{self.where}: the limit of {type(self.part).__name__} cannot be varied; give a "
                "plain Budget"
            )
        stored = self.part.describe()
        if type(self.part) is Budget:
            return replace(self, part=Budget(stored["costs"], limit))
        kind: Any = type(self.part)
        return replace(self, part=kind(stored.get("groups", self.part.size), limit))


def as_specs(parts: Sequence[Constraint]) -> list[ConstraintSpec]:
    """Only the first budget counts as the budget, which is the one that a result's cost is of."""
    budget = next((part for part in parts if part.cost(()) is not None), None)
    specs: list[ConstraintSpec] = []
    for part in parts:
        options: dict[str, Any] = {"type": _KINDS.get(type(part), type(part).__name__)}
        if part is budget:
            options = {"type": "budget", "limit": getattr(part, "limit", 1)}
        specs.append(_Ready(options, part=part))
    return specs


def marked(what: str, given: Any, names: Sequence[str]) -> Any:
    """Names, from names, indices, or a yes or no for each action. A `column` stays as it is."""
    if (
        isinstance(given, Mapping)
        and given.keys() - {"value"} == {"column"}
        and isinstance(given["column"], str)
    ):
        return dict(given)
    if isinstance(given, Mapping):
        if not all(isinstance(mark, bool | np.bool_) for mark in given.values()):
            raise InputError(f"{what}: a mapping gives True or False under each action's name")
        given = [name for name, mark in given.items() if mark]
    one = isinstance(given, str) or not isinstance(given, Iterable)
    items = [] if given is None else [given] if one else list(given)
    if any(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != len(names) or not all(isinstance(i, bool | np.bool_) for i in items):
            raise InputError(f"{what}: expected True or False for each of {len(names):,} actions")
        order = order_by_label(what, labels_of(given, "index"), names, "action")
        return [
            name for name, at in zip(names, order or range(len(names)), strict=True) if items[at]
        ]
    if len(items) == len(names) > 2 and set(map(str, items)) <= {"0", "1"}:
        raise InputError(f"{what}: to mark each action, give True and False, not 1 and 0")
    # Where names are numbers, a number is a name: taking some for indices would be a trap.
    by_index = not any(name.lstrip("-").isdigit() for name in names)

    def name_of(item: Any) -> str:
        if by_index and isinstance(item, Integral) and 0 <= int(item) < len(names):
            return names[int(item)]
        return item.name if isinstance(item, Action) else str(item)

    return list(map(name_of, items))
