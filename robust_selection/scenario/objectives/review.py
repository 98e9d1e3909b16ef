"""What can be wrong only between objectives: their directions, and their units."""

from collections.abc import Iterable, Sequence

from robust_selection.problem.entities import Agent
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import listed
from robust_selection.scenario.objectives.options import ObjectiveSpec, Options
from robust_selection.scenario.objectives.tables import shared_table
from robust_selection.scenario.objectives.types import is_users_own, sense_of

_SHARE = "0 to 1"
_UNITS = {"proximity": _SHARE, "nearest": "metres", "farthest": "metres", "information": "nats"}
_SYMBOLS = {_SHARE: "share", "metres": "m", "square metres": "m²", "nats": "nats"}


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
    built_in = [(spec, agents) for spec, agents in batches if not is_users_own(spec)]
    by_unit: dict[str, list[str]] = {}
    for spec, agents in sorted(built_in, key=lambda batch: batch[0].options["type"] == "table"):
        if spec.options["type"] != "table":
            by_unit.setdefault(_unit(spec), []).extend(agent.name for agent in agents)
        # A table's unit is not known, but values above 1 are no shares.
        elif _SHARE in by_unit:
            largest = shared_table(spec, Options(spec.options, spec.where)).largest
            unit = _SHARE if largest <= 1 else f"a table's values up to {largest:g}"
            by_unit.setdefault(unit, []).extend(agent.name for agent in agents)
    if len(by_unit) < 2:
        return None
    units = [f"{unit} for {listed(names, 2)}" for unit, names in by_unit.items()]
    return (
        f"Values in different units are compared ({'; '.join(units[:4])}), so the smallest numbers "
        "decide; to even them out, write solver: {normalize: true}"
    )


def fleet_unit(specs: Iterable[ObjectiveSpec]) -> str | None:
    """The unit of all these objectives' values, if they share one and it is certain."""
    units = set()
    for spec in specs:
        unit = None if is_users_own(spec) else _unit(spec)
        if unit == "square metres" and not _is_plain_area(spec):
            unit = None
        units.add(_SYMBOLS.get(unit or ""))
    return units.pop() if len(units) == 1 else None


def _is_plain_area(spec: ObjectiveSpec) -> bool:
    """Whether each point counts once or not at all: no weights, chances or partial credit."""
    region = spec.options.get("region", [])
    parts = region if isinstance(region, list) else [region]
    is_weighted = any("weight" in part for part in parts)
    is_all_or_nothing = spec.options["type"] == "coverage" and "redundancy" not in spec.options
    return is_all_or_nothing and not is_weighted


def _unit(spec: ObjectiveSpec) -> str:
    options = Options(spec.options, spec.where)
    if (kind := options["type"]) in _UNITS:
        return _UNITS[kind]
    if kind not in ("coverage", "detection"):
        return f"the units of {kind}"
    if options.flag("share", kind == "detection"):
        return _SHARE
    return "target weight" if "targets" in options or "sees" in options else "square metres"
