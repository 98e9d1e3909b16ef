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
from robust_selection.scenario.files.numerals import NumberReader, refuse_no_value
from robust_selection.scenario.files.sheet import Sheet
from robust_selection.scenario.names import checked_name, shown, tidy
from robust_selection.scenario.near_misses import near_misses

_BATCH_ROWS = 1000  # numbers are read in batches, and a batch with one odd cell goes slowly


@dataclass(frozen=True, eq=False)
class Side:
    """One column: its distinct names in order of appearance, and each row's index among them."""

    names: tuple[str, ...]
    codes: NDArray[np.intc]
    first_lines: Sequence[int]  # of each name

    def misspelt(self, label: str) -> list[str]:
        """A note if one name seems to be spelt in two ways, which splits its rows."""
        counts = np.bincount(self.codes, minlength=len(self.names))
        commonest_first = np.argsort(-counts, kind="stable").tolist()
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


class NameColumn(dict[str, int]):
    """From a cell as it was typed to its name's index."""

    def __init__(self, column: str, most: int) -> None:
        self.column, self.most = column, most
        self.indices: dict[str, int] = {}
        self.codes, self.first_lines = array("i"), array("i")

    def add(self, cell: str, sheet: Sheet, line: int) -> int:
        if cell not in self:
            where = f"{sheet.where(line)}: {self.column}"
            refuse_no_value(tidy(cell), where)
            self[cell] = self.indices.setdefault(checked_name(cell, where), len(self.indices))
            self.first_lines.extend([line] * (len(self.indices) - len(self.first_lines)))
            if len(self.indices) > self.most:
                raise InputError(
                    f"{sheet.where(line)}: more {self.column}s than the limit of {self.most:,}"
                )
        return self[cell]

    def side(self) -> Side:
        return Side(tuple(self.indices), np.frombuffer(self.codes, np.intc), self.first_lines)


def too_many_pairs(sheet: Sheet, line: int) -> InputError:
    return InputError(f"{sheet.where(line)}: more rows than the limit of {input_sizes.MAX_PAIRS:,}")


def read_valued_pairs(sheet: Sheet, header: Header, reader: NumberReader) -> Pairs:
    """The columns `agent`, `action` and `value` of a long table."""
    sheet.check_length(input_sizes.MAX_PAIRS)
    agents = NameColumn("agent", input_sizes.MAX_AGENTS)
    actions = NameColumn("action", input_sizes.MAX_ACTIONS)
    columns = [(names, header.columns[names.column]) for names in (agents, actions)]
    value_column = header.columns["value"]
    lines, values = array("i"), array("d")
    waiting: list[str] = []

    def read_waiting() -> None:
        start = len(values)
        values.extend(reader.read_values(waiting, lambda i: sheet.where(lines[start + i])))
        if len(lines) > input_sizes.MAX_PAIRS:
            raise too_many_pairs(sheet, lines[input_sizes.MAX_PAIRS])
        waiting.clear()

    for line, cells in header.body(sheet):
        for names, index in columns:
            code = names.get(cells[index])
            names.codes.append(names.add(cells[index], sheet, line) if code is None else code)
        lines.append(line)
        waiting.append(cells[value_column])
        if len(waiting) == _BATCH_ROWS:
            read_waiting()
    if not lines:
        raise InputError(f"{sheet.where(header.row.line)}: there are no rows below the header")
    read_waiting()
    reader.finish()
    return Pairs(agents.side(), actions.side(), np.frombuffer(lines, np.intc), np.array(values))
