"""The team whose agents answer over topics, and how long it waits for each.

an agent that owes a reply      what follows
is at work                      it is waited for; if that holds up the rest, a warning
keeps a quorum waiting          after the time limit it is left out, in the first round too
is idle, yet no reply comes     after `silence` it is suspended: its link is at fault
is lost, for whatever cause     the wait for it does not count against the time limit
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from robust_selection.problem.errors import SelectionFailed
from robust_selection.problem.models import Model
from robust_selection.protocol.coordinator.model_transfer import ModelStore, ModelTransfer
from robust_selection.protocol.coordinator.roster import Roster
from robust_selection.protocol.coordinator.round import (
    FEWEST_PARTS_IN_FLIGHT,
    PARTS_IN_FLIGHT,
    LinkEstimate,
    Round,
    digest,
)
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire.packets import BadReply, ReplyPacket
from robust_selection.protocol.wire.records import Heartbeat, Loss, Run
from robust_selection.protocol.wire.topics import Send
from robust_selection.solvers.stopping import Stopper
from robust_selection.solvers.team import AgentsLost, Answer, Query, lost_models_note

NO_REPLIES = "its heartbeats arrive, but its replies do not"
_LONGEST_NAP = 0.1
_SLOW_SECONDS = 4.0  # of waiting for a few when the rest have answered; a lost packet costs under 1
_LEAST_WAIT = 1.0  # under a shorter time limit, a lost packet would cost a robot its place
_PAGING_PATIENCE = 3  # times the usual, since the record of a large run has thousands of pages


class Monitor(Protocol):
    """A lock that `wait` gives up until a message needs attention, like `threading.Condition`."""

    def __enter__(self) -> Any: ...
    def __exit__(self, kind: Any, error: Any, trace: Any, /) -> Any: ...
    def wait(self, timeout: float) -> Any: ...


@dataclass
class FleetMemory:
    """What a coordinator keeps from one run to the next."""

    models: ModelStore = field(default_factory=ModelStore)
    link: LinkEstimate = field(default_factory=LinkEstimate)

    def forget_models(self) -> None:
        """The next run fetches them again, as a recorder that has just started needs."""
        self.models = ModelStore()


@dataclass
class _Wait:
    """How long a run has waited for one agent, in seconds."""

    quiet: float = 0.0  # since its last reply
    idle: float = 0.0  # since its last reply, or since it was last at work
    alone: float = 0.0  # in all, while it worked and most others had answered
    behind: float = 0.0  # since the last whole round, while a quorum of others had answered
    beat: Heartbeat | None = None  # its last


def quorum_failure(count: int, quorum: int, reasons: dict[str, str]) -> str:
    shown = [f"{name}: {reason}" for name, reason in list(reasons.items())[:5]]
    if len(reasons) > len(shown):
        shown.append(f"and {len(reasons) - len(shown)} more")
    why = f" ({'; '.join(shown)})" if shown else ""
    return f"below the quorum: {count} of the {quorum} needed agents can answer{why}"


class FleetTeam:
    """`ask` and `models` run on the solver's thread. All else is called with the monitor held."""

    def __init__(
        self,
        run: Run,
        roster: Roster,
        quorum: int,
        send: Send,
        monitor: Monitor,
        clock: Callable[[], float],
        memory: FleetMemory,
    ) -> None:
        self.excluded = dict(run.absent)
        self.agents = tuple(member.name for member in run.agents)
        self.monotone_only: set[str] = set()
        self.losses: list[Loss] = []
        self.digests: list[str] = []
        self.model_digests: dict[str, str] | None = None
        self.notes: list[str] = []
        self.unreachable: set[str] = set()  # instances lost through no fault of their objective
        self.abort_reason: str | None = None
        self.longest_stall = 0.0  # without a reply from some agent, or without a tick
        self._run = run
        self._roster = roster
        self._quorum = quorum
        self._send = send
        self._monitor = monitor
        self._clock = clock
        self._slot_of = {member.instance: slot for slot, member in enumerate(run.agents)}
        self._memory = memory
        self._link = self._memory.link
        self._link.loses_fragments = False
        beats = [roster.latest(member.instance, clock()) for member in run.agents]
        self._sharing = {slot for slot, beat in enumerate(beats) if beat and beat.shares_model}
        any_old = any(beat is None or beat.shares_model is None for beat in beats)
        self._window = FEWEST_PARTS_IN_FLIGHT if any_old else PARTS_IN_FLIGHT
        self._round: Round | ModelTransfer | None = None
        self._answered_before = False
        self._faults: dict[int, str] = {}
        self._last_progress: dict[int, float] = {}
        self._evaluated: dict[int, tuple[int, int]] = {}
        self._waits = [_Wait() for _ in run.agents]
        self._observed = clock()
        self._excused = 0.0  # seconds spent on agents that were then lost
        self.time_limit = run.settings["time_limit"]
        self.stopper = Stopper(self.time_limit, clock=lambda: self._clock() - self._excused)

    def lost(self) -> dict[str, float]:
        """The instances that the run lost, with the seconds that each held it up."""
        agents = zip(self._run.agents, self._waits, strict=True)
        return {m.instance: wait.quiet for m, wait in agents if m.instance not in self._slot_of}

    def slow(self) -> list[str]:
        """The names of those that hold up the rest."""
        slots = (at for at in self._slot_of.values() if self._waits[at].alone >= _SLOW_SECONDS)
        return sorted(self._run.agents[at].name for at in slots)

    def observe(self, now: float) -> None:
        """Call it at every tick."""
        elapsed, self._observed = now - self._observed, now
        self.longest_stall = max(self.longest_stall, elapsed)
        elapsed = min(elapsed, HEARTBEAT_PERIOD)  # no agent is to blame if this process was paused
        awaited = self._round.awaited() if self._round else set()
        few = 2 * len(awaited) <= len(self.agents)
        for slot in awaited:
            wait = self._waits[slot]
            wait.quiet += elapsed
            wait.behind += elapsed * self._could_do_without(awaited)
            self.longest_stall = max(self.longest_stall, wait.quiet)
            if beat := self._roster.latest(self._run.agents[slot].instance, now):
                wait.alone += elapsed * (few and beat.busy)
                self._check_link(wait, beat, elapsed)

    def ask(self, queries: Sequence[Query]) -> list[Answer]:
        with self._monitor:
            self.digests.append("")
            asked = (self._run.run, len(self.digests), queries, list(self._slot_of.values()))
            current = Round(*asked, self._link, everyone=not self.losses, window=self._window)
            self._await(current, lambda: self._check_round(current))
            for wait in self._waits:
                wait.behind = 0.0
        answers = current.answers()
        self.digests[-1] = digest(answers)
        self._answered_before = True
        return answers

    def models(self) -> dict[str, Model]:
        """Those that come whole and sound. Whoever has none here is asked in rounds.

        A lost agent or a limit only ends the wait, and is left for the next round to raise. A
        replay then needs to know no more than which models there were.
        """
        agents, size = self._run.agents, len(self._run.actions)
        with self._monitor:
            members = {at: agents[at] for at in self._slot_of.values() if at in self._sharing}
            store = self._memory.models
            transfer = ModelTransfer(self._run.run, members, size, store, self._link)
            reserve = self.stopper.seconds_left() / 2  # for a search without them
            self._await(transfer, lambda: self._check_transfer(transfer, reserve))
            store.trim()
        models = transfer.unpacked(str(self._run.settings.get("sense", "max")))
        names_by_fault: dict[str, list[str]] = {}
        for slot, fault in sorted(transfer.faults.items()):
            names_by_fault.setdefault(fault, []).append(agents[slot].name)
        self.notes += [lost_models_note(names, fault) for fault, names in names_by_fault.items()]
        self.model_digests = {name: model.digest for name, model in models.items()}
        return models

    def accept(self, reply: ReplyPacket, now: float) -> bool:
        """Take a reply from anyone, of any run. True if the solver's thread should wake."""
        slot, current = self._slot_of.get(reply.instance), self._round
        if slot is None or reply.run != self._run.run:
            return False
        self._roster.touch(reply.instance, now)
        self._waits[slot].quiet = self._waits[slot].idle = 0.0
        if current is None or reply.round != current.number:
            return False
        if reply.monotone_only:
            self.monotone_only.add(self._run.agents[slot].name)
        try:
            if current.accept(slot, reply, now):
                self._last_progress[slot] = now
        except BadReply as fault:
            self._faults[slot] = str(fault)
            return True
        return current.needs_attention()

    def _await(self, current: Round | ModelTransfer, check: Callable[[], None]) -> None:
        self._last_progress = dict.fromkeys(self._slot_of.values(), self._clock())
        self._evaluated = {}
        self._round = current
        try:
            while not current.complete:
                now = self._clock()
                for packet in current.due(now):
                    self._send(packet)
                self._monitor.wait(min(_LONGEST_NAP, max(0.001, current.resend_time - now)))
                if current.complete and not self._faults:
                    return
                if self.abort_reason:
                    raise SelectionFailed(self.abort_reason)
                check()
        finally:
            self._round = None

    def _check_round(self, current: Round) -> None:
        self._exclude_failed(current, self._clock())
        if not self._answered_before:
            if self.stopper.interrupted:
                raise SelectionFailed("interrupted before the agents had answered")
        elif self.stopper.interrupted or not self._is_held_up(current.awaited()):
            self.stopper.raise_if_due()

    def _is_held_up(self, awaited: set[int]) -> bool:
        """Whether an agent has cost the run most of its time, which comes back if it is lost."""
        half = (self.time_limit or math.inf) / 2
        is_behind = any(self._waits[slot].behind >= half for slot in awaited)
        return is_behind and self._could_do_without(awaited)

    def _check_link(self, wait: _Wait, beat: Heartbeat, elapsed: float) -> None:
        before, wait.beat = wait.beat or beat, beat
        # `busy` and `answered` are optional, so an agent that gives neither may be at work.
        tells = beat.epoch is not None or beat.answered
        is_idle = tells and not beat.busy and beat.answered == before.answered
        wait.idle = wait.idle + elapsed if is_idle else 0.0
        patience = self._roster.timeouts.silence * (_PAGING_PATIENCE if beat.lacks_run else 1)
        if wait.idle >= patience and beat is not before:
            self._roster.suspended[beat.instance] = NO_REPLIES

    def _check_transfer(self, transfer: ModelTransfer, reserve: float) -> None:
        now, limit = self._clock(), self._roster.timeouts.query
        out_of_time = self.stopper.interrupted or self.stopper.seconds_left() < reserve
        awaited = transfer.awaited()
        for slot in list(transfer.unfinished):
            if slot not in awaited:
                self._last_progress[slot] = now
            beat = self._roster.latest(self._run.agents[slot].instance, now)
            if self._roster.obstacle(beat) or (beat and beat.failed_run == self._run.run):
                transfer.give_up(slot, "the agent stopped answering")
            elif out_of_time or now - self._last_progress[slot] > limit:
                transfer.give_up(slot, "it did not come in time")

    def _exclude_failed(self, current: Round, now: float) -> None:
        awaited = current.awaited()
        lost = []
        for instance, slot in list(self._slot_of.items()):
            beat = self._roster.latest(instance, now)
            if obstacle := self._roster.obstacle(beat):
                self.unreachable.add(instance)
            reason = self._faults.pop(slot, obstacle)
            if beat and beat.failed_run == self._run.run:
                reason = beat.detail or "it gave up"
            elif beat and not reason and slot in awaited:
                reason = self._overdue(slot, beat, current, now) or self._late(slot, beat, awaited)
            if reason:
                name = self._run.agents[slot].name
                del self._slot_of[instance]
                self.excluded[name] = reason
                self.losses.append(Loss(current.number, name, reason))
                lost.append(self._waits[slot].quiet)
        if lost:
            self._excused += max(lost)
            self.agents = tuple(name for name in self.agents if name not in self.excluded)
            if len(self.agents) < self._quorum:
                raise SelectionFailed(quorum_failure(len(self.agents), self._quorum, self.excluded))
            raise AgentsLost

    def _could_do_without(self, awaited: set[int]) -> bool:
        return len(self._slot_of) - len(awaited) >= self._quorum

    def _late(self, slot: int, beat: Heartbeat, awaited: set[int]) -> str | None:
        limit = max(self.time_limit or math.inf, _LEAST_WAIT)
        if self._waits[slot].behind < limit or not self._could_do_without(awaited):
            return None
        self._roster.mark_stuck(beat)
        return f"it kept the others waiting for the whole time_limit of {self.time_limit:g} s"

    def _overdue(self, slot: int, beat: Heartbeat, current: Round, now: float) -> str | None:
        # Each query that an agent gets through earns it more time, up to the round's count.
        count, credits = self._evaluated.setdefault(slot, (beat.answered, current.query_slices))
        if beat.answered != count and credits:
            self._evaluated[slot] = (beat.answered, credits - 1)
            self._last_progress[slot] = now
        limit = self._roster.timeouts.query
        if now - self._last_progress[slot] <= limit:
            return None
        self._roster.mark_stuck(beat)
        return f"it is alive, but took over {limit:g} s for a query"
