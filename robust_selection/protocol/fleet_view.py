"""A fleet as a listener sees it: who leads, who is in, and who holds the set."""

from collections.abc import Callable
from dataclasses import dataclass

from robust_selection.protocol.agent.held_set import HeldSet
from robust_selection.protocol.health import (
    Health,
    Level,
    RecentWarning,
    coordinator_health,
    why_ignored,
)
from robust_selection.protocol.peers import Peers
from robust_selection.protocol.timeouts import Timeouts
from robust_selection.protocol.wire.codec import Played
from robust_selection.protocol.wire.drive_records import Drive
from robust_selection.protocol.wire.records import Heartbeat, Page, Selection, Status


@dataclass(frozen=True)
class AgentView:
    name: str
    taking_part: bool
    reason: str  # why it is out
    holds: bool | None  # the current set; None where that is not known
    epoch: int | None
    x: float | None
    y: float | None
    value: float | None  # of the current set
    drive: Drive | None


@dataclass(frozen=True)
class Snapshot:
    leader: Status | None
    standbys: tuple[Status, ...]
    selection: Selection | None
    agents: tuple[AgentView, ...]
    health: Health


class FleetView:
    """Takes the records of `topics.TO_VIEWER`, and sends nothing."""

    def __init__(self, clock: Callable[[], float], silence: float = Timeouts.silence) -> None:
        self._clock = clock
        self._held_set = HeldSet(silence)
        self._playback = RecentWarning()
        self._agents: Peers[Heartbeat] = Peers(silence)

    def receive(self, record: object) -> None:
        now = self._clock()
        if isinstance(record, Heartbeat):
            self._agents.hear(record, now)
        elif isinstance(record, Played):
            self._playback.renew(str(record), now)
        elif isinstance(record, Status | Selection | Page):
            self._held_set.hear(record, now)
            self._held_set.follow(now)
            if selection := self._held_set.next_set(lambda run: False, now):
                self._held_set.take_up(selection)

    def snapshot(self) -> Snapshot:
        now, held_set = self._clock(), self._held_set
        held_set.follow(now)
        leader, selection = held_set.leader, held_set.selection
        beats = {peer.beat.name: peer.beat for peer in reversed(self._agents.alive(now))}
        names = {*beats, *(selection.excluded if selection else ())}
        health = Health(Level.WARN, self._playback.text(now) or "no coordinator is heard", {})
        if leader:
            names |= {*leader.agents, *leader.absent}
            health = coordinator_health(leader)
        agents = tuple(self._view(name, beats.get(name)) for name in sorted(names))
        if health.level == Level.OK and (out := [a for a in agents if not a.taking_part]):
            health = Health(Level.WARN, f"{out[0].name} is out: {out[0].reason}", health.values)
        # A coordinator that keeps no reservations does not pass these on.
        troubles = [f"{a.name}: {a.drive.warning}" for a in agents if a.drive and a.drive.warning]
        if health.level == Level.OK and troubles:
            health = Health(Level.WARN, troubles[0], health.values)
        others = (peer.beat for peer in held_set.coordinators.alive(now) if peer.beat is not leader)
        return Snapshot(leader, tuple(others), selection, agents, health)

    def _view(self, name: str, beat: Heartbeat | None) -> AgentView:
        leader, selection = self._held_set.leader, self._held_set.selection
        reason = self._why_out(name, beat)
        holds = None
        if leader and leader.selection and beat and beat.epoch is not None:
            holds = beat.selection == leader.selection
        elif leader and name in leader.lagging:
            holds = False
        elif leader and leader.selection and leader.epoch and name in leader.agents:
            holds = None if name in leader.unconfirmed else True
        value = selection.agent_values.get(name) if selection else None
        epoch, x, y = (beat.epoch, beat.x, beat.y) if beat else (None, None, None)
        drive = beat.drive if beat else None
        if drive and drive.x is not None:
            x, y = drive.x, drive.y
        return AgentView(name, not reason, reason, holds, epoch, x, y, value, drive)

    def _why_out(self, name: str, beat: Heartbeat | None) -> str:
        leader, selection = self._held_set.leader, self._held_set.selection
        if leader and name in leader.absent:
            return leader.absent[name]
        if selection and name in selection.excluded:
            return selection.excluded[name]
        if leader and name in leader.agents:
            return ""
        if beat and beat.state != "ready":
            return beat.detail or f"it is {beat.state}"
        if leader is None:
            return "no coordinator is heard"
        return why_ignored(name, leader) or "the coordinator does not count it"
