"""One round put together again from its packets, whatever their order and however often sent."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robust_selection.analysis.bags.spool import Received
from robust_selection.analysis.bags.traffic import Traffic
from robust_selection.problem.entities import Floats
from robust_selection.problem.objectives.base import value_fault
from robust_selection.problem.text import listed
from robust_selection.protocol.codec import Malformed
from robust_selection.protocol.packets import Part, QueryPacket, ReplyPacket
from robust_selection.protocol.records import Run
from robust_selection.protocol.round import join_parts
from robust_selection.solvers.team import Answer, Query


@dataclass
class _Question:
    part: Part
    queries: list[tuple[int, Query]]
    sent: int


@dataclass
class _Reply:
    values: Floats  # NaN where no piece has come
    missing: int
    time: int = 0


class RecordedRound:
    """Reading a round adds it to `traffic`. `slots` are the agents that it was put to."""

    def __init__(
        self,
        run: Run,
        number: int,
        received: Sequence[Received],
        slots: Sequence[int],
        traffic: Traffic,
    ) -> None:
        self.number = number
        self.contradiction: str | None = None
        self._run = run
        self._slots = slots
        self._traffic = traffic
        self._part_count = 0
        self._questions: dict[int, _Question] = {}
        self._replies: dict[tuple[int, int], _Reply] = {}
        self._resends: Counter[int] = Counter()
        self._impossible: set[int] = set()
        for each in received:
            if isinstance(each.packet, QueryPacket):
                self._add_query(each.packet, each.time, each.size)
        slot_of = {member.instance: slot for slot, member in enumerate(run.agents)}
        for each in received:
            if isinstance(each.packet, ReplyPacket):
                self._add_reply(
                    slot_of.get(each.packet.instance), each.packet, each.time, each.size
                )
        self._silent = [slot for slot in slots if not self._answered(slot)]

    def add_timing(self, origin: int, end: int) -> None:
        """`origin` is the start of the run, and `end` the time when the coordinator moved on."""
        if not self._questions:
            return
        asked = (min(question.sent for question in self._questions.values()) - origin) / 1e9
        silent = set(self._silent)
        for slot in self._slots:
            agent = self._traffic.agents[self._run.agents[slot].name]
            agent.resends += self._resends[slot]
            if slot in silent:
                agent.silence = (asked, max(asked, (end - origin) / 1e9))
                continue
            times = [
                (q.sent, self._replies[slot, part].time) for part, q in self._questions.items()
            ]
            answered = max(asked, (max(back for _, back in times) - origin) / 1e9)
            # A later part waits for the slowest agent, so each part is timed from its own sending.
            latency = max(0, *(back - out for out, back in times)) / 1e9
            agent.add_exchange(self.number, asked, answered, latency, self._resends[slot])
            agent.silence = None

    def impossible_reply(self) -> str | None:
        """Of an agent for which the recording has no sound reply either."""
        names = self._names([slot for slot in self._silent if slot in self._impossible])
        return f"the reply of {names} is one that no coordinator accepts" if names else None

    def lack(self) -> str | None:
        if not self._questions or len(self._questions) < self._part_count:
            return "a query" if self._questions else "its queries"
        return f"the reply of {self._names(self._silent)}" if self._silent else None

    def queries(self) -> list[Query]:
        """Only of a round that lacks nothing. Raises `Malformed` if its parts do not fit."""
        halves: dict[int, list[Query]] = {}
        for _, question in sorted(self._questions.items()):
            for index, query in question.queries:
                halves.setdefault(index, []).append(query)
        if max(halves) >= len(halves):
            raise Malformed("its queries are not numbered in a row")
        return [
            Query(own[0].base, np.concatenate([half.candidates for half in own]))
            for _, own in sorted(halves.items())
        ]

    def answers(self, query_count: int) -> list[Answer]:
        parts = sorted(self._questions)
        tables = [np.array([self._replies[slot, p].values for slot in self._slots]) for p in parts]
        return join_parts(query_count, [self._questions[p].part for p in parts], tables)

    def _add_query(self, packet: QueryPacket, time: int, size: int) -> None:
        known = self._questions.get(packet.part)
        repeat = known is not None and np.array_equal(known.part.body, packet.body)
        try:
            queries = [] if repeat else packet.queries(len(self._run.actions))
        except Malformed:
            self._traffic.ignored += 1
            return
        self._traffic.queries += 1
        self._traffic.query_bytes += size
        self._part_count = self._part_count or packet.parts
        if packet.parts != self._part_count or (known and not repeat):
            self.contradiction = "two copies of a query differ"
        elif known:
            self._traffic.resends += 1
            self._resends.update(packet.slots or self._slots)
        else:
            spans = [(index, len(query.candidates)) for index, query in queries]
            part = Part(packet.body, spans, sum(1 + count for _, count in spans))
            self._questions[packet.part] = _Question(part, queries, time)

    def _add_reply(self, slot: int | None, packet: ReplyPacket, time: int, size: int) -> None:
        if slot is None:
            self._traffic.ignored += 1
            return
        agent = self._traffic.agents[self._run.agents[slot].name]
        agent.replies += 1
        agent.bytes += size
        question = self._questions.get(packet.part)
        if question is None:
            return
        total, count = question.part.values, len(packet.values)
        if (
            packet.total != total
            or not 0 < count <= total - packet.offset
            or value_fault(packet.values)
        ):
            self._impossible.add(slot)
            self._traffic.ignored += 1
            return
        reply = self._replies.get((slot, packet.part))
        if reply is None and count == total:
            self._replies[slot, packet.part] = _Reply(packet.values, 0, time)
            return
        if reply is None:
            reply = self._replies[slot, packet.part] = _Reply(np.full(total, np.nan), total)
        piece = reply.values[packet.offset : packet.offset + count]
        new = np.isnan(piece)
        if (piece != packet.values)[~new].any():
            self.contradiction = f"two copies of the reply of {self._names([slot])} differ"
        if new.any():
            piece[new] = packet.values[new]
            reply.missing -= int(new.sum())
            reply.time = time
        else:
            agent.duplicates += 1

    def _answered(self, slot: int) -> bool:
        replies = (self._replies.get((slot, part)) for part in self._questions)
        return all(reply and not reply.missing for reply in replies)

    def _names(self, slots: Sequence[int]) -> str:
        return listed([self._run.agents[slot].name for slot in slots])
