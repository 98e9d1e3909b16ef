"""The option `sees`: which action sees which target, from the user's own simulator or survey."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from robust_selection.problem.entities import Action, Indices
from robust_selection.problem.errors import InputError
from robust_selection.problem.sharing import SharedCache
from robust_selection.scenario.files.pairs import Pairs, Side
from robust_selection.scenario.files.seen_pairs import (
    SEEN_COLUMNS,
    SeenOptions,
    SeenPairs,
    read_seen_pairs,
)
from robust_selection.scenario.files.source import Source
from robust_selection.scenario.names import marking_words, shown, suggestion
from robust_selection.scenario.notes import Notes
from robust_selection.scenario.objectives.options import FILE_KEYS, ObjectiveSpec, Options

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


@dataclass(frozen=True, eq=False)
class Sightings:
    source: Source
    pairs: Pairs
    doubt: str | None  # whether a cell holds one target or several

    @property
    def actions(self) -> tuple[str, ...]:
        return self.pairs.first.names

    @property
    def targets(self) -> tuple[str, ...]:
        return self.pairs.second.names

    def review(self, actions: Sequence[Action], notes: Notes, *, has_targets: bool) -> None:
        """Against the scenario's own actions. Live candidates may be only some of them."""
        names, label = tuple(action.name for action in actions), self.source.path.name
        self._known(self.pairs.first, names, "action")
        # Where this file is what names them, no list is there to catch a slip.
        if names == self.actions:
            notes.add(*self.pairs.first.misspelt(label))
        if not has_targets:
            if self.doubt:
                raise InputError(self.doubt)
            notes.add(*self.pairs.second.misspelt(label))

    def matrix(
        self, actions: Sequence[Action], targets: Sequence[str]
    ) -> Callable[[], "csr_matrix"]:
        """A function that gives a row for each action and a column for each target."""
        columns = self._known(self.pairs.second, targets, "target")

        def build() -> "csr_matrix":
            from scipy.sparse import csr_matrix

            rows = _indices(self.pairs.first, [a.name for a in actions])[self.pairs.first.codes]
            kept = rows >= 0
            at = (rows[kept], columns[self.pairs.second.codes[kept]])
            return csr_matrix((np.ones(len(at[0]), bool), at), shape=(len(actions), len(targets)))

        return build

    def _known(self, side: Side, names: Sequence[str], kind: str) -> Indices:
        indices = _indices(side, names)
        for code in np.flatnonzero(indices < 0)[:1]:
            name, line = side.names[code], side.first_lines[code]
            if self.doubt and kind == "target":
                raise InputError(self.doubt)
            raise InputError(
                f"{self.source.path}:{line}: there is no {kind} {shown(name)}"
                + suggestion(name, names)
            )
        return indices


def _indices(side: Side, names: Sequence[str]) -> Indices:
    index_of = {name: index for index, name in enumerate(names)}
    return np.array([index_of.get(name, -1) for name in side.names], np.intp)


_FILES: SharedCache[SeenPairs] = SharedCache(lambda seen: seen.pairs.nbytes, 100_000_000)


def read_sightings(spec: ObjectiveSpec, notes: Notes | None = None) -> Sightings:
    given, where = spec.options["sees"], Options(spec.options, spec.where).place("sees")
    if isinstance(given, str):
        raise InputError(f"{where}: for a file, write {{file: {shown(given)[1:-1]}}}")
    options = Options(given, where)
    options.allow(*FILE_KEYS, "split", "visible")
    source, how = options.source(spec.folder, SEEN_COLUMNS), _seen_options(options)
    seen = source.shared(_FILES, lambda: read_seen_pairs(source, how), how)
    if notes:
        notes.take(seen.notes)
    return Sightings(source, seen.pairs, seen.doubt)


def _seen_options(options: Options) -> SeenOptions:
    split = options.values.get("split")
    if "split" in options and not (isinstance(split, str) and len(split) == 1):
        if str(split).casefold() not in ("false", "no", "off"):
            raise InputError(f'{options.place("split")}: expected one sign, such as ";", or false')
        split = False
    if "visible" not in options:
        return SeenOptions(split)
    if str(options["visible"]).casefold() in ("true", "yes", "on"):
        return SeenOptions(split, column=True)
    visible = Options(options["visible"], options.place("visible"))
    visible.allow("column", "value")
    words = marking_words(visible["value"], visible.place("value")) if "value" in visible else ()
    return SeenOptions(split, visible.word("column"), words)
