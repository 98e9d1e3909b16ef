"""Which coordinator leads. No wall clock is compared.

A coordinator that leads comes before one that does not, and of equals the lower instance comes
first. Nodes of the first release know only the second rule, so a coordinator that gives way takes
a new instance that sorts after all others: both rules then name the same leader. It does so too
if it has led, so that no agent takes what it sent before for the word of a living coordinator.

    role       it                              becomes
    listening  sends nothing                   candidate or standby, once it hears a coordinator
                                               in charge or an agent that follows none, or at 2 s
    candidate  waits for agents to follow it   leading, when it starts a run
    leading    selects and broadcasts          candidate, while fewer than a quorum follow it,
                                               and for 2 s after it was paused
    standby    only says that it is there      candidate, when nobody comes before it, or when a
                                               quorum follows it in place of another candidate;
                                               leading, when only it hears the agents
    any                                        standby, when it hears one that comes before it
"""

import string
from typing import Literal

from robust_selection.protocol.coordinator.roster import Census
from robust_selection.protocol.peers import Peers, leader, precedence
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire.records import Heartbeat, Status

Role = Literal["listening", "candidate", "leading", "standby"]
_LISTENING = 4 * HEARTBEAT_PERIOD  # discovery, and a status or two
_PREFERRED = 3 * HEARTBEAT_PERIOD  # longer than agents take to switch when they hear both
_DIGITS = string.digits + string.ascii_uppercase + string.ascii_lowercase  # in sorted order
_HEAD, _TAIL = 12, 8  # an instance's start time, and its random part


class Leadership:
    def __init__(self, instance: str, silence: float, now: float) -> None:
        self.instance = instance
        self.role: Role = "listening"
        self.ahead: Status | None = None  # the coordinator for which it stands by
        self.rivals: Peers[Status] = Peers(silence)
        self.has_had_rivals = False
        self._own = {instance}
        self._listen_until = now + _LISTENING
        self._has_run = False
        self._followed_since = self._only_hearer_since = now
        self._decided = self._unsure_until = now

    def hear_status(self, status: Status, now: float) -> None:
        if status.instance not in self._own:
            self.rivals.hear(status, now)
            self.has_had_rivals = True
            if status.state not in ("standby", "leaving"):
                self._listen_until = now

    def hear_heartbeat(self, beat: Heartbeat, now: float) -> None:
        if beat.coordinator is None:
            self._listen_until = now
        elif beat.coordinator not in self._own:
            self.has_had_rivals = True
            # Agents of the first release would go over to a lower instance at its first status.
            established = beat.selection is not None or beat.epoch is None
            if self.role == "listening" and established and beat.coordinator > self.instance:
                self._move_behind(beat.coordinator)

    def take_charge(self, now: float) -> None:
        self._has_run = True
        if now >= self._unsure_until:
            self.role = "leading"

    def decide(self, census: Census, quorum: int, now: float) -> None:
        if now - self._decided >= self.rivals.silence:
            # It was paused, so the heartbeats that it reads first may be from before a takeover.
            self._unsure_until = now + _LISTENING
        self._decided = now
        if self.role == "listening" and now < self._listen_until:
            return
        rival, followed = leader(self.rivals, now), len(census.followers) >= quorum
        if not followed:
            self._followed_since = now
        if not (rival and rival.deaf and len(census.heard) >= quorum):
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
