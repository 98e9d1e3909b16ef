"""Getting a robot to its goal: through Nav2's action, or by watching one that reads a topic.

our goal ends as                          then
succeeded, and the robot is near it       it has arrived
rejected, lost, or aborted at once        Nav2 is not ready: again, after a pause that doubles
aborted, as another goal came             again once the robot is idle
canceled by someone else                  again, after a long pause that doubles
aborted, or succeeded far from the goal   again, and the third time the site is given up
"""

import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from robust_selection.problem.entities import Point
from robust_selection.protocol.wire.drive_records import DriveState, GoalPose

Fate = Literal["active", "succeeded", "aborted", "canceled", "rejected"]
# Nav2 counts a goal as reached from 0.25 m, and its planner may stop 0.5 m short.
NEAR = 1.0
_JITTER_SECONDS = 2.0
_DISCOVERY_SECONDS = 2.0  # until a new server's list of goals has surely come
_SETTLE_SECONDS = 1.5  # after a goal of ours, until Nav2 has wound down and the pose has caught up
_ANSWER_SECONDS = 10.0
_BY_HAND_SECONDS = 8.0  # a robot that is being steered covers `NEAR` within this
_AT_ONCE = 2.0  # an abort this soon is no verdict on the goal, unless its error is `_OF_THE_GOAL`
_ATTEMPTS = 3
_CANCEL_PERIOD = 1.0
_OF_THE_GOAL = ("goal outside map", "goal occupied", "no valid path")
# How far a watched robot may move away from its goal, and for how long get no nearer.
_DETOUR, _STALLED_SECONDS = 3.0, 20.0


class Navigator(Protocol):
    """A `NavigateToPose` server. No call waits, and any request may be lost."""

    name: str

    def fates(self) -> Mapping[bytes, Fate] | None:
        """Of everyone's recent goals, by id. None while there is no server."""

    def is_otherwise_busy(self) -> bool:
        """Whether another action, such as docking, has a goal."""

    def error(self, goal_id: bytes) -> str:
        """Why a goal of ours was aborted, if Nav2 said."""

    def send(self, goal_id: bytes, goal: GoalPose) -> None: ...

    def cancel(self, goal_id: bytes) -> None: ...


class Leg(NamedTuple):
    """How a trip stands. `unable` means that the goal is given up."""

    state: DriveState
    detail: str = ""
    is_fault: bool = False


class SteadyPoint:
    """Follows a position, but not its jitter."""

    def __init__(self) -> None:
        self.point: Point | None = None
        self._away_since = math.inf

    def put(self, point: Point | None) -> None:
        self.point, self._away_since = point, math.inf

    def follow(self, position: Point | None, now: float, near: float) -> bool:
        """True if it has really moved."""
        if position is None or self.point is None:
            self.put(self.point or position)
            return False
        away = math.dist(position, self.point)
        self._away_since = min(self._away_since, now) if away > near else math.inf
        if away < 3 * near and now - self._away_since < _JITTER_SECONDS:
            return False
        self.put(position)
        return True


class Backoff:
    def __init__(self, first: float, longest: float) -> None:
        self._first, self._longest = first, longest
        self.count = 0

    def next_pause(self) -> float:
        self.count += 1
        return min(self._first * 2.0 ** min(self.count - 1, 20), self._longest)


@dataclass
class _Attempt:
    goal_id: bytes
    sent: float
    earlier: set[bytes]  # the goals that the server listed then
    succeeded: float | None = None


