"""A run's rounds in order, each checked against the coordinator's account. No solver takes part."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from robust_selection.analysis.bags.message_index import Received, RunRecords
from robust_selection.analysis.bags.run_findings import ReplayCheck
from robust_selection.analysis.bags.traffic import AgentTraffic, Traffic
from robust_selection.analysis.bags.verification import Verifier
from robust_selection.problem.text import listed
from robust_selection.protocol.coordinator.round import Replies, digest, join_parts
from robust_selection.protocol.wire.codec import Malformed
from robust_selection.protocol.wire.packets import BadReply, Part, QueryPacket, ReplyPacket
from robust_selection.protocol.wire.records import Loss, Run
from robust_selection.solvers.team import Answer, Query

Exchange = tuple[list[Query], list[Answer]]


class _RecordedRound:
    """One round put together again from its packets, whatever their order and however often sent.

    Reading it adds it to `traffic`. `slots` are the agents that it was put to.
    """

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
        self.monotone_only: set[str] = set()
        self._run = run
        self._slots, self._asked = slots, set(slots)
        self._traffic = traffic
        self._part_count = 0
        self._parts: dict[int, Replies] = {}
        self._queries: dict[int, list[tuple[int, Query]]] = {}
        self._arrived: dict[tuple[int, int], int] = {}  # when a slot last added to a part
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
        self._silent = sorted({slot for part in self._parts.values() for slot in part.owed})

    def add_timing(self, origin: int, end: int) -> None:
        """`origin` is the start of the run, and `end` the time when the coordinator moved on."""
        if not self._parts:
            return
        asked = (min(part.sent for part in self._parts.values()) - origin) / 1e9
        silent = set(self._silent)
        for slot in self._slots:
            agent = self._traffic.agents[self._run.agents[slot].name]
            agent.resends += self._resends[slot]
            if slot in silent:
                agent.silence = (asked, max(asked, (end - origin) / 1e9))
                continue
            times = [(part.sent, self._arrived[slot, at]) for at, part in self._parts.items()]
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
        if not self._parts or len(self._parts) < self._part_count:
            return "a query" if self._parts else "its queries"
        return f"the reply of {self._names(self._silent)}" if self._silent else None

    def queries(self) -> list[Query]:
        """Only of a round that lacks nothing. Raises `Malformed` if its parts do not fit."""
        halves: dict[int, list[Query]] = {}
        for _, queries in sorted(self._queries.items()):
            for index, query in queries:
                halves.setdefault(index, []).append(query)
        if max(halves) >= len(halves):
            raise Malformed("its queries are not numbered in a row")
        return [
            Query(own[0].base, np.concatenate([half.candidates for half in own]))
            for _, own in sorted(halves.items())
        ]

    def answers(self, query_count: int) -> list[Answer]:
        return join_parts(query_count, [self._parts[at] for at in sorted(self._parts)])

    def _add_query(self, packet: QueryPacket, time: int, size: int) -> None:
        known = self._parts.get(packet.part)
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
            self._parts[packet.part] = Replies(part, self._slots, time)
            self._queries[packet.part] = queries

    def _add_reply(self, slot: int | None, packet: ReplyPacket, time: int, size: int) -> None:
        if slot is None:
            self._traffic.ignored += 1
            return
        agent = self._traffic.agents[self._run.agents[slot].name]
        agent.replies += 1
        agent.bytes += size
        replies = self._parts.get(packet.part)
        if replies is None or slot not in self._asked:
            return
        if packet.monotone_only:
            self.monotone_only.add(self._run.agents[slot].name)
        try:
            if replies.add(slot, packet):
                self._arrived[slot, packet.part] = time
            else:
                agent.duplicates += 1
        except BadReply:
            self._impossible.add(slot)
            self._traffic.ignored += 1
        if slot in replies.contradicted:
            self.contradiction = f"two copies of the reply of {self._names([slot])} differ"

    def _names(self, slots: Sequence[int]) -> str:
        return listed([self._run.agents[slot].name for slot in slots])


class Transcript:
    """`fault` is the first sign of a gap or an alteration among the rounds read so far."""

    def __init__(
        self, run: Run, records: RunRecords, losses: tuple[Loss, ...], packets: Iterator[Received]
    ) -> None:
        outcome = records.outcome
        result = outcome.result if outcome else None
        self.losses = losses
        self.monotone_only: set[str] = set()  # by the replies read so far
        self.traffic = Traffic({member.name: AgentTraffic() for member in run.agents})
        self.verifier = Verifier(run, records)
        # Each is shown every sound round, with the names of those who answered.
        self.watchers: list[Callable[[list[str], list[Query], list[Answer]], None]] = []
        self.watchers.append(self.verifier.see)
        self.fault: ReplayCheck | None = None
        self.round = 0
        self._digests = outcome.digests if outcome else ()
        self.length = len(self._digests) or (result.rounds if result else records.last_round)
        self._ran_to_the_end = bool(result and not result.stopped)
        self._run = run
        self._records = records
        self._groups = itertools.groupby(packets, lambda received: received.packet.round)
        self._ahead = self._next_group()
        self._first_recorded = self._ahead[0].packet.round if self._ahead else None

    def read(self) -> Exchange | None:
        """The next round, or None if it was void, was left unfinished or has a fault."""
        self.round += 1
        received: list[Received] = []
        if self._ahead and self._ahead[0].packet.round == self.round:
            received, self._ahead = self._ahead, self._next_group()
        gone = {loss.agent for loss in self.losses if loss.round < self.round}
        slots = [slot for slot, member in enumerate(self._run.agents) if member.name not in gone]
        recorded = _RecordedRound(self._run, self.round, received, slots, self.traffic)
        self.monotone_only |= recorded.monotone_only
        end = self._ahead[0].time if self._ahead else self._records.last_time
        recorded.add_timing(self._records.first_time, end)
        checked = self._check(recorded) if slots else None
        if isinstance(checked, ReplayCheck):
            self.fault = self.fault or checked
            return None
        if checked:
            for see in self.watchers:
                see([self._run.agents[slot].name for slot in slots], *checked)
        return checked

    def read_the_rest(self) -> None:
        while self.round < self.length:
            if self.fault:
                if not self._ahead or self._ahead[0].packet.round > self.length:
                    break
                self.round = self._ahead[0].packet.round - 1
            self.read()
        self.traffic.ignored += len(self._ahead) + sum(1 for _, rest in self._groups for _ in rest)

    def _next_group(self) -> list[Received]:
        return list(next(self._groups, (0, ()))[1])

    def _check(self, recorded: _RecordedRound) -> Exchange | ReplayCheck | None:
        number = self.round
        checksum = self._digests[number - 1] if self._digests else None
        if checksum == "" or any(loss.round == number for loss in self.losses):
            return None

        def altered(why: str) -> ReplayCheck:
            return ReplayCheck("altered", number, f"round {number} was altered: {why}")

        if lack := recorded.lack():
            if not checksum and number == self.length and not self._ran_to_the_end:
                return None
            why = recorded.impossible_reply()
            return altered(why) if why else ReplayCheck("gap", number, self._gap(lack))
        if recorded.contradiction:
            return altered(recorded.contradiction)
        try:
            queries = recorded.queries()
        except Malformed as error:
            return altered(str(error))
        answers = recorded.answers(len(queries))
        if checksum and digest(answers) != checksum:
            return altered("its replies are not those that the coordinator received")
        return queries, answers

    def _gap(self, lack: str) -> str:
        first = self._first_recorded
        if first is None:
            return "the recording began late: it has none of this run's rounds, from round 1 on"
        if self.round < first:
            return (
                f"the recording began late: it lacks round {self.round} and starts in round {first}"
            )
        return f"the recording has a gap: round {self.round} lacks {lack}"


def inferred_losses(
    run: Run, queries: Iterable[Received], reasons: dict[str, str]
) -> tuple[Loss, ...]:
    """For a run whose outcome is missing: an agent was lost in the last round that addressed it."""
    last_asked = dict.fromkeys(range(len(run.agents)), 0)
    for received in queries:
        assert isinstance(received.packet, QueryPacket)
        for slot in received.packet.slots or last_asked:
            if slot in last_asked:
                last_asked[slot] = received.packet.round
    latest = max(last_asked.values(), default=0)
    unknown = "it was dropped from the run, for a reason that the recording lacks"
    return tuple(
        Loss(number, member.name, reasons.get(member.name, unknown))
        for member, number in zip(run.agents, last_asked.values(), strict=True)
        if 0 < number < latest
    )
