"""Membership: which agents can take part in a run, and why the others cannot."""

import collections
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from robust_selection.problem.text import listed
from robust_selection.protocol.peers import Peer, Peers
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD, Timeouts
from robust_selection.protocol.wire.codec import OtherVersion
from robust_selection.protocol.wire.records import BETTER, Heartbeat, Sense

REMOVED = "it was removed by the attacker"
_STUCK = "it is still busy with a query that took too long"
_MOST_STRANGERS = 100
_MISSED_FOR = 60.0  # an open fleet cannot tell a robot that is cut off from one that is gone


@dataclass
class Census:
    """The fleet at one moment."""

    ready: dict[str, Heartbeat] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    stuck: set[str] = field(default_factory=set)  # instances, absent only until an evaluation ends
    instances: set[str] = field(default_factory=set)  # of those that are ready
    heard: dict[str, Heartbeat] = field(default_factory=dict)  # members, ready or not
    followers: list[Heartbeat] = field(default_factory=list)  # those that follow this coordinator
    # Strangers and twins that follow it too. A rebooted robot is a twin until its old self is dead.
    ignored: list[Heartbeat] = field(default_factory=list)
    listened: float = 0.0  # for how many seconds agents have been heard
    sense: Sense = "max"
    differences: dict[str, str] = field(default_factory=dict)  # by agent: how its scenario differs


def difference_sentences(differences: dict[str, str]) -> list[str]:
    return [
        f"the scenario of {names} differs from the coordinator's: {difference}"
        for difference, names in _grouped(differences.items())
    ]


def _grouped(texts: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """Each text, with the names that it came with."""
    names: dict[str, list[str]] = {}
    for name, text in texts:
        names.setdefault(text, []).append(name)
    return [(text, listed(each)) for text, each in names.items()]


class Roster:
    def __init__(self, coordinator: str, names: tuple[str, ...] | None, timeouts: Timeouts) -> None:
        self.coordinator = coordinator
        self.timeouts = timeouts
        self.suspended: dict[str, str] = {}  # instances that are left out for now, and why
        self.difference: Callable[[str, dict[str, str]], str] = lambda name, setup: ""
        self._compared: dict[str, str] = {}  # by instance
        self._names = None if names is None else dict.fromkeys(names)
        self._sense: Sense = "max"
        self._hearing_since: float | None = None
        self._last_heard: dict[str, float] = {}  # by name, in an open fleet
        self._agents: Peers[Heartbeat] = Peers(timeouts.silence)
        self._seen_names: set[str] = set()
        self._other_versions: dict[str, tuple[float, str]] = {}
        self._stuck_at: dict[str, int] = {}

    def hear(self, beat: Heartbeat, now: float) -> None:
        self._agents.hear(beat, now)
        if self._names and beat.name in self._names:
            self._seen_names.add(beat.name)
        if beat.state == "leaving":
            self._last_heard.pop(beat.name, None)

    def reconfigure(self, names: tuple[str, ...] | None, timeouts: Timeouts) -> None:
        self._names = None if names is None else dict.fromkeys(names)
        self.timeouts, self._agents.silence = timeouts, timeouts.silence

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
        if beat.coordinator != self.coordinator:
            return "it does not hear this coordinator, or follows another"
        if beat.busy and self._stuck_at.get(beat.instance) == beat.answered:
            return _STUCK
        return self.suspended.get(beat.instance)

    def census(self, now: float, sense: Sense | None = "max") -> Census:
        """With no `sense`, the fleet's is that of most of its agents."""
        census = Census()
        holders: dict[str, Peer[Heartbeat]] = {}
        # Heartbeats without stamps may be from a recording, and must not take a live robot's name.
        alive = sorted(self._agents.alive(now), key=lambda peer: peer.beat.failures is None)
        for peer in alive:
            name = peer.beat.name
            if self._names is not None and name not in self._names:
                census.problems.append(f"{name} is not in the fleet's list, and is ignored")
                continue
            holder = holders.setdefault(name, peer)
            # After a restart, the old instance is not heard again once the new one is.
            if holder is not peer and holder.last_heard > peer.first_heard + HEARTBEAT_PERIOD:
                census.problems.append(f"two agents are named {name}; the later one is ignored")
        others = (peer.beat for peer in alive if holders.get(peer.beat.name) is not peer)
        census.ignored = [beat for beat in others if beat.coordinator == self.coordinator]
        self._forget(now)
        for name, (_, reason) in self._other_versions.items():
            census.problems.append(f"{name} is ignored: {reason}")
        for name in sorted(holders) if self._names is None else self._names:
            if name not in holders:
                census.absent[name] = self._why_missing(name)
                continue
            beat = census.heard[name] = holders[name].beat
            if beat.coordinator == self.coordinator:
                census.followers.append(beat)
            if obstacle := self.obstacle(beat):
                census.absent[name] = obstacle
                if obstacle == _STUCK:
                    census.stuck.add(beat.instance)
            else:
                census.ready[name] = beat
        self._keep_one_sense(census, sense)
        troubled = ((n, b.detail) for n, b in census.ready.items() if b.detail and not b.failed_run)
        census.problems += [f"{names}: {detail}" for detail, names in _grouped(troubled)]
        self._compare_scenarios(census)
        census.instances = {beat.instance for beat in census.ready.values()}
        if not holders or self._hearing_since is None:
            self._hearing_since = now
        census.listened = now - self._hearing_since
        if self._names is None:
            self._name_the_silent(census, now)
        return census

    def _compare_scenarios(self, census: Census) -> None:
        before, self._compared = self._compared, {}
        for name, beat in census.heard.items():
            if beat.setup:
                known = before.get(beat.instance)
                difference = self.difference(name, beat.setup) if known is None else known
                self._compared[beat.instance] = difference
                if difference:
                    census.differences[name] = difference
        census.problems += difference_sentences(census.differences)

    def _keep_one_sense(self, census: Census, sense: Sense | None) -> None:
        # An agent that sends neither a sense nor an epoch can only maximise.
        senses = {
            n: "max" if b.epoch is None and not b.sense else b.sense
            for n, b in census.ready.items()
        }
        if sense is None:
            votes = collections.Counter(senses.values())
            if votes["max"] != votes["min"]:
                self._sense = "max" if votes["max"] > votes["min"] else "min"
        census.sense = sense or self._sense
        for name, own in senses.items():
            if own and own != census.sense:
                del census.ready[name]
                census.absent[name] = (
                    f"{BETTER[own]} is better for it, but {BETTER[census.sense]} for the fleet"
                )

    def _name_the_silent(self, census: Census, now: float) -> None:
        recent = {name: at for name, at in self._last_heard.items() if now - at < _MISSED_FOR}
        self._last_heard = recent | dict.fromkeys(census.heard, now)
        census.problems += [
            f"{name} fell silent without leaving" for name in recent if name not in census.heard
        ]

    def _why_missing(self, name: str) -> str:
        if name in self._other_versions:
            return self._other_versions[name][1]
        return "it is no longer heard" if name in self._seen_names else "it never joined"

    def _forget(self, now: float) -> None:
        if not (self._other_versions or self._stuck_at):
            return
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
