"""The coordinator's book of who may stand where, which keeps robots' goals apart.

A robot asks for a place in its heartbeat, and makes it its goal once a status lists it. The first
to ask keeps a place. It stays reserved while the robot asks for it, is not heard, or has no other
goal and still stands there.
"""

import math
from collections.abc import Iterable

from robust_selection.protocol.wire.drive_records import Drive, GoalPose
from robust_selection.protocol.wire.records import Heartbeat

_KEPT_SECONDS = 600.0  # for a robot that is cut off, and may well have driven on
_STANDS_WITHIN = 1.0


class Reservations:
    def __init__(self) -> None:
        self.granted: dict[str, tuple[GoalPose, ...]] = {}
        self._last_heard: dict[str, float] = {}

    def update(self, beats: Iterable[Heartbeat], now: float) -> None:
        granted = {
            name: goals
            for name, goals in self.granted.items()
            if now - self._last_heard[name] < _KEPT_SECONDS
        }
        requests = []
        for beat in beats:
            drive = beat.drive or Drive("waiting", x=beat.x, y=beat.y)
            asked = [goal for goal in (drive.goal, drive.wanted) if goal]
            kept = tuple(
                goal
                for goal in granted.pop(beat.name, ())
                if goal in asked or (not asked and _distance(drive, goal) < _STANDS_WITHIN)
            )
            if kept:
                granted[beat.name] = kept
            if asked or kept:
                self._last_heard[beat.name] = now
            # A goal from before this coordinator comes first, and then whoever is nearest.
            requests += [
                ((goal is drive.wanted, _distance(drive, goal)), beat.name, goal)
                for goal in asked
                if goal not in kept
            ]
        for _, name, goal in sorted(requests, key=lambda request: request[0]):
            if not any(map(goal.crowds, others_goals(granted, name))):
                granted[name] = (*granted.get(name, ()), goal)
        self.granted = granted  # a new dict, since records refer to the old one
        self._last_heard = {name: self._last_heard[name] for name in granted}


def others_goals(granted: dict[str, tuple[GoalPose, ...]], name: str) -> list[GoalPose]:
    return [goal for other, goals in granted.items() if other != name for goal in goals]


def _distance(drive: Drive, goal: GoalPose) -> float:
    if drive.x is None or drive.y is None:
        return math.inf
    return math.dist((drive.x, drive.y), goal.point)
