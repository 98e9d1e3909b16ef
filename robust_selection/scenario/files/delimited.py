"""From a delimited file to rows of cells."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from robust_selection.problem.errors import InputError
from robust_selection.scenario.files.sheet import COMMENT, SAMPLE_ROWS, SPACES, Sheet, SheetRow
from robust_selection.scenario.files.text import read_lines
from robust_selection.scenario.names import shown

_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_SAMPLE_CHARACTERS = 2**19
_ENCODING_FIX = "save it as UTF-8, or write its encoding beside file, as in encoding: cp1250"


class DelimitedFile(Sheet):
    def __init__(self, path: Path, max_bytes: int, encoding: str | None) -> None:
        super().__init__(path)
        self._lines = enumerate(
            read_lines(path, max_bytes, encoding=encoding, fix=_ENCODING_FIX), 1
        )
        self._sample: list[tuple[int, str]] = []
        self.separators = _SEPARATORS
        characters = 0
        for number, line in self._lines:
            if not self._sample and (hint := re.match(r'"?sep=([^"\n])', line, re.IGNORECASE)):
                self.separators = (hint[1],)
            elif line.strip("\n\t ;,"):
                self._sample.append((number, line))
                characters += len(line)
            enough = characters > _SAMPLE_CHARACTERS and len(self._sample) > 3
            if enough or len(self._sample) == SAMPLE_ROWS:
                break
        if not self._sample:
            raise InputError(f"{path}: the file is empty")

    @property
    def first_lines(self) -> list[str]:
        return [line for _, line in self._sample]

    def check_length(self, most: int) -> None:
        with self.path.open("rb") as file:
            lines = sum(chunk.count(b"\n") for chunk in iter(lambda: file.read(2**20), b""))
        if lines > most + SAMPLE_ROWS:
            raise InputError(f"{self.path}: more rows than the limit of {most:,}")

    def sample(self, separator: str) -> list[SheetRow]:
        rows = []
        for number, line in self._sample:
            try:
                cells = next(_reader([_unpadded(line, separator)], separator, strict=False))
            except csv.Error:
                cells = []
            rows.append(SheetRow(number, cells, line))
        return rows

    def rows(self, separator: str, header: SheetRow) -> Iterator[SheetRow]:
        pending: list[tuple[int, str]] = []

        def lines() -> Iterator[str]:
            for number, line in itertools.chain(self._sample, self._lines):
                if number > header.line and ("#" not in line or pending or not COMMENT.match(line)):
                    pending.append((number, line))
                    yield _unpadded(line, separator)

        try:
            for cells in _reader(lines(), separator, strict=True):
                row = SheetRow(pending[0][0], cells, pending[0][1])
                pending.clear()
                if row.width and not ("#" in row.text and self._is_remark(row, header)):
                    yield row
        except csv.Error as error:
            cause = "a cell is too long" if "limit" in str(error) else "its quotes do not pair up"
            number, line = pending[0]
            raise InputError(f"{self.path}:{number}: {shown(line.strip())}: {cause}") from None

    def _is_remark(self, row: SheetRow, header: SheetRow) -> bool:
        if not re.match(r"\s*#[^0-9]", row.text):
            return False
        if len(row.cells) == 1 < header.width:
            return True
        raise InputError(
            f"{self.path}:{row.line}: {shown(row.cells[0])} may be a name or a comment; put a name "
            "in double quotes, or a space after the # of a comment"
        )


def _unpadded(line: str, separator: str) -> str:
    """Drop the padding that would keep the csv module from seeing a cell's quotes."""
    if separator == SPACES:
        return line.replace("\t", " ").strip() + "\n"
    if '"' not in line:
        return line
    padding = "[ \u00a0]" if separator == "\t" else "[ \t\u00a0]"
    return re.sub(rf'"{padding}+(?={re.escape(separator)}|$)', '"', line)


def _reader(lines: Iterable[str], separator: str, *, strict: bool) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
