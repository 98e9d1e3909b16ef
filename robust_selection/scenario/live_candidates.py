"""Candidates that arrive as bare points while a fleet runs. A place keeps its identity."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from robust_selection.problem.cameras import YAW_KEYS
from robust_selection.problem.errors import InputError
from robust_selection.scenario import input_sizes, rosters
from robust_selection.scenario.headings import turned
from robust_selection.scenario.objectives.options import ObjectiveSpec
from robust_selection.scenario.objectives.types import check_objective, names_in_file
from robust_selection.scenario.rosters import Entry
from robust_selection.scenario.terrain import Terrain

WHERE = "the new candidates"
_SAME_PLACE_METRES = 0.01  # wider than any rounding on the way, and narrower than a map's cell


def entries_at(
    points: Sequence[tuple[float, float]],
    yaws: Sequence[float] | None,
    known: Sequence[Entry],
    terrain: Terrain,
    objectives: Iterable[ObjectiveSpec],
    headings: int = 0,
) -> list[Entry]:
    """In the order of the points, with each place once."""
    if not 0 < len(points) <= input_sizes.MAX_ACTIONS:
        raise InputError(
            f"{WHERE}: there are {len(points):,}, not 1 to {input_sizes.MAX_ACTIONS:,}"
        )
    places, taken = _Places(known), {entry.name for entry in known}
    entries: dict[str, Entry] = {}
    for number, (x, y) in enumerate(points, 1):
        if not (abs(x) <= input_sizes.MAX_COORDINATE and abs(y) <= input_sizes.MAX_COORDINATE):
            raise InputError(f"{WHERE}: number {number} has no finite position")
        if not (here := places.at(x, y)):
            here = [rosters.at_place(float(x), float(y), WHERE)]
            if here[0].name in taken:
                raise InputError(f"{here[0].label} is the name of an action at another place")
        for entry in here:
            has_yaw = entry.attributes.keys() & set(YAW_KEYS)
            yaw = {} if has_yaw or yaws is None else {"yaw": yaws[number - 1]}
            entries.setdefault(entry.name, replace(entry, attributes=entry.attributes | yaw))
    new = [entry for name, entry in entries.items() if name not in taken]
    rosters.check_positions(new, terrain)
    entries.update((entry.name, entry) for entry in rosters.zoned(new, terrain))
    actions = turned(list(entries.values()), headings)
    for spec in objectives:
        if new and names_in_file(spec)[1] is not None:
            raise InputError(
                f"{WHERE}: no action of the scenario is at ({new[0].x:g}, {new[0].y:g}), and the "
                f"objective at {spec.where} has values only for those, by name"
            )
        check_objective(spec, [], [entry.action() for entry in actions])
    return actions


class _Places:
    """The actions that have positions, in squares as wide as the tolerance."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self._squares: dict[tuple[int, int], list[tuple[tuple[float, float], Entry]]] = {}
        for entry in entries:
            if entry.x is not None and entry.y is not None:
                point = (entry.x, entry.y)
                self._squares.setdefault(_square(*point), []).append((point, entry))

    def at(self, x: float, y: float) -> list[Entry]:
        """The nearest within the tolerance: several, if they share one place."""
        column, row = _square(x, y)
        around = itertools.product(range(column - 1, column + 2), range(row - 1, row + 2))
        near = [
            (math.dist(point, (x, y)), entry)
            for square in around
            for point, entry in self._squares.get(square, ())
        ]
        least = min([_SAME_PLACE_METRES, *(distance for distance, _ in near)])
        return [entry for distance, entry in near if distance == least]


def _square(x: float, y: float) -> tuple[int, int]:
    return math.floor(x / _SAME_PLACE_METRES), math.floor(y / _SAME_PLACE_METRES)
