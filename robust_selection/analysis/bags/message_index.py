"""A bag's messages sorted by run and round.

They wait in a temporary database on disk, so that neither the length of a bag nor the order of its
messages has a bearing on memory.
"""

import contextlib
import sqlite3
from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from robust_selection.analysis.bags.drives import DriveLog
from robust_selection.analysis.bags.journal import Journal
from robust_selection.analysis.bags.storage import decoding
from robust_selection.analysis.bags.storage.bag import read_bag
from robust_selection.analysis.bags.storage.scan import Channel, Message, Scan
from robust_selection.analysis.bags.uptake import Uptake
from robust_selection.analysis.wording import counted
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.codec import Malformed, OtherVersion, decode
from robust_selection.protocol.wire.model_pieces import MODEL_ROUND, OFFER_PART, PIECES_PART, Offer
from robust_selection.protocol.wire.packets import BadReply, QueryPacket, ReplyPacket
from robust_selection.protocol.wire.records import (
    Attack,
    Heartbeat,
    Outcome,
    Run,
    Selection,
    Status,
    split_run,
)

_OPENERS = (topics.RUN, topics.SELECTION, topics.OUTCOME)
_SIGNS_OF_LIFE = (topics.HEARTBEAT, topics.STATUS, topics.WORLD)
_READ = (*_OPENERS, *_SIGNS_OF_LIFE, topics.ATTACK, topics.QUERY, topics.REPLY, topics.MAP)
_BY_LEAF = {topic.leaf: topic for topic in _READ}
_LARGEST_INTEGER = 2**63 - 1
_MOST_REASONS = 10
# Where DDS gives no time of arrival, as Cyclone does not, an early recorder of ours stamped all
# that had come once in this many nanoseconds. The middle half of its lags then spans half of that.
_POLL_PERIOD = 25_000_000
_BATCH_SPREAD = _POLL_PERIOD // 6
_LAGS_SAMPLED = 10_000


class Received(NamedTuple):
    time: int
    size: int
    packet: QueryPacket | ReplyPacket


@dataclass(frozen=True)
class RunKey:
    fleet: str  # its namespace
    run: str


@dataclass
class RunRecords:
    """Any of them may be missing. Times are those of the run's first and last message."""

    first_time: int
    last_time: int
    last_round: int
    run: Run | None = None
    selection: Selection | None = None
    outcome: Outcome | None = None
    attack: Attack | None = None


