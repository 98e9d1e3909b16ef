"""Finds the header of a list with named columns, and which column holds what."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from robust_selection.problem.errors import InputError
from robust_selection.scenario.files.numerals import UNCALCULATED, refuse_no_value
from robust_selection.scenario.files.sheet import SPACES, NoTable, Sheet, SheetRow, heading, misfit
from robust_selection.scenario.names import is_one_slip_from, shown, suggestion, tidy

NAME_HEADING = re.compile(r"(robot|agent|site|action|target)s?[ _-]?(name|id)?|name|id")
ACTION_HEADING = re.compile(
    r"(action|site|sensor|facility|candidate|beacon|destination)s?([ _-]?(name|id))?"
)
GEOMETRY_HEADING = re.compile(r"(the_|wkt_)?geom(etry)?|(geom(etry)?_)?wkt")
_IN_DEGREES = r"[ _.]*[(\[]?(deg|degrees|dd|°|wgs ?84)?[)\]]?"
DEGREE_HEADINGS = {
    "latitude": re.compile(rf"(gps[ _]?)?lat(itude)?{_IN_DEGREES}"),
    "longitude": re.compile(rf"(gps[ _]?)?(lon|lng|long|longitude){_IN_DEGREES}"),
}
BESIDE_POSITIONS = re.compile(r"(z|yaw|theta|heading|alt|altitude|elevation)([ _(\[].*)?")
_POSITION_START = re.compile(r"\W*([xyz]|l[aon]|gps|theta|heading|alt|elev)", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.+?) ?(?:[(\[](.*)[)\]]|[ _](m|mm|cm|km|ft|px))")
_NO_NAME = re.compile(r"[(\[]?(|-|units?|no unit|text|string)[)\]]?")
_NAME_COLUMNS = ("name", "agent", "action", "target")
_NEVER_MISSPELT = (*DEGREE_HEADINGS, "geometry", "crs")  # "cars" is a column of its own
_MOST_COLUMNS = 1000


def position_axis(cell: str) -> str | None:
    """x, y, latitude or longitude, if the cell heads such a column."""
    text = heading(cell)
    bare = match[1] if (match := _WITH_UNIT.fullmatch(text)) else text
    in_degrees = (name for name, pattern in DEGREE_HEADINGS.items() if pattern.fullmatch(text))
    return bare if bare in ("x", "y") else next(in_degrees, None)


def may_head_position(cell: str) -> bool:
    if not _POSITION_START.match(cell):  # for speed, as every action's name is tried
        return False
    return bool(position_axis(cell) or BESIDE_POSITIONS.fullmatch(heading(cell)))


def units_row(
    sheet: Sheet, separator: str, header: SheetRow, name_columns: Iterable[int]
) -> SheetRow | None:
    """The row just under the header, if it has neither a name nor a number."""
    below = (row for row in sheet.sample(separator) if row.line > header.line)
    row = next((row for row in below if not row.is_comment), None)
    if row is None or any(re.search(r"(?<![m^])[0-9]|^#", cell) for cell in row.cells):
        return None
    cells = dict(enumerate(map(heading, row.cells)))
    for index in name_columns:
        name = cells.pop(index, "")
        # A heading that is merged downwards stands in this row too.
        if not _NO_NAME.fullmatch(name) and name != heading(header.cells[index]):
            return None
    return row if any(cells.values()) else None


@dataclass(frozen=True)
class Header:
    """`columns` has the index of each that is read. `units` is a row of them under the header."""

    separator: str
    row: SheetRow
    columns: Mapping[str, int]
    units: SheetRow | None = None

    @property
    def unused(self) -> list[str]:
        used = set(self.columns.values())
        return [tidy(cell) for index, cell in enumerate(self.row.cells) if index not in used]

    def unit(self, column: str) -> str | None:
        """From its heading, as in `x (m)`, or from the row of units."""
        if (index := self.columns.get(column)) is None:
            return None
        title = heading(self.row.cells[index])
        if match := _WITH_UNIT.fullmatch(title):
            return match[2] or match[3]
        below = heading("".join(self.units.cells[index:][:1])) if self.units else ""
        return None if below == title or _NO_NAME.fullmatch(below) else below.strip("()[]")

    def rows(self, sheet: Sheet) -> Iterator[SheetRow]:
        return sheet.rows(self.separator, self.row._replace(line=(self.units or self.row).line))

    def sample(self, sheet: Sheet, index: int) -> list[str]:
        """The first cells of a column."""
        rows = (r for r in sheet.sample(self.separator) if r.line > (self.units or self.row).line)
        return [row.cells[index] for row in rows if index < len(row.cells) and not row.is_comment]

    def body(self, sheet: Sheet) -> Iterator[tuple[int, list[str]]]:
        """Each row's line, and a cell for each column."""
        usual_length = 0
        for row in self.rows(sheet):
            usual_length = usual_length or len(row.cells)
            yield row.line, self._cells(row, usual_length, sheet)

    def _cells(self, row: SheetRow, usual_length: int, sheet: Sheet) -> list[str]:
        """The row's cells, once it is sure that none has slipped into another's column."""
        header, separator = self.row, self.separator
        length, expected = len(row.cells), len(header.cells)
        if length == expected:
            if separator != "," or header.cells[-1].strip() or row.width <= header.width:
                return row.cells
        elif separator == "\t":
            filled = [cell for cell in row.cells if cell.strip()]
            if len(filled) == sum(1 for cell in header.cells if cell.strip()):  # lined up with tabs
                return [filled.pop(0) if cell.strip() else "" for cell in header.cells]
        if length > expected or row.width > header.width:
            fits = row.width <= header.width and (separator != "," or length == usual_length)
        else:
            fits = length > 1 and separator != SPACES
        if not fits:
            raise misfit(row, header, separator, sheet.where(row.line))
        return row.cells + [""] * (expected - length)


