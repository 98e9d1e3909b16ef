"""Who is present and which sites have failed, by heartbeats and statuses, and the events in that.

event           begins                                   ends when all present hold a set that
lose            as a robot stops being ready, or heard   left it out
join, restore   as it is ready for the first time, again served it
fail, mend      as the leader's failed sites change      knew of that
attack          as a robot tells of a removal            does as for lose or fail
takeover        at the old coordinator's last status     is the new coordinator's
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace

from robust_selection.analysis.bags.broadcasts import Broadcast
from robust_selection.analysis.timeline import Incident
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD, Timeouts
from robust_selection.protocol.wire.records import Heartbeat, Status, split_run

SHUT_DOWN = "it shut down"
_UNDOES = {"lose": "restore", "restore": "lose", "fail": "mend", "mend": "fail"}
# Nanoseconds. Changes this close are checked together, lest thousands of robots cost a pass each.
_CHECK_PERIOD = 10**7
_UNCONFIRMED = "until the broadcast, since not all agents say what they hold"


@dataclass
class _Robot:
    beat: Heartbeat
    heard: int
    ready_since: int | None = None
    is_missed: bool = False  # an event has told of its loss


class Presence:
    """Is fed in time order. `seconds` turns a time of the bag into the timeline's."""

    def __init__(
        self, seconds: Callable[[int], float], broadcast_of: Callable[[str], Broadcast | None]
    ) -> None:
        self.current: Broadcast | None = None
        self.events: list[Incident] = []
        self.positions: dict[str, tuple[float, float]] = {}
        self._seconds, self._broadcast_of = seconds, broadcast_of
        self._robots: dict[str, _Robot] = {}
        self._listed: set[str] = set()  # as failed, by the leader
        self._struck: set[str] = set()  # as lost to an attack, by agents, and not yet listed
        self._coordinators: dict[str, tuple[str, int]] = {}  # each instance's name and last word
        # Places in `events` of those not yet recovered from, by name and the kind that it acts as.
        self._open: dict[tuple[str, str], int] = {}
        self._unchecked: tuple[int, int] | None = None  # the first and the last change

    @property
    def failed(self) -> tuple[str, ...]:
        return tuple(sorted(self._listed | self._struck))

    def present(self) -> tuple[str, ...]:
        """Those that are ready, unless the current run could have served them and did not."""
        served, began = {}, 0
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

    def hear_broadcast(self, time: int, broadcast: Broadcast) -> None:
        last, self.current = self.current, broadcast
        origin = split_run(broadcast.selection.run)[0]
        if last and origin != (earlier := split_run(last.selection.run)[0]):
            name, _ = self._coordinators.get(origin, (origin, time))
            _, since = self._coordinators.get(earlier, (earlier, time))
            self._begin(max(since, last.began), "takeover", name, "takeover")
        self._note_change(time)

    def hear_status(self, time: int, status: Status) -> None:
        is_first = not self._coordinators
        self._coordinators[status.instance] = (status.name, time)
        if status.leading:
            listed, known = set(status.failed_actions), self._listed | self._struck
            for kind, names in (("fail", listed - known), ("mend", self._listed - listed)):
                for name in () if is_first else sorted(names):
                    self._begin(time, kind, name, kind)
            self._listed = listed
            self._struck -= listed

    def hear_beat(self, time: int, beat: Heartbeat) -> None:
        name = sys.intern(beat.name)
        robot = self._robots.setdefault(name, _Robot(beat, time))
        is_ready = beat.state == "ready" and beat.failed_run is None
        was_ready, last = robot.ready_since is not None, robot.beat
        is_lively = was_ready and time - robot.heard < 2e9 * HEARTBEAT_PERIOD
        if beat.instance != last.instance and is_lively and not is_ready:
            return  # a twin, or the robot's old self as it shuts down
        robot.beat, robot.heard = beat, time
        # Before its first pose, an agent names a place where the robot need not be.
        if beat.x is not None and beat.y is not None and (is_ready or name in self.positions):
            self.positions[name] = (beat.x, beat.y)
        for site in sorted(set(beat.struck) - set(last.struck) - self._listed - self._struck):
            self._struck.add(site)
            self._begin(time, "attack", site, "fail")
        if is_ready and not was_ready:
            robot.ready_since = time
            is_served = self.current and name in self.current.selection.agent_values
            # A recording that begins late hears each robot for the first time, too.
            was_there = (
                last is beat and beat.sequence > 1 and self._seconds(time) < Timeouts.silence
            )
            if robot.is_missed or not (is_served or (was_there and beat.selection)):
                self._begin(time, "restore" if robot.is_missed else "join", name, "restore")
            robot.is_missed = False
        elif was_ready and not is_ready:
            why = SHUT_DOWN if beat.state == "leaving" else beat.detail
            self.lose(time, name, None if beat.state == "removed" else why)
        if beat.selection != last.selection or is_ready != was_ready:
            self._note_change(time)

    def lose(self, time: int, name: str, why: str | None) -> None:
        """With no reason, it was the attacker."""
        if self._robots[name].ready_since is not None:
            self.forget(name)
            self._robots[name].is_missed = self.current is not None
            self._begin(time, "attack" if why is None else "lose", name, "lose", why or "")
            self._note_change(time)

    def forget(self, name: str) -> None:
        """It is not known to be present, and that is no event."""
        self._robots[name].ready_since = None

    def advance(self, now: float) -> None:
        """Call before each record, and with infinity at the end."""
        if self._unchecked and now - self._unchecked[0] > _CHECK_PERIOD:
            self._check(self._unchecked[1])
            self._unchecked = None

    def _note_change(self, time: int) -> None:
        self._unchecked = (self._unchecked[0] if self._unchecked else time, time)

    def _begin(self, time: int, kind: str, name: str, acts_as: str, note: str = "") -> None:
        if self.current is None:
            return
        t = self._seconds(time)
        if (undone := (name, _UNDOES.get(acts_as, ""))) in self._open:
            self._close(undone, None, f"undone at {t:.1f} s, before the fleet recovered")
        self._open[name, acts_as] = len(self.events)
        self.events.append(Incident(t, kind, (name,), cause=note))

    def _close(self, key: tuple[str, str], recovery: float | None, note: str) -> None:
        at = self._open.pop(key)
        self.events[at] = replace(self.events[at], recovery=recovery, note=note)

    def _check(self, time: int) -> None:
        if not (self._open and self.current):
            return
        beats = [self._robots[name].beat for name in self.present()]
        latest = self.current.selection.run
        runs = {latest if beat.epoch is None else beat.selection for beat in beats}
        held = [self._broadcast_of(run) if run else None for run in runs]
        note = _UNCONFIRMED if any(beat.epoch is None for beat in beats) else ""
        for (name, kind), at in list(self._open.items()) if held else ():
            if all(each and _allows_for(each, kind, name, latest) for each in held):
                seconds = max(0.0, self._seconds(time) - self.events[at].t)
                self._close((name, kind), round(seconds, 3), note)


def _allows_for(held: Broadcast, kind: str, name: str, latest: str) -> bool:
    if kind == "takeover":
        return split_run(held.selection.run)[0] == split_run(latest)[0]
    if kind in ("lose", "restore"):
        return (name in held.selection.agent_values) == (kind == "restore")
    return held.run is not None and (name in held.failed) == (kind == "fail")
