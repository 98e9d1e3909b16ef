"""What a user should know about the files: what was ignored, assumed or looks wrong."""

import re
from collections.abc import Iterable
from pathlib import Path

from robust_selection.problem.text import listed

# Columns for people to read, and the row numbers that pandas leaves behind.
FOR_PEOPLE = re.compile(r"(note|remark|comment|description)s?|unnamed: [0-9]+|")

# For each kind of list: the headings that suggest a feature, and the key that would use them.
_USES = {
    "actions": {
        "cost": "for a constraint of type budget",
        "(.+[ _])?(cost|price)s?([ _(].*)?": "for a budget, with columns: {cost: %s}",
        "(is[ _])?(installed|existing|built|fixed|predefined)": "write installed: {column: %s}",
        "(is[ _])?(forbidden|disabled|excluded|blocked)": "write forbidden: {column: %s}",
        "(is[ _])?(enabled|active|allowed|available)": "write forbidden: {column: %s, value: WORD}",
        "range|radius": "the objective's range holds for all sites, unless it has sees",
        "capacity|plugs|slots|bays": "write capacity: {column: %s}",
        "from|to": "for a constraint of type graphic",
        "carriers": "for a constraint of type transversal",
        "status|state": "a word in it can mark sites, as in installed: {column: %s, value: WORD}",
        "zone": "for groups, write columns: {group: %s}",
    },
    "agents": {
        "range|radius": "a robot can have its own under objectives",
        "route|speed": "only robots that are listed in the scenario itself can have a route",
        "demand": "for the key capacity",
        "weight|priority": "all robots count alike, and solver.normalize evens out their scales",
    },
    "table": {
        r"(x|y|lat|latitude|lon|lng|long|longitude)([ _(\[].*)?": "a position is not an action",
    },
    "targets": {
        "priority|importance|value|demand|population": "write columns: {weight: %s}",
        "robot|agent": "write columns: {owner: %s}",
    },
}
_MOST_COLUMNS_NAMED = 8

_File = tuple[Path, str, str]


class Notes:
    """One file may serve as several lists, so a column is unused only if none of them uses it."""

    def __init__(self) -> None:
        self._sentences: dict[str, None] = {}
        self._unused: dict[_File, dict[str, list[str]]] = {}
        self._used: set[tuple[str, str]] = set()
        self._open: set[str] = set()

    def add(self, *sentences: str) -> None:
        self._sentences.update(dict.fromkeys(sentences))

    def unused(
        self, path: Path, label: str, kind: str, headings: Iterable[str], noun: str = "column"
    ) -> None:
        """The headings that one reading of a file had no use for. `label` names the file."""
        self._intersect((path.resolve(), label, noun), {heading: [kind] for heading in headings})

    def used(self, kind: str, *attributes: str) -> None:
        """An objective or a rule reads these attributes of the "actions" or of the "agents"."""
        self._used.update((kind, attribute) for attribute in attributes)

    def left_to_users_code(self, *kinds: str) -> None:
        """It may read any attribute, so only those that a built-in key could use are noted."""
        self._open.update(kinds)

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
        about_columns = []
        for (_, label, noun), columns in self._unused.items():
            unread = {
                name: kinds for name, kinds in columns.items() if self._is_unread(name, kinds)
            }
            is_open = any(self._open.intersection(kinds) for kinds in unread.values())
            verb = "only your own code can read" if is_open else "ignored"
            about_columns.append(_ignored(f"{label}: {verb}", noun, unread))
        return (*self._sentences, *filter(None, about_columns))

    def _is_unread(self, heading: str, kinds: list[str]) -> bool:
        if any((kind, heading.casefold()) in self._used for kind in kinds):
            return False
        return not self._open.intersection(kinds) or _use(heading[:60], kinds) is not None


def _ignored(opening: str, noun: str, columns: dict[str, list[str]]) -> str | None:
    uses = {
        heading[:60]: _use(heading[:60], kinds)
        for heading, kinds in columns.items()
        if not FOR_PEOPLE.fullmatch(heading.casefold())
    }
    if not uses:
        return None
    by_use: dict[str | None, list[str]] = {}
    for heading, use in uses.items():
        by_use.setdefault(use, []).append(heading)
    named = [f"{' and '.join(by_use[use][:4])} ({use})" for use in by_use if use]
    named += by_use.get(None, [])
    what = noun if len(uses) == 1 else f"{noun}s"
    return f"{opening} the {what} {listed(named, _MOST_COLUMNS_NAMED)}"


def _use(heading: str, kinds: Iterable[str]) -> str | None:
    for kind in kinds:
        for pattern, use in _USES.get(kind, {}).items():
            if re.fullmatch(pattern, heading.casefold()):
                return use.replace("%s", heading)
    return None


def as_sentence(note: str) -> str:
    return note if note.endswith((".", "?")) else f"{note}."
