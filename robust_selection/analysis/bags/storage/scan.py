"""What one pass over a bag is after, and what it finds on the way."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple


class Channel(NamedTuple):
    topic: str
    ros_type: str


class Message(NamedTuple):
    channel: Channel
    time: int  # of reception, in nanoseconds
    data: bytes
    sent: int = 0  # by the sender's clock, where the bag has that


@dataclass
class Scan:
    """`counts` covers every topic. `damage` has a sentence for each sign that some is missing."""

    wanted: Callable[[Channel], bool]
    counts: Counter[Channel] = field(default_factory=Counter)
    damage: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        if sentence not in self.damage:
            self.damage.append(sentence)
