"""A set of sites that a user gives to be judged."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from robust_selection.problem.entities import Action
from robust_selection.problem.errors import InputError
from robust_selection.scenario.files.lists import read_list
from robust_selection.scenario.files.source import Source
from robust_selection.scenario.names import require, shown, tidy
from robust_selection.scenario.notes import Notes

_FILE_ENDINGS = (".csv", ".geojson", ".json", ".tsv", ".txt", ".xlsx")


def given_sites(
    given: str | os.PathLike[str] | Iterable[str], actions: Sequence[Action]
) -> list[int]:
    """Their indices, from a file that lists them, from names with commas between, or from names."""
    index_of = {action.name: index for index, action in enumerate(actions)}
    if isinstance(given, str) and given in index_of:
        named = [(given, "sites")]
    elif isinstance(given, os.PathLike) or (isinstance(given, str) and _is_file(given, index_of)):
        named = _listed_in(Path(given))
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


def _listed_in(path: Path) -> list[tuple[str, str]]:
    listing = read_list(Source(path), "actions", Notes(), text=["name"], prefix="site")
    return [(record.values["name"], record.where) for record in listing.records]
