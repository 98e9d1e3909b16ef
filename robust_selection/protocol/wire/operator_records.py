"""What an operator has said, as it travels in other records and is stored on disk.

Both are stored formats: add optional fields only.
"""

import json
from dataclasses import dataclass, field
from typing import Any, ClassVar

from robust_selection.protocol.wire.codec import Malformed

# The keys of changes, beside the names of parameters.
CANDIDATES = "candidates"
LAID_SITES = "laid_sites"  # every site that was ever laid on a live map
CURRENT_SET, SERVED = "set", "served"  # the sites last chosen, and the agents that they were for
ENABLED = "enabled"  # the disablings that a reset has ended
NOT_THE_OPERATORS = (LAID_SITES, CURRENT_SET, SERVED, ENABLED)


@dataclass(frozen=True)
class NamedPoint:
    name: str
    x: float | None = None
    y: float | None = None
    yaw: float | None = None


@dataclass(frozen=True)
class Mark:
    """What has been said of one site. `site_marks` explains it."""

    name: str
    x: float | None
    y: float | None
    reports: dict[str, int]  # by who reported a failure; odd until that report is mended

    @property
    def is_open(self) -> bool:
        return any(number % 2 for number in self.reports.values())


@dataclass(frozen=True)
class Change:
    """The last word on one key. Of two, that with the higher `stamp` and `author` is the later."""

    stamp: int
    author: str
    value: Any = None  # None once it is taken back; for a list of places, their count
    base: str = ""  # what the scenario had for this key, or a checksum of that
    places: tuple[NamedPoint, ...] = ()  # in a status, a slice of them at most
    first: int = 0  # where that slice begins

    def __post_init__(self) -> None:
        try:
            json.dumps(self.value, allow_nan=False)
        except ValueError:
            raise Malformed("value: expected finite numbers") from None


@dataclass(frozen=True)
class StoredState:
    """A node's file in `state_dir`."""

    MAX_LENGTH: ClassVar[int] = 2**26
    failures: tuple[Mark, ...] = ()
    marks: dict[str, int] = field(default_factory=dict)
    changes: dict[str, Change] = field(default_factory=dict)
    disabled: str | None = None  # of an agent: tells this disabling from every other


class StateStore:
    """Keeps nothing, and is the base of those that do. None of them raises."""

    def __init__(self) -> None:
        self.loaded = StoredState()
        self.damage: str | None = None  # why that is empty, until an operator has acted
        self.failure: str | None = None  # why the last state is not stored

    @property
    def warning(self) -> str | None:
        return self.failure or self.damage

    def save(self, state: StoredState) -> None:
        """Costs next to nothing if the state is the one last saved."""
