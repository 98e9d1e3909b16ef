"""When the coordinator should select, and why."""

import math

from robust_selection.protocol.roster import REMOVED, Census
from robust_selection.protocol.rules import FleetRules, Timeouts


class Triggers:
    def __init__(self, rules: FleetRules, timeouts: Timeouts, now: float) -> None:
        self._rules = rules
        self._timeouts = timeouts
        self._started = now
        self._first_agent: float | None = None
        self._has_run = False
        self._requested: str | None = None
        self._instances: set[str] = set()
        self._changed_at = now
        self._unsettled_since: float | None = None
        # Agents that were offered the last run. One that failed in it is no cause for another.
        self._tried: set[str] = set()
        self._served: dict[str, str] = {}
        self._positions: dict[str, tuple[float, float]] = {}

    def request(self, reason: str) -> None:
        self._requested = reason

    def observe(self, census: Census, now: float) -> None:
        if census.instances != self._instances:
            self._instances, self._changed_at = census.instances, now
        if census.ready and self._first_agent is None:
            self._first_agent = now
        self._tried &= census.instances | census.stuck

    def starting_up(self, now: float) -> bool:
        """Whether a fleet that is too small may yet be on its way."""
        return not self._has_run and now - self._started < self._timeouts.join

    def reason(self, census: Census, now: float) -> str | None:
        """Why a run should start now, if one should."""
        complete = self._rules.names is not None and not census.absent
        if not self._has_run:
            first = now if self._first_agent is None else self._first_agent
            waited = now - first >= self._timeouts.join
            gathered = complete if self._rules.names is not None else self._settled(now)
            return "start" if gathered or waited else None
        if self._requested:
            return self._requested
        change = self._membership_change(census)
        if change is None:
            self._unsettled_since = None
            return self._movement(census)
        if self._unsettled_since is None:
            self._unsettled_since = now
        restless = now - self._unsettled_since >= self._timeouts.join
        return change if complete or restless or self._settled(now) else None

    def run_started(self, census: Census) -> None:
        self._has_run, self._requested, self._unsettled_since = True, None, None
        self._tried = census.instances | census.stuck
        self._served = {beat.instance: name for name, beat in census.ready.items()}
        self._positions = {
            beat.instance: (beat.x, beat.y)
            for beat in census.ready.values()
            if beat.x is not None and beat.y is not None
        }

    def run_ended(self, remaining: set[str], unreachable: set[str]) -> None:
        self._tried -= unreachable
        self._served = {each: name for each, name in self._served.items() if each in remaining}

    def _settled(self, now: float) -> bool:
        return now - self._changed_at >= self._timeouts.settle

    def _membership_change(self, census: Census) -> str | None:
        for instance, name in self._served.items():
            if instance not in self._instances:
                if census.absent.get(name) == REMOVED:
                    if self._rules.after_attack:
                        return f"{name} was removed"
                elif self._rules.on_membership:
                    return f"{name} restarted" if name in census.ready else f"{name} was lost"
        for name, beat in census.ready.items():
            if beat.instance not in self._tried and self._rules.on_membership:
                return f"{name} joined"
        return None

    def _movement(self, census: Census) -> str | None:
        for name, beat in census.ready.items():
            origin = self._positions.get(beat.instance)
            if origin and beat.x is not None and beat.y is not None:
                distance = math.dist(origin, (beat.x, beat.y))
                if 0 < self._rules.move_distance <= distance:
                    return f"{name} moved {distance:.3g} m"
        return None
