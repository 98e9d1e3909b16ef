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


def budget_of(constraint: Constraint) -> Budget | None:
    """The first, which is the one that a result's `cost` is about."""
    part = next((part for part in constraint.parts if part.cost(()) is not None), None)
    if part is None or type(part) is Budget:
        return part
    raise InputError(
        f"constraint: the limit of {type(part).__name__} cannot be varied; give a plain Budget"
    )


def with_limit(constraint: Constraint, limit: float) -> Constraint:
    """With this limit of the first budget, or else of the count; in a partition, of every group."""
    parts = constraint.parts
    if budget := budget_of(constraint):
        return constraint.with_parts(
            [Budget(budget.costs, limit) if part is budget else part for part in parts]
        )
    varied = next((kind for kind in (Cardinality, Partition) if kind in map(type, parts)), None)
    if varied is None:
        raise InputError("constraint: it has no limit to vary; add a count, as in [rule, 1]")

    def limited(part: Any) -> Constraint:
        extent = part.describe()["groups"] if varied is Partition else part.size
        return type(part)(extent, limit)

    return constraint.with_parts([limited(p) if type(p) is varied else p for p in parts])