class NavigatedTrip:
    """`is_on_errand` while the robot is where only our own goals have taken it."""

    def __init__(
        self, navigator: Navigator, robot: str, new_id: Callable[[], bytes], idle_time: float
    ) -> None:
        self.is_on_errand = False
        self._navigator, self._new_id, self._idle_time = navigator, new_id, idle_time
        # Our ids begin with it, so that a restarted agent knows the goal that it left running.
        self._mark = hashlib.sha256(ascii(("robust_selection", robot)).encode()).digest()[:8]
        self._rest = SteadyPoint()  # where the robot last stood still
        self._idle_at = -math.inf  # the earliest time for a goal
        self._is_in_use = False  # by someone else, until then
        # Until when a movement is put down to a goal of ours, or to someone else's.
        self._ours_until = self._theirs_until = -math.inf
        self._has_server, self._next_cancel = False, -math.inf
        self._attempt: _Attempt | None = None
        self._start_over(None)

    def step(self, goal: GoalPose | None, position: Point | None, now: float, near: float) -> Leg:
        if (goal and goal.pose) != (self._goal and self._goal.pose):
            self._start_over(goal)
        fates = self._navigator.fates()
        distance = math.dist(position, goal.point) if goal and position else 0.0
        self._look(fates, now)
        self._follow(position, now, near, distance)
        if self._attempt:
            self._judge(self._attempt, fates, now, distance if distance > near else 0.0)
        if self._attempt:
            is_taken = self._attempt.succeeded or self._attempt.goal_id in (fates or ())
            return Leg("driving") if is_taken else self._setback
        if self._setback.state == "unable":
            return self._setback
        if self._is_in_use and now < self._idle_at:
            return Leg("waiting", "the robot is busy")
        if self._has_arrived:
            return Leg("arrived")
        if fates is None:
            return Leg("waiting", f"Nav2 does not offer {self._navigator.name}", True)
        if goal and now >= max(self._idle_at, self._retry_at):
            self._attempt = _Attempt(self._mark + self._new_id()[:8], now, set(fates))
            self._navigator.send(self._attempt.goal_id, goal)
        return self._setback

    def _start_over(self, goal: GoalPose | None) -> None:
        self._goal, self._has_arrived = goal, False
        self._attempt = None
        self._clear_setbacks()

    def _clear_setbacks(self) -> None:
        self._setback, self._retry_at = Leg("waiting", "it is about to set off"), -math.inf
        self._refusals, self._failures = Backoff(1, 15), Backoff(2, 8)
        self._stops = Backoff(30, 600)

    def _look(self, fates: Mapping[bytes, Fate] | None, now: float) -> None:
        """Notes whose goals are under way, and cancels those of ours that are no longer wanted."""
        if fates is not None and not self._has_server:
            self._idle_at = max(self._idle_at, now + _DISCOVERY_SECONDS)
        self._has_server = fates is not None
        self._is_in_use &= now < self._idle_at
        active = [each for each, fate in (fates or {}).items() if fate == "active"]
        ours = [each for each in active if each.startswith(self._mark)]
        if ours:
            self.is_on_errand, self._ours_until = True, now + _SETTLE_SECONDS
            self._idle_at = max(self._idle_at, self._ours_until + 0.5)
        # While we drive, Nav2's other actions work for us.
        if active != ours or (now >= self._ours_until and self._navigator.is_otherwise_busy()):
            self._is_in_use, self._ours_until = True, -math.inf
            self._theirs_until = now + _SETTLE_SECONDS + _JITTER_SECONDS
            self._idle_at = max(self._idle_at, now + max(self._idle_time, _SETTLE_SECONDS))
            self._has_arrived &= self._rest.point is not None
        # A goal that is being replaced is left alone: Nav2 could drop its successor with it.
        elif now >= self._next_cancel:
            for goal_id in set(ours) - {self._attempt.goal_id if self._attempt else b""}:
                self._navigator.cancel(goal_id)
                self._next_cancel = now + _CANCEL_PERIOD

    def _follow(self, position: Point | None, now: float, near: float, distance: float) -> None:
        if now < self._ours_until:
            self._rest.put(position)
        elif self._rest.follow(position, now, near):
            self.is_on_errand = False
            self._has_arrived &= distance <= near
            if now >= self._theirs_until:
                self._is_in_use = True
                self._idle_at = now + max(self._idle_time, _BY_HAND_SECONDS)

    def _judge(
        self, attempt: _Attempt, fates: Mapping[bytes, Fate] | None, now: float, off: float
    ) -> None:
        """`off` is the distance from the goal, or 0 if the robot is near it."""
        fate = "succeeded" if attempt.succeeded else (fates or {}).get(attempt.goal_id)
        others = (each for each in fates or () if not each.startswith(self._mark))
        was_replaced = not attempt.earlier.issuperset(others)
        if fate == "succeeded":
            attempt.succeeded = attempt.succeeded or now
            if not off or was_replaced:
                self._attempt, self._has_arrived = None, not off
                self._clear_setbacks()
            elif now - attempt.succeeded > _JITTER_SECONDS:
                self._fail(f"Nav2 reported success {off:.1f} m from the goal", now)
        elif fate in ("aborted", "canceled") and (was_replaced or self._is_in_use):
            self._attempt = None
        elif fate == "aborted":
            error = self._navigator.error(attempt.goal_id)
            why = f" ({error})" if error else ""
            if now - attempt.sent < _AT_ONCE and error not in _OF_THE_GOAL:
                self._pause(self._refusals, f"Nav2 aborts its goal at once{why}", now)
            else:
                self._fail(f"Nav2 gave up{why}", now)
        elif fate == "canceled":
            self._pause(self._stops, "someone canceled its goal", now)
        elif fate == "rejected":
            self._pause(self._refusals, "Nav2 rejects its goal, as it does until it is active", now)
        elif fate is None and (fates is None or now - attempt.sent > _ANSWER_SECONDS):
            self._pause(self._refusals, "Nav2 lost its goal", now)

    def _fail(self, why: str, now: float) -> None:
        self._pause(self._failures, why, now)
        if self._failures.count >= _ATTEMPTS:
            self._setback = Leg("unable", why, True)

    def _pause(self, backoff: Backoff, why: str, now: float) -> None:
        self._attempt, self._setback = None, Leg("waiting", why, True)
        self._retry_at = now + backoff.next_pause()


class WatchedTrip:
    """A topic tells nothing of a goal's fate, so the robot counts as driving while it closes in."""

    def __init__(self) -> None:
        self.is_on_errand = False
        self._goal: GoalPose | None = None
        self._milestone = math.inf  # its distance from the goal, when that last really changed
        self._stalls_at = -math.inf
        self._state: DriveState = "waiting"

    def step(self, goal: GoalPose | None, position: Point | None, now: float, near: float) -> Leg:
        if goal is None or position is None:
            self.is_on_errand &= now < self._stalls_at
            self._goal = None
            return Leg("waiting", "its goal is published, and it has no pose to show more")
        distance = math.dist(position, goal.point)
        if self._goal is None or goal.pose != self._goal.pose:
            self._goal, self._state = goal, "waiting"
            self._milestone, self._stalls_at = distance, now + _STALLED_SECONDS
        if distance <= near * (2 if self._state == "arrived" else 1):
            self._state, self._milestone, self._stalls_at = "arrived", 0, now + _STALLED_SECONDS
        elif distance < self._milestone - near:
            self._state, self._milestone = "driving", distance
            self._stalls_at = now + _STALLED_SECONDS
        elif distance > self._milestone + _DETOUR * near or self._state == "arrived":
            self._milestone, self._stalls_at = distance, -math.inf
        self.is_on_errand = now < self._stalls_at
        if not self.is_on_errand:
            self._state = "waiting"
        why = "its goal is published, and it does not head there"
        return Leg(self._state, why if self._state == "waiting" else "")
