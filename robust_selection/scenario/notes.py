"""What a user should know about the files: what was ignored, assumed or looks wrong."""

import re
from collections.abc import Iterable
from pathlib import Path

from robust_selection.problem.text import listed, printable

# Columns for people to read, and the row numbers that pandas leaves behind.
FOR_PEOPLE = re.compile(r"(note|remark|comment|description)s?|unnamed: [0-9]+|")

# For each kind of list: the headings that suggest a feature, and the key that would use them.
_USES = {
    "actions": {
        "cost": "constraint: {type: budget, limit: ...}",
        "(.+[ _])?(cost|price)s?([ _(].*)?": "columns: {cost: %s} with a budget",
        "(is[ _])?(installed|existing|built|fixed|predefined)": "installed: {column: %s}",
        "(is[ _])?(forbidden|disabled|excluded|blocked)": "forbidden: {column: %s}",
        "(is[ _])?(enabled|active|allowed|available)": (
            "forbidden: {column: ...}, with yes and no the other way round"
        ),
        "range|radius": "the objective's range is the same for all sites; sees can differ",
        "from|to": "constraint: {type: graphic}",
        "carriers": "constraint: {type: transversal}",
        "zone|area|category|type": "columns: {group: %s}",
    },
    "agents": {
        "range|radius": "objectives: can give each robot its own",
        "weight|priority": "all robots count alike; solver.normalize evens out their scales",
    },
    "table": {
        r"(x|y|lat|latitude|lon|lng|long|longitude)([ _(\[].*)?": "a position, not an action",
    },
    "targets": {
        "priority|importance|value|demand|population": "columns: {weight: %s}",
        "robot|agent": "columns: {owner: %s}",
    },
}
_MOST_COLUMNS_NAMED = 8

_File = tuple[Path, str, str]


class Notes:
    """One file may serve as several lists, so a column is unused only if none of them uses it."""

    def __init__(self) -> None:
        self._sentences: dict[str, None] = {}
        self._unused: dict[_File, dict[str, list[str]]] = {}

    def add(self, *sentences: str) -> None:
        self._sentences.update(dict.fromkeys(map(printable, sentences)))

    def unused(
        self, path: Path, label: str, kind: str, headings: Iterable[str], noun: str = "column"
    ) -> None:
        """The headings that one reading of a file had no use for. `label` names the file."""
        self._intersect((path.resolve(), label, noun), {heading: [kind] for heading in headings})

    def take(self, other: "Notes") -> None:
        self.add(*other._sentences)
        for file, columns in other._unused.items():
            self._intersect(file, columns)

    def _intersect(self, file: _File, columns: dict[str, list[str]]) -> None:
        before = self._unused.get(file, {heading: [] for heading in columns})
        self._unused[file] = {
            heading: kinds + columns[heading]
            for heading, kinds in before.items()
            if heading in columns
        }

    def sentences(self) -> tuple[str, ...]:
        about_columns = (_ignored(*file[1:], columns) for file, columns in self._unused.items())
        return (*self._sentences, *filter(None, about_columns))


def _ignored(label: str, noun: str, columns: dict[str, list[str]]) -> str | None:
    uses = {
        heading[:60]: _use(heading[:60], kinds)
        for heading, kinds in columns.items()
        if not FOR_PEOPLE.fullmatch(heading.casefold())
    }
    if not uses:
        return None
    named = [f"{heading} ({use})" for heading, use in uses.items() if use]
    named += [heading for heading, use in uses.items() if not use]
    what = noun if len(named) == 1 else f"{noun}s"
    return printable(f"{label}: ignored the {what} {listed(named, _MOST_COLUMNS_NAMED)}")


def _use(heading: str, kinds: Iterable[str]) -> str | None:
    for kind in kinds:
        for pattern, use in _USES.get(kind, {}).items():
            if re.fullmatch(pattern, heading.casefold()):
                return ("to use it: " if ": {" in use else "") + use.replace("%s", heading)
    return None


def as_sentence(note: str) -> str:
    return note if note.endswith((".", "?")) else f"{note}."
