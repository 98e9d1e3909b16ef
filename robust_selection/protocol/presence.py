"""Who is present, which sites have failed, and how long the fleet takes to recover from a change.

It only listens, and serves both a simulation's world and the timeline of a bag. A robot is present
while it says that it is ready, unless the current run could have served it and did not.

    event           begins                                     is over once all present hold a set
    lose            as a robot stops being ready, or heard     that left it out
    join, restore   as it is ready for the first time, again   that served it
    fail, mend      as the leader's failed sites change        that was chosen with that known
    attack          as a robot tells of a removal              as for lose or fail
    takeover        at the old coordinator's last status       of the new coordinator

That set's run must have begun after the event, unless it had just today's robots and failed sites.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD, Timeouts
from robust_selection.protocol.wire.records import Heartbeat, Run, Selection, Status, split_run

SHUT_DOWN, STOPPED_BEATING = "it shut down", "its heartbeats stopped"
_UNDOES = {"lose": "restore", "restore": "lose", "fail": "mend", "mend": "fail"}
# Changes this many seconds apart are checked together, lest thousands of robots cost a pass each.
_CHECK_PERIOD = 0.01
_UNCONFIRMED = "until the broadcast, since not all agents say what they hold"


@dataclass(frozen=True)
class Broadcast:
    """`run` is None if its record was missed. `began` is then the time of the broadcast itself."""

    selection: Selection
    run: Run | None
    began: float

    @cached_property
    def failed(self) -> frozenset[str]:
        """The sites that its run knew to have failed."""
        return frozenset(self.run.failed_actions if self.run else ())


@dataclass(eq=False)
class FleetEvent:
    """`recovery` and `note` are filled in when it is over."""

    t: float
    kind: str
    names: tuple[str, ...]  # the robots or sites
    recovery: float | None = None
    note: str = ""
    cause: str = ""  # of a loss


@dataclass
class _Robot:
    beat: Heartbeat
    heard: float
    ready_since: float | None = None
    is_missed: bool = False  # an event has told of its loss


class Presence:
    """Is fed in time order, in seconds since the first broadcast.

    It reads `events` from the messages, unless it is told that its owner knows them better and
    passes them to `await_recovery`.
    """

    def __init__(
        self, broadcast_of: Callable[[str], Broadcast | None], *, reads_events: bool = True
    ) -> None:
        self.current: Broadcast | None = None
        self.events: list[FleetEvent] = []
        self.positions: dict[str, tuple[float, float]] = {}
        self.failed: set[str] = set()
        self._broadcast_of, self._reads_events = broadcast_of, reads_events
        self._robots: dict[str, _Robot] = {}
        self._listed: set[str] = set()  # as failed, in the leader's last status
        self._coordinators: dict[str, tuple[str, float]] = {}  # each instance's name and last word
        self._open: dict[FleetEvent, str] = {}  # not yet recovered from, with the kind it acts as
        self._latest: dict[tuple[str, str], FleetEvent] = {}  # by name and the kind it acts as
        self._unchecked: tuple[float, float] | None = None  # the first and the last change

    def present(self) -> tuple[str, ...]:
        served, began = {}, -math.inf
        if self.current:
            served, began = self.current.selection.agent_values, self.current.began
        return tuple(
            name
            for name, robot in self._robots.items()
            if robot.ready_since is not None and (name in served or robot.ready_since > began)
        )

    def lagging(self, present: tuple[str, ...], selected: tuple[str, ...]) -> tuple[str, ...]:
        """Those that say that they hold no set, or one that the bag shows to be another."""
        beats = [self._robots[name].beat for name in present if name in self._robots]
        held = {beat.selection for beat in beats if beat.selection}
        sets = {run: self._broadcast_of(run) for run in held}
        other = {r for r, b in sets.items() if b and set(b.selection.selected) != set(selected)}
        return tuple(
            beat.name
            for beat in beats
            if beat.epoch is not None and (beat.selection is None or beat.selection in other)
        )

    def hear_broadcast(self, t: float, broadcast: Broadcast) -> None:
        last, self.current = self.current, broadcast
        origin = split_run(broadcast.selection.run)[0]
        if last and origin != (earlier := split_run(last.selection.run)[0]):
            name, _ = self._coordinators.get(origin, (origin, t))
            _, since = self._coordinators.get(earlier, (earlier, t))
            self._read_event(max(since, last.began), "takeover", name, "takeover")
        self._note_change(t)

    def hear_status(self, t: float, status: Status) -> None:
        is_first = not self._coordinators
        self._coordinators[status.instance] = (status.name, t)
        if status.leading:
            # Only what has changed, since the leader may be the last to hear of a failure.
            before, self._listed = self._listed, set(status.failed_actions)
            failed, mended = self._listed - before - self.failed, before - self._listed
            self.failed = (self.failed | failed) - mended
            for kind, names in () if is_first else (("fail", failed), ("mend", mended)):
                for name in sorted(names):
                    self._read_event(t, kind, name, kind)

    def hear_beat(self, t: float, beat: Heartbeat) -> None:
        name = sys.intern(beat.name)
        robot = self._robots.setdefault(name, _Robot(beat, t))
        is_ready = beat.state == "ready" and beat.failed_run is None
        was_ready, last = robot.ready_since is not None, robot.beat
        is_lively = was_ready and t - robot.heard < 2 * HEARTBEAT_PERIOD
        if beat.instance != last.instance and is_lively and not is_ready:
            return  # a twin, or the robot's old self as it shuts down
        robot.beat, robot.heard = beat, t
        # Before its first pose, an agent names a place where the robot need not be.
        if beat.x is not None and beat.y is not None and (is_ready or name in self.positions):
            self.positions[name] = (beat.x, beat.y)
            if beat.drive and beat.drive.x is not None and beat.drive.y is not None:
                self.positions[name] = (beat.drive.x, beat.drive.y)
        for site in sorted(set(beat.struck) - set(last.struck) - self.failed):
            self.failed.add(site)
            self._read_event(t, "attack", site, "fail")
        if is_ready and not was_ready:
            robot.ready_since = t
            is_served = self.current and name in self.current.selection.agent_values
            # A listener that begins late hears each robot for the first time, too.
            was_there = last is beat and beat.sequence > 1 and t < Timeouts.silence
            if robot.is_missed or not (is_served or (was_there and beat.selection)):
                self._read_event(t, "restore" if robot.is_missed else "join", name, "restore")
            robot.is_missed = False
        elif was_ready and not is_ready:
            why = SHUT_DOWN if beat.state == "leaving" else beat.detail
            self.lose(t, name, None if beat.state == "removed" else why)
        if beat.selection != last.selection or is_ready != was_ready:
            self._note_change(t)

    def presume(self, t: float, name: str) -> None:
        """Count a robot as present, and as holding no set, until it is heard."""
        unheard = Heartbeat(name, "unheard", 0, "ready", None, epoch=0)
        self._robots.setdefault(name, _Robot(unheard, t, t))

    def lose(self, t: float, name: str, why: str | None) -> None:
        """With no reason, it was the attacker."""
        if self._robots[name].ready_since is not None:
            self.forget(name)
            self._robots[name].is_missed = self.current is not None
            self._read_event(t, "attack" if why is None else "lose", name, "lose", why or "")
            self._note_change(t)

    def lose_silent(self, t: float, silence: float) -> None:
        for name, robot in self._robots.items():
            if t - robot.heard >= silence:
                self.lose(t, name, STOPPED_BEATING)

    def forget(self, name: str) -> None:
        """It is not known to be present, and that is no event."""
        self._robots[name].ready_since = None

    def await_recovery(self, event: FleetEvent, acts_as: str) -> None:
        for name in event.names:
            undone = self._latest.pop((name, _UNDOES.get(acts_as, "")), None)
            if undone and self._open.pop(undone, None):
                undone.note = f"undone at {event.t:.1f} s, before the fleet recovered"
            self._latest[name, acts_as] = event
        self._open[event] = acts_as
        self._note_change(event.t)

    def advance(self, t: float) -> None:
        """Call before each message, and with infinity to bring `events` up to date."""
        if self._unchecked and t - self._unchecked[0] > _CHECK_PERIOD:
            self._close_recovered(self._unchecked[1])
            self._unchecked = None

    def _note_change(self, t: float) -> None:
        first, last = self._unchecked or (t, t)
        self._unchecked = (first, max(last, t))

    def _read_event(self, t: float, kind: str, name: str, acts_as: str, cause: str = "") -> None:
        if self._reads_events and self.current:
            self.events.append(FleetEvent(t, kind, (name,), cause=cause))
            self.await_recovery(self.events[-1], acts_as)

    def _close_recovered(self, t: float) -> None:
        if not (self._open and self.current):
            return
        present, latest = set(self.present()), self.current.selection.run
        beats = [self._robots[name].beat for name in present]
        runs = {latest if beat.epoch is None else beat.selection for beat in beats}
        held = [found for run in runs if run and (found := self._broadcast_of(run))]
        if not held or len(held) < len(runs):
            return
        is_unconfirmed = any(beat.epoch is None for beat in beats)
        outdated = [
            each
            for each in held
            if each.selection.agent_values.keys() != present or each.failed != self.failed
        ]
        for event, kind in list(self._open.items()):
            is_back = kind != "restore" or present.issuperset(event.names)
            is_known = kind == "takeover" or all(each.began >= event.t for each in outdated)
            fits = (_allows_for(each, kind, name, latest) for each in held for name in event.names)
            if is_back and is_known and all(fits):
                del self._open[event]
                event.recovery = round(max(0.0, t - event.t), 3)
                event.note = _UNCONFIRMED if is_unconfirmed else event.note


def _allows_for(held: Broadcast, kind: str, name: str, latest: str) -> bool:
    if kind == "takeover":
        return split_run(held.selection.run)[0] == split_run(latest)[0]
    if kind in ("lose", "restore"):
        return (name in held.selection.agent_values) == (kind == "restore")
    return held.run is not None and (name in held.failed) == (kind == "fail")