@dataclass(frozen=True)
class Columns:
    """The columns to look for. `renamed` has the user's headings, and `aliases` our guesses."""

    known: Sequence[str]
    required: Sequence[str] = ()
    renamed: Mapping[str, str] = field(default_factory=dict)
    aliases: Mapping[str, re.Pattern[str]] = field(default_factory=dict)

    def named_in(self, row: SheetRow) -> list[tuple[str, int]]:
        """Each known column that these cells would head, with its index."""
        headings = [heading(cell) for cell in row.cells[:_MOST_COLUMNS]]
        taken = {heading(text) for text in self.renamed.values()}
        bare = [match[1] if (match := _WITH_UNIT.fullmatch(text)) else "" for text in headings]
        found = []
        for name in self.known:
            wanted = heading(self.renamed.get(name, name))
            if name not in self.renamed and wanted in taken and name not in DEGREE_HEADINGS:
                continue
            indices = [index for index, text in enumerate(headings) if text == wanted]
            if len(indices) > 1 and name in self.renamed:  # as in "name" beside "Name"
                exact = tidy(self.renamed[name])
                indices = [index for index in indices if tidy(row.cells[index]) == exact] or indices
            indices = indices or [index for index, text in enumerate(bare) if text == wanted]
            if not indices and name in self.aliases and name not in self.renamed:
                indices = [
                    index
                    for index, text in enumerate(headings)
                    if self.aliases[name].fullmatch(text)
                    and (text not in taken or name in DEGREE_HEADINGS)
                ]
                indices = indices if len(indices) == 1 or name in DEGREE_HEADINGS else []
            found += [(name, index) for index in indices[: 1 if name in DEGREE_HEADINGS else None]]
        return found

    def best_row(self, sheet: Sheet) -> tuple[str, SheetRow]:
        """The row that names the most known columns, under the best separator."""

        def merit(choice: tuple[str, SheetRow]) -> tuple[int, bool, bool, int, int]:
            separator, row = choice
            names = {name for name, _ in self.named_in(row)}
            # Any sentence splits at its spaces, so one known word in it shows nothing.
            count = 0 if separator == SPACES and len(names) < 2 else len(names)
            spelt_out = set(self.required) <= set(map(heading, row.cells[:_MOST_COLUMNS]))
            return count, spelt_out, not row.text.startswith("#"), -row.line, separator != SPACES

        choices = ((mark, row) for mark in sheet.separators for row in sheet.sample(mark))
        separator, row = max(choices, key=merit)
        if separator == SPACES and row.cells[:1] == ["#"]:
            row = row._replace(cells=row.cells[1:])
        return separator, row

    def header(self, sheet: Sheet, at: tuple[str, SheetRow] | None = None) -> Header:
        """`at` is its separator and its row, if they are known."""
        separator, row = at or self.best_row(sheet)
        where = sheet.where(row.line)
        for cell in filter(lambda cell: cell.startswith(UNCALCULATED), row.cells):
            refuse_no_value(cell, where)
        columns: dict[str, int] = {}
        for name, index in self.named_in(row):
            if columns.setdefault(name, index) != index:
                raise InputError(f"{where}: two columns are headed {heading(row.cells[index])!r}")
        names = [index for name, index in columns.items() if name in _NAME_COLUMNS]
        can_have_units = len(names) < row.width and (names or columns.keys() & {"x", "latitude"})
        units = units_row(sheet, separator, row, names) if can_have_units else None
        header = Header(separator, row, columns, units)
        for name in self.known:
            if name not in columns:
                self._check_absent(name, header, where)
        return header

    def _check_absent(self, name: str, header: Header, where: str) -> None:
        others, line = header.unused[:_MOST_COLUMNS], shown(header.row.text.strip())
        if name in self.renamed:
            text = self.renamed[name]
            advice = suggestion(text, filter(None, others)) if header.columns else f" in {line}"
            raise NoTable(f"{where}: there is no column {shown(text)} for {name}{advice}")
        # Other columns are ignored, so a misspelt one would lose its values.
        for text in map(heading, others) if len(name) > 2 and name not in _NEVER_MISSPELT else ():
            if text[:1] == name[0] and is_one_slip_from(text, name):
                raise InputError(f"{where}: unknown column {shown(text)}; did you mean {name!r}?")
        if name in self.required:
            raise NoTable(
                f"{where}: the header needs a column {name!r}, but reads {line}; to use another, "
                f"write columns: {{{name}: HEADING}} beside file"
            )
