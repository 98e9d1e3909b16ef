"""What a simulation's world node publishes. It is stored in bags: add optional fields only."""

from dataclasses import dataclass
from typing import ClassVar

from robust_selection.protocol.wire.codec import Malformed

WORLD_PERIOD = 0.5  # seconds between records: as often as a heartbeat tells a robot's position


@dataclass(frozen=True)
class WorldEvent:
    """A later one of the same `number` replaces it, as its victims and its recovery get known."""

    number: int
    t: float
    kind: str
    names: tuple[str, ...]
    recovery: float | None = None
    note: str = ""


@dataclass(frozen=True)
class World:
    """The truth, `t` seconds after the first selection."""

    MAX_LENGTH: ClassVar[int] = 2**26
    t: float
    run: str  # whose set is current
    selected: tuple[str, ...]
    agents: tuple[str, ...]  # those present
    positions: dict[str, tuple[float, ...]]
    failed: tuple[str, ...] = ()
    changes: int = 0  # of the set, so far
    events: tuple[WorldEvent, ...] = ()  # those with news since the last record

    def __post_init__(self) -> None:
        if any(len(point) != 2 for point in self.positions.values()):
            raise Malformed("positions: expected x and y")
