"""For whom a run waits, and whether the wait is of any use.

an agent that owes a reply                 what follows
is at work                                 it is waited for; if that holds up the rest, a warning
is idle, yet no reply comes                after `silence` it is suspended: its link is at fault
is lost, for whatever cause                the wait for it does not count against the time limit
"""

import collections
from collections.abc import Callable

from robust_selection.protocol.coordinator.fleet_team import FleetTeam
from robust_selection.protocol.coordinator.roster import Roster
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire.records import Heartbeat, Run

NO_REPLIES = "its heartbeats arrive, but its replies do not"
_SLOW_SECONDS = 4.0  # of waiting for a few when the rest have answered; a lost packet costs under 1
_PAGING_PATIENCE = 3  # times the usual, since the record of a large run has thousands of pages


class Watchdog:
    """`observe` is called at every tick. Agents go by their instance."""

    def __init__(self, run: Run, roster: Roster, clock: Callable[[], float]) -> None:
        self.team: FleetTeam | None = None
        self.longest_stall = 0.0  # without a reply from some agent, or without a tick
        self._names = {member.instance: member.name for member in run.agents}
        self._roster = roster
        self._clock = clock
        self._observed = clock()
        self._quiet: dict[str, float] = collections.defaultdict(float)  # since its last reply
        self._idle: dict[str, float] = collections.defaultdict(float)  # and since it last worked
        self._alone: dict[str, float] = collections.defaultdict(float)
        self._beats: dict[str, Heartbeat] = {}

    def run_clock(self) -> float:
        """The time, less what was spent in waiting for agents that were then lost."""
        if not (self.team and self.team.losses):
            return self._clock()
        costs = {name: self._quiet.get(instance, 0.0) for instance, name in self._names.items()}
        by_round: dict[int, float] = {}
        for loss in self.team.losses:
            by_round[loss.round] = max(by_round.get(loss.round, 0.0), costs[loss.agent])
        return self._clock() - sum(by_round.values())

    def lost(self) -> dict[str, float]:
        """The agents that the run lost, with the seconds that each held it up."""
        assert self.team is not None
        return {each: self._quiet[each] for each in self._names.keys() - self.team.instances}

    def slow(self) -> list[str]:
        """The names of those that hold up the rest."""
        assert self.team is not None
        slow = {each for each, seconds in self._alone.items() if seconds >= _SLOW_SECONDS}
        return sorted(self._names[each] for each in slow & self.team.instances)

    def hear_reply(self, instance: str) -> None:
        if instance in self._quiet:
            self._quiet[instance] = self._idle[instance] = 0.0

    def observe(self, now: float) -> None:
        assert self.team is not None
        elapsed, self._observed = now - self._observed, now
        self.longest_stall = max(self.longest_stall, elapsed)
        elapsed = min(elapsed, HEARTBEAT_PERIOD)  # no agent is to blame if this process was paused
        awaited = self.team.awaited
        few = 2 * len(awaited) <= len(self.team.agents)
        for instance in awaited:
            self._quiet[instance] += elapsed
            self.longest_stall = max(self.longest_stall, self._quiet[instance])
            if beat := self._roster.latest(instance, now):
                self._alone[instance] += elapsed * (few and beat.busy)
                self._check_link(beat, elapsed)

    def _check_link(self, beat: Heartbeat, elapsed: float) -> None:
        instance = beat.instance
        before, self._beats[instance] = self._beats.get(instance, beat), beat
        # `busy` and `answered` are optional, so an agent that gives neither may be at work.
        tells = beat.epoch is not None or beat.answered
        if beat.busy or beat.answered != before.answered or not tells:
            self._idle[instance] = 0.0
            return
        self._idle[instance] += elapsed
        patience = self._roster.timeouts.silence * (_PAGING_PATIENCE if beat.lacks_run else 1)
        if self._idle[instance] >= patience and beat is not before:
            self._roster.suspended[instance] = NO_REPLIES
