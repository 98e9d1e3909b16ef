"""The sheets of an .xlsx workbook, with each cell as a reader of the sheet would see it."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from robust_selection.problem.errors import InputError, describe_exception
from robust_selection.problem.install_advice import pip_install
from robust_selection.problem.text import listed
from robust_selection.scenario import input_sizes
from robust_selection.scenario.files import workbook_archive as archive
from robust_selection.scenario.files.numerals import UNCALCULATED
from robust_selection.scenario.files.sheet import CellSheet, SheetRow
from robust_selection.scenario.files.text import check_file
from robust_selection.scenario.files.workbook_archive import CellRange
from robust_selection.scenario.names import shown, suggestion, tidy

_Rows = Iterator[tuple[int, list[str]]]


def read_sheets(path: Path, name: str | None, decimal: str | None) -> Iterator[CellSheet]:
    """The sheet of this name, or else each that is shown and not empty.

    `decimal` is the mark of the numbers that are stored as text. The others are given it too.
    """
    check_file(path, input_sizes.MAX_WORKBOOK_BYTES)
    with _reading(path):
        content, is_calculated = archive.ordinary_workbook(path)
    try:
        import defusedxml  # noqa: F401
        import openpyxl
    except ImportError:
        raise InputError(
            f"{path}: reading .xlsx needs openpyxl and defusedxml: "
            f"{pip_install('openpyxl', 'defusedxml')}; or save the sheet as CSV"
        ) from None
    with _reading(path):
        book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
        sheets = {tidy(sheet.title): sheet for sheet in book.worksheets}
    if not sheets:
        raise InputError(f"{path}: no worksheet is found in it; save it as an Excel workbook")
    for each in sheets.values():
        each.reset_dimensions()  # some programs write wrong ones
    if name is None:
        visible = (title for title in sheets if sheets[title].sheet_state == "visible")
        titles = [t for t in visible if any(any(cells) for _, cells in _stored(sheets[t], path))]
        if not titles:
            raise InputError(f"{path}: the workbook's sheets are empty or hidden")
    elif (titles := [tidy(name)])[0] not in sheets:
        raise InputError(f"{path}: there is no sheet {shown(name)}{suggestion(name, sheets)}")
    for title in titles:
        sheet = _Worksheet(sheets[title], path, decimal or ".", is_calculated=is_calculated)
        if len(sheets) > 1:
            sheet.part = f" (sheet: {shown(title)})"
        if others := [each for each in titles if each != title]:
            sheet.other_parts = others
            sheet.notes.append(
                f"{path.name}: read the sheet {title} and not {listed(others)}; "
                "to choose, write sheet: beside file"
            )
        yield sheet


class _Worksheet(CellSheet):
    """Below the header, a merged cell counts in each row, and under each heading, that it spans."""

    def __init__(self, sheet: Any, path: Path, decimal: str, *, is_calculated: bool) -> None:
        self._spans: dict[int, list[CellRange]] = {}  # of each row, the merges across columns
        unknown: list[CellRange] = []
        with _reading(path):
            with sheet._get_source() as content:
                merges, has_formula = archive.merges_and_formulas(content, path)
            if has_formula:
                with sheet._get_source() as content:
                    unknown += archive.without_results(content, is_calculated=is_calculated)
        spread = sum((r.right - r.left + 1) * (r.bottom - r.top + 1) for r in unknown)
        archive.check_cells(spread, path)
        rows = _marked(_stored(sheet, path, decimal), unknown)
        super().__init__(path, self._merged_downwards(rows, merges))

    def _merged_downwards(self, rows: _Rows, merges: Iterable[CellRange]) -> _Rows:
        texts: dict[CellRange, str] = {}
        for line, cells, ranges in _with_ranges(rows, merges):
            for merge in ranges:
                cells += [""] * (merge.left - len(cells))
                if line == merge.top:
                    texts[merge] = cells[merge.left - 1]
                # A covered cell may still hold a value, which nobody sees.
                covered = range(merge.left - (line > merge.top), min(merge.right, len(cells)))
                cells[covered.start : covered.stop] = [""] * len(covered)
            # A row with nothing of its own only makes the one above it taller.
            for merge in ranges if any(cells) else ():
                cells[merge.left - 1] = texts.get(merge, "")
                if merge.right > merge.left:
                    self._spans.setdefault(line, []).append(merge)
            yield line, cells

    def rows(self, separator: str, header: SheetRow) -> Iterator[SheetRow]:
        headed = [index for index, cell in enumerate(header.cells) if cell.strip()]
        for row in super().rows(separator, header):
            is_alone = row.line in self._spans and sum(map(bool, row.cells)) == 1
            for merge in self._spans.pop(row.line, ()):
                text, spanned = row.cells[merge.left - 1], range(merge.left - 1, merge.right)
                columns = [index for index in headed if index in spanned]
                if is_alone and text and len(columns) > 1:
                    self.notes.append(f"{self.label}:{row.line}: skipped the caption {shown(text)}")
                    break
                for index in columns:
                    row.cells[index] = text
            else:
                yield row


def _marked(rows: _Rows, unknown: Iterable[CellRange]) -> _Rows:
    """With a mark that no reader takes for data in place of what these cells have stored."""
    from openpyxl.utils import get_column_letter

    for line, cells, ranges in _with_ranges(rows, unknown):
        for each in ranges:
            cells += [""] * (each.right - len(cells))
            for column in range(each.left, each.right + 1):
                cells[column - 1] = f"{UNCALCULATED} {get_column_letter(column)}{line}"
        yield line, cells


def _with_ranges(
    rows: _Rows, ranges: Iterable[CellRange]
) -> Iterator[tuple[int, list[str], list[CellRange]]]:
    """Each row with the ranges that cross it."""
    waiting = sorted(ranges, key=lambda each: -each.top)
    crossing: list[CellRange] = []
    for line, cells in rows:
        while waiting and waiting[-1].top <= line:
            crossing.append(waiting.pop())
        crossing = [each for each in crossing if each.bottom >= line]
        yield line, cells, crossing


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not use
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl raise many kinds
        raise InputError(f"{path}: the workbook is damaged ({describe_exception(error)})") from None


def _stored(sheet: Any, path: Path, decimal: str = ".") -> _Rows:
    """In batches, so that the caller's own errors and warnings stay outside `_reading`."""
    rows, line, cells = sheet.iter_rows(values_only=True), 0, 0
    while True:
        batch = []
        with _reading(path):
            for row in rows:
                line, cells = line + 1, cells + max(1, len(row))
                archive.check_cells(cells, path)  # the empty ones too
                if row:
                    batch.append((line, [_as_text(value, decimal) for value in row]))
                if len(batch) == 100:
                    break
        if not batch:
            return
        yield from batch


def _as_text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        is_whole = value.is_integer() and abs(value) < 1e15
        return f"{value:.0f}" if is_whole else repr(value).replace(".", decimal)
    return "" if value is None else str(value)
