"""One round: which parts are out, who still owes what, and when to ask again."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.problem.objectives.base import value_fault
from robust_selection.protocol.wire.packets import (
    PIECE_VALUES,
    SMALL_PIECE_VALUES,
    BadReply,
    Part,
    QueryPacket,
    ReplyPacket,
    cut_into_parts,
)
from robust_selection.solvers.team import Answer, Query

PARTS_IN_FLIGHT = 64  # an agent queues twice as many
FEWEST_PARTS_IN_FLIGHT = 16  # an agent that sends no `shares_model` drops any beyond these
# More at once overruns the coordinator's receive buffers.
_VALUES_IN_FLIGHT = 250_000
_VALUES_IN_SMALL_PIECES = 150_000  # a thousand messages, which cost as much as two lost tries
_SHORTEST_WAIT, _LONGEST_WAIT = 0.04, 1.0
_WAIT_PER_AGENT = 0.003  # a repeat reaches every agent, so it costs a large fleet more
_BACKOFF = 1.25
# Multiples of the usual time to a first reply. A slow link takes that long for each large datagram,
# and repeats would choke it. Small pieces come in a steady stream, so a pause means a loss.
_SLACK_LARGE, _SLACK_SMALL = 2.0, 1.5


@dataclass
class LinkEstimate:
    """What earlier rounds showed of the network."""

    reply_seconds: float = 0.02  # from the start of a round to its first reply
    loses_fragments: bool = False  # a reply of this run got through only in small pieces

    def observe(self, seconds: float) -> None:
        """A long time may be that of a lost packet, so it counts for less than a short one."""
        self.reply_seconds += (seconds - self.reply_seconds) / (
            4 if seconds > self.reply_seconds else 2
        )

    def resend_time(
        self, asked: float, heard: float, agents: int, resends: int, *, small: bool
    ) -> float:
        """From when a query was last sent, and when a reply last held anything new."""
        pause, backoff = _SHORTEST_WAIT + agents * _WAIT_PER_AGENT, _BACKOFF ** min(resends, 20)
        usual = self.reply_seconds * (_SLACK_SMALL if small else _SLACK_LARGE)
        overdue = min(max(pause, usual) * backoff, _LONGEST_WAIT)
        return max(asked + overdue, heard + (min(pause, overdue) if small else overdue))


class Replies:
    """The replies to one part, put together from pieces in any order and however often sent."""

    def __init__(self, part: Part, slots: Sequence[int], sent: float) -> None:
        self.part, self.sent = part, sent
        self.table = np.full((len(slots), part.values), np.nan)  # NaN where no piece has come
        self.owed = dict.fromkeys(slots, part.values)  # by the slots that are not yet through
        self.contradicted: set[int] = set()  # slots with two copies of a value; the first stands
        self._row_of = {slot: row for row, slot in enumerate(slots)}

    def add(self, slot: int, reply: ReplyPacket) -> bool:
        """True if the piece held anything new."""
        count = len(reply.values)
        if reply.total != self.part.values or not 0 < count <= reply.total - reply.offset:
            raise BadReply("its objective gave misshapen values")
        if fault := value_fault(reply.values):
            raise BadReply(fault)
        piece = self.table[self._row_of[slot], reply.offset : reply.offset + count]
        new = np.isnan(piece)
        np.copyto(piece, reply.values, where=new)
        filled = int(np.count_nonzero(new))
        if filled < count and (piece != reply.values).any():
            self.contradicted.add(slot)
        if filled and (left := self.owed.pop(slot) - filled):
            self.owed[slot] = left
        return filled > 0


class Round:
    def __init__(
        self,
        run: str,
        number: int,
        queries: Sequence[Query],
        slots: Sequence[int],
        link: LinkEstimate,
        *,
        everyone: bool,
        window: int,
    ) -> None:
        self.number = number
        self._run = run
        self._query_count = len(queries)
        self._slots = slots
        self._addressees = () if everyone else tuple(slots)
        self._link, self._window = link, window
        self._parts = cut_into_parts(queries)
        is_small = len(slots) * sum(part.values for part in self._parts) <= _VALUES_IN_SMALL_PIECES
        self._piece = SMALL_PIECE_VALUES if link.loses_fragments and is_small else PIECE_VALUES
        self._sent: list[Replies] = []
        self._flights: dict[int, Replies] = {}  # of those, the ones still awaited
        self._resends = 0
        self._asked = 0.0
        self._heard: float | None = None

    @property
    def complete(self) -> bool:
        return not self._flights and len(self._sent) == len(self._parts)

    @property
    def resend_time(self) -> float:
        times, small = (self._asked, self._heard or 0), self._piece == SMALL_PIECE_VALUES
        return self._link.resend_time(*times, len(self._slots), self._resends, small=small)

    @property
    def query_slices(self) -> int:
        return sum(len(part.spans) for part in self._parts)

    def awaited(self) -> set[int]:
        return {slot for flight in self._flights.values() for slot in flight.owed}

    def due(self, now: float) -> list[QueryPacket]:
        """The packets to send now: new parts as room allows, and repeats after a quiet spell."""
        packets = self._repeats() if self._flights and now >= self.resend_time else []
        while len(self._sent) < len(self._parts) and self._has_room():
            index = len(self._sent)
            self._flights[index] = Replies(self._parts[index], self._slots, now)
            self._sent.append(self._flights[index])
            packets.append(self._packet(index, self._addressees))
        if packets:
            self._asked = now
        return packets

    def accept(self, slot: int, reply: ReplyPacket, now: float) -> bool:
        """Store a reply of this round. True if it held anything new."""
        flight = self._flights.get(reply.part)
        if flight is None or slot not in flight.owed or not flight.add(slot, reply):
            return False
        if self._heard is None:
            self._link.observe(now - flight.sent)
        self._heard, self._resends = now, 0
        if len(reply.values) == SMALL_PIECE_VALUES < reply.total:
            self._link.loses_fragments = True
        if not flight.owed:
            del self._flights[reply.part]
        return True

    def needs_attention(self) -> bool:
        """Whether the round is over or could send another part."""
        return self._has_room() if len(self._sent) < len(self._parts) else not self._flights

    def answers(self) -> list[Answer]:
        return join_parts(self._query_count, self._sent)

    def _has_room(self) -> bool:
        out = [*self._flights, len(self._sent)]
        values = len(self._slots) * sum(self._parts[index].values for index in out)
        return len(out) == 1 or (len(out) <= self._window and values <= _VALUES_IN_FLIGHT)

    def _repeats(self) -> list[QueryPacket]:
        self._resends += 1
        packets = [self._packet(index, tuple(each.owed)) for index, each in self._flights.items()]
        # A first repeat is mostly for agents that are still at work, and is kept cheap.
        if self._resends == 1 and not self._link.loses_fragments:
            return packets
        # Where packets get lost, a second copy spares many a further try. It draws no second reply.
        copies = 1 + self._link.loses_fragments
        return [copy for packet in packets for copy in packet.unfragmented()] * copies

    def _packet(self, index: int, slots: tuple[int, ...]) -> QueryPacket:
        place = (self._run, self.number, index, len(self._parts))
        return QueryPacket(*place, self._piece, slots, self._parts[index].body)


def join_parts(query_count: int, parts: Sequence[Replies]) -> list[Answer]:
    """The answers of a round, from the replies to each of its parts."""
    blocks: list[list[Floats]] = [[] for _ in range(query_count)]
    for replies in parts:
        start = 0
        for index, candidates in replies.part.spans:
            blocks[index].append(replies.table[:, start : start + 1 + candidates])
            start += 1 + candidates
    return [
        Answer(own[0][:, 0].copy(), np.concatenate([block[:, 1:] for block in own], axis=1))
        for own in blocks
    ]


def digest(answers: Sequence[Answer]) -> str:
    """A checksum of a round, by which a replay finds the one that was altered."""
    checksum = 0
    for answer in answers:
        for values in (answer.base, answer.extended):
            checksum = zlib.crc32(np.ascontiguousarray(values, "<f8").reshape(-1).data, checksum)
    return f"{checksum:08x}"
