"""Finds the separator, the header, the names and the values of a wide table from its first lines.

A first row or column of numbers may hold names or values. It holds names if its heading says so or
if it counts up, and values if it has a fraction. Anything else is a question for the user, whom
the keys `header` and `row_names` let answer it.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from robust_selection.problem.errors import InputError
from robust_selection.scenario.files.headers import Columns, Header, units_row
from robust_selection.scenario.files.numerals import is_gap, is_number, refuse_no_value
from robust_selection.scenario.files.sheet import SPACES, NoTable, Sheet, SheetRow, heading, misfit
from robust_selection.scenario.input_sizes import MAX_ACTIONS
from robust_selection.scenario.names import checked_name, shown, tidy

_CORNER = re.compile(r"(robot|agent|name|id)s?([\W_][^0-9]*)?")
_ID_HEADING = re.compile(
    r"(customer|client|origin|scenario|index|no\.?|nr\.?|(.*[ _]|input|origin|object|geo|f)id)s?"
)
_NOTES = re.compile(r"(note|remark|comment|description)s?")
_FAILED_VALUE = re.compile(
    r"\W*|.|#.*|.*[0-9].*|[-+]?(n/?a|nan|inf\w*|none|null|true|false|yes|no)"
)
_FRACTION = re.compile(r"[.,][0-9]*[1-9]")
_CELLS_JUDGED = 100


@dataclass(frozen=True)
class TableShape:
    """What the scenario says of a table. None leaves the matter to the file."""

    header: bool | None = None
    row_names: bool | None = None
    transposed: bool = False


@dataclass(frozen=True)
class MatrixLayout:
    """`header.columns` has the columns of values, by name. `text_columns` are ignored."""

    header: Header
    name_column: int | None
    text_columns: Sequence[int]
    has_header: bool  # if not, the columns are headed 1, 2, ...


def find_layout(file: Sheet, shape: TableShape, name_heading: str | None = None) -> MatrixLayout:
    """`name_heading` is that of the rows' names, if the scenario gives it."""
    separator, rows, first = first_row(file, shape)
    has_header, has_names = shape.header, shape.row_names
    if name_heading is not None:
        key = "action" if shape.transposed else "agent"
        row = numbered(first) if has_header is False else first
        given = Columns([key], [key], {key: name_heading}).header(file, (separator, row))
        name_column, has_header, has_names = given.columns[key], has_header is not False, True
    where = file.where(first.line)
    if first.width > MAX_ACTIONS + _CELLS_JUDGED:
        raise InputError(f"{where}: more columns than the limit of {MAX_ACTIONS:,}")
    below = [row for row in rows if row.line > first.line]
    if name_heading is None:
        name_column = _name_column(first, below)
    if has_header is None:
        above = [row for row in rows if row.line < first.line]
        has_header = _is_header(file, separator, first, above, below, name_column)
    header = first if has_header else numbered(first)
    units = units_row(file, separator, header, [name_column]) if has_header else None
    body = [row for row in rows if row.line > (units or header).line]
    if has_names is None:
        corner = header.cells[name_column] if has_header else None
        has_names = _holds_names(file, header, corner, _column(body, name_column))
    values, text = _value_columns(header, body, name_column if has_names else None, where)
    found = Header(separator, header, values, units)
    return MatrixLayout(found, name_column if has_names else None, text, has_header)


def first_row(file: Sheet, shape: TableShape) -> tuple[str, list[SheetRow], SheetRow]:
    """The separator, the first rows under it, and the table's first: what is above is a title."""
    separator = max(file.separators, key=lambda separator: _merit(file, separator))
    rows = [row for row in _uncommented(file, separator) if row.width > 1]
    if len(rows) < (1 if shape.header is False else 2):
        raise NoTable(
            f"{file.where()}: a table needs a header with the actions' names, and for each agent a "
            "row with its name and values"
        )
    if file.other_parts and not any(is_number(cell) for row in rows for cell in row.cells):
        raise NoTable(f"{file.where()}: the first rows hold no numbers")
    width = Counter(row.width for row in reversed(rows)).most_common(1)[0][0]
    first = next(row for row in rows if row.width >= width)
    # A header with no cell over the names, as R writes it. Between spaces, it shows as an indent.
    short = [row for row in rows if row.width == width - 1]
    if separator == SPACES:
        fitting = [row for row in rows if row.width == width]
        headed = (r for r in fitting[:2] if _is_corner(r.cells[0]) and not _are_values(r.cells[1:]))
        first = next(headed, fitting[0])
        short = [row for row in short if row.line < fitting[0].line]
        short = [row for row in short if shape.row_names or row.text[0].isspace()]
    elif not (shape.row_names and _are_values(first.cells[1:]) and not _is_corner(first.cells[0])):
        short = []
    if short and short[0].line < first.line and shape.header is not False:
        first = short[0]._replace(cells=["", *short[0].cells])
    return separator, rows, first


def numbered(first: SheetRow) -> SheetRow:
    """A header for a table that has none: its columns' numbers, just above its first row."""
    cells = [str(number) for number in range(1, first.width + 1)]
    return SheetRow(first.line - 1, cells, ", ".join(cells[:20]))


def _column(rows: Sequence[SheetRow], index: int) -> list[str]:
    return [row.cells[index].strip() if index < len(row.cells) else "" for row in rows]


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


def _is_corner(cell: str) -> bool:
    return not cell.strip() or bool(_CORNER.fullmatch(heading(cell)))


def _heads_names(cell: str) -> bool:
    return _is_corner(cell) or bool(_ID_HEADING.fullmatch(heading(cell)))


def _are_values(cells: Sequence[str]) -> bool:
    judged = cells[:_CELLS_JUDGED]
    return any(map(is_number, judged)) and all(is_number(c) or is_gap(c) for c in judged)


