"""The types of `constraint`. A new one is a subclass here with a line in `CONSTRAINTS`."""

import inspect
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar

from robust_selection.problem import matroids
from robust_selection.problem.budget import Budget
from robust_selection.problem.cameras import actions_named
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import InputError, describe_exception
from robust_selection.problem.numbers import finite_number, whole_number
from robust_selection.problem.spacing import Spacing
from robust_selection.scenario.coordinates import NoPosition
from robust_selection.scenario.files.documents import Keys
from robust_selection.scenario.files.numerals import yes_or_no
from robust_selection.scenario.given import Given
from robust_selection.scenario.input_sizes import MAX_BUDGET_MEMBERS
from robust_selection.scenario.names import checked_name, require, shown, suggestion, tidy
from robust_selection.scenario.plugins import import_reference, split_reference
from robust_selection.scenario.rosters import Entry


@dataclass(frozen=True, eq=False)
class ConstraintSpec(ABC):
    """The schema has checked `options` if it lists the type; otherwise `check` must."""

    options: Mapping[str, Any]
    keys: Keys = ("constraint",)  # that lead to it in the input
    where: str = "constraint"
    folder: Path = Path()
    zones: Collection[str] = ()
    agents: Collection[str] = ()
    # The installed and forbidden actions. None can be chosen, so none needs a cost or a group.
    exempt: Collection[str] = ()

    # What each action must give, as keys or as columns of its file: text, and numbers.
    columns: ClassVar[tuple[str, ...]] = ()
    number_columns: ClassVar[tuple[str, ...]] = ()
    needs_groups: ClassVar[bool] = False
    has_limit: ClassVar[bool] = False

    @property
    def kind(self) -> str:
        return self.options["type"]

    @abstractmethod
    def constraint(self, actions: Sequence[Entry]) -> Constraint:
        """For the scenario's own actions, or for others that came later."""

    def check(self, actions: Sequence[Entry], given: Given) -> None:
        """Hold the options to the scenario's own actions, running none of the user's code."""
        self.constraint(actions)

    def named_groups(self) -> list[str]:
        """The groups that the options spell out."""
        return []

    def with_limit(self, limit: float) -> "ConstraintSpec":
        if (count := whole_number(limit)) is None:
            raise InputError(f"{self.where}: its limit counts actions, so it cannot be {limit:g}")
        options = {key: value for key, value in self.options.items() if key != "limits"}
        return replace(self, options=options | {"limit": count})

    def column(self, action: Entry, key: str, if_exempt: object) -> Any:
        if key not in action.attributes and action.name not in self.exempt:
            raise InputError(f"{action.label} has no {key!r}, which a {self.kind} constraint needs")
        return action.attributes.get(key, if_exempt)

    def groups(self, actions: Sequence[Entry]) -> dict[str, None]:
        """The groups that a limit may name. A zone counts even while it is empty."""
        groups = dict.fromkeys([*self.zones, *(action.group for action in actions if action.group)])
        spellings: dict[str, str] = {zone.casefold(): zone for zone in self.zones}
        for action in actions:
            if action.group and action.group not in self.zones:
                first = spellings.setdefault(action.group.casefold(), action.group)
                if first != action.group:
                    raise InputError(
                        f"{action.label} is in group {shown(action.group)}, which differs from "
                        f"{shown(first)} only in case; spell them alike, or rename one"
                    )
        return groups


class _Cardinality(ConstraintSpec):
    has_limit = True

    def constraint(self, actions: Sequence[Entry]) -> Constraint:
        return matroids.Cardinality(len(actions), self.options["limit"])


class Unlimited(ConstraintSpec):
    """Stands in where no constraint is given, as a target allows."""

    has_limit = True

    def constraint(self, actions: Sequence[Entry]) -> Constraint:
        return matroids.Cardinality(len(actions), self.options.get("limit", len(actions)))