class MessageIndex:
    def __init__(self, path: Path, database: sqlite3.Connection) -> None:
        self.scan = Scan(lambda channel: _identify(channel) is not None)
        self.last_status: dict[str, Status] = {}
        self.uptake = Uptake()
        self.drives = DriveLog()
        self.journal = Journal(database)
        self._database = database
        self._numbers: dict[RunKey, int] = {}
        self._opened: dict[RunKey, int] = {}
        self._dropped: Counter[str] = Counter()
        self._grids: dict[int, OccupancyGrid] = {}
        self._lags: dict[str, list[int]] = {}  # from a coordinator's stamps to the recorder's
        self._channels: dict[Channel, Any] = {}
        database.executescript("""
            PRAGMA journal_mode = OFF;
            CREATE TABLE records (run, leaf, time, text);
            CREATE TABLE packets (run, leaf, round, part, time, lag, size, label, numbers);
            CREATE TABLE offers (run, label, instance, length, digest, PRIMARY KEY (run, label));
            CREATE TABLE maps (fleet, time, data);
            CREATE INDEX by_run ON records (run, time);
            CREATE INDEX by_round ON packets (run, round, time);
            CREATE INDEX by_sender ON packets (run, label) WHERE round = 0;
            CREATE INDEX by_digest ON offers (digest);
            CREATE INDEX by_fleet ON maps (fleet, time);
        """)
        for message in read_bag(path, self.scan):
            try:
                self._add(message)
            except OtherVersion as error:
                self._drop(f"from a node, as {error.reason}")
            except Malformed as error:
                self._drop(f"on {message.channel.topic}: {error}")
        spreads = {
            fleet: np.ptp(np.percentile(lags, [25, 75])) for fleet, lags in self._lags.items()
        }
        self._batched = {fleet for fleet, spread in spreads.items() if spread > _BATCH_SPREAD}

    def runs(self) -> list[RunKey]:
        """Each coordinator's in the order it made them, which latched records do not arrive in."""
        since: dict[tuple[str, str], int] = {}
        for key, time in self._opened.items():
            coordinator = (key.fleet, split_run(key.run)[0])
            since[coordinator] = min(time, since.get(coordinator, time))

        def order(key: RunKey) -> tuple[int, str, str, int]:
            instance, count = split_run(key.run)
            return since[key.fleet, instance], key.fleet, instance, count

        return sorted(self._opened, key=order)

    def warnings(self) -> list[str]:
        found = list(self.scan.warnings)
        found += (f"dropped {counted(n, 'message')} {why}" for why, n in self._dropped.items())
        if orphans := len(self._numbers) - len(self._opened):
            found.append(
                f"left out messages of {counted(orphans, 'run')} with no record in the bag"
            )
        return found

    def records(self, key: RunKey) -> RunRecords:
        number = (self._numbers[key],)
        spans = "SELECT min(time), max(time), max(round) FROM packets WHERE run = ?"
        first, last, last_round = self._database.execute(spans, number).fetchone()
        opened = self._opened[key]
        found = RunRecords(
            opened if first is None else min(first, opened), last or 0, last_round or 0
        )
        rows = "SELECT leaf, time, text FROM records WHERE run = ? ORDER BY time, rowid"
        for leaf, time, text in self._database.execute(rows, number):
            record = _decode(leaf, text)
            if not isinstance(record, Attack):
                if getattr(found, leaf) is None:
                    setattr(found, leaf, record)
                    found.last_time = max(found.last_time, time)
            elif record.final or not (found.attack and found.attack.final):
                found.attack = record
        return found

    def packets(self, key: RunKey, leaf: str | None = None) -> Iterator[Received]:
        """Those of the solver's rounds: by round, and within a round by time."""
        return self._packets(key, "round > 0 AND leaf = coalesce(?, leaf)", leaf)

    def model_packets(self, key: RunKey) -> Iterator[Received]:
        return self._packets(key, "round = ?", MODEL_ROUND)

    def offers(self, key: RunKey) -> dict[str, Offer]:
        """By the agent's instance."""
        query = "SELECT instance, length, digest FROM offers WHERE run = ?"
        rows = self._database.execute(query, (self._numbers[key],))
        return {instance: Offer(length, digest) for instance, length, digest in rows}

    def pieces(self, digest: str, time: int) -> Generator[tuple[Offer, ReplyPacket], None, None]:
        """Of a model, from all runs, the nearest to this time first."""
        rows = self._database.execute(
            "SELECT length, label, numbers FROM offers JOIN packets USING (run, label)"
            " WHERE digest = ? AND round = 0 AND part = ? ORDER BY abs(time - ?)",
            (digest, PIECES_PART, time),
        )
        for length, label, numbers in rows:
            yield Offer(length, digest), ReplyPacket.from_wire(label, np.frombuffer(numbers))

    def stamped_in_batches(self, fleet: str) -> bool:
        """Whether the times of arrival are too coarse to tell a latency by."""
        return fleet in self._batched

    def _packets(self, key: RunKey, condition: str, value: object) -> Iterator[Received]:
        number = self._numbers[key]
        skews: dict[str, int] = {}
        if self.stamped_in_batches(key.fleet):
            # A least lag that no wait for the recorder explains is that sender's clock being off.
            least = "SELECT label, min(lag) FROM packets WHERE run = ? GROUP BY label"
            for label, lag in self._database.execute(least, (number,)):
                skews[label] = 0 if 0 <= lag <= 2 * _POLL_PERIOD else lag
        rows = self._database.execute(
            "SELECT leaf, time, lag, size, label, numbers FROM packets"
            f" WHERE run = ? AND {condition} ORDER BY round, time, rowid",
            (number, value),
        )
        for leaf, time, lag, size, label, numbers in rows:
            kind = QueryPacket if leaf == topics.QUERY.leaf else ReplyPacket
            packet = kind.from_wire(label, np.frombuffer(numbers))
            yield Received(time - lag + skews[label] if skews else time, size, packet)

    def grid(self, fleet: str, time: int) -> OccupancyGrid | None:
        """The fleet's map as of this time, or else its first."""
        for choice in ("time <= ? ORDER BY time DESC", "time > ? ORDER BY time"):
            query = f"SELECT rowid FROM maps WHERE fleet = ? AND {choice} LIMIT 1"
            for (row,) in self._database.execute(query, (fleet, time)):
                if row not in self._grids:
                    stored = self._database.execute("SELECT data FROM maps WHERE rowid = ?", (row,))
                    self._grids[row] = decoding.read_grid(stored.fetchone()[0])
                return self._grids[row]
        return None

    def _add(self, message: Message) -> None:
        if message.channel not in self._channels:
            self._channels[message.channel] = _identify(message.channel)
        fleet, topic = self._channels[message.channel]
        data, time = decoding.unpacked(message.data), min(message.time, _LARGEST_INTEGER)
        lag = time - min(message.sent or time, _LARGEST_INTEGER)
        if topic in (topics.QUERY, topics.STATUS):
            lags = self._lags.setdefault(fleet, [])
            lags += [lag][: _LAGS_SAMPLED - len(lags)]
        if topic is topics.MAP:
            decoding.read_grid(data)
            self._database.execute("INSERT INTO maps VALUES (?, ?, ?)", (fleet, time, data))
        elif topic.ros_type == topics.TEXT:
            self._add_record(fleet, topic, time, lag, decoding.read_text(data))
        else:
            label, numbers = decoding.read_numbers(data)
            packet = topic.record.from_wire(label, numbers)
            if max(packet.round, packet.part) > _LARGEST_INTEGER:
                raise Malformed("an impossible round")
            run = self._number(RunKey(fleet, packet.run))
            place = (run, topic.leaf, packet.round, packet.part)
            row = (*place, time, lag, len(data), label, numbers.tobytes())
            self._database.execute("INSERT INTO packets VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
            if place[1:] == (topics.REPLY.leaf, MODEL_ROUND, OFFER_PART):
                self._add_offer(run, packet)

    def _add_record(self, fleet: str, topic: topics.Topic, time: int, lag: int, text: str) -> None:
        record = _decode(topic.leaf, text)
        if not isinstance(record, Outcome | Attack):
            self.journal.add(fleet, time, record)
        if isinstance(record, Heartbeat | Status | Selection):
            self.uptake.hear(fleet, time, record, lag)
        if isinstance(record, Heartbeat):
            self.drives.hear(fleet, time, record)
        if isinstance(record, Status) and record.state != "leaving":
            self.last_status[fleet] = record
        if topic not in _SIGNS_OF_LIFE:
            key = RunKey(fleet, record.run)
            if topic in _OPENERS:
                self._opened[key] = min(time, self._opened.get(key, time))
            values = (self._number(key), topic.leaf, time, text)
            self._database.execute("INSERT INTO records VALUES (?, ?, ?, ?)", values)

    def _add_offer(self, run: int, reply: ReplyPacket) -> None:
        try:
            offer = Offer.from_reply(reply)
        except BadReply as fault:
            raise Malformed(f"about a model, but {fault}") from None
        if offer.length:
            label = replace(reply, monotone_only=False).to_wire()[0]  # as its pieces have it
            row = (run, label, reply.instance, offer.length, offer.digest)
            self._database.execute("INSERT OR IGNORE INTO offers VALUES (?, ?, ?, ?, ?)", row)

    def _number(self, key: RunKey) -> int:
        return self._numbers.setdefault(key, len(self._numbers))

    def _drop(self, reason: str) -> None:
        has_room = reason in self._dropped or len(self._dropped) < _MOST_REASONS
        self._dropped[reason if has_room else "for other reasons"] += 1


@contextlib.contextmanager
def indexed(path: Path) -> Iterator[MessageIndex]:
    try:
        with contextlib.closing(sqlite3.connect("")) as database:
            yield MessageIndex(path, database)
    except sqlite3.OperationalError as error:
        raise OSError(f"cannot sort {path} in the temporary folder ({error}); set TMPDIR") from None


def _identify(channel: Channel) -> tuple[str, topics.Topic] | None:
    """The fleet's namespace and our topic, for a channel that the analysis reads."""
    name = "/" + channel.topic.lstrip("/")
    namespace, marker, leaf = name.rpartition(f"/{topics.PREFIX}/")
    topic = _BY_LEAF.get(leaf)
    if marker and topic and channel.ros_type in (topic.ros_type, ""):
        return namespace or "/", topic
    return None


def _decode(leaf: str, text: str) -> Any:
    return decode(_BY_LEAF[leaf].record, text)  # type: ignore[arg-type]
