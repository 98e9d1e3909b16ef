"""Which coordinator leads, as agents and coordinators each work it out.

There is no election. Each coordinator says in its status whether it leads, and every node puts the
coordinators that it hears in one order: those that lead come first, and of equals the lower
instance. An agent follows the first, and says so in its heartbeats. A coordinator stands by while
another comes before it. Nodes that hear the same statuses therefore agree. Those that do not, as
in a split network, have two leaders until they do. No wall clock is compared.

A coordinator says that it leads only while a quorum of agents follows it. So a latecomer does not
displace a working leader, and a leader that was cut off does not displace its successor.

    role       it                              becomes
    listening  sends nothing                   candidate or standby, once it hears a coordinator
                                               in charge or an agent that follows none, or at 2 s
    candidate  waits for agents to follow it   leading, when it starts a run
    leading    selects and broadcasts          candidate, while fewer than a quorum follow it,
                                               and for 2 s after its process was paused
    standby    only says that it is there      candidate, when nobody comes before it, or when a
                                               quorum follows it in place of another candidate;
                                               leading, when only it hears the agents
    any                                        standby, when it hears one that comes before it

Nodes that send no epoch go by the instance alone. So a coordinator that gives way takes a new
instance that sorts after all others, and both orders name the same leader. It does so too if it has
led, so that no agent takes what it sent before for the word of a living coordinator. It then says a
few times that its former instance has left.

The status of an older coordinator has no stamp, so it may be from a recording. A live one soon
names the other coordinators that it hears. Until it does, a leader does not give way to it, and no
coordinator takes its marks. No agent follows it while a coordinator with stamps leads.
"""

import string
from collections.abc import Iterator
from typing import Literal

from robust_selection.protocol.peers import Peers
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire.records import Heartbeat, Status

Role = Literal["listening", "candidate", "leading", "standby"]
_LISTENING = 4 * HEARTBEAT_PERIOD  # discovery, and a status or two
_PREFERRED = 3 * HEARTBEAT_PERIOD  # longer than agents take to switch when they hear both
_DIGITS = string.digits + string.ascii_uppercase + string.ascii_lowercase  # in sorted order
_HEAD, _TAIL = 12, 8  # an instance's start time, and its random part
_FAREWELLS = 6  # whoever misses them all times the former instance out


def precedence(status: Status) -> tuple[bool, str]:
    """The order of coordinators, lowest first."""
    # One that sends no epoch gives way only to a lower instance, so it leads unless it stands by.
    leading = status.state != "standby" if status.epoch is None else status.leading
    return not leading, status.instance


def leader(coordinators: Peers[Status], now: float) -> Status | None:
    """The coordinator that a node follows, of those that it hears."""
    return min(credible(coordinators, now), key=precedence, default=None)


def credible(coordinators: Peers[Status], now: float) -> list[Status]:
    heard = [peer.beat for peer in coordinators.alive(now)]
    stamped = [status for status in heard if status.is_stamped]
    return stamped if any(status.leading for status in stamped) else heard


def farewell(last: Status) -> Status:
    return Status(last.name, last.instance, last.sequence + 1, "leaving", epoch=0, failures=())


