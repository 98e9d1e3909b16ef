"""The limits that a sweep or a study tries, and a caller's constraint at each of them."""

from typing import Any

from robust_selection.problem.budget import Budget
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import InputError
from robust_selection.problem.matroids import Cardinality, Partition


def even_limits(budget: float | None, most: int = 12) -> tuple[float, ...]:
    """`most` even steps up to the budget, or with none the counts from 1 to `most`."""
    if budget is None:
        return tuple(range(1, most + 1))
    steps = (float(f"{budget * number / most:.3g}") for number in range(1, most))
    return tuple(dict.fromkeys(plain(min(step, budget)) for step in (*steps, budget)))


def plain(limit: float) -> float:
    """A whole limit is shown and stored without a decimal point."""
    return int(limit) if limit % 1 == 0 else limit


def budget_of(constraint: Constraint) -> float | None:
    return min((part.limit for part in constraint.parts if isinstance(part, Budget)), default=None)


def with_limit(constraint: Constraint, limit: float) -> Constraint:
    """With this limit of the budget, or else of the count; in a partition, of every group."""
    parts = constraint.parts
    kinds = (kind for kind in (Budget, Cardinality, Partition) if kind in map(type, parts))
    varied = next(kinds, None)
    if varied is None:
        raise InputError("constraint: it has no limit to vary; add a count, as in [rule, 1]")

    def limited(part: Any) -> Constraint:
        if varied is Budget:
            return Budget(part.costs, limit)
        if varied is Partition:
            return Partition(part.describe()["groups"], limit)  # type: ignore[arg-type]
        return Cardinality(part.size, limit)  # type: ignore[arg-type]

    return constraint.with_parts([limited(p) if type(p) is varied else p for p in parts])
