"""Tables of values: wide, with a row for each agent, or long, with a row for each pair."""

import re
from array import array
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import listed
from robust_selection.scenario import input_sizes
from robust_selection.scenario.files.headers import (
    ACTION_HEADING,
    BESIDE_POSITIONS,
    Columns,
    Header,
    position_axis,
)
from robust_selection.scenario.files.matrix_layout import (
    MatrixLayout,
    TableShape,
    find_layout,
    first_row,
    long_table_advice,
    numbered,
)
from robust_selection.scenario.files.numerals import (
    NumberReader,
    is_number,
    refuse_no_value,
    refuse_total,
)
from robust_selection.scenario.files.pairs import Pairs, read_valued_pairs
from robust_selection.scenario.files.sheet import SPACES, Sheet, SheetRow, heading, misfit
from robust_selection.scenario.files.source import Source
from robust_selection.scenario.names import checked_name, shown, tidy
from robust_selection.scenario.notes import Notes

LONG_COLUMNS = ("agent", "action", "value")
COST_WORDS = (
    "dist|distances?|times?|durations?|costs?|impacts?|delays?|latenc(y|ies)|eta|lengths?"
    "|met(re|er)s|km|miles|minutes|seconds|hours"
)
_NAMED = r"s?([ _-]?(name|id))?"
_AGENTS = "agent|robot|client|customer|scenario|origin"
_LONG_HEADINGS = {
    "agent": re.compile(rf"({_AGENTS}){_NAMED}"),
    "action": ACTION_HEADING,
    "value": re.compile(
        rf"(.*[ _]|travel)?(values?|score|utility|benefit|{COST_WORDS})([ _(\[].*)?"
    ),
}
# As routing tools head a trip. Here it is a guess that the agents are where trips begin.
_TRIP_HEADINGS = _LONG_HEADINGS | {
    "agent": re.compile(rf"({_AGENTS}|from|input|source|start|demand){_NAMED}"),
    "action": re.compile(rf"{ACTION_HEADING.pattern}|(to|target|dest|end|supply|depot){_NAMED}"),
}


@dataclass(frozen=True, eq=False)
class ValueTable:
    """Values are not negative, and are NaN where the file gives none."""

    label: str
    agents: tuple[str, ...]
    actions: tuple[str, ...]
    content: Floats | Pairs
    caption: str  # what the file calls its values: a long table's heading, or a wide one's corner
    title: str  # the lines above the header
    notes: Notes
    misspelt: Sequence[str] = ()  # notes on names that may be what leaves a long table with gaps
    unnamed: Collection[str] = ()  # "agents" or "actions", if the file gives them no names

    @property
    def is_long(self) -> bool:
        return isinstance(self.content, Pairs)

    @property
    def largest(self) -> float:
        values = self.content.values if isinstance(self.content, Pairs) else self.content
        return float(np.fmax.reduce(values, axis=None, initial=0.0))

    def values(self, rows: Indices, columns: Indices) -> Floats:
        """A new array. In a long table, the index -1 stands for a name that it lacks."""
        if not isinstance(pairs := self.content, Pairs):
            return pairs[np.ix_(rows, columns)]
        kept, at = self._placed(pairs, rows, columns)
        values = np.full((len(rows), len(columns)), np.nan)
        values[at] = pairs.values[kept]
        return values

    def first_gap(self, rows: Indices, columns: Indices) -> tuple[int, int, int]:
        """How many of these pairs a long table has no row for, and the place of the first."""
        if not isinstance(pairs := self.content, Pairs):
            return 0, 0, 0
        is_gap = np.ones((len(rows), len(columns)), bool)
        is_gap[self._placed(pairs, rows, columns)[1]] = False
        first = divmod(int(is_gap.argmax()), len(columns)) if is_gap.size else (0, 0)
        return int(np.count_nonzero(is_gap)), *first

    def _placed(
        self, pairs: Pairs, rows: Indices, columns: Indices
    ) -> tuple[Indices, tuple[Indices, Indices]]:
        places = []
        for side, wanted in ((pairs.first, rows), (pairs.second, columns)):
            place_of = np.full(len(side.names) + 1, -1, np.intp)
            place_of[wanted] = np.arange(len(wanted))
            places.append(place_of[side.codes])
        kept = np.flatnonzero((places[0] >= 0) & (places[1] >= 0))
        return kept, (places[0][kept], places[1][kept])