class Leadership:
    """One coordinator's role."""

    def __init__(self, instance: str, silence: float, now: float) -> None:
        self.instance = instance
        self.role: Role = "listening"
        self.ahead: Status | None = None  # the coordinator for which it stands by
        self.rivals: Peers[Status] = Peers(silence)
        self.has_had_rivals = False
        self._own = {instance}
        self._doubted: Peers[Status] = Peers(silence)  # without stamps, and yet to name this one
        self._proven: set[str] = set()
        self._farewells: list[Status] = []
        self._listen_until = now + _LISTENING
        self._has_run = False
        self._followed_since = self._only_hearer_since = now
        self._decided = self._unsure_until = now

    def hear_status(self, status: Status, now: float) -> bool:
        """True if it is from another coordinator that is known to be live."""
        if status.instance in self._own:
            return False
        names_it = (own in text for own in self._own for text in (status.detail, *status.problems))
        if not status.is_stamped and status.instance not in self._proven and any(names_it):
            self._proven.add(status.instance)
        is_live = status.is_stamped or status.instance in self._proven
        if not is_live and status.state != "leaving":
            self._doubted.hear(status, now)
            waited = now - self._doubted.first_heard(status.instance, now)
            if self.role == "leading" or waited >= self.rivals.silence:
                return False
        self.rivals.hear(status, now)
        self.has_had_rivals = True
        if status.state not in ("standby", "leaving"):
            self._listen_until = now
        return is_live

    def hear_heartbeat(self, beat: Heartbeat, now: float) -> None:
        if beat.coordinator is None:
            self._listen_until = now
        elif beat.coordinator not in self._own:
            self.has_had_rivals = True
            # Agents that send no epoch would go over to a lower instance at its first status.
            established = beat.selection is not None or beat.epoch is None
            if self.role == "listening" and established and beat.coordinator > self.instance:
                self._move_behind(beat.coordinator)

    def take_charge(self, now: float) -> None:
        self._has_run = True
        if now >= self._unsure_until:
            self.role = "leading"

    def decide(self, heard: int, followers: int, quorum: int, now: float) -> None:
        """From how many agents it hears, and how many of those follow it."""
        if now - self._decided >= self.rivals.silence:
            # It was paused, so the heartbeats that it reads first may be from before a takeover.
            self._unsure_until = now + _LISTENING
        self._decided = now
        if self.role == "listening" and now < self._listen_until:
            return
        rival, followed = leader(self.rivals, now), followers >= quorum
        if not followed:
            self._followed_since = now
        if not (rival and rival.deaf and heard >= quorum):
            self._only_hearer_since = now
        # Agents follow a deaf coordinator for as long as they hear it, unless another one leads.
        claims = now - self._only_hearer_since >= _PREFERRED
        leading = (claims or (self._has_run and followed)) and now >= self._unsure_until
        if rival and not self._gives_way(rival, leading, now):
            rival = None
        self.ahead = rival
        self.role = "standby" if rival else "leading" if leading else "candidate"
        if rival and (self._has_run or self.instance < rival.instance):
            self._move_behind(max(peer.beat.instance for peer in self.rivals.alive(now)))
            self._has_run = False

    def next_farewell(self, last: Status) -> Status | None:
        """What to send ahead of the status that follows `last`."""
        if last.sequence and last.instance != self.instance:
            self._farewells = [farewell(last)] * _FAREWELLS
        return self._farewells.pop() if self._farewells else None

    def disputes(self, scenario: str, details: str, now: float) -> Iterator[str]:
        """What is wrong with the other coordinators."""
        for peer in self._doubted.alive(now):
            if (
                peer.beat.instance not in self._proven
                and peer.last_heard - peer.first_heard >= _LISTENING
            ):
                yield (
                    f"the coordinator {peer.beat.name} ({peer.beat.instance}) does not answer this "
                    "one: it is cut off, or a recording is being played into the fleet"
                )
        for rival in (peer.beat for peer in self.rivals.alive(now)):
            who = f"the coordinator {rival.name} ({rival.instance})"
            if rival.scenario not in (None, scenario) or rival.details not in (None, details):
                yield f"{who} has a different scenario"
            if self.role != "standby" and rival.state != "standby":
                yield f"{who} does not stand by"

    def _gives_way(self, rival: Status, leading: bool, now: float) -> bool:
        rank = precedence(rival)
        agents_cannot_hear_it = rank[0] and now - self._followed_since >= _PREFERRED
        return rank < (not leading, self.instance) and not agents_cannot_hear_it

    def _move_behind(self, other: str) -> None:
        # The next string of the same length, as when counting; the tail keeps it unique.
        head = max(other, self.instance)[:_HEAD].ljust(_HEAD, "0").rstrip("z") or "y"
        head = head[:-1] + _DIGITS[_DIGITS.index(head[-1]) + 1]
        self.instance = head.ljust(_HEAD, "0") + self.instance[-_TAIL:]
        self._own.add(self.instance)
