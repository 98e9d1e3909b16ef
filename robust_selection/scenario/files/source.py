"""A user's list or table: where it is, how it was saved, and which format it turns out to be."""

import hashlib
import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from robust_selection.problem.errors import InputError
from robust_selection.problem.sharing import SharedCache
from robust_selection.problem.text import listed
from robust_selection.scenario import input_sizes
from robust_selection.scenario.files.delimited import DelimitedFile
from robust_selection.scenario.files.numerals import DecimalMarkFound, is_number
from robust_selection.scenario.files.sheet import NoTable, Sheet
from robust_selection.scenario.files.text import ZIP_MARK, check_file

Value = TypeVar("Value")

_JSON = re.compile(rb'(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*(\{\s*["}]|\[\s*[\[{])')
_YAML_LINE = re.compile(r"""\s*(---|%YAML|-\s|[\w"' ./-]+:\s)""")
# A smaller file could be rewritten within one tick of the file clock, so its bytes are compared.
_KNOWN_BY_TIME_FROM_BYTES = 1_000_000


@dataclass(frozen=True)
class Source:
    """The key `file` and those beside it. `columns` pairs our names with the file's headings."""

    path: Path
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    columns: tuple[tuple[str, str], ...] = ()
    coordinates: str | None = None
    crs: str | None = None

    def read(self, max_bytes: int, reader: Callable[[Sheet], Value]) -> Value:
        """What `reader` makes of the file. In a workbook, sheets of notes are passed over."""
        refusals = []
        for sheet in self._sheets(max_bytes):
            sheet.decimal = self.decimal
            try:
                return reader(sheet)
            except DecimalMarkFound as found:
                if found.mark == "," and sheet.units:  # JSON's own numbers have no such comma
                    raise
                return replace(self, decimal=found.mark).read(max_bytes, reader)
            except InputError as error:
                if not sheet.other_parts:
                    raise
                others = listed(sheet.other_parts)
                refusals.append(InputError(f"{error} (to read {others}, write sheet: beside file)"))
                if not isinstance(error, NoTable) or _holds_data(sheet):
                    raise refusals[-1] from None
        raise refusals[0]

    def _sheets(self, max_bytes: int) -> Iterable[Sheet]:
        """The format is told by the content, as files are often renamed."""
        check_file(self.path, max_bytes)
        start = self._read(4096)
        if start.startswith(ZIP_MARK):
            from robust_selection.scenario.files.workbook import read_sheets

            return read_sheets(self.path, self.sheet, self.decimal)
        if self.sheet is not None:
            raise InputError(f"{self.path}: sheet is for an .xlsx workbook, which this is not")
        is_named_json = self.path.suffix.lower() in (".json", ".geojson")
        if _JSON.match(start.replace(b"\0", b"")) or (is_named_json and re.search(rb"[{[]", start)):
            from robust_selection.scenario.files.geojson import read_points

            if self.decimal == ",":
                raise InputError(f"{self.path}: JSON has no decimal comma; leave decimal out")
            return [read_points(self.path, self.encoding)]
        file = DelimitedFile(self.path, max_bytes, self.encoding)
        if foreign := self._foreign_format(file.first_lines):
            from robust_selection.scenario.files.lane_graphs import read_places_in_yaml

            if foreign == "YAML" and (places := read_places_in_yaml(self.path)):
                return [places]
            raise InputError(
                f"{self.path}: this is {foreign}; lists and tables are read from CSV, .xlsx and "
                "GeoJSON"
            )
        return [file]

    def _foreign_format(self, lines: list[str]) -> str | None:
        lines = [line for line in lines if not line.lstrip().startswith("#")] or [""]
        suffix, first = self.path.suffix.lower(), lines[0].lstrip()
        if first.startswith(("<?xml", "<kml", "<gpx", "<!DOCTYPE", "<html")):
            return "XML or HTML"
        telling = lines[:1] if suffix in (".yaml", ".yml") else lines
        return "YAML" if all(map(_YAML_LINE.match, telling)) else None

    def shared(self, cache: SharedCache[Value], read: Callable[[], Value], *how: Hashable) -> Value:
        """What `read` gives, once for all the robots of a process, until the file changes."""
        check_file(self.path, input_sizes.MAX_MATRIX_BYTES)
        status = self.path.stat()
        version: Hashable = (self.path.resolve(), status.st_size, status.st_ctime_ns)
        if status.st_size < _KNOWN_BY_TIME_FROM_BYTES:
            version = hashlib.sha256(self._read(status.st_size)).digest()
        return cache.get((self, version, *how), read)

    def _read(self, count: int) -> bytes:
        try:
            with self.path.open("rb") as file:
                return file.read(count)
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None


def _holds_data(sheet: Sheet) -> bool:
    """Notes are sentences, or labels with one entry each. Data has a number among three cells."""
    rows = ([cell for cell in row.cells if cell.strip()] for row in sheet.sample(""))
    return any(len(cells) > 2 and any(map(is_number, cells)) for cells in rows)
