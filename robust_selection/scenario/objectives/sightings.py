"""The option `sees`: which action sees which target, from the user's own simulator or survey."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from robust_selection.problem.entities import Action, Indices
from robust_selection.problem.errors import InputError
from robust_selection.problem.sharing import SharedCache
from robust_selection.scenario import input_sizes
from robust_selection.scenario.files.headers import Columns
from robust_selection.scenario.files.pairs import Pairs, Side, read_pairs
from robust_selection.scenario.files.source import Source
from robust_selection.scenario.files.tables import ACTION_HEADING
from robust_selection.scenario.names import shown, suggestion
from robust_selection.scenario.notes import Notes
from robust_selection.scenario.objectives.options import FILE_KEYS, ObjectiveSpec, Options

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_COLUMNS = ("action", "target")
_ALIASES = {"action": ACTION_HEADING, "target": re.compile(r"targets?([ _-]?(name|id))?")}


@dataclass(frozen=True, eq=False)
class Sightings:
    source: Source
    pairs: Pairs
    notes: Notes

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
            name, line = side.names[code], self.pairs.lines[(side.codes == code).argmax()]
            raise InputError(
                f"{self.source.path}:{line}: there is no {kind} {shown(name)}"
                + suggestion(name, names)
            )
        return indices


def _indices(side: Side, names: Sequence[str]) -> Indices:
    index_of = {name: index for index, name in enumerate(names)}
    return np.array([index_of.get(name, -1) for name in side.names], np.intp)


_SIGHTINGS: SharedCache[Sightings] = SharedCache(lambda seen: seen.pairs.nbytes, 100_000_000)


def read_sightings(spec: ObjectiveSpec, notes: Notes | None = None) -> Sightings:
    given, where = spec.options["sees"], Options(spec.options, spec.where).place("sees")
    if isinstance(given, str):
        raise InputError(f"{where}: for a file, write {{file: {shown(given)[1:-1]}}}")
    options = Options(given, where)
    options.allow(*FILE_KEYS)
    source = options.source(spec.folder, _COLUMNS)
    sightings = source.shared(_SIGHTINGS, lambda: _read(source))
    if notes:
        notes.take(sightings.notes)
    return sightings


def _read(source: Source) -> Sightings:
    sheet, notes = source.open(input_sizes.MAX_MATRIX_BYTES), Notes()
    header = Columns(_COLUMNS, _COLUMNS, dict(source.columns), _ALIASES).header(sheet)
    sides = (("action", input_sizes.MAX_ACTIONS), ("target", input_sizes.MAX_SEEN_TARGETS))
    notes.add(*sheet.notes)
    notes.unused(source.path, sheet.label, "sees", header.unused)
    return Sightings(source, read_pairs(sheet, header, sides), notes)
