"""Rows of cells, whichever format they came from."""

import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from robust_selection.problem.errors import InputError
from robust_selection.scenario.names import shown, tidy

SPACES = " "
COMMENT = re.compile(r"\s*#[\s#]")
# The last column of the sites that we write, and a member of the GeoJSON.
OUTPUT_MARK = "chosen_by"
SAMPLE_ROWS = 50  # room for a title block, and for enough rows below it to tell the layout


class EmptyPlan(InputError):
    """The file is one that `--output` wrote for a set of no sites."""


class NoTable(InputError):
    """The sheet has no header, or no table, of the kind that is looked for."""


class SheetRow(NamedTuple):
    line: int
    cells: list[str]
    text: str  # its first line, as typed

    @property
    def width(self) -> int:
        """The number of cells up to the last that is filled."""
        width = len(self.cells)
        while width and not self.cells[width - 1].strip():
            width -= 1
        return width

    @property
    def is_comment(self) -> bool:
        return bool(COMMENT.match(self.text))


class Sheet(ABC):
    """Offers its first rows under each separator, and then all of them under the chosen one."""

    separators: tuple[str, ...]
    units: str | None = None  # of x and y, if the format tells: metres, degrees or either
    crs: str | None = None  # their coordinate system, if the file names one
    is_numbered = False  # the file has no names, so those in the column "name" are ours
    has_lanes = False  # its rows are the nodes of a graph
    has_standard_columns = False  # they are its format's, so none is noted as ignored
    decimal: str | None = None  # the mark in its numbers, once that is known

    def __init__(self, path: Path) -> None:
        self.path = path
        self.part = ""  # which of the file's sheets it is, if there are several
        self.other_parts: list[str] = []  # those that might have been read in its place
        self.json_numbers: dict[str, bool] = {}  # by heading: numbers, and not text, in GeoJSON
        self.notes: list[str] = []

    @property
    def label(self) -> str:
        """For notes, which travel to other machines."""
        return f"{self.path.name}{self.part}"

    def where(self, line: int | None = None) -> str:
        return f"{self.path}{self.part}" + (f":{line}" if line else "")

    def check_length(self, most: int) -> None:  # noqa: B027
        """Refuse more rows than this before any is read, if the format's own limits do not."""

    @abstractmethod
    def sample(self, separator: str) -> list[SheetRow]:
        """The first rows that are not empty."""

    @abstractmethod
    def rows(self, separator: str, header: SheetRow) -> Iterator[SheetRow]:
        """The rows below the header, without the empty ones and the comments. Call it once."""


class CellSheet(Sheet):
    """A format that keeps its cells apart by itself."""

    separators = ("",)

    def __init__(self, path: Path, numbered_rows: Iterator[tuple[int, list[str]]]) -> None:
        super().__init__(path)
        rows = (SheetRow(line, cells, ", ".join(cells[:20])) for line, cells in numbered_rows)
        self._rows = (row for row in rows if row.width)
        self._sample = list(itertools.islice(self._rows, SAMPLE_ROWS))
        if not self._sample:
            raise InputError(f"{path}: the sheet is empty")

    def sample(self, separator: str) -> list[SheetRow]:
        return self._sample

    def rows(self, separator: str, header: SheetRow) -> Iterator[SheetRow]:
        for row in itertools.chain(self._sample, self._rows):
            if row.line > header.line and not (row.is_comment and row.width == 1):
                row.cells.extend([""] * (len(header.cells) - len(row.cells)))
                yield row


def heading(cell: str) -> str:
    return tidy(cell[:80]).casefold().strip("#: ")


def misfit(row: SheetRow, header: SheetRow, separator: str, where: str) -> InputError:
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
