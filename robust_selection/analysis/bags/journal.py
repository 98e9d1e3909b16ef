"""What a bag says of each fleet's life between and across its runs, kept on disk in time order."""

import dataclasses
import pickle
import sqlite3
from collections.abc import Iterator
from typing import TypeVar

from robust_selection.protocol.wire.records import Heartbeat, Run, Selection, Status
from robust_selection.protocol.wire.world_records import World

Entry = Heartbeat | Status | Run | Selection | World
_OfRun = TypeVar("_OfRun", Run, Selection)


class Journal:
    """Records are pickled, which spares decoding them twice. Only this class writes the table."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        database.executescript("""
            CREATE TABLE journal (fleet, kind, subject, time, record);
            CREATE INDEX by_time ON journal (fleet, time);
            CREATE INDEX by_subject ON journal (fleet, kind, subject, time);
        """)

    def add(self, fleet: str, time: int, record: Entry) -> None:
        if isinstance(record, Run):
            record = dataclasses.replace(record, actions=(), constraint={})
        subject = record.name if isinstance(record, Heartbeat | Status) else record.run
        row = (fleet, type(record).__name__, ascii(subject), time, pickle.dumps(record))
        self._database.execute("INSERT INTO journal VALUES (?, ?, ?, ?, ?)", row)

    def entries(self, fleet: str) -> Iterator[tuple[int, Entry, int | None]]:
        """Each with its time and, for a heartbeat, the time of that agent's next."""
        rows = self._database.execute(
            "SELECT time, record, (SELECT min(time) FROM journal WHERE fleet = this.fleet"
            " AND kind = this.kind AND subject = this.subject AND time > this.time)"
            " FROM journal AS this WHERE fleet = ? ORDER BY time, rowid",
            (fleet,),
        )
        return ((time, pickle.loads(record), following) for time, record, following in rows)

    def of_run(self, fleet: str, kind: type[_OfRun], run: str) -> tuple[int, _OfRun] | None:
        """The first copy of a run's record, with its time."""
        row = self._database.execute(
            "SELECT time, record FROM journal WHERE fleet = ? AND kind = ? AND subject = ?"
            " ORDER BY time LIMIT 1",
            (fleet, kind.__name__, ascii(run)),
        ).fetchone()
        return row and (row[0], pickle.loads(row[1]))

    def first(self, fleet: str, kind: type[Entry]) -> int | None:
        query = "SELECT min(time) FROM journal WHERE fleet = ? AND kind = ?"
        return self._database.execute(query, (fleet, kind.__name__)).fetchone()[0]

    def last(self, fleet: str) -> int:
        query = "SELECT max(time) FROM journal WHERE fleet = ?"
        return self._database.execute(query, (fleet,)).fetchone()[0] or 0

    def has_any(self, fleet: str, start: int, end: int) -> bool:
        query = "SELECT 1 FROM journal WHERE fleet = ? AND time BETWEEN ? AND ? LIMIT 1"
        return self._database.execute(query, (fleet, start, end)).fetchone() is not None
