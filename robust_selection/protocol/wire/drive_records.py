"""What heartbeats and statuses say of robots that drive to their sites. Optional fields only."""

import math
from dataclasses import dataclass
from typing import Literal

from robust_selection.problem.entities import Point
from robust_selection.protocol.wire.codec import Malformed

MOST_STANDOFF = 100.0
DriveState = Literal["waiting", "driving", "arrived", "unable"]


def may_meet(level: str | None, other: str | None) -> bool:
    """Whatever has no level is on all of them."""
    return level is None or other is None or level == other


@dataclass(frozen=True)
class GoalPose:
    """A place to stand, in the fleet's frame. Without a `yaw`, any heading will do."""

    x: float
    y: float
    yaw: float | None = None
    standoff: float = 0.0
    level: str | None = None
    claim: str = ""  # new for each request, so that an old status cannot grant a later one

    def __post_init__(self) -> None:
        if not 0 <= self.standoff <= MOST_STANDOFF:
            raise Malformed(f"standoff: expected 0 to {MOST_STANDOFF:g} m")

    @property
    def point(self) -> Point:
        return self.x, self.y

    @property
    def pose(self) -> tuple[float, float, float | None]:
        return self.x, self.y, self.yaw

    def crowds(self, other: "GoalPose") -> bool:
        room = max(self.standoff, other.standoff)
        return may_meet(self.level, other.level) and math.dist(self.point, other.point) < room


@dataclass(frozen=True)
class Drive:
    """How far a robot has got. `x` and `y` are where it really is."""

    state: DriveState
    site: str | None = None
    detail: str = ""  # why it waits, or is unable
    warning: str = ""  # what someone should look into
    goal: GoalPose | None = None
    wanted: GoalPose | None = None  # asked for, and not yet granted
    x: float | None = None
    y: float | None = None

    @property
    def summary(self) -> str:
        if self.state in ("driving", "arrived"):
            return f"{self.state} {'to' if self.state == 'driving' else 'at'} {self.site}"
        return f"{self.state}: {self.detail}"
