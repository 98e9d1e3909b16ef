"""A map that arrives on a topic and keeps changing, as under SLAM. It needs no ROS library."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from robust_selection.protocol.wire.codec import Malformed

if TYPE_CHECKING:
    from robust_selection.nodes.common.parameters import Parameters
    from robust_selection.scenario.model import Scenario

# SLAM shifts its grid by parts of a cell, which alone moves a few per cent of a corridor's cells.
_USUAL_CHANGE = 0.05
_CALM_SECONDS = 5.0  # between two changes that count, so that exploring does not select nonstop
_MOST_FREE, _LEAST_OCCUPIED = 25, 65  # per cent, as Nav2's map saver reads probabilities
_MOST_SAMPLES = 100_000  # of each map's free cells: plenty to tell a change of 1%


def grid_from(message: Any) -> OccupancyGrid:
    info, place, turn = message.info, message.info.origin.position, message.info.origin.orientation
    chances = np.frombuffer(message.data, np.int8)
    if not 0 < info.width * info.height == len(chances):
        raise Malformed(f"a map of {info.width} by {info.height} has {len(chances)} cells")
    origin = (place.x, place.y, 2 * math.atan2(turn.z, turn.w))
    if not (0 < info.resolution < math.inf and all(map(math.isfinite, origin))):
        raise Malformed("the map's resolution or origin is not a usable number")
    cells = np.full(len(chances), UNKNOWN, np.int8)
    cells[(chances >= 0) & (chances <= _MOST_FREE)] = FREE
    cells[chances >= _LEAST_OCCUPIED] = OCCUPIED
    # The message has single precision, in which 0.05 is 0.0500000007.
    resolution = float(f"{info.resolution:.7g}")
    return OccupancyGrid(cells.reshape(info.height, info.width), resolution, origin)


def apply_update(message: Any, update: Any) -> None:
    """Writes an `OccupancyGridUpdate` into the `OccupancyGrid` that it belongs to."""
    info, patch = message.info, np.frombuffer(update.data, np.int8)
    right, top = update.x + update.width, update.y + update.height
    fits = min(update.x, update.y) >= 0 and right <= info.width and top <= info.height
    sizes = (update.width * update.height, info.width * info.height)
    if not fits or sizes != (len(patch), len(message.data)):
        raise Malformed(f"the update does not fit the map of {info.width} by {info.height}")
    cells = np.frombuffer(message.data, np.int8).reshape(info.height, info.width)
    cells[update.y : top, update.x : right] = patch.reshape(update.height, update.width)


def changed_share(old: OccupancyGrid, new: OccupancyGrid) -> float:
    """The free area that was gained or lost, as a share of the larger of the two."""
    areas, changed = [], 0.0
    for one, other in ((old, new), (new, old)):
        free = np.flatnonzero(one.free)
        areas.append(len(free) * one.resolution**2)
        if len(free):
            rows, columns = np.divmod(free[:: len(free) // _MOST_SAMPLES + 1], one.cells.shape[1])
            still_free = other.is_free(one.to_world(columns + 0.5, rows + 0.5))
            changed += areas[-1] * (1 - float(still_free.mean()))
    return changed / max(areas) if changed else 0.0


class LiveMap:
    """The newest map, and whether it has changed enough to be worth a selection."""

    def __init__(
        self, topic: str, least_change: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.topic = topic
        self.newest: OccupancyGrid | None = None
        self._least_change = least_change
        self._clock = clock
        self._counted: OccupancyGrid | None = None  # small updates add up against this one
        self._is_due = False
        self._calm_until = -math.inf

    def update(self, grid: OccupancyGrid) -> bool:
        """True if its free space differs from the newest map's at all."""
        if self.newest and self.newest.fingerprint == grid.fingerprint:
            return False
        self.newest = grid
        self._is_due = not self._counted or changed_share(self._counted, grid) >= self._least_change
        return True

    def take_change(self) -> bool:
        """True once for the first map, and once for each large change after it."""
        if not self._is_due or self._clock() < self._calm_until:
            return False
        self._counted, self._is_due = self.newest, False
        self._calm_until = self._clock() + _CALM_SECONDS
        return True


def read_live_map(declared: "Parameters") -> LiveMap | None:
    topic = declared.read("map_topic", "", "Follow this OccupancyGrid, in place of a map file.")
    description = "The share of a live map's free area that must change to cause a selection."
    least_change = declared.read("map_change", _USUAL_CHANGE, description, least=0)
    return LiveMap(topic, least_change) if topic else None


def load_before_first_map(path: str, *, live: bool) -> tuple["Scenario", bool]:
    """The scenario, and whether it stands on an empty floor for want of a `live` map."""
    from robust_selection.scenario.load import load_scenario

    try:
        return load_scenario(path), False
    except InputError:
        if not live:
            raise
    floor = OccupancyGrid(np.full((80, 80), FREE, np.int8), 0.25)
    return load_scenario(path, live_map=floor), True
