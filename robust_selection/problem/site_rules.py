"""Several constraints at once, with installed and forbidden actions, and their stored form."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from robust_selection.problem.budget import Budget
from robust_selection.problem.capacity import Capacity
from robust_selection.problem.constraint import (
    LP_SLACK,
    Constraint,
    Relaxation,
    Row,
    broken_rows,
    lowest_of,
    mask_of,
    restricted,
)
from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.errors import InputError, describe_exception
from robust_selection.problem.matroids import (
    Cardinality,
    Graphic,
    IndependenceTest,
    Laminar,
    Partition,
    Transversal,
)
from robust_selection.problem.numbers import whole_number
from robust_selection.problem.spacing import Spacing


class Rules(Constraint):
    """Constraints that must all hold, with actions that are `installed` or `forbidden`.

    Installed actions use up no limit or budget, and keep new ones at any spacing. `failed` ones
    are neither installed nor choosable any more.
    """

    forbidden: tuple[int, ...]
    failed: tuple[int, ...]

    def __init__(
        self,
        constraints: Sequence[Constraint],
        installed: Iterable[int] = (),
        forbidden: Iterable[int] = (),
        failed: Iterable[int] = (),
    ) -> None:
        sizes = sorted({constraint.size for constraint in constraints})
        if len(sizes) != 1:
            cause = (
                f"they are over {sizes[0]} and {sizes[-1]} actions" if sizes else "none is given"
            )
            raise InputError(f"the constraints do not fit together: {cause}")
        self.size = sizes[0]
        self._parts = tuple(part for constraint in constraints for part in constraint.parts)
        inner = [constraint for constraint in constraints if isinstance(constraint, Rules)]
        self.failed = self._indices("failed", failed, *(rules.failed for rules in inner))
        self.forbidden = self._indices("forbidden", forbidden, *(r.forbidden for r in inner))
        built = self._indices("installed", installed, *(rules.installed for rules in inner))
        self.installed = tuple(sorted(set(built).difference(self.failed)))
        if both := set(built).intersection(self.forbidden):
            raise InputError(f"action {min(both)} is both installed and forbidden")
        self._open = ~mask_of(self.size, (*built, *self.forbidden, *self.failed))
        for part in self._parts:
            if isinstance(part, Spacing):
                self._open &= part.addable(self.installed)
        self.is_matroid = len(self._parts) == 1 and self._parts[0].is_matroid
        # A user's test comes last, and is spared what the others refuse.
        self._cheap_first = sorted(self._parts, key=lambda part: isinstance(part, IndependenceTest))

    def _indices(self, what: str, *lists: Iterable[int]) -> tuple[int, ...]:
        indices = {whole_number(e) for listed in lists for e in listed}
        valid = sorted(e for e in indices if e is not None and e < self.size)
        if len(valid) < len(indices):
            raise InputError(f"{what} must list action indices from 0 to {self.size - 1}")
        return tuple(valid)

    @property
    def parts(self) -> tuple[Constraint, ...]:
        return self._parts

    def with_parts(self, parts: Sequence[Constraint]) -> Constraint:
        rules = Rules(parts, self.installed, self.forbidden, self.failed)
        # A user's own spacing may come back as a bare test, which knows no installed action.
        too_near = np.flatnonzero(rules._open & ~self._open).tolist()
        return Rules([rules], forbidden=too_near) if too_near else rules

    @property
    def rows_are_complete(self) -> bool:  # type: ignore[override]
        return all(part.rows_are_complete for part in self._parts)

    def is_independent(self, selected: Sequence[int]) -> bool:
        is_open = bool(self._open[list(selected)].all())
        return is_open and all(part.is_independent(selected) for part in self._cheap_first)

    def addable(self, selected: Sequence[int]) -> Mask:
        return self.fitting(selected, np.arange(self.size))

    def fitting(self, selected: Sequence[int], candidates: Indices) -> Mask:
        fits = self._open[candidates]
        for part in self._cheap_first:
            fits[fits] = part.fitting(selected, candidates[fits])
        return fits

    @cached_property
    def most_picks(self) -> int:
        usable = np.flatnonzero(self.usable)
        taken = (part.relaxation((), usable)(np.ones(len(usable)))[1] for part in self._parts)
        return min(int(shares.sum() + LP_SLACK) for shares in taken)

    def cost(self, selected: Sequence[int]) -> float | None:
        costs = (part.cost(selected) for part in self._parts)
        return next((cost for cost in costs if cost is not None), None)

    def conflicts(self) -> Any:
        matrices = [matrix for part in self._parts if (matrix := part.conflicts()) is not None]
        return sum(matrices[1:], matrices[0]) if matrices else None

    def why_unusable(self, action: int) -> str:
        if action in self.failed or action in self.forbidden:
            return "has failed" if action in self.failed else "is forbidden"
        if not self._open[action]:
            return "is installed" if action in self.installed else "is too near an installed site"
        refusing = (p for p in self._cheap_first[:-1] if not p.is_independent([action]))
        return next(refusing, self._cheap_first[-1]).why_unusable(action)

    def violations(self, selected: Sequence[int], names: Sequence[str]) -> list[str]:
        closed = [e for e in selected if not self._open[e]]
        sentences = [f"{names[e]} {self.why_unusable(e)}." for e in closed]
        # A forbidden action needs no cost or group, so what the parts have for it means nothing.
        rest = [e for e in selected if e not in self.forbidden]
        return sentences + [each for part in self._parts for each in part.violations(rest, names)]

    def rows(self) -> list[Row]:
        return [*super().rows(), *(row for part in self._parts for row in part.rows())]

    def violated_rows(self, x: Floats) -> list[Row]:
        closed = broken_rows([Row.at_most(np.flatnonzero(~self._open), 0)], x)
        return closed + [row for part in self._parts for row in part.violated_rows(x)]

    def relaxation(self, base: tuple[int, ...], candidates: Indices) -> Relaxation:
        """Leaving a constraint out keeps a bound valid, so the tightest part's serves."""
        fits = self.usable[candidates]
        for part in self._parts:
            if not isinstance(part, IndependenceTest):
                fits &= part.fitting(base, candidates)
        places, room = np.flatnonzero(fits), self.most_picks - len(base)
        # All but a budget's come highest score first, and so can be cut off at the count.
        return lowest_of(
            [
                restricted(
                    part.relaxation(base, candidates[places]),
                    places,
                    None if isinstance(part, Budget) else room,
                )
                for part in self._parts
            ]
        )

    def describe(self) -> dict[str, Any]:
        lists = {"installed": self.installed, "forbidden": self.forbidden, "failed": self.failed}
        parts = [part.describe() for part in self._parts]
        return {"type": "rules", "parts": parts} | {key: list(each) for key, each in lists.items()}


