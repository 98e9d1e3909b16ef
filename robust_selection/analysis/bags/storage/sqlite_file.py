"""The messages of an SQLite storage file, in the order in which they were written."""

import contextlib
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from robust_selection.analysis.bags.storage.scan import Channel, Message, Scan
from robust_selection.analysis.bags.storage.sqlite_pages import Pages

MAGIC = b"SQLite format 3\0"


def sqlite_messages(path: Path, name: str, scan: Scan) -> Iterator[Message]:
    with _without_side_effects(path) as readable, readable.open("rb") as file:
        pages = Pages(file)
        channels: dict[int, Channel] = {}
        wanted: set[int] = set()
        last_row = -1

        def messages(rows: Iterator[Any]) -> Iterator[Message]:
            nonlocal last_row
            for row, number, time, data in rows:
                last_row = row
                if channel := channels.get(number):
                    scan.counts[channel] += 1
                    if isinstance(data, bytes) and isinstance(time, int):
                        yield Message(channel, time, data)

        # Even a read-only connection makes -wal and -shm files, unless it is told `immutable`.
        address = f"{readable.resolve().as_uri()}?mode=ro&immutable=1"
        try:
            with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
                # Lets SQLite open a file that is shorter than its header says.
                database.execute("PRAGMA writable_schema = ON")
                for number, topic, kind in database.execute("SELECT id, name, type FROM topics"):
                    channels[number] = channel = Channel(str(topic), str(kind))
                    scan.counts[channel] += 0
                    if scan.wanted(channel) and isinstance(number, int):
                        wanted.add(number)
                if not pages.cut_off:
                    yield from messages(_rows(database, wanted))
                    return
        except sqlite3.Error as error:
            if not pages.cut_off:
                scan.note(f"{name} is damaged or not a bag ({error})")
        if pages.cut_off:
            scan.note(f"{name} is cut off")
        yield from messages(pages.message_rows(wanted, after=last_row))


def _rows(database: sqlite3.Connection, wanted: set[int]) -> sqlite3.Cursor:
    """Other topics' data is not selected, so the pages that hold it are never read."""
    data = f"CASE WHEN topic_id IN ({', '.join(map(str, wanted))}) THEN data END"
    return database.execute(f"SELECT id, topic_id, timestamp, {data} FROM messages ORDER BY id")


@contextlib.contextmanager
def _without_side_effects(path: Path) -> Iterator[Path]:
    """A killed recorder leaves a journal. Applying that is a write, so it is done to a copy."""
    journals = [Path(f"{path}{suffix}") for suffix in ("-wal", "-journal")]
    journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
    if not journals:
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="robust_selection_") as folder:
        for file in (path, *journals):
            shutil.copyfile(file, Path(folder, file.name))
        copy = Path(folder, path.name)
        with (
            contextlib.suppress(sqlite3.Error),
            contextlib.closing(sqlite3.connect(copy)) as opened,
        ):
            opened.execute("PRAGMA journal_mode = DELETE")
        yield copy
