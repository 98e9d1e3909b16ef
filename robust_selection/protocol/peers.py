"""Who has been heard from lately."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from robust_selection.protocol.wire.records import Heartbeat, Status

Beat = TypeVar("Beat", Heartbeat, Status)
_MOST_PEERS = 10_000


@dataclass
class Peer(Generic[Beat]):
    beat: Beat
    first_heard: float
    last_heard: float


class Peers(Generic[Beat]):
    """The latest sign of life of each instance."""

    def __init__(self, silence: float) -> None:
        self.silence = silence
        self._peers: dict[str, Peer[Beat]] = {}

    def hear(self, beat: Beat, now: float) -> None:
        peer = self._peers.get(beat.instance)
        if peer is None:
            if len(self._peers) < _MOST_PEERS:
                self._peers[beat.instance] = Peer(beat, now, now)
        elif beat.sequence > peer.beat.sequence:
            peer.beat, peer.last_heard = beat, now

    def touch(self, instance: str, now: float) -> None:
        """Any message shows that its sender lives."""
        if peer := self._peers.get(instance):
            peer.last_heard = now

    def first_heard(self, instance: str, now: float) -> float:
        return self._peers[instance].first_heard if instance in self._peers else now

    def latest(self, instance: str, now: float) -> Beat | None:
        peer = self._peers.get(instance)
        return peer.beat if peer and now - peer.last_heard < self.silence else None

    def alive(self, now: float) -> list[Peer[Beat]]:
        """In the order in which they were first heard."""
        for instance in [each for each in self._peers if self.latest(each, now) is None]:
            del self._peers[instance]
        return [peer for peer in self._peers.values() if peer.beat.state != "leaving"]