class _Budget(ConstraintSpec):
    number_columns = ("cost",)
    has_limit = True

    def with_limit(self, limit: float) -> ConstraintSpec:
        return replace(self, options={**self.options, "limit": limit})

    def constraint(self, actions: Sequence[Entry]) -> Constraint:
        costs = [self._cost(action) for action in actions]
        try:
            return Budget(costs, self.options["limit"])
        except InputError as error:
            raise InputError(f"{self.where}: {error}") from None

    def _cost(self, action: Entry) -> float:
        given = self.column(action, "cost", 0)
        if (cost := finite_number(given)) is None or cost < 0:
            spelt = shown(str(given)) if cost is None else f"{cost:g}"
            raise InputError(f"{action.label} has the cost {spelt}, but a cost must be 0 or more")
        return cost


class _Spacing(ConstraintSpec):
    def constraint(self, actions: Sequence[Entry]) -> Constraint:
        return Spacing(positions(actions, "a spacing"), self.options["distance"])


def positions(actions: Sequence[Entry], rule: str) -> list[tuple[float, float]]:
    points = []
    for action in actions:
        if action.x is None or action.y is None:
            raise NoPosition(f"{action.label} has no x and y, which {rule} needs")
        points.append((action.x, action.y))
    return points


class _Partition(ConstraintSpec):
    needs_groups = has_limit = True

    def named_groups(self) -> list[str]:
        return list(self.options.get("limits", ()))

    def check(self, actions: Sequence[Entry], given: Given) -> None:
        if not self.options.keys() & {"limit", "limits"}:
            raise InputError(f"{self.where}: give limit, for every group, or limits, for each")
        groups = self.groups(actions)
        for group in self.options.get("limits", {}) if groups else ():
            require(group, groups, "action in group", given.where(*self.keys, "limits", group))
        super().check(actions, given)

    def constraint(self, actions: Sequence[Entry]) -> Constraint:
        limits: dict[Hashable, int] = {}
        for action in actions:
            if action.name in self.exempt:
                limits.setdefault(action.group, 0)
                continue
            if action.group is None:
                cause = "has no group and lies in no zone" if self.zones else "has no group"
                raise InputError(f"{action.label} {cause}, but the constraint is a partition")
            limit = self.options.get("limits", {}).get(action.group, self.options.get("limit"))
            if limit is None:
                raise InputError(
                    f"{action.label} is in group {shown(action.group)}, which has no limit; add it "
                    "to constraint.limits, or give constraint.limit for all other groups"
                )
            limits[action.group] = limit
        return matroids.Partition([action.group for action in actions], limits)


class _Laminar(ConstraintSpec):
    has_limit = True

    def named_groups(self) -> list[str]:
        return [tidy(name) for each in self.options["budgets"] for name in each.get("groups", ())]

    def check(self, actions: Sequence[Entry], given: Given) -> None:
        known = {"groups": self.groups(actions), "actions": dict.fromkeys(a.name for a in actions)}
        for index, budget in enumerate(self.options["budgets"]):
            for key, what in (("groups", "action in group"), ("actions", "action")):
                for position, name in enumerate(budget.get(key, ())):
                    where = given.where(*self.keys, "budgets", index, key, position)
                    require(actions_named(tidy(name), known[key])[0], known[key], what, where)
        super().check(actions, given)

    def constraint(self, actions: Sequence[Entry]) -> Constraint:
        index_of = {action.name: index for index, action in enumerate(actions)}
        in_group: dict[str | None, list[int]] = {}
        for index, action in enumerate(actions):
            in_group.setdefault(action.group, []).append(index)
        total = [{"limit": self.options["limit"]}] if "limit" in self.options else []
        budgets: list[tuple[Sequence[int], int]] = []
        covered = 0
        for budget in [*self.options["budgets"], *total]:
            members = [e for name in budget.get("groups", ()) for e in in_group.get(tidy(name), ())]
            named = (actions_named(tidy(name), index_of) for name in budget.get("actions", ()))
            for name in chain.from_iterable(named):
                require(name, index_of, "action", self.where)
                members.append(index_of[name])
            is_total = budget.keys() == {"limit"}
            budgets.append((range(len(actions)) if is_total else members, budget["limit"]))
            covered += len(budgets[-1][0])
            if covered > MAX_BUDGET_MEMBERS:
                raise InputError(
                    f"{self.where}: the budgets cover more than {MAX_BUDGET_MEMBERS:,} actions"
                )
        try:
            return matroids.Laminar(len(actions), budgets)
        except InputError as error:
            raise InputError(f"{self.where}: {error}") from None


