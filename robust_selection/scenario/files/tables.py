"""The one reader of delimited files: lists with named columns, and tables of values."""

import difflib
import re
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.problem.errors import InputError
from robust_selection.scenario import limits
from robust_selection.scenario.files.delimited import SPACES, DelimitedFile, Row, heading, misfit
from robust_selection.scenario.files.matrix_layout import find_layout
from robust_selection.scenario.files.numerals import NumberReader, is_number
from robust_selection.scenario.names import checked_name, shown, tidy

_NAME_HEADING = re.compile(r"((robot|agent|site|action|target)s?[ _-]?)?(name|id)?")
_WITH_UNIT = re.compile(r"(.+?) ?(?:[(\[](.*)[)\]]|[ _](m|mm|cm|km|ft|px))")
_METRES = ("m", "metre", "metres", "meter", "meters")
_MOST_COLUMNS = 1000
_TOTALS = ("total", "totals", "sum", "grand total")
_MEANS = ("average", "avg", "mean")


@dataclass(frozen=True)
class Record:
    """A row. `where` is `sites.csv:4`. An empty cell, like a missing column, has no key."""

    where: str
    values: Mapping[str, Any]


def read_records(
    path: str | Path,
    *,
    text: Sequence[str] = (),
    numbers: Sequence[str] = (),
    required: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
) -> list[Record]:
    """The `text` columns as strings and the `numbers` as finite floats; others are passed over.

    Columns are named in lower case. Every row must fill the `required` ones.
    """
    file = DelimitedFile(Path(path), limits.MAX_LIST_BYTES, encoding)
    separator, header, columns = _list_header(file, [*text, *numbers], required)
    reader = NumberReader(separator, decimal)
    records: list[Record] = []
    usual_length = 0
    for row in file.rows(separator, header):
        where = f"{path}:{row.line}"
        if len(records) == limits.MAX_LIST_ROWS:
            raise InputError(f"{where}: more rows than the limit of {limits.MAX_LIST_ROWS:,}")
        usual_length = usual_length or len(row.cells)
        cells = _under_header(row, header, separator, usual_length, where)
        values: dict[str, Any] = {}
        for name, index in columns.items():
            if index < len(cells) and (cell := tidy(cells[index])):
                values[name] = reader.read(cell, f"{where}: {name}") if name in numbers else cell
            elif name in required:
                raise InputError(f"{where}: {name}: the cell is empty")
        records.append(Record(where, values))
    reader.finish()
    if not records:
        raise InputError(f"{path}:{header.line}: there are no rows below the header")
    if len(records) > 2 and (filled := [name for name in numbers if name in records[-1].values]):
        sums = np.array([[record.values.get(name, 0.0) for name in filled] for record in records])
        _refuse_total(records[-1].values.get("name", ""), sums, records[-1].where)
    return records


def _columns_named(cells: Sequence[str], known: Sequence[str]) -> list[tuple[str, int, str | None]]:
    """Each known column that these cells would head, with its index and its unit."""
    found: list[tuple[str, int, str | None]] = []
    headings = [heading(cell) for cell in cells[:_MOST_COLUMNS]]
    absent = set(known) - set(headings)
    for index, text in enumerate(headings):
        if text in known:
            found.append((text, index, None))
        elif (match := _WITH_UNIT.fullmatch(text)) and match[1] in absent:
            found.append((match[1], index, match[2] or match[3]))
    if "name" in known and all(name != "name" for name, _, _ in found):
        others = [i for i, text in enumerate(headings) if text and _NAME_HEADING.fullmatch(text)]
        if len(others) == 1:
            found.append(("name", others[0], None))
    return found


def is_position_heading(cell: str) -> bool:
    return bool(_columns_named([cell], ("x", "y")))


def _list_header(
    file: DelimitedFile, known: Sequence[str], required: Sequence[str]
) -> tuple[str, Row, dict[str, int]]:
    """The header is the line that names the most known columns, under the best separator."""

    def merit(choice: tuple[str, Row]) -> tuple[int, bool, bool, int, int]:
        separator, row = choice
        names = {name for name, _, _ in _columns_named(row.cells, known)}
        # Any sentence splits at its spaces, so one known word in it shows nothing.
        count = 0 if separator == SPACES and len(names) < 2 else len(names)
        spelt_out = set(required) <= set(map(heading, row.cells[:_MOST_COLUMNS]))
        return count, spelt_out, not row.text.startswith("#"), -row.line, separator != SPACES

    choices = ((separator, row) for separator in file.separators for row in file.sample(separator))
    separator, header = max(choices, key=merit)
    where = f"{file.path}:{header.line}"
    if separator == SPACES and header.cells[:1] == ["#"]:
        header = header._replace(cells=header.cells[1:])
    columns: dict[str, int] = {}
    for name, index, unit in _columns_named(header.cells, known):
        if name in columns:
            raise InputError(f"{where}: two columns are headed {name!r}")
        if name in ("x", "y") and unit not in (None, *_METRES):
            raise InputError(f"{where}: {shown(header.cells[index])}: positions must be in metres")
        columns[name] = index
    for name in (name for name in known if name not in columns):
        # Other columns are passed over, so a misspelt one would silently lose its values.
        alike = [text for text in map(heading, header.cells[:_MOST_COLUMNS]) if text[:1] == name[0]]
        for typo in difflib.get_close_matches(name, alike, n=1, cutoff=0.8):
            raise InputError(f"{where}: unknown column {shown(typo)}; did you mean {name!r}?")
        if name in required:
            line = shown(header.text.strip())
            raise InputError(f"{where}: the header needs a column {name!r}, but reads {line}")
    return separator, header, columns


