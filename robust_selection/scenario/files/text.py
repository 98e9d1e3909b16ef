"""From the bytes of a user's file to lines of text, whatever saved it."""

import codecs
import os
import re
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from robust_selection.problem.errors import InputError
from robust_selection.scenario.input_sizes import MAX_LINE_LENGTH, MAX_MATRIX_BYTES
from robust_selection.scenario.names import closest, shown

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
ZIP_MARK = b"PK\x03\x04"
_BINARY_FORMATS = {
    ZIP_MARK: "a workbook or an archive, where text belongs",
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it",
    b"SQLite format 3": "a GeoPackage or another database; export it as GeoJSON or CSV",
    b"\x00\x00\x27\x0a": "a shapefile; export it as GeoJSON or CSV",
}
_WESTERN = "cp1252"
_FOREIGN_SPELLING = re.compile(
    "[ÂÃ][\x80-\xbf\u0152-\u2122]"  # UTF-8 among other bytes
    "|[a-z]{3}[¹¼¾¿]|[£¥³¹¯][a-zó]|œ[^dilsu]|Ÿ"  # Polish
    "|ì[a-z]|ø[áí]|[Èè][aeiouáí]|õ(?!e)"  # Czech and Hungarian
    "|[ðþýÐÞÝ]"  # Turkish, which cannot be told from Icelandic
    "|[a-z][\u017d\u0160\u0152\u201a\u201e\u0192\u02c6\u2020\u2021\u2030]"  # DOS and Macintosh
)
_SIGNS_IN_WORDS = set("\u00a0\u00b4\u00b7\u2013\u2014\u2019\u2026°µ")
_ACCENTED_WORD = re.compile(r"(?<![A-Za-z\x80-\uffff])[A-Za-z]*[\x80-\uffff][A-Za-z\x80-\uffff]*")


def check_file(path: Path, max_bytes: int) -> None:
    """Refuse what is missing, too large, or could block a reader for ever."""
    try:
        status = path.stat()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file{_similar_file(path)}") from None
    except OSError as error:
        raise InputError(f"{str(path)[:300]}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{shown(str(path))} cannot be the name of a file") from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise InputError(f"{path}: this is {kind}, not a file")
    if status.st_size > max_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {max_bytes // 2**20} MiB")


def _similar_file(path: Path) -> str:
    try:
        match = closest(path.name, sorted(os.listdir(path.parent)))
    except OSError:
        return ""
    return f"; did you mean {shown(match)}?" if match and match != path.name else ""


def read_lines(
    path: Path,
    max_bytes: int,
    *,
    encoding: str | None = None,
    fix: str = "save it as UTF-8",
    longest: int = MAX_LINE_LENGTH,
) -> Iterator[str]:
    """The lines, each ending in a plain newline. `fix` is the advice for an unclear encoding."""
    check_file(path, max_bytes)
    try:
        with path.open("rb") as raw:
            codec = _codec(raw, path, encoding)
        yield from _decoded_lines(path, codec or _WESTERN, fix, longest, guessed=codec is None)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path}: the file is not valid {codec}; {fix}") from None


def _codec(raw: BinaryIO, path: Path, declared: str | None) -> str | None:
    """None stands for a legacy code page that nobody named."""
    start = raw.read(4096)
    for mark, what in _BINARY_FORMATS.items():
        if start.startswith(mark):
            raise InputError(f"{path}: this is {what}")
    for mark, codec in _MARKS.items():
        if start.startswith(mark):
            return codec
    if declared is not None:
        try:
            "a".encode(declared)
        except (LookupError, ValueError):
            raise InputError(f"{path}: unknown encoding {shown(declared)}") from None
        return declared
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        decoder.decode(start)
        while chunk := raw.read(2**20):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _decoded_lines(
    path: Path, codec: str, fix: str, longest: int, *, guessed: bool
) -> Iterator[str]:
    with path.open(encoding=codec, errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(longest + 1), ""), 1):
            if len(line) > longest:
                raise InputError(f"{path}:{number}: the line is longer than {longest:,} characters")
            if "\0" in line:
                raise InputError(f"{path}:{number}: this is not a text file (it holds a zero byte)")
            if not line.isascii() and not line.lstrip("\ufeff \t").startswith("# "):
                where = f"{path}:{number}"
                if guessed and (word := _foreign_word(line)):
                    raise InputError(
                        f"{where}: the encoding is unclear: the file is not UTF-8, and Western "
                        f"Windows text would read {shown(word)}; {fix}"
                    )
                if "\ufffd" in line:
                    raise InputError(
                        f"{where}: a character is not valid in encoding {codec}; {fix}"
                    )
            # Joined files have a byte-order mark in the middle, and DOS ends a file with Ctrl-Z.
            yield line.lstrip("\ufeff").rstrip("\n\x1a") + "\n"


def _foreign_word(line: str) -> str | None:
    """The first word that no Western language would spell so: the sign of another code page."""
    for word in _ACCENTED_WORD.findall(line):
        accents = {char for char in word.lower() if char.isalpha() and char > "\u00bf"}
        inner_signs = {char for char in word[1:-1] if not char.isalpha()} - _SIGNS_IN_WORDS
        # Other scripts come out as nothing but accents, which only northern words are made of.
        is_accents_only = re.search("[À-ÿ]{3}|^[^A-Za-z]{2,}$", word) and accents - set("äöüßåæø")
        if inner_signs or is_accents_only or _FOREIGN_SPELLING.search(word):
            return str(word)
    return None


def named_file(folder: Path, name: str, where: str) -> Path:
    """The file that a key names, relative to `folder`. `where` is the place of that key."""
    path = folder / os.path.expanduser(name) if name.startswith("~/") else folder / name
    if not os.path.exists(path):
        path = folder / name.replace("\\", "/") if "\\" in name else path
    try:
        check_file(path, MAX_MATRIX_BYTES)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return path
