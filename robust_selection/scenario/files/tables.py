"""Tables of values: wide, with a row for each agent, or long, with a row for each pair."""

import re
from array import array
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.errors import InputError
from robust_selection.scenario import input_sizes
from robust_selection.scenario.files.headers import BESIDE_POSITIONS, Columns, Header, position_axis
from robust_selection.scenario.files.matrix_layout import MatrixLayout, find_layout
from robust_selection.scenario.files.numerals import NumberReader, is_number, refuse_total
from robust_selection.scenario.files.pairs import Pairs, read_pairs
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
ACTION_HEADING = re.compile(rf"(action|site|sensor|facility|candidate|beacon|destination){_NAMED}")
_LONG_HEADINGS = {
    "agent": re.compile(rf"(agent|robot|client|customer|scenario|origin){_NAMED}"),
    "action": ACTION_HEADING,
    "value": re.compile(
        rf"(.*[ _]|travel)?(values?|score|utility|benefit|{COST_WORDS})([ _(\[].*)?"
    ),
}
_LONG_ADVICE = "columns: {agent: HEADING, action: HEADING, value: HEADING}"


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
    *,
    allow_gaps: bool = False,
    transposed: bool = False,
    named: Collection[str] = (),
) -> ValueTable:
    """`named` are columns that the scenario lists as actions, though they look like positions."""
    sheet = source.open(input_sizes.MAX_MATRIX_BYTES)
    notes = Notes()
    notes.add(*sheet.notes)
    if header := _long_header(sheet, source):
        if transposed:
            raise InputError(
                f"{source.path}: a long table is not transposed; swap agent and action under "
                "columns"
            )
        return _long(
            sheet, header, NumberReader(header.separator, source.decimal, allow_gaps), notes
        )
    layout = find_layout(sheet)
    reader = NumberReader(layout.separator, source.decimal, allow_gaps)
    table = _wide(sheet, layout, reader, notes, named, transposed)
    if transposed:
        assert isinstance(table.content, np.ndarray)
        return replace(table, agents=table.actions, actions=table.agents, content=table.content.T)
    return table


def _long_header(sheet: Sheet, source: Source) -> Header | None:
    """None for a wide table."""
    columns = Columns(LONG_COLUMNS, LONG_COLUMNS, dict(source.columns), _LONG_HEADINGS)
    if not source.columns:
        separator, row = columns.best_row(sheet)
        found = dict(columns.named_in(row))
        if len(set(found.values())) < len(LONG_COLUMNS):
            return None
        below = [r.cells for r in sheet.sample(separator) if r.line > row.line]
        first_value = "".join(below[0][found["value"] :][:1]) if below else ""
        if separator == SPACES and not is_number(first_value):
            return None  # the title of a wide table
        # Another column of numbers may be an action, unless the rows show an agent twice.
        agents = [cells[found["agent"]] for cells in below if len(cells) > found["agent"]]
        others = (cell for i, cell in enumerate(row.cells) if i not in found.values())
        if any(map(heading, others)) and len(set(agents)) == len(agents):
            return None
    header = columns.header(sheet)
    if len(set(header.columns.values())) < len(LONG_COLUMNS):
        raise InputError(f"{sheet.where(header.row.line)}: one column cannot serve for two")
    return header


def _long(sheet: Sheet, header: Header, reader: NumberReader, notes: Notes) -> ValueTable:
    sides = (("agent", input_sizes.MAX_AGENTS), ("action", input_sizes.MAX_ACTIONS))
    pairs = read_pairs(sheet, header, sides, reader)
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
    notes: Notes,
    named: Collection[str],
    transposed: bool,
) -> ValueTable:
    header = layout.header
    positions = position_columns(name for name in layout.actions if name not in named)
    if len(positions) == len(layout.actions):
        positions = []
    kept = {name: index for name, index in layout.actions.items() if name not in positions}
    columns, indices = tuple(kept), list(kept.values())
    width = max(layout.name_column, indices[-1]) + 1
    most_rows = input_sizes.MAX_ACTIONS if transposed else input_sizes.MAX_AGENTS
    most_rows = min(most_rows, input_sizes.MAX_MATRIX_CELLS // len(columns))
    lines: dict[str, int] = {}
    values = array("d")
    for row in sheet.rows(layout.separator, header):
        where = sheet.where(row.line)
        if len(lines) == most_rows:
            raise InputError(f"{where}: more rows than the limit of {most_rows:,} for this width")
        if row.width > header.width or len(row.cells) < width:
            raise misfit(row, header, layout.separator, where)
        name = checked_name(row.cells[layout.name_column], where)
        if lines.setdefault(name, row.line) != row.line:
            raise InputError(
                f"{where}: duplicate name {shown(name)}, first on line {lines[name]}; for a long "
                f"table, with a row for each pair, write {_LONG_ADVICE}"
            )
        for index in layout.notes:
            if index < len(row.cells) and is_number(row.cells[index]):
                raise InputError(
                    f"{where}: column {shown(header.cells[index])} holds both text and numbers"
                )
        cells = list(map(row.cells.__getitem__, indices))
        values.extend(reader.read_values(cells, lambda i: f"{where}: column {shown(columns[i])}"))  # noqa: B023
    reader.finish()
    if not lines:
        raise InputError(f"{sheet.where(header.line)}: there are no rows below the header")
    rows, matrix = tuple(lines), np.frombuffer(values).reshape(len(lines), len(columns))
    refuse_total(rows[-1], matrix, sheet.where(lines[rows[-1]]))
    refuse_total(columns[-1], matrix.T, sheet.where(header.line))
    text_columns = [tidy(header.cells[index]) for index in layout.notes]
    notes.unused(sheet.path, sheet.label, "table", [*positions, *text_columns])
    corner, title = tidy(header.cells[layout.name_column]), _title(sheet, layout.separator, header)
    return ValueTable(sheet.label, rows, columns, matrix, corner, title, notes)


def _title(sheet: Sheet, separator: str, header: SheetRow) -> str:
    above = (row.text[:200] for row in sheet.sample(separator) if row.line < header.line)
    return " ".join(" ".join(above).split())