def _has_fraction(cells: Sequence[str]) -> bool:
    return any(map(_FRACTION.search, cells))


def _counts_up(cells: Sequence[str]) -> bool:
    if len(cells) < 2 or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in cells):
        return False
    return list(map(int, cells)) == list(range(int(cells[0]), int(cells[0]) + len(cells)))


def _is_numbering(cells: Sequence[str]) -> bool:
    return len(cells) > 2 and cells[0] in ("0", "1") and _counts_up(cells)


def _name_column(first: SheetRow, below: Sequence[SheetRow]) -> int:
    """The first column in use, unless that holds numbers and another is headed as the names."""
    start = next(i for i in range(first.width) if any(_column([first, *below], i)))
    if not all(map(is_number, filter(None, _column(below, start)))):
        return start
    headed = [i for i in range(first.width) if _heads_names(first.cells[i])]
    filled = [index for index in headed if all(_column(below, index))]
    worded = (
        index
        for index in filled
        if _is_corner(first.cells[index]) and not all(map(is_number, _column(below, index)))
    )
    titled = (index for index in filled if first.cells[index].strip() and start not in headed)
    return next(worded, next(titled, start))


def _is_header(
    file: Sheet,
    separator: str,
    first: SheetRow,
    above: Sequence[SheetRow],
    below: Sequence[SheetRow],
    start: int,
) -> bool:
    where, label = file.where(first.line), f"{file.label}: line {first.line}"
    corner, *across = (cell.strip() for cell in first.cells[start : first.width][:_CELLS_JUDGED])
    if _is_corner(corner) or not _are_values(across):
        return True
    if above:
        advice = "; if the header only lacks a cell over the rows' names, write row_names: true"
        is_one_short = above[-1].width == first.width - 1
        raise InputError(f"{misfit(first, above[-1], separator, where)}{advice * is_one_short}")
    if not is_number(corner) and not is_gap(corner):
        if _heads_names(corner) or (_counts_up(across) and not re.search("[0-9]", corner)):
            return True
    elif _has_fraction([corner, *across]):
        file.notes.append(f"{label} is taken for values; if it is the header, write header: true")
        return False
    elif _is_numbering([corner, *across]) and not _counts_up(_column(below, start)):
        file.notes.append(f"{label} is taken for the header; if it is values, write header: false")
        return True
    raise InputError(
        f"{where}: {shown(first.text.strip())} looks like values, but may be the columns' names; "
        "beside file, write header: false for values, or header: true for names"
    )


def _holds_names(file: Sheet, header: SheetRow, corner: str | None, cells: Sequence[str]) -> bool:
    """Of the first column. `corner` is its heading, if the table has a header."""
    if not _are_values(cells):
        return True
    column = "the first column" if corner is None else f"column {shown(corner)}"
    as_names = f"{file.label}: {column} is taken for the rows' names; if it is values, write "
    as_names += "row_names: false"
    if corner is not None and _heads_names(corner):
        # Over 1, 2, 3 and beside fractions, the heading has more likely replaced a 0.
        if not (_has_fraction(cells) and corner.strip() and _counts_up(header.cells[1:])):
            file.notes += [as_names] * _has_fraction(cells)
            return True
    elif _is_numbering(cells):
        file.notes.append(as_names)
        return True
    elif _has_fraction(cells):
        file.notes.append(
            f"{file.label}: {column} is taken for values; if it is the rows' names, write "
            "row_names: true"
        )
        return False
    other = "row_names: true for names"
    if len(set(cells)) < len(cells):
        keys = f"{'header: false, ' * (corner is None)}{long_table_advice(header)}"
        other = f"{keys} for a long table, with a row for each pair"
    raise InputError(
        f"{file.where(header.line)}: {column} looks like values, but may be the rows' names; "
        f"beside file, write row_names: false for values, or {other}"
    )


def long_table_advice(header: SheetRow) -> str:
    headings = [tidy(cell)[:60] for cell in header.cells if cell.strip()]
    agent, action, value = headings if len(headings) == 3 else ["HEADING"] * 3
    return f"columns: {{agent: {agent}, action: {action}, value: {value}}}"


def _value_columns(
    header: SheetRow, body: Sequence[SheetRow], name_column: int | None, where: str
) -> tuple[dict[str, int], list[int]]:
    """The columns of values by their names, and those of text."""
    values: dict[str, int] = {}
    text = []
    for index, cell in enumerate(header.cells[: header.width]):
        below = _column(body, index)
        is_before_names = name_column is not None and index < name_column
        # A margin, or the rows' numbers beside their names.
        is_idle = _heads_names(cell) if is_before_names else not (cell.strip() or any(below))
        if index == name_column or is_idle:
            continue
        refuse_no_value(tidy(cell), f"{where}: column {index + 1}")
        if _holds_notes(cell, below):
            text.append(index)
            continue
        name = checked_name(cell, f"{where}: column {index + 1}")
        if values.setdefault(name, index) != index:
            raise InputError(f"{where}: duplicate name {shown(name)} in the header")
    if not 0 < len(values) <= MAX_ACTIONS:
        raise NoTable(f"{where}: {len(values):,} columns hold values, not 1 to {MAX_ACTIONS:,}")
    return values, text


def _holds_notes(title: str, below: Sequence[str]) -> bool:
    if below and is_number(below[0]):
        return False
    if _NOTES.fullmatch(heading(title)):
        return True
    words = [cell for cell in below if cell]
    is_prose = any(not _FAILED_VALUE.fullmatch(cell.casefold()) for cell in words)
    return len(below) > 1 and is_prose and not any(map(is_number, words))
