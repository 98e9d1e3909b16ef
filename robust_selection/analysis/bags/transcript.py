"""A run's rounds in order, each checked against the coordinator's account. No solver takes part."""

import itertools
from collections.abc import Callable, Iterable, Iterator

from robust_selection.analysis.bags.findings import ReplayCheck
from robust_selection.analysis.bags.message_index import Received, RunRecords
from robust_selection.analysis.bags.recorded_round import RecordedRound
from robust_selection.analysis.bags.traffic import AgentTraffic, Traffic
from robust_selection.analysis.bags.verification import Verifier
from robust_selection.protocol.coordinator.round import digest
from robust_selection.protocol.wire.codec import Malformed
from robust_selection.protocol.wire.packets import QueryPacket
from robust_selection.protocol.wire.records import Loss, Run
from robust_selection.solvers.team import Answer, Query

Exchange = tuple[list[Query], list[Answer]]


class Transcript:
    """`fault` is the first sign of a gap or an alteration among the rounds read so far."""

    def __init__(
        self, run: Run, records: RunRecords, losses: tuple[Loss, ...], packets: Iterator[Received]
    ) -> None:
        outcome = records.outcome
        result = outcome.result if outcome else None
        self.losses = losses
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
        recorded = RecordedRound(self._run, self.round, received, slots, self.traffic)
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

    def _check(self, recorded: RecordedRound) -> Exchange | ReplayCheck | None:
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
