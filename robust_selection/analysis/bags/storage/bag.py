"""A bag as a stream of messages, whichever files it consists of."""

import contextlib
import io
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import yaml
import zstandard

from robust_selection.analysis.bags.storage import mcap_file, sqlite_file
from robust_selection.analysis.bags.storage.scan import Message, Scan
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import listed

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_METADATA = "metadata.yaml"
_LONGEST_METADATA = 2**24
_STORAGE_NAME = re.compile(r"(?!\.)(.+?)(?:_(\d+))?\.(?:mcap|db3)(?:\.zstd?)?", re.IGNORECASE)


def read_bag(path: Path, scan: Scan) -> Iterator[Message]:
    """The wanted messages, file by file. The files' own contents tell their format."""
    try:
        if path.name == _METADATA and path.is_file():
            path = path.parent
        if not path.is_dir():
            yield from _read_file(path, scan)
            return
        named, stated_count = _read_metadata(path / _METADATA, scan)
        files = _storage_files(path, named, scan)
        for file in files:
            try:
                yield from _read_file(file, scan)
            except InputError:
                if len(files) == 1:
                    raise
                scan.note(f"{file.name} is empty or not a storage file")
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    found = scan.counts.total()
    if found < stated_count:
        scan.note(f"{_METADATA} counts {stated_count:,} messages, and {found:,} are there")


def _read_metadata(path: Path, scan: Scan) -> tuple[list[str], int]:
    """The files and the message count that it claims. It only serves to notice what is missing."""
    if not path.is_file():
        return [], 0
    try:
        with path.open("rb") as file:
            text = file.read(_LONGEST_METADATA)
        document = yaml.load(text, yaml.BaseLoader)["rosbag2_bagfile_information"]
        names = [re.split(r"[/\\]", name)[-1] for name in document["relative_file_paths"]]
        return names, int(document["message_count"])
    except (OSError, yaml.YAMLError, RecursionError, LookupError, TypeError, ValueError):
        scan.warnings.append(f"{_METADATA} is unreadable, so a missing file may go unnoticed")
        return [], 0


def _storage_files(folder: Path, named: list[str], scan: Scan) -> list[Path]:
    matches = filter(
        None, (_STORAGE_NAME.fullmatch(p.name) for p in folder.iterdir() if p.is_file())
    )
    # `ros2 bag play` unpacks a compressed file beside itself, so one piece may be there twice.
    pieces: dict[tuple[str, int], str] = {}
    for match in sorted(matches, key=lambda match: (match[0] not in named, match[0])):
        pieces.setdefault((match[1], int(match[2] or -1)), match[0])
    if not pieces:
        inner = sorted(path.parent.name for path in folder.glob(f"*/{_METADATA}"))
        hint = f"; name one of the bags in it: {listed(inner)}" if inner else ""
        raise InputError(f"{folder}: not a bag, as it holds no .mcap or .db3 file{hint}")
    if set(named) & set(pieces.values()):
        for match in filter(None, map(_STORAGE_NAME.fullmatch, named)):
            if (match[1], int(match[2] or -1)) not in pieces:
                scan.note(f"{match[0]} is missing")
    else:
        for (stem, number), name in pieces.items():
            if number > 0 and len(pieces) > 1 and (stem, number - 1) not in pieces:
                scan.note(f"the file before {name} is missing")
    return [folder / pieces[key] for key in sorted(pieces)]


def _read_file(path: Path, scan: Scan) -> Iterator[Message]:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: not a file or a folder")
    with path.open("rb") as file, contextlib.ExitStack() as stack:
        compressed = file.peek().startswith(ZSTD_MAGIC)
        stream = io.BufferedReader(_Unpacking(file, path.name, scan)) if compressed else file
        start = stream.peek()
        if start.startswith(mcap_file.MAGIC):
            yield from mcap_file.McapFile(stream, path.name, scan).messages()
        elif start.startswith(sqlite_file.MAGIC):
            database = path
            if compressed:
                copy = stack.enter_context(tempfile.NamedTemporaryFile(prefix="robust_selection_"))
                shutil.copyfileobj(stream, copy)
                copy.flush()
                database = Path(copy.name)
            yield from sqlite_file.sqlite_messages(database, path.name, scan)
        elif start.startswith(b"#ROSBAG"):
            raise InputError(f"{path}: a ROS 1 bag; convert it with rosbags-convert")
        elif not start:
            raise InputError(f"{path}: empty, or cut off before its first message")
        else:
            raise InputError(f"{path}: not a bag, as it is neither MCAP nor SQLite")


class _Unpacking(io.RawIOBase):
    """The contents of a zstd file, which end where the file is cut off or damaged."""

    def __init__(self, file: IO[bytes], name: str, scan: Scan) -> None:
        self._reader = zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True)
        self._name = name
        self._scan = scan

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return self._reader.readinto(buffer)
        except zstandard.ZstdError:
            self._scan.note(f"{self._name} is damaged, and was read up to the damage")
            return 0
