"""The one reader of delimited files: lists with named columns, and tables of values."""

import re
from array import array
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.problem.errors import InputError
from robust_selection.scenario import limits
from robust_selection.scenario.delimited import SPACES, DelimitedFile, Row
from robust_selection.scenario.names import checked_name, shown, tidy
from robust_selection.scenario.numerals import NumberReader, is_number

_NAME_HEADING = re.compile(r"((robot|agent|site|action|target)s?[ _-]?)?(name|id)?")
_WITH_UNIT = re.compile(r"(.+?) ?(?:[(\[](.*)[)\]]|[ _](m|mm|cm|km|ft|px))")
_METRES = ("m", "metre", "metres", "meter", "meters")
_TOTALS = ("total", "totals", "sum", "grand total")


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


def _heading(cell: str) -> str:
    return tidy(cell).casefold().strip("#: ")


def _columns(row: Row, known: Sequence[str]) -> list[tuple[str, int, str | None]]:
    """Each known column that this row would head, with its index and its unit."""
    found: list[tuple[str, int, str | None]] = []
    headings = [_heading(cell[:80]) for cell in row.cells]
    for index, heading in enumerate(headings):
        if heading in known:
            found.append((heading, index, None))
        elif (match := _WITH_UNIT.fullmatch(heading)) and match[1] in set(known) - set(headings):
            found.append((match[1], index, match[2] or match[3]))
    if "name" in known and all(name != "name" for name, _, _ in found):
        others = [i for i, text in enumerate(headings) if text and _NAME_HEADING.fullmatch(text)]
        if len(others) == 1:
            found.append(("name", others[0], None))
    return found


def _list_header(
    file: DelimitedFile, known: Sequence[str], required: Sequence[str]
) -> tuple[str, Row, dict[str, int]]:
    """The header is the line that names the most known columns, under the best separator."""

    def merit(choice: tuple[str, Row]) -> tuple[int, bool, bool, int, int]:
        separator, row = choice
        names = {name for name, _, _ in _columns(row, known)}
        # Any sentence splits at its spaces, so one known word in it shows nothing.
        count = 0 if separator == SPACES and len(names) < 2 else len(names)
        spelt_out = set(required) <= set(map(_heading, row.cells))
        return count, spelt_out, not row.text.startswith("#"), -row.line, separator != SPACES

    choices = ((separator, row) for separator in file.separators for row in file.sample(separator))
    separator, header = max(choices, key=merit)
    where = f"{file.path}:{header.line}"
    if separator == SPACES and header.cells[:1] == ["#"]:
        header = header._replace(cells=header.cells[1:])
    columns: dict[str, int] = {}
    for name, index, unit in _columns(header, known):
        if name in columns:
            raise InputError(f"{where}: two columns are headed {name!r}")
        if name in ("x", "y") and unit not in (None, *_METRES):
            raise InputError(f"{where}: {shown(header.cells[index])}: positions must be in metres")
        columns[name] = index
    if missing := [name for name in required if name not in columns]:
        raise InputError(
            f"{where}: no column is headed {missing[0]!r} in {shown(header.text.strip())}; "
            f"the header must name {', '.join(required)}"
        )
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
        raise _misfit(row, header, separator, where)
    return row.cells


def _misfit(row: Row, header: Row, separator: str, where: str) -> InputError:
    count = row.width if row.width > header.width else len(row.cells)
    advice = {
        ",": "; put quotes around a name with a comma, and around a decimal comma",
        SPACES: "; put quotes around a name with a space",
    }
    return InputError(
        f"{where}: {shown(row.text.strip())} has {count} cell{'s' * (count != 1)}, but the header "
        f"on line {header.line} has {header.width}"
        + (advice.get(separator, "") if count > header.width else "")
    )


def _refuse_total(name: str, rows: Floats, where: str) -> None:
    """A spreadsheet's line of sums would pass for one more robot, or for the best site of all."""
    if name.casefold().rstrip(":") in _TOTALS and len(rows) > 1:
        with np.errstate(all="ignore"):
            if np.allclose(rows[:-1].sum(axis=0), rows[-1], rtol=0.01, atol=0):
                raise InputError(f"{where}: {shown(name)} holds the sums of the others; delete it")


