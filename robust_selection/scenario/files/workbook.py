"""One sheet of an .xlsx workbook, read with openpyxl once the archive has been found harmless."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from robust_selection.problem.errors import InputError, describe_exception
from robust_selection.problem.text import listed
from robust_selection.scenario import input_sizes
from robust_selection.scenario.files.sheet import CellSheet
from robust_selection.scenario.files.text import check_file
from robust_selection.scenario.names import shown, suggestion, tidy

_MIB = 2**20
# A formula that no spreadsheet has worked out yet would read as an empty cell. One whose result
# is the empty text has the type "str".
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+[0-9]+)"(?![^<>]*t="str")[^<>]*><f[^<>]*>(?:[^<]*</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def read_workbook(path: Path, name: str | None, decimal: str | None) -> CellSheet:
    """The sheet of this name, or else the first that is shown and not empty.

    `decimal` is the mark of the numbers that are stored as text. The others are given it too.
    """
    check_file(path, input_sizes.MAX_WORKBOOK_BYTES)
    with _reading(path), zipfile.ZipFile(path) as archive:
        _check_archive(archive, path)
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"{path}: reading .xlsx needs openpyxl (pip install openpyxl, or apt install "
            "python3-openpyxl); or save the sheet as CSV"
        ) from None
    with _reading(path):
        # From memory, because openpyxl judges a path by its ending, and would leave it open.
        content = io.BytesIO(path.read_bytes())
        book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
        sheets = {tidy(sheet.title): sheet for sheet in book.worksheets}
        for each in sheets.values():
            each.reset_dimensions()  # some programs write wrong ones
        if name is None:
            visible = (title for title in sheets if sheets[title].sheet_state == "visible")
            filled = [title for title in visible if _is_filled(sheets[title], path)]
            if not filled:
                raise InputError(f"{path}: the workbook is empty")
        elif (filled := [tidy(name)])[0] not in sheets:
            raise InputError(f"{path}: there is no sheet {shown(name)}{suggestion(name, sheets)}")
        _scan(sheets[filled[0]], path)
    sheet = CellSheet(path, _rows(sheets[filled[0]], path, decimal or "."))
    if len(sheets) > 1:
        sheet.part = f" (sheet: {shown(filled[0])})"
    if len(filled) > 1:
        sheet.notes.append(
            f"{path.name}: read the sheet {filled[0]} and not {listed(filled[1:])}; "
            "to choose, write sheet: beside file"
        )
    return sheet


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


def _check_archive(archive: zipfile.ZipFile, path: Path) -> None:
    """The declared sizes can be trusted, since `zipfile` never unpacks more."""
    parts = archive.infolist()
    if not any(part.filename.endswith("workbook.xml") for part in parts):
        raise InputError(
            f"{path}: this is an archive or a workbook, but not .xlsx; save the sheet as .xlsx "
            "or CSV"
        )
    if len(parts) > input_sizes.MAX_WORKBOOK_PARTS:
        raise InputError(f"{path}: more parts than the limit of {input_sizes.MAX_WORKBOOK_PARTS:,}")
    unpacked = sum(part.file_size for part in parts)
    # Sheets are streamed, and the other parts are held in memory whole.
    held = sum(
        part.file_size for part in parts if not re.search("worksheets/|media/", part.filename)
    )
    most_for_size = max(_MIB, input_sizes.MAX_WORKBOOK_PACKING * path.stat().st_size)
    for size, most, what in (
        (
            unpacked,
            most_for_size,
            f"the limit of {input_sizes.MAX_WORKBOOK_PACKING} times its size",
        ),
        (
            unpacked,
            input_sizes.MAX_UNPACKED_BYTES,
            f"the limit of {input_sizes.MAX_UNPACKED_BYTES >> 20} MiB",
        ),
        (
            held,
            input_sizes.MAX_HELD_BYTES,
            f"{input_sizes.MAX_HELD_BYTES >> 20} MiB of texts and styles",
        ),
    ):
        if size > most:
            raise InputError(
                f"{path}: the workbook unpacks to {unpacked / _MIB:,.0f} MiB, which is more than "
                f"{what}; save the sheet as CSV"
            )
    for part in parts:
        with archive.open(part) as content:
            start = content.read(4096).replace(b"\0", b"")
        if part.filename.endswith((".xml", ".rels")) and b"<!DOCTYPE" in start:
            raise InputError(f"{path}: the workbook defines XML entities, as no spreadsheet does")


def _scan(sheet: Any, path: Path) -> None:
    """A pass over the sheet's bytes, a hundred times quicker than parsing them."""
    tail, cells = b"", 0
    with sheet._get_source() as content:
        while chunk := content.read(_MIB):
            cells += chunk.count(b"<c ")
            _check_cells(cells, path)
            if b"<f" in (text := tail + chunk) and (cell := _UNCALCULATED.search(text)):
                raise InputError(
                    f"{path}: the formula in {cell[1].decode()} has no stored result; open the "
                    "workbook in a spreadsheet and save it again"
                )
            tail = chunk[-10_000:]  # longer than any formula


def _check_cells(count: int, path: Path) -> None:
    if count > input_sizes.MAX_WORKBOOK_CELLS:
        raise InputError(
            f"{path}: more cells than the limit of {input_sizes.MAX_WORKBOOK_CELLS:,}; "
            "save the sheet as CSV"
        )


def _is_filled(sheet: Any, path: Path) -> bool:
    return any(any(cells) for _, cells in _rows(sheet, path))


def _rows(sheet: Any, path: Path, decimal: str = ".") -> Iterator[tuple[int, list[str]]]:
    rows, line, cells = sheet.iter_rows(values_only=True), 0, 0
    while True:
        batch = []
        with _reading(path):
            for row in rows:
                line, cells = line + 1, cells + max(1, len(row))
                _check_cells(cells, path)  # the empty ones too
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