def read_table(
    source: Source,
    shape: TableShape = TableShape(),  # noqa: B008
    *,
    allow_gaps: bool = False,
    named: Collection[str] = (),
) -> ValueTable:
    """`named` are columns that the scenario lists as actions, though they look like positions."""
    renamed = dict(source.columns)

    def read(sheet: Sheet) -> ValueTable:
        if header := _long_header(sheet, renamed, shape):
            if shape.transposed:
                raise InputError(
                    f"{source.path}: a long table is not transposed; swap agent and action under "
                    "columns"
                )
            table = _long(sheet, header, NumberReader(header.separator, sheet.decimal, allow_gaps))
        else:
            # The one heading that a wide table can be given is that of its rows.
            wide = replace(shape, transposed="action" in renamed) if renamed else shape
            layout = find_layout(sheet, wide, next(iter(renamed.values()), None))
            reader = NumberReader(layout.header.separator, sheet.decimal, allow_gaps)
            table = _wide(sheet, layout, reader, named, transposed=wide.transposed)
        table.notes.add(*sheet.notes)
        return table

    return source.read(input_sizes.MAX_MATRIX_BYTES, read)


def _long_header(sheet: Sheet, renamed: dict[str, str], shape: TableShape) -> Header | None:
    """None for a wide table."""
    at = None
    if shape.header is False:
        separator, _, first = first_row(sheet, shape)
        at = separator, numbered(first)
    is_said = len(renamed) > 1 or "value" in renamed
    if shape.row_names is not None and not is_said:
        return None
    for aliases in (_LONG_HEADINGS, _TRIP_HEADINGS):
        columns = Columns(LONG_COLUMNS, LONG_COLUMNS, renamed, aliases)
        separator, row = at or columns.best_row(sheet)
        found = Header(separator, row, dict(columns.named_in(row)))
        if len(set(found.columns.values())) == len(LONG_COLUMNS):
            break
    else:
        if not is_said:
            return None
    if not renamed and not _has_long_rows(sheet, found):
        return None
    header = columns.header(sheet, (separator, row))
    if len(set(header.columns.values())) < len(LONG_COLUMNS):
        raise InputError(f"{sheet.where(header.row.line)}: one column cannot serve for two")
    if aliases is _TRIP_HEADINGS and not renamed.keys() & {"agent", "action"}:
        agent, action = (tidy(row.cells[header.columns[key]]) for key in ("agent", "action"))
        sheet.notes.append(
            f"{sheet.label}: {agent} is taken for the agents and {action} for the actions; for the "
            f"other way round, write columns: {{agent: {action}, action: {agent}}}"
        )
    return header


def _has_long_rows(sheet: Sheet, header: Header) -> bool:
    values, agents = (header.sample(sheet, header.columns[key]) for key in ("value", "agent"))
    if header.separator == SPACES and not any(map(is_number, values[:1])):
        return False  # the title of a wide table
    # Another column of numbers may be an action, unless the rows show an agent twice.
    return not any(map(heading, header.unused)) or len(set(agents)) < len(agents)


def _long(sheet: Sheet, header: Header, reader: NumberReader) -> ValueTable:
    pairs, notes = read_valued_pairs(sheet, header, reader), Notes()
    agents, actions = pairs.first, pairs.second
    keys = agents.codes.astype(np.int64) * len(actions.names) + actions.codes
    order = keys.argsort(kind="stable")
    repeats = np.flatnonzero(np.diff(keys[order]) == 0)
    earlier, later = order[repeats], order[repeats + 1]
    differs = np.nan_to_num(pairs.values[earlier], nan=-1) != np.nan_to_num(
        pairs.values[later], nan=-1
    )
    for one, other in zip(earlier[differs][:1], later[differs], strict=False):
        raise InputError(
            f"{sheet.where(pairs.lines[other])}: {shown(agents.names[agents.codes[one]])} and "
            f"{shown(actions.names[actions.codes[one]])} have another value on line "
            f"{pairs.lines[one]}"
        )
    notes.unused(sheet.path, sheet.label, "table", header.unused)
    caption = tidy(header.row.cells[header.columns["value"]])
    title = _title(sheet, header.separator, header.row)
    table = ValueTable(sheet.label, agents.names, actions.names, pairs, caption, title, notes)
    if len(keys) - len(repeats) == len(agents.names) * len(actions.names):
        return table
    return replace(table, misspelt=agents.misspelt(sheet.label) + actions.misspelt(sheet.label))


