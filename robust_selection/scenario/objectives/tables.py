"""The objective `table`: its file, matched by name to the scenario's agents and actions."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from robust_selection.problem.entities import Action, Agent, Floats, Indices
from robust_selection.problem.errors import InputError
from robust_selection.problem.sharing import SharedCache
from robust_selection.problem.text import listed
from robust_selection.scenario.files.headers import may_head_position
from robust_selection.scenario.files.pairs import Pairs
from robust_selection.scenario.files.tables import (
    ACTION_HEADING,
    COST_WORDS,
    LONG_COLUMNS,
    Table,
    position_columns,
    read_table,
)
from robust_selection.scenario.names import shown, suggestion
from robust_selection.scenario.notes import Notes
from robust_selection.scenario.objectives.options import ObjectiveSpec, Options

Named = Sequence[Agent] | Sequence[Action]

_TABLES: SharedCache[Table] = SharedCache(lambda table: table.content.nbytes, 100_000_000)
_GAIN_WORDS = re.compile(
    r"sav(ed|ings?)|gain(ed|s)?|inverse|score|utility|benefit|reduction|avoided"
)


def shared_table(spec: ObjectiveSpec, options: Options, actions: Sequence[Action] = ()) -> Table:
    source = options.source(spec.folder, LONG_COLUMNS)
    named = frozenset(action.name for action in actions if may_head_position(action.name))
    gaps, transposed = "missing" in options, options.flag("transpose", False)

    def read() -> Table:
        return read_table(source, allow_gaps=gaps, transposed=transposed, named=named)

    return source.shared(_TABLES, read, gaps, transposed, named)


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
            assert isinstance(table.content, Pairs)
            sides = (table.content.first, table.content.second)
            doubts = "".join(f" ({note})" for side in sides for note in side.misspelt("or a slip"))
            raise InputError(
                f"{options.place('file')}: {table.label} has no row for {pairs}; say what such a "
                "pair counts for, as in missing: 1e5" + doubts
            )
        if options.notes:
            options.notes.add(f"{table.label} has no row for {pairs}; that counts as missing: 0")
    if options.notes:
        _review(table, options, combine, options.notes)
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
    table: Table, options: Options, agents: Sequence[Agent], actions: Sequence[Action]
) -> tuple[Indices, Indices]:
    rows, columns = _indices(agents, table.agents), _indices(actions, table.actions)
    where = f"{options.place('file')}: {options['file']}"
    is_turned = (_indices(actions, table.agents) >= 0).all() and (columns < 0).any()
    if is_turned or ((_indices(agents, table.actions) >= 0).all() and (rows < 0).any()):
        advice = "swap agent and action in columns" if table.is_long else "write transpose: true"
        if "transpose" in options:
            advice = "leave transpose out"
        raise InputError(f"{where} has the agents and the actions the other way round; {advice}")
    sides = (("agent", agents, rows, table.agents), ("action", actions, columns, table.actions))
    for kind, things, indices, names in sides:
        if not (absent := [things[i].name for i in np.flatnonzero(indices < 0).tolist()]):
            continue
        taken = {thing.name for thing in things}
        spare = [name for name in names if name not in taken]
        # A sensor that detects nothing has no row in a table of impacts.
        if not (
            table.is_long and "missing" in options and (len(absent) < len(things) or not spare)
        ):
            what = "column" if kind == "action" and not table.is_long else "row"
            if table.is_long and "missing" in options and options.notes is None:
                continue  # one robot, or a few live candidates, of a scenario that was checked
            raise InputError(
                f"{where} has no {what} for {kind} {shown(absent[0])}{suggestion(absent[0], spare)}"
            )
        if options.notes:
            unmatched = f", and rows for {listed(spare, 3)}, which the scenario lacks" * bool(spare)
            options.notes.add(f"{table.label} has no row at all for {listed(absent, 3)}{unmatched}")
    return rows, columns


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


def _review(table: Table, options: Options, combine: str, notes: Notes) -> None:
    notes.take(table.notes)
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
    is_settled = is_square or table.is_long or "transpose" in options
    if ACTION_HEADING.fullmatch(first_word) and not is_settled:
        notes.add(
            f"{table.label} looks transposed: its rows are headed {shown(table.caption)}, but are "
            "taken for the agents; if they are the actions, write transpose: true"
        )