def without_actions(constraint: Constraint, failed: Iterable[int]) -> Constraint:
    """The constraint once these actions can neither be chosen nor serve as installed ones."""
    failed = tuple(failed)
    return Rules([constraint], failed=failed) if failed else constraint


def constraint_from_description(
    description: Mapping[str, Any], test: Callable[[Sequence[int]], bool] | None = None
) -> Constraint:
    """The reverse of `describe`. Each part of type `test` calls `test`, which it then needs."""
    try:
        return _rebuilt(description, test)
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError) as error:
        if isinstance(error, InputError) and str(error).startswith("cannot rebuild"):
            raise
        raise InputError(f"the stored constraint is damaged: {describe_exception(error)}") from None


def _rebuilt(stored: Mapping[str, Any], test: Callable[[Sequence[int]], bool] | None) -> Constraint:
    match stored["type"]:
        case "cardinality":
            return Cardinality(stored["size"], stored["limit"])
        case "partition":
            return Partition(stored["groups"], dict(enumerate(stored["limits"])))
        case "laminar":
            return Laminar(stored["size"], stored["budgets"])
        case "graphic":
            return Graphic(stored["edges"])
        case "transversal":
            return Transversal(stored["carriers"])
        case "budget":
            return Budget(stored["costs"], stored["limit"])
        case "spacing":
            return Spacing(stored["positions"], stored["distance"])
        case "capacity":
            return Capacity(stored["capacities"], stored["demands"], stored["held"])
        case "rules":
            parts = [_rebuilt(part, test) for part in stored["parts"]]
            return Rules(parts, stored["installed"], stored["forbidden"], stored["failed"])
        case "test" if test is not None:
            return IndependenceTest(stored["size"], test, stored.get("matroid", False))
    raise InputError(f"cannot rebuild a constraint of type {stored['type']!r:.60}")
