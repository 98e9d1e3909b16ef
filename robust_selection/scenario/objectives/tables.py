"""The objective `table`: its file, matched by name to the scenario's agents and actions."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from robust_selection.problem.entities import Action, Agent, Floats, Indices
from robust_selection.problem.errors import InputError
from robust_selection.problem.objectives.base import Objective
from robust_selection.problem.objectives.table import TABLES
from robust_selection.problem.sharing import SharedCache
from robust_selection.problem.text import listed
from robust_selection.scenario.files.headers import ACTION_HEADING, may_head_position
from robust_selection.scenario.files.matrix_layout import TableShape
from robust_selection.scenario.files.tables import (
    COST_WORDS,
    LONG_COLUMNS,
    ValueTable,
    position_columns,
    read_table,
)
from robust_selection.scenario.names import closest, shown, suggestion
from robust_selection.scenario.notes import Notes
from robust_selection.scenario.objectives.base import Names, ObjectiveType
from robust_selection.scenario.objectives.options import FILE_KEYS, ObjectiveSpec, Options

Named = Sequence[Agent] | Sequence[Action]

_FILES: SharedCache[ValueTable] = SharedCache(lambda table: table.content.nbytes, 100_000_000)
_GAIN_WORDS = re.compile(
    r"sav(ed|ings?)|gain(ed|s)?|inverse|score|utility|benefit|reduction|avoided"
)


class TableType(ObjectiveType):
    keys = (*FILE_KEYS, "combine", "missing", "transpose", "header", "row_names")

    def read(self, agents: Sequence[Agent], actions: Sequence[Action]) -> None:
        self._combine = self.options.choice("combine", TABLES, "max")
        self._values = read_values(self.spec, self.options, agents, actions, self._combine)

    def build(self) -> Objective:
        return TABLES[self._combine](self._values())

    def sense(self) -> str:
        return "min" if self.options.values.get("combine") == "min" else "max"

    def largest(self) -> float:
        return shared_table(self.spec, self.options).largest

    def names(self) -> tuple[Names, Names]:
        table = shared_table(self.spec, self.options)
        return table.agents, table.actions


def shared_table(
    spec: ObjectiveSpec, options: Options, actions: Sequence[Action] = ()
) -> ValueTable:
    source = options.source(spec.folder, LONG_COLUMNS)
    named = frozenset(action.name for action in actions if may_head_position(action.name))
    said = {key: options.flag(key, True) for key in ("header", "row_names") if key in options}
    shape = TableShape(**said, transposed=options.flag("transpose", False))
    gaps = "missing" in options

    def read() -> ValueTable:
        return read_table(source, shape, allow_gaps=gaps, named=named)

    table = source.shared(_FILES, read, gaps, shape, named)
    # Rows or columns without names follow the order of the scenario's list, if it has one.
    for side in (side for side in table.unnamed if side in spec.listed_names):
        names: Any = spec.listed_names[side]
        if len(names) != (count := len(getattr(table, side))):
            raise InputError(
                f"{options.place('file')}: {table.label} has values for {count:,} {side} without "
                f"names, but the scenario lists {len(names):,}; see that header, row_names and "
                "transpose fit the table"
            )
        table = replace(table, **{side: names})
    return table


def read_values(
    spec: ObjectiveSpec,
    options: Options,
    agents: Sequence[Agent],
    actions: Sequence[Action],
    combine: str,
) -> Callable[[], Floats]:
    """A function that gives a row for each agent and a column for each action."""
    missing = options.number("missing") if "missing" in options else None
    if missing is not None and missing < 0:
        raise InputError(f"{options.place('missing')}: {missing:g} is negative")
    table = shared_table(spec, options, actions)
    rows, columns = _matched(table, options, agents, actions)
    gaps, row, column = table.first_gap(rows, columns) if missing is None else (0, 0, 0)
    if gaps:
        example = f"{shown(agents[row].name)} and {shown(actions[column].name)}"
        pairs = example if gaps == 1 else f"{gaps:,} pairs, such as {example}"
        if combine == "min":
            doubts = "".join(f". Or is it a slip? {note}" for note in table.misspelt)
            raise InputError(
                f"{options.place('file')}: {table.label} has no row for {pairs}; say what such a "
                "pair counts for, as in missing: 1e5" + doubts
            )
        if options.notes:
            options.notes.add(f"{table.label} has no row for {pairs}; that counts as missing: 0")
    if options.notes:
        _review(table, options, combine, options.notes)
        if spare := _spare(actions, table.actions):
            options.notes.add(
                f"{table.label}: ignored the values for {listed(spare)}, not among the actions"
            )
        if missing is not None and combine == "min" and missing < table.largest:
            options.notes.add(
                f"{table.label}: missing is {missing:g}, so a pair with no value counts as better "
                f"than one with {table.largest:g}"
            )

    def values() -> Floats:
        matrix = table.values(rows, columns)
        matrix[np.isnan(matrix)] = missing or 0.0
        return matrix

    return values


def _matched(
    table: ValueTable, options: Options, agents: Sequence[Agent], actions: Sequence[Action]
) -> tuple[Indices, Indices]:
    rows, columns = _indices(agents, table.agents), _indices(actions, table.actions)
    # A sensor that detects nothing has no row in a table of impacts.
    may_lack = table.is_long and "missing" in options
    if may_lack and options.notes is None:
        return rows, columns  # for one robot, or for live candidates, of a checked scenario
    where = f"{options.place('file')}: {options['file']}"
    sides = (
        ("agent", agents, rows, table.agents, table.actions),
        ("action", actions, columns, table.actions, table.agents),
    )
    for kind, things, indices, names, across in sides:
        if not (absent := [things[i].name for i in np.flatnonzero(indices < 0).tolist()]):
            continue
        if (_indices(things, across) >= 0).all():
            advice = "leave transpose out" if "transpose" in options else "write transpose: true"
            raise InputError(
                f"{where} has the agents and the actions the other way round; "
                + ("swap agent and action under columns" if table.is_long else advice)
            )
        spare = _spare(things, names)
        if not may_lack or len(absent) == len(things):
            what = "column" if kind == "action" and not table.is_long else "row"
            raise InputError(
                f"{where} has no {what} for {kind} {shown(absent[0])}{suggestion(absent[0], spare)}"
            )
        if options.notes:
            hint = suggestion(absent[0], spare) if closest(absent[0], spare) else ""
            options.notes.add(f"{table.label} has no row at all for {listed(absent, 3)}{hint}")
    return rows, columns


def _spare(things: Named, names: Sequence[str]) -> list[str]:
    taken = {thing.name for thing in things}
    return [name for name in names if name not in taken]


def _indices(things: Named, names: Sequence[str]) -> Indices:
    index_of = {name: index for index, name in enumerate(names)}
    return np.array([index_of.get(thing.name, -1) for thing in things], np.intp)


def sounds_like_cost(*titles: str) -> str | None:
    """The first title that names a distance, a time or the like, and not a saving of one."""
    for title in titles:
        words = re.findall(r"[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", title).casefold())
        if any(map(_GAIN_WORDS.fullmatch, words)):
            break
        if any(re.fullmatch(COST_WORDS, word) for word in words):
            return title
    return None


def _review(table: ValueTable, options: Options, combine: str, notes: Notes) -> None:
    notes.take(table.notes)
    notes.add(*table.misspelt)
    titles = (table.caption, table.title, table.label)
    if combine != "min" and (title := sounds_like_cost(*titles)):
        notes.add(
            f"{table.label}: {shown(title)} sounds as if lower is better, but higher values are "
            "preferred; to minimise the worst, write combine: min"
        )
    if tuple(position_columns(table.actions)) == table.actions:
        notes.add(
            f"{table.label}: {listed(table.actions)} look like positions, but there is no other "
            "column, so they are taken for actions"
        )
    first_word = re.split(r"\s*[/\\]", table.caption.casefold())[0]
    is_square = set(table.agents) == set(table.actions)
    is_settled = is_square or table.is_long or "transpose" in options or "columns" in options
    if ACTION_HEADING.fullmatch(first_word) and not is_settled:
        notes.add(
            f"{table.label} looks transposed: its rows are headed {shown(table.caption)}, but are "
            "taken for the agents; if they are the actions, write transpose: true"
        )