class _Graphic(ConstraintSpec):
    columns = ("from", "to")

    def constraint(self, actions: Sequence[Entry]) -> Constraint:
        def end(action: Entry, key: str) -> str:
            return checked_name(self.column(action, key, action.name), f"{action.where}: {key}")

        return matroids.Graphic([(end(action, "from"), end(action, "to")) for action in actions])


class _Transversal(ConstraintSpec):
    columns = ("carriers",)

    def constraint(self, actions: Sequence[Entry]) -> Constraint:
        known = dict.fromkeys(map(tidy, self.options.get("carriers", self.agents)))
        return matroids.Transversal([self._carriers(action, known) for action in actions])

    def _carriers(self, action: Entry, known: Collection[str]) -> list[str]:
        given = self.column(action, "carriers", ())
        if isinstance(given, str):
            given = [given] if tidy(given) in known else re.split("[,;|]", given)
            if (
                len(given) == 1
                and given[0] not in known
                and all(w in known for w in given[0].split())
            ):
                given = given[0].split()
        names = list(filter(None, map(tidy, given)))
        what = "carrier" if "carriers" in self.options else "agent (nor constraint.carriers entry)"
        for name in names:
            require(name, known, what, f"{action.where}: carriers")
        return names


class _UsersTest(ConstraintSpec):
    """`factory(actions, **options)` returns the test of a list of action indices."""

    def check(self, actions: Sequence[Entry], given: Given) -> None:
        split_reference(self.kind, given.where(*self.keys, "type"))

    def constraint(self, actions: Sequence[Entry]) -> Constraint:
        options = dict(self.options)
        reference = options.pop("type")
        factory = import_reference(reference, self.folder, self.where)
        is_matroid = False
        # A factory with a parameter of this name means something of its own by it.
        if "matroid" in options and "matroid" not in (takes := _parameters(factory)):
            if any(each.kind is each.VAR_KEYWORD for each in takes.values()):
                is_matroid = str(options["matroid"]).casefold() in ("true", "yes", "on")
            else:
                is_matroid = yes_or_no(options.pop("matroid"), f"{self.where}.matroid")
        try:
            test = factory(tuple(action.action() for action in actions), **options)
        except (Exception, SystemExit) as error:
            cause = f"{reference} raised {describe_exception(error)}"
            raise InputError(f"{self.where}: {cause}") from None
        if not callable(test):
            cause = f"{reference} must return a function of a set, not {type(test).__name__}"
            raise InputError(f"{self.where}: {cause}")
        return matroids.IndependenceTest(len(actions), test, matroid=is_matroid)


def _parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


CONSTRAINTS: dict[str, type[ConstraintSpec]] = {
    "cardinality": _Cardinality,
    "budget": _Budget,
    "spacing": _Spacing,
    "partition": _Partition,
    "laminar": _Laminar,
    "graphic": _Graphic,
    "transversal": _Transversal,
}


def read_constraints(given: Given, folder: Path, zones: Collection[str]) -> list[ConstraintSpec]:
    if "constraint" not in given.data:
        return [Unlimited({"type": "cardinality"}, where=given.where())]
    listed, parts = given.data["constraint"], []
    for index, options in enumerate(listed if isinstance(listed, list) else [listed]):
        keys: Keys = ["constraint", index] if isinstance(listed, list) else ["constraint"]
        name = options["type"]
        if ":" not in name and name not in CONSTRAINTS:
            advice = suggestion(name, [*CONSTRAINTS, "module:factory"])
            raise InputError(f"{given.where(*keys, 'type')}: unknown type {shown(name)}{advice}")
        kind = CONSTRAINTS.get(name, _UsersTest)
        parts.append(kind(options, keys, given.where(*keys), folder, zones))
    return parts
