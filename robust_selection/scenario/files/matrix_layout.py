"""Finds the separator, the header, the names and the values of a table from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from robust_selection.problem.errors import InputError
from robust_selection.scenario.files.numerals import is_number
from robust_selection.scenario.files.sheet import SPACES, Sheet, SheetRow, heading, misfit
from robust_selection.scenario.input_sizes import MAX_ACTIONS
from robust_selection.scenario.names import checked_name, shown

_CORNER = re.compile(r"(robot|agent|name|id)s?([\W_][^0-9]*)?")
_NOTES = re.compile(r"(note|remark|comment|description)s?")
_FAILED_VALUE = re.compile(
    r"\W*|.|#.*|.*[0-9].*|[-+]?(n/?a|nan|inf\w*|none|null|true|false|yes|no)"
)
_CELLS_JUDGED = 100


@dataclass(frozen=True)
class MatrixLayout:
    """`actions` maps each action's name to its column. `notes` are the columns ignored."""

    separator: str
    header: SheetRow
    name_column: int
    actions: dict[str, int]
    notes: Sequence[int]


def find_layout(file: Sheet) -> MatrixLayout:
    separator = max(file.separators, key=lambda separator: _merit(file, separator))
    rows = [row for row in _uncommented(file, separator) if row.width > 1]
    if len(rows) < 2:
        raise InputError(
            f"{file.where()}: a table needs a header with the actions' names, and for each agent a "
            "row with its name and values"
        )
    header = _header(rows, separator)
    where = file.where(header.line)
    if header.width > MAX_ACTIONS + _CELLS_JUDGED:
        raise InputError(f"{where}: more columns than the limit of {MAX_ACTIONS:,}")
    body = [row for row in rows if row.line > header.line]
    columns = [[_cell(row, index) for row in body] for index in range(header.width)]
    name_column = _name_column(header, columns)
    if not _is_corner(header.cells[name_column]):
        _refuse_headless(file, separator, rows, header, name_column)
    actions: dict[str, int] = {}
    notes = []
    for index, (cell, below) in enumerate(zip(header.cells, columns, strict=False)):
        is_margin = not cell.strip() and (index < name_column or not any(below))
        if index == name_column or is_margin:
            continue
        if _holds_notes(cell, below):
            notes.append(index)
        elif (
            actions.setdefault(name := checked_name(cell, f"{where}: column {index + 1}"), index)
            != index
        ):
            raise InputError(f"{where}: duplicate name {shown(name)} in the header")
    if not 0 < len(actions) <= MAX_ACTIONS:
        raise InputError(f"{where}: {len(actions):,} columns hold values, not 1 to {MAX_ACTIONS:,}")
    return MatrixLayout(separator, header, name_column, actions, notes)


def _cell(row: SheetRow, index: int) -> str:
    return row.cells[index].strip() if index < len(row.cells) else ""


def _uncommented(file: Sheet, separator: str) -> list[SheetRow]:
    return [row for row in file.sample(separator) if not row.is_comment]


def _merit(file: Sheet, separator: str) -> tuple[bool, bool, bool, int]:
    """How well the last lines fall apart into a name and numbers."""
    rows = _uncommented(file, separator)
    last = [[c for c in row.cells[:_CELLS_JUDGED] if c.strip()] for row in rows[1:][-2:]]
    balances = [1 + sum(1 if is_number(c) else -1 for c in cells) for cells in last if cells[1:]]
    if separator == "," and not any(re.search("(?<![0-9]),|,(?![0-9])", row.text) for row in rows):
        return False, bool(balances), False, 0  # they may all be decimal commas
    balance = max(balances, default=0)
    return balance > 0, bool(balances), separator != SPACES, balance


def _header(rows: Sequence[SheetRow], separator: str) -> SheetRow:
    """The first row that is as wide as the body. What is above it is a title."""
    width = Counter(row.width for row in reversed(rows)).most_common(1)[0][0]
    if separator != SPACES:
        return next(row for row in rows if row.width >= width)
    # Here a title has cells too, and an empty corner is only an indent.
    indented = [row for row in rows if row.width == width - 1 and row.text[0].isspace()]
    fitting = [row for row in rows if row.width == width]
    if indented and indented[0].line < fitting[0].line:
        return indented[0]._replace(cells=["", *indented[0].cells])
    for row in fitting[:2]:
        if _is_corner(row.cells[0]) and not all(map(is_number, row.cells[1:])):
            return row
    return fitting[0]


def _is_corner(cell: str) -> bool:
    return not cell.strip() or bool(_CORNER.fullmatch(heading(cell)))


def _name_column(header: SheetRow, columns: Sequence[Sequence[str]]) -> int:
    """The first column in use, unless that holds numbers and another is headed as the names."""
    first = next((i for i, below in enumerate(columns) if any(below) or _cell(header, i)), 0)
    if all(map(is_number, filter(None, columns[first]))):
        for index, (cell, below) in enumerate(zip(header.cells, columns, strict=False)):
            if _is_corner(cell) and below and all(below) and not all(map(is_number, below)):
                return index
    return first


def _counts_up(cells: Sequence[str]) -> bool:
    if len(cells) < 2 or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in cells):
        return False
    return list(map(int, cells)) == list(range(int(cells[0]), int(cells[0]) + len(cells)))


def _refuse_headless(
    file: Sheet, separator: str, rows: Sequence[SheetRow], header: SheetRow, name_column: int
) -> None:
    """Under a corner that says nothing, numbers may be values and not names."""
    where, corner = file.where(header.line), header.cells[name_column]
    across = [cell.strip() for cell in header.cells[name_column + 1 : header.width][:_CELLS_JUDGED]]
    if across and all(map(is_number, across)):
        if above := [row for row in rows if row.line < header.line]:
            raise misfit(header, above[-1], separator, where)
        if re.search("[0-9]", corner) or not _counts_up(across):
            raise InputError(
                f"{where}: {shown(header.text.strip())} looks like values; add a header with the "
                "actions' names or, if this is the header, write agent in its first cell"
            )
    down = [_cell(row, name_column) for row in rows if row.line > header.line]
    if down and all(map(is_number, down)):
        raise InputError(
            f"{where}: column {shown(corner)} looks like values; begin each row with its agent's "
            "name or, if these are the names, head the column agent"
        )


def _holds_notes(title: str, below: Sequence[str]) -> bool:
    if below and is_number(below[0]):
        return False
    if _NOTES.fullmatch(heading(title)):
        return True
    words = [cell for cell in below if cell]
    is_prose = any(not _FAILED_VALUE.fullmatch(cell.casefold()) for cell in words)
    return len(below) > 1 and is_prose and not any(map(is_number, words))