def _under_header(row: Row, header: Row, separator: str, usual: int, where: str) -> list[str]:
    """The row's cells, once it is sure that none has slipped into another's column."""
    length, expected = len(row.cells), len(header.cells)
    if length == expected:
        if row.width <= header.width or separator != ",":
            return row.cells
    elif separator == "\t":
        filled = [cell for cell in row.cells if cell.strip()]
        if len(filled) == sum(1 for cell in header.cells if cell.strip()):  # lined up with tabs
            return [filled.pop(0) if cell.strip() else "" for cell in header.cells]
    if length > expected or row.width > header.width:
        fits = row.width <= header.width and (separator != "," or length == usual)
    else:
        fits = length > 1 and separator != SPACES
    if not fits:
        raise misfit(row, header, separator, where)
    return row.cells


def _refuse_total(name: str, rows: Floats, where: str) -> None:
    """A spreadsheet's sums or means would pass for one more robot, or for the best site of all."""
    title = name.casefold().rstrip(":.")
    if title in _TOTALS + _MEANS and len(rows) > 1:
        combine, what = (np.mean, "means") if title in _MEANS else (np.sum, "sums")
        with np.errstate(all="ignore"):
            if np.allclose(combine(rows[:-1], axis=0), rows[-1], rtol=0.01, atol=0):
                raise InputError(
                    f"{where}: {shown(name)} holds the {what} of the others; delete it"
                )


def read_matrix(
    path: str | Path, *, encoding: str | None = None, decimal: str | None = None
) -> tuple[tuple[str, ...], tuple[str, ...], Floats]:
    """Row names, column names and values. Names are distinct; values finite and not negative."""
    file = DelimitedFile(Path(path), limits.MAX_MATRIX_BYTES, encoding)
    layout = find_layout(file)
    header, columns, indices = layout.header, tuple(layout.actions), list(layout.actions.values())
    width = max(layout.name_column, indices[-1]) + 1
    most_rows = min(limits.MAX_AGENTS, limits.MAX_MATRIX_CELLS // len(columns))
    reader = NumberReader(layout.separator, decimal)
    lines: dict[str, int] = {}
    values = array("d")
    for row in file.rows(layout.separator, header):
        where = f"{path}:{row.line}"
        if len(lines) == most_rows:
            raise InputError(f"{where}: more rows than the limit of {most_rows:,} for this width")
        if row.width > header.width or len(row.cells) < width:
            raise misfit(row, header, layout.separator, where)
        name = checked_name(row.cells[layout.name_column], where)
        if lines.setdefault(name, row.line) != row.line:
            raise InputError(f"{where}: duplicate name {shown(name)}, first on line {lines[name]}")
        for index in layout.notes:
            if index < len(row.cells) and is_number(row.cells[index]):
                raise InputError(
                    f"{where}: column {shown(header.cells[index])} holds both text and numbers"
                )
        cells = list(map(row.cells.__getitem__, indices))
        values.extend(_row_values(cells, columns, reader, where))
    reader.finish()
    if not lines:
        raise InputError(f"{path}:{header.line}: there are no rows below the header")
    rows, matrix = tuple(lines), np.frombuffer(values).reshape(len(lines), len(columns))
    _refuse_total(rows[-1], matrix, f"{path}:{lines[rows[-1]]}")
    _refuse_total(columns[-1], matrix.T, f"{path}:{header.line}")
    return rows, columns, matrix


def _row_values(
    cells: Sequence[str], columns: Sequence[str], reader: NumberReader, where: str
) -> "array[float]":
    values = array("d", reader.read_plain(cells) or ())
    if values and 0 <= np.min(values) <= np.max(values) < np.inf:
        return values
    values = array("d")
    for column, cell in zip(columns, cells, strict=True):
        place = f"{where}: column {shown(column)}"
        if not cell.strip():
            raise InputError(f"{place}: the cell is empty; write 0 for no value")
        values.append(reader.read(cell, place))
        if values[-1] < 0:
            raise InputError(f"{place}: {shown(cell)} is negative")
    return values