def position_columns(headings: Iterable[str]) -> list[str]:
    """Only both of a pair count, since one action may well be called x."""
    axes = {name: position_axis(name) for name in headings}
    pairs = [pair for pair in ({"x", "y"}, {"latitude", "longitude"}) if pair <= {*axes.values()}]
    return [
        name
        for name, axis in axes.items()
        if any(axis in pair or BESIDE_POSITIONS.fullmatch(heading(name)) for pair in pairs)
    ]


def _wide(
    sheet: Sheet,
    layout: MatrixLayout,
    reader: NumberReader,
    named: Collection[str],
    *,
    transposed: bool,
) -> ValueTable:
    header, name_column = layout.header, layout.name_column
    positions = position_columns(name for name in header.columns if name not in named)
    if len(positions) == len(header.columns):
        positions = []
    kept = {name: index for name, index in header.columns.items() if name not in positions}
    most_rows = input_sizes.MAX_ACTIONS if transposed else input_sizes.MAX_AGENTS
    most_rows = min(most_rows, input_sizes.MAX_MATRIX_CELLS // len(kept))
    lines, matrix = _wide_rows(sheet, layout, kept, reader, most_rows)
    rows, columns = tuple(lines), tuple(kept)
    refuse_total(rows[-1], matrix, sheet.where(lines[rows[-1]]))
    refuse_total(columns[-1], matrix.T, sheet.where(header.row.line))
    units = list(dict.fromkeys(filter(None, map(header.unit, kept)))) if header.units else []
    if len(units) > 1:
        raise InputError(
            f"{sheet.where(header.row.line)}: the columns are in different units "
            f"({listed(units)}), so their values cannot be compared"
        )
    notes = Notes()
    text_columns = [tidy(header.row.cells[index]) for index in layout.text_columns]
    notes.unused(sheet.path, sheet.label, "table", [*positions, *text_columns])
    sides = [(rows, name_column is not None), (columns, layout.has_header)]
    (agents, has_agents), (actions, has_actions) = sides[::-1] if transposed else sides
    return ValueTable(
        sheet.label,
        agents if has_agents else _numbered_names("robot", len(agents)),
        actions if has_actions else _numbered_names("site", len(actions)),
        matrix.T if transposed else matrix,
        "" if name_column is None else tidy(header.row.cells[name_column]),
        " ".join([_title(sheet, header.separator, header.row), *units]).strip(),
        notes,
        unnamed=["agents"] * (not has_agents) + ["actions"] * (not has_actions),
    )


def _numbered_names(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{number}" for number in range(1, count + 1))


def _wide_rows(
    sheet: Sheet, layout: MatrixLayout, kept: dict[str, int], reader: NumberReader, most_rows: int
) -> tuple[dict[str, int], Floats]:
    """The line of each row by its name, and their values in the `kept` columns."""
    header, name_column = layout.header, layout.name_column
    columns, indices = tuple(kept), list(kept.values())
    width = max(name_column or 0, indices[-1]) + 1
    lines: dict[str, int] = {}
    values = array("d")
    for row in header.rows(sheet):
        where = sheet.where(row.line)
        if len(lines) == most_rows:
            raise InputError(f"{where}: more rows than the limit of {most_rows:,} for this width")
        if row.width > header.row.width or len(row.cells) < width:
            raise misfit(row, header.row, header.separator, where)
        name = checked_name(str(row.line) if name_column is None else row.cells[name_column], where)
        refuse_no_value(name, where)
        if lines.setdefault(name, row.line) != row.line:
            raise InputError(
                f"{where}: duplicate name {shown(name)}, first on line {lines[name]}; for a long "
                f"table, with a row for each pair, write {long_table_advice(header.row)}"
            )
        for index in layout.text_columns:
            if index < len(row.cells) and is_number(row.cells[index]):
                raise InputError(
                    f"{where}: column {shown(header.row.cells[index])} holds both text and numbers"
                )
        cells = list(map(row.cells.__getitem__, indices))
        values.extend(reader.read_values(cells, lambda i: f"{where}: column {shown(columns[i])}"))  # noqa: B023
    reader.finish()
    if not lines:
        raise InputError(f"{sheet.where(header.row.line)}: there are no rows below the header")
    return lines, np.frombuffer(values).reshape(len(lines), len(columns))


def _title(sheet: Sheet, separator: str, header: SheetRow) -> str:
    above = (row.text[:200] for row in sheet.sample(separator) if row.line < header.line)
    return " ".join(" ".join(above).split())
