"""Files with a row for each pair of names: long tables, and what each site sees.

They run to millions of rows, so nothing is kept for a row but numbers in arrays.
"""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from robust_selection.problem.entities import Floats
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import listed
from robust_selection.scenario import input_sizes
from robust_selection.scenario.files.headers import Header
from robust_selection.scenario.files.numerals import NumberReader
from robust_selection.scenario.files.sheet import Sheet
from robust_selection.scenario.names import checked_name, shown
from robust_selection.scenario.near_misses import near_misses

_BATCH_ROWS = 1000  # numbers are read in batches, and a batch with one odd cell goes slowly


@dataclass(frozen=True, eq=False)
class Side:
    """One column: its distinct names in order of appearance, and each row's index among them."""

    names: tuple[str, ...]
    codes: NDArray[np.intc]

    def misspelt(self, label: str) -> list[str]:
        """A note if one name seems to be spelt in two ways, which splits its rows."""
        commonest_first = np.argsort(-np.bincount(self.codes), kind="stable").tolist()
        alike = near_misses([self.names[code] for code in commonest_first])
        doubts = [f"{shown(odd)} beside {shown(usual)}" for odd, usual in alike.items()]
        note = f"{label}: names that are spelt nearly alike still count apart: {listed(doubts, 3)}"
        return [note] if doubts else []


@dataclass(frozen=True, eq=False)
class Pairs:
    first: Side
    second: Side
    lines: NDArray[np.intc]
    values: Floats  # empty without a column of values

    @property
    def nbytes(self) -> int:
        return 3 * self.lines.nbytes + self.values.nbytes


class _Names(dict[str, int]):
    """From a cell as it was typed to its name's index."""

    def __init__(self, column: str, most: int) -> None:
        self.column, self.most = column, most
        self.indices: dict[str, int] = {}
        self.codes = array("i")

    def add(self, cell: str, where: str) -> int:
        name = checked_name(cell, f"{where}: {self.column}")
        self[cell] = self.indices.setdefault(name, len(self.indices))
        if len(self.indices) > self.most:
            raise InputError(f"{where}: more {self.column}s than the limit of {self.most:,}")
        return self[cell]

    def side(self) -> Side:
        return Side(tuple(self.indices), np.frombuffer(self.codes, np.intc))


def read_pairs(
    sheet: Sheet,
    header: Header,
    sides: Sequence[tuple[str, int]],
    reader: NumberReader | None = None,
) -> Pairs:
    """`sides` has the two columns, each with its most names. `reader` reads the column `value`."""
    sheet.check_length(input_sizes.MAX_PAIRS)
    first, second = (_Names(column, most) for column, most in sides)
    columns = [(names, header.columns[names.column]) for names in (first, second)]
    value_column = header.columns.get("value", 0)
    lines, values = array("i"), array("d")
    waiting: list[str] = []

    def read_waiting(reader: NumberReader) -> None:
        start = len(values)
        values.extend(reader.read_values(waiting, lambda i: sheet.where(lines[start + i])))
        waiting.clear()

    usual_length = 0
    for row in sheet.rows(header.separator, header.row):
        if len(lines) == input_sizes.MAX_PAIRS:
            where = sheet.where(row.line)
            raise InputError(f"{where}: more rows than the limit of {input_sizes.MAX_PAIRS:,}")
        usual_length = usual_length or len(row.cells)
        cells = header.cells(row, usual_length, sheet)
        for names, index in columns:
            code = names.get(cells[index])
            if code is None:
                code = names.add(cells[index], sheet.where(row.line))
            names.codes.append(code)
        lines.append(row.line)
        if reader:
            waiting.append(cells[value_column])
            if len(waiting) == _BATCH_ROWS:
                read_waiting(reader)
    if not lines:
        raise InputError(f"{sheet.where(header.row.line)}: there are no rows below the header")
    if reader:
        read_waiting(reader)
        reader.finish()
    return Pairs(first.side(), second.side(), np.frombuffer(lines, np.intc), np.array(values))
