"""What can be wrong only between objectives: their directions, and their units."""

from collections.abc import Iterable, Sequence

from robust_selection.problem.entities import Agent
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import listed
from robust_selection.scenario.objectives.base import SHARE
from robust_selection.scenario.objectives.options import ObjectiveSpec
from robust_selection.scenario.objectives.types import sense_of, type_of


def fleet_sense(specs: Iterable[ObjectiveSpec]) -> str:
    by_sense: dict[str, ObjectiveSpec] = {}
    for spec in specs:
        by_sense.setdefault(sense_of(spec), spec)
    if len(by_sense) > 1:
        raise InputError(
            f"{by_sense['min'].where}: lower is better here, but higher is better at "
            f"{by_sense['max'].where}; a fleet has one direction"
        )
    return next(iter(by_sense), "max")


def mixed_units(batches: Sequence[tuple[ObjectiveSpec, Sequence[Agent]]]) -> str | None:
    """A note if the fleet's values cannot be compared as they are."""
    kinds = [(type_of(spec), [agent.name for agent in agents]) for spec, agents in batches]
    by_unit: dict[str, list[str]] = {}
    for kind, names in kinds:
        if unit := kind.unit():
            by_unit.setdefault(unit.words, []).extend(names)
    # A table's unit is not known, but values above 1 are no shares.
    for kind, names in kinds if SHARE.words in by_unit else ():
        if (largest := kind.largest()) is not None:
            words = SHARE.words if largest <= 1 else f"a table's values up to {largest:g}"
            by_unit.setdefault(words, []).extend(names)
    if len(by_unit) < 2:
        return None
    units = [f"{unit} for {listed(names, 2)}" for unit, names in by_unit.items()]
    return (
        f"Values in different units are compared ({'; '.join(units[:4])}), so the smallest numbers "
        "decide; to even them out, write solver: {normalize: true}"
    )


def fleet_unit(specs: Iterable[ObjectiveSpec]) -> str | None:
    """The unit of all these objectives' values, if they share one and it is certain."""
    symbols = {unit.symbol if (unit := type_of(spec).unit()) else None for spec in specs}
    return symbols.pop() if len(symbols) == 1 else None
