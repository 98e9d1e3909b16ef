"""An .xlsx file as an archive of XML: whether it is safe to open, and what openpyxl leaves out."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from robust_selection.problem.errors import InputError
from robust_selection.scenario import input_sizes

_MIB = 2**20
_TAG = rb"<(?:\w+:)?"
_MERGE = re.compile(_TAG + rb"""mergeCell\s[^<>]*?ref=["']([A-Z0-9:$]+)["']""")
_FORMULA = re.compile(_TAG + rb"f[\s>/]")
# Libraries that write formulas cannot work them out. They store a 0, and ask for a calculation.
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcCompleted=["'](0|false)""")
_STRICT = b"http://purl.oclc.org/ooxml/"
_ORDINARY_NAMES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}


class CellRange(NamedTuple):
    """Rows and columns count from 1, and the ends are included."""

    left: int
    top: int
    right: int
    bottom: int

    @classmethod
    def of(cls, reference: str) -> "CellRange":
        from openpyxl.utils import range_boundaries

        return cls(*map(int, range_boundaries(reference)))


def ordinary_workbook(path: Path) -> tuple[io.BytesIO, bool]:
    """The checked content, and whether the results stored with its formulas are real."""
    content = io.BytesIO(path.read_bytes())
    with zipfile.ZipFile(content) as archive:
        _check(archive, path)
        index = archive.read(next(n for n in archive.namelist() if n.endswith("workbook.xml")))
        if _STRICT in index:
            content = _from_strict(archive)
    return content, not _NOT_CALCULATED.search(index)


def _from_strict(archive: zipfile.ZipFile) -> io.BytesIO:
    """In what we read, Strict Open XML differs only in the names of its namespaces."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as ordinary:
        for name in archive.namelist():
            part = archive.read(name)
            for strict, usual in _ORDINARY_NAMES.items():
                part = part.replace(_STRICT + strict, b"http://schemas.openxmlformats.org/" + usual)
            ordinary.writestr(name, part)
    return content


def _check(archive: zipfile.ZipFile, path: Path) -> None:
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


def merges_and_formulas(sheet: IO[bytes], path: Path) -> tuple[list[CellRange], bool]:
    """The merged cells, and whether there is a formula. A hundred times quicker than parsing."""
    merges: set[bytes] = set()
    tail, cells, has_formula = b"", 0, False
    while chunk := sheet.read(_MIB).replace(b"\0", b""):  # as UTF-16 has them
        cells += chunk.count(b"<c ")
        check_cells(cells + len(merges), path)
        text, tail = tail + chunk, chunk[-1000:]
        if b"<f" in text or b":f" in text:
            has_formula = has_formula or bool(_FORMULA.search(text))
        if b"mergeCell" in text:
            merges.update(_MERGE.findall(text))
    return [CellRange.of(reference.decode()) for reference in sorted(merges)], has_formula


def without_results(sheet: IO[bytes], *, is_calculated: bool) -> Iterator[CellRange]:
    """The cells of each formula that no spreadsheet has worked out."""
    from defusedxml.ElementTree import iterparse

    line = 0
    for _, row in iterparse(sheet):
        if not row.tag.endswith("}row"):
            continue
        line, column = int(float(row.get("r", line + 1))), 0
        for cell in row.iterfind("{*}c"):
            column = CellRange.of(cell.get("r")).left if "r" in cell.attrib else column + 1
            if (formula := cell.find("{*}f")) is None:
                continue
            result = cell.findtext("{*}v")
            is_text = (result == "" and cell.get("t") == "str") or cell.get("t") == "inlineStr"
            if not (is_calculated and (result or is_text)):
                fills_range = formula.get("t") in ("array", "dataTable") and formula.get("ref")
                yield CellRange.of(fills_range) if fills_range else CellRange(*(column, line) * 2)
        row.clear()


def check_cells(count: int, path: Path) -> None:
    if count > input_sizes.MAX_WORKBOOK_CELLS:
        raise InputError(
            f"{path}: more cells than the limit of {input_sizes.MAX_WORKBOOK_CELLS:,}; save the "
            "sheet as CSV"
        )
