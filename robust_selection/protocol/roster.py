"""Membership: which agents can take part in a run, and why the others cannot."""

from dataclasses import dataclass, field

from robust_selection.protocol.codec import OtherVersion
from robust_selection.protocol.peers import Peer, Peers
from robust_selection.protocol.records import Heartbeat
from robust_selection.protocol.rules import HEARTBEAT_PERIOD, Timeouts

REMOVED = "it was removed by the attacker"
_STUCK = "it is still busy with a query that took too long"
_MOST_STRANGERS = 100


@dataclass
class Census:
    """The fleet at one moment."""

    ready: dict[str, Heartbeat] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    stuck: set[str] = field(default_factory=set)  # instances, absent only until an evaluation ends

    @property
    def instances(self) -> set[str]:
        return {beat.instance for beat in self.ready.values()}


class Roster:
    def __init__(self, coordinator: str, names: tuple[str, ...] | None, timeouts: Timeouts) -> None:
        self._coordinator = coordinator
        self._names = None if names is None else dict.fromkeys(names)
        self.timeouts = timeouts
        self._agents: Peers[Heartbeat] = Peers(timeouts.silence)
        self._seen_names: set[str] = set()
        self._other_versions: dict[str, tuple[float, str]] = {}
        self._stuck_at: dict[str, int] = {}

    def hear(self, beat: Heartbeat, now: float) -> None:
        self._agents.hear(beat, now)
        if self._names and beat.name in self._names:
            self._seen_names.add(beat.name)

    def hear_other_version(self, error: OtherVersion, now: float) -> None:
        if error.sender in self._other_versions or len(self._other_versions) < _MOST_STRANGERS:
            self._other_versions[error.sender] = (now, error.reason)

    def touch(self, instance: str, now: float) -> None:
        self._agents.touch(instance, now)

    def latest(self, instance: str, now: float) -> Heartbeat | None:
        return self._agents.latest(instance, now)

    def mark_stuck(self, beat: Heartbeat) -> None:
        """Later runs do not wait for this agent until its evaluation has ended."""
        self._stuck_at[beat.instance] = beat.answered

    def obstacle(self, beat: Heartbeat | None) -> str | None:
        """Why an agent with this latest heartbeat cannot answer, or None if it can."""
        if beat is None:
            return f"it was silent for {self.timeouts.silence:g} s"
        if beat.state == "leaving":
            return "it shut down"
        if beat.state == "removed":
            return REMOVED
        if beat.state == "waiting":
            return beat.detail or "it is not ready"
        if beat.coordinator != self._coordinator:
            return "it does not hear this coordinator, or follows another"
        if beat.busy and self._stuck_at.get(beat.instance) == beat.answered:
            return _STUCK
        return None

    def census(self, now: float) -> Census:
        census = Census()
        holders: dict[str, Peer[Heartbeat]] = {}
        for peer in self._agents.alive(now):
            name = peer.beat.name
            if self._names is not None and name not in self._names:
                census.problems.append(f"{name} is not in the fleet's list, and is ignored")
                continue
            holder = holders.setdefault(name, peer)
            # After a restart, the old instance is not heard again once the new one is.
            if holder is not peer and holder.last_heard > peer.first_heard + HEARTBEAT_PERIOD:
                census.problems.append(f"two agents are named {name}; the later one is ignored")
        self._forget(now)
        for name, (_, reason) in self._other_versions.items():
            census.problems.append(f"{name} is ignored: {reason}")
        for name in sorted(holders) if self._names is None else self._names:
            beat = holders[name].beat if name in holders else None
            if beat is None:
                census.absent[name] = self._why_missing(name)
            elif obstacle := self.obstacle(beat):
                census.absent[name] = obstacle
                if obstacle == _STUCK:
                    census.stuck.add(beat.instance)
            else:
                census.ready[name] = beat
        return census

    def _why_missing(self, name: str) -> str:
        if name in self._other_versions:
            return self._other_versions[name][1]
        return "it is no longer heard" if name in self._seen_names else "it never joined"

    def _forget(self, now: float) -> None:
        self._other_versions = {
            name: heard
            for name, heard in self._other_versions.items()
            if now - heard[0] < self.timeouts.silence
        }
        self._stuck_at = {
            instance: count
            for instance, count in self._stuck_at.items()
            if self.latest(instance, now)
        }
