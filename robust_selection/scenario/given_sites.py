"""A set of sites that a user gives to be judged."""

import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from robust_selection.problem.entities import Action, point_of
from robust_selection.problem.errors import InputError
from robust_selection.scenario.files.lists import Record, read_list
from robust_selection.scenario.files.sheet import EmptyPlan
from robust_selection.scenario.files.source import Source
from robust_selection.scenario.names import require, shown, tidy
from robust_selection.scenario.notes import Notes

_FILE_ENDINGS = (".csv", ".geojson", ".json", ".tsv", ".txt", ".xlsx")
_SAME_PLACE_METRES = 0.1  # allows for rounded positions


def given_sites(
    given: str | os.PathLike[str] | Iterable[str],
    actions: Sequence[Action],
    *,
    is_projected: bool = False,
) -> list[int]:
    """Their indices, from a file that lists them, from names with commas between, or from names.

    `is_projected` says that the actions' x and y may not be those in which users list them.
    """
    index_of = {action.name: index for index, action in enumerate(actions)}
    if isinstance(given, str) and given in index_of:
        named = [(given, "sites")]
    elif isinstance(given, os.PathLike) or (isinstance(given, str) and _is_file(given, index_of)):
        named = _listed_in(Path(given), actions, is_projected)
    else:
        names = given.split(",") if isinstance(given, str) else given
        named = [(name, "sites") for name in names if name.strip()]
    indices: dict[int, None] = {}
    for text, where in named:
        name = text if text in index_of else tidy(text)
        require(name, index_of, "action", where)
        if index_of[name] in indices:
            raise InputError(f"{where}: {shown(name)} is given twice")
        indices[index_of[name]] = None
    return list(indices)


def _is_file(text: str, known: dict[str, int]) -> bool:
    """A file that is missing should be reported as one, and not as an unknown name."""
    if all(tidy(name) in known for name in text.split(",")):
        return False
    return text.lower().endswith(_FILE_ENDINGS) or os.path.isfile(text)


def _listed_in(path: Path, actions: Sequence[Action], is_projected: bool) -> list[tuple[str, str]]:
    try:
        listing = read_list(Source(path), "actions", Notes(), text=["name"], prefix="site")
    except EmptyPlan:
        return []
    if listing.is_numbered:
        raise InputError(f"{listing.label}: needs a column name, with the names of the actions")
    if not (is_projected or listing.crs or listing.units == "degrees"):
        places = {action.name: point_of(action) for action in actions}
        for record in listing.records:
            _check_place(record, places.get(record.values["name"]))
    return [(record.values["name"], record.where) for record in listing.records]


def _check_place(record: Record, place: tuple[float, float] | None) -> None:
    """A grid's names shift with its spacing, so an old plan's names may be other sites now."""
    name, x, y = (record.values.get(key) for key in ("name", "x", "y"))
    if place and x is not None and y is not None and math.dist((x, y), place) > _SAME_PLACE_METRES:
        raise InputError(
            f"{record.where}: {shown(str(name))} is at ({x:g}, {y:g}) here, but at ({place[0]:g}, "
            f"{place[1]:g}) in the scenario; to judge these places, give the file as its actions"
        )
