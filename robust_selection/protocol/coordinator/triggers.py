"""When the coordinator should select, and why.

cause                                              the run starts
the coordinator has not run yet                    once the fleet has gathered
a request, new sites or settings, a split fleet    at once
a site failed or was mended                        at once
an agent joined or was lost                        once membership has settled
an agent moved, or its objective changed           at once
an agent's scenario differs no more                at once
a run lost an agent, failed or was held up         after a pause that doubles each time
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from robust_selection.protocol.coordinator.roster import REMOVED, Census
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD, Timeouts

# A fault that passes is soon made good, and one that stays costs the fleet a run a minute.
_FIRST_PAUSE, _LONGEST_PAUSE = 2.0, 60.0
_MOST_PAUSE_PER_COST = 4  # so that an agent which stalls runs takes at most a fifth of the time
_SWITCHING = 5 * HEARTBEAT_PERIOD  # agents time a dead leader out at different moments
_THE_RUN = ""  # among the retries of agents, which go by instance


@dataclass(frozen=True)
class FleetRules:
    names: tuple[str, ...] | None = None  # None: any agent may join
    quorum: int = 1
    move_distance: float = 1.0  # 0: movement starts no selection
    on_membership: bool = True
    after_attack: bool = True


class Triggers:
    def __init__(self, rules: FleetRules, timeouts: Timeouts, now: float) -> None:
        self.rules = rules
        self.timeouts = timeouts
        self._started = now
        self._first_agent: float | None = None
        self.has_run = False
        self._requested: str | None = None
        self._instances: set[str] = set()
        self._changed_at = now
        self._unsettled_since: float | None = None
        # Agents that were offered the last run. One that failed in it waits for its retry.
        self._tried: set[str] = set()
        self._served: dict[str, str] = {}
        self._positions: dict[str, tuple[float, float]] = {}
        self._revisions: dict[str, int] = {}
        self._retries: dict[str, tuple[float, float]] = {}  # when it is due, and the pause
        self._failures: dict[str, str | None] = {}  # those known as the last run began
        self._last_pauses: dict[str, float] = {}
        self._failed_sites: set[str] = set()  # those that need no further run
        self._disputed: Collection[str] = ()  # whose scenarios differed as the last run began

    @property
    def will_retry(self) -> bool:
        return _THE_RUN in self._retries

    def request(self, reason: str, *, unless_asked: bool = False) -> None:
        if not (unless_asked and self._requested):
            self._requested = reason

    def site_struck(self, name: str) -> None:
        self._failed_sites.add(name)
        if self.rules.after_attack:
            self.request(f"{name} was struck")

    def observe(self, census: Census, now: float) -> None:
        if census.instances != self._instances:
            self._instances, self._changed_at = census.instances, now
        if census.ready and self._first_agent is None:
            self._first_agent = now
        self._tried &= census.instances | census.stuck

    def starting_up(self, now: float) -> bool:
        """Whether a fleet that is too small may yet be on its way."""
        return not self.has_run and now - self._started < self.timeouts.join

    def gathered(self, census: Census, expected: Collection[str], now: float) -> bool:
        """Whether the first run need wait for nobody. `expected` are those of the fleet's set."""
        waited = 0.0 if self._first_agent is None else now - self._first_agent
        if self.has_run or self._is_complete(census) or waited >= self.timeouts.join:
            return True
        if not any(beat.selection or beat.held for beat in census.heard.values()):
            all_are_back = census.heard.keys() >= set(expected)
            return self.rules.names is None and self._settled(now) and all_are_back
        # A takeover. A run for part of the fleet would change the set for no reason, but those
        # who were not heard for as long as it takes to call them dead are not worth waiting for.
        if expected and all(name in census.ready for name in expected):
            return True
        switched = len(census.followers) == len(census.heard) or waited >= _SWITCHING
        return switched and census.listened >= self.timeouts.silence

    def reason(self, census: Census, failed_sites: Collection[str], now: float) -> str | None:
        """Why a run should start now, if one should, for a fleet that has gathered."""
        if not self.has_run:
            return "start"
        if reason := self._requested or self.revision(census):
            return reason
        if set(failed_sites) != self._failed_sites:
            return "a site failed or was mended"
        for name in self._disputed:
            if name in census.ready and name not in census.differences:
                return f"the scenario of {name} agrees now"
        change = self._membership_change(census)
        if change is None:
            self._unsettled_since = None
            return self._movement(census) or self._retry(census, now)
        if self._unsettled_since is None:
            self._unsettled_since = now
        restless = now - self._unsettled_since >= self.timeouts.join
        return change if self._is_complete(census) or restless or self._settled(now) else None

    def revision(self, census: Census) -> str | None:
        for name, beat in census.ready.items():
            if beat.revision != self._revisions.get(beat.instance, beat.revision):
                return f"the objective of {name} changed"
        return None

    def is_due(self, instance: str, now: float) -> bool:
        """Whether an agent's pause after a fault is over."""
        return instance not in self._retries or now >= self._retries[instance][0]

    def run_started(self, census: Census, failed_sites: Collection[str]) -> None:
        self._failed_sites = set(failed_sites)
        self._disputed = [name for name in census.differences if name in census.ready]
        self.has_run, self._requested, self._unsettled_since = True, None, None
        self._tried = census.instances | census.stuck
        self._served = {beat.instance: name for name, beat in census.ready.items()}
        self._revisions = {beat.instance: beat.revision for beat in census.ready.values()}
        self._failures = {beat.instance: beat.failed_run for beat in census.ready.values()}
        self._positions = {
            beat.instance: (beat.x, beat.y)
            for beat in census.ready.values()
            if beat.x is not None and beat.y is not None
        }
        known = {_THE_RUN, *(beat.instance for beat in census.heard.values())}
        self._retries = {key: retry for key, retry in self._retries.items() if key in known}

    def run_ended(
        self, lost: Mapping[str, float], unreachable: set[str], spoiled: bool, now: float
    ) -> None:
        """`lost` gives the seconds that each lost agent cost. A `spoiled` run is repeated."""
        keys = [key for key in (*self._served, _THE_RUN) if key in self._retries]
        self._last_pauses = {key: self._retries.pop(key)[1] for key in keys}
        for key, cost in ({**lost, _THE_RUN: 0.0} if spoiled else lost).items():
            self._plan_retry(key, cost, now)
        self._tried -= unreachable
        self._served = {each: name for each, name in self._served.items() if each not in lost}

    def _plan_retry(self, key: str, cost: float, now: float) -> None:
        longest = max(_LONGEST_PAUSE, _MOST_PAUSE_PER_COST * cost)
        pause = min(max(2 * self._last_pauses.get(key, 0.0), _FIRST_PAUSE, cost), longest)
        self._retries[key] = (now + pause, pause)

    def _is_complete(self, census: Census) -> bool:
        return self.rules.names is not None and not census.absent

    def _settled(self, now: float) -> bool:
        return now - self._changed_at >= self.timeouts.settle

    def _membership_change(self, census: Census) -> str | None:
        for instance, name in self._served.items():
            if instance not in self._instances:
                if census.absent.get(name) == REMOVED:
                    if self.rules.after_attack:
                        return f"{name} was removed"
                elif self.rules.on_membership:
                    return f"{name} restarted" if name in census.ready else f"{name} was lost"
        for name, beat in census.ready.items():
            if beat.instance not in self._tried and self.rules.on_membership:
                return f"{name} joined"
        return None

    def _movement(self, census: Census) -> str | None:
        for name, beat in census.ready.items():
            origin = self._positions.get(beat.instance)
            if origin and beat.x is not None and beat.y is not None:
                distance = math.dist(origin, (beat.x, beat.y))
                if 0 < self.rules.move_distance <= distance:
                    return f"{name} moved {distance:.3g} m"
        return None

    def _retry(self, census: Census, now: float) -> str | None:
        for name, beat in census.ready.items():
            # An objective can also fail as it values the set, or in another coordinator's run.
            is_news = beat.failed_run not in (None, self._failures.get(beat.instance))
            if is_news and beat.instance not in self._retries:
                self._plan_retry(beat.instance, 0.0, now)
            if beat.instance in self._retries and self.is_due(beat.instance, now):
                return f"another try for {name}"
        if self.will_retry and self.is_due(_THE_RUN, now):
            return "another try, as the last run failed or was cut short"
        return None