def read_matrix(
    path: str | Path, *, encoding: str | None = None, decimal: str | None = None
) -> tuple[tuple[str, ...], tuple[str, ...], Floats]:
    """Row names, column names and values. Names are distinct; values finite and not negative."""
    file = DelimitedFile(Path(path), limits.MAX_MATRIX_BYTES, encoding)
    separator = _matrix_separator(file)
    header, first = _matrix_header(file, separator)
    columns = _column_names(header.cells[first + 1 : header.width], f"{path}:{header.line}")
    most_rows = min(limits.MAX_AGENTS, limits.MAX_MATRIX_CELLS // len(columns))
    reader = NumberReader(separator, decimal)
    lines: dict[str, int] = {}
    values = array("d")
    for row in file.rows(separator, header):
        where = f"{path}:{row.line}"
        if len(lines) == most_rows:
            raise InputError(f"{where}: more rows than the limit of {most_rows:,} for this width")
        if row.width > header.width or len(row.cells) < header.width:
            raise _misfit(row, header, separator, where)
        name = checked_name(row.cells[first], where)
        if lines.setdefault(name, row.line) != row.line:
            raise InputError(f"{where}: duplicate name {shown(name)}, first on line {lines[name]}")
        values.extend(_row_values(row.cells[first + 1 : header.width], columns, reader, where))
    reader.finish()
    if not lines:
        raise InputError(f"{path}:{header.line}: there are no rows below the header")
    rows, matrix = tuple(lines), np.frombuffer(values).reshape(len(lines), len(columns))
    _refuse_total(rows[-1], matrix, f"{path}:{lines[rows[-1]]}")
    _refuse_total(columns[-1], matrix.T, f"{path}:{header.line}")
    return rows, columns, matrix


def _matrix_separator(file: DelimitedFile) -> str:
    """The separator under which the last lines of the sample fall apart into numbers."""

    def merit(separator: str) -> tuple[bool, bool, int, int]:
        rows = [row for row in file.sample(separator)[1:] if not row.text.startswith("# ")][-3:]
        cells = [cell for row in rows for cell in row.cells[1:100] if cell.strip()]
        balance = sum(1 if is_number(cell) else -1 for cell in cells)
        return balance > 0, separator != SPACES, bool(cells), balance

    return max(file.separators, key=merit)


def _matrix_header(file: DelimitedFile, separator: str) -> tuple[Row, int]:
    """The header, which is the first row as wide as the body, and the column of the row names."""
    rows = [row for row in file.sample(separator) if row.width > 1]
    rows = [row for row in rows if not row.text.startswith("# ")]
    if not rows:
        raise InputError(
            f"{file.path}: a table needs a header with the actions' names, and for each agent a "
            "row with its name and values"
        )
    body_width = Counter(row.width for row in reversed(rows)).most_common(1)[0][0]
    if separator == SPACES:  # an empty corner is only an indent
        rows = [
            row._replace(cells=["", *row.cells])
            if row.width == body_width - 1 and row.text[0].isspace()
            else row
            for row in rows
        ]
    wide = [
        row
        for row in rows
        if row.width >= body_width and (separator != SPACES or row.width == body_width)
    ]
    header = wide[0]
    first = min(next(i for i, cell in enumerate(row.cells) if cell.strip()) for row in wide)
    corner, *names = header.cells[first : header.width]
    if not _NAME_HEADING.fullmatch(_heading(corner)) and any(map(is_number, names[:100])):
        above = [row for row in rows if row.line < header.line]
        if above and all(map(is_number, names[:100])):
            raise _misfit(header, above[-1], separator, f"{file.path}:{header.line}")
        if all(map(is_number, names[:100])) and not _are_labels(corner, names):
            raise InputError(
                f"{file.path}:{header.line}: {shown(header.text.strip())} looks like values; add a "
                "header with the actions' names or, if this is the header, empty its first cell"
            )
    return header, first


def _are_labels(corner: str, numbers: Sequence[str]) -> bool:
    """Whether a row of numbers counts the columns, as in `depot,1,2,3`."""
    if re.search("[0-9]", corner) or not all(re.fullmatch(" *[0-9]{1,9} *", n) for n in numbers):
        return False
    start = int(numbers[0])
    return len(numbers) > 1 and list(map(int, numbers)) == list(range(start, start + len(numbers)))


def _column_names(cells: Sequence[str], where: str) -> tuple[str, ...]:
    if not 0 < len(cells) <= limits.MAX_ACTIONS:
        raise InputError(
            f"{where}: the header names {len(cells):,} actions; the limits are 1 and "
            f"{limits.MAX_ACTIONS:,}"
        )
    names = tuple(checked_name(cell, f"{where}: column {i}") for i, cell in enumerate(cells, 2))
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{where}: duplicate name {shown(name)} in the header")
    return names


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
