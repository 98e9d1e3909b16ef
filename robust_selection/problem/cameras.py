"""Sensors that look in one direction."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from robust_selection.problem.entities import Action, Floats, Mask
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.numbers import finite_number

YAW_KEYS = ("yaw", "yaw_deg")
_SLACK = 1e-9  # a target typed exactly on the edge of the view is inside, in spite of rounding
_DIGITS = 12  # of a sine or cosine, whose last bits differ between machines


def yaw_of(action: Action) -> float | None:
    """In radians anticlockwise from x, if the action has a number for it."""
    if (degrees := finite_number(action.attributes.get("yaw_deg"))) is not None:
        return math.radians(degrees)
    return finite_number(action.attributes.get("yaw"))


def site_name(action_name: str) -> str:
    """Without the heading that follows an `@`."""
    name, _, heading = action_name.rpartition("@")
    return name if name and heading.replace(".", "", 1).isdecimal() else action_name


def actions_named(name: str, known: Collection[str]) -> list[str]:
    """The headings of the site of this name, if it is known only by those. Else the name itself."""
    return [name] if name in known else [e for e in known if site_name(e) == name] or [name]


class Wedge(NamedTuple):
    """What a sensor can see: `fov` degrees about its yaw, between two ranges."""

    fov: float
    min_range: float
    reach: float
    stops_at_walls: bool = True

    def holds(self, site: Floats, yaw: float, targets: Floats) -> Mask:
        """Of targets that are within its reach."""
        edge, cos, sin = (
            round(each, _DIGITS)
            for each in (math.cos(math.radians(self.fov / 2)), math.cos(yaw), math.sin(yaw))
        )
        dx, dy = (targets - site).T
        metres = np.sqrt(dx * dx + dy * dy)
        is_ahead = dx * cos + dy * sin >= (edge - _SLACK) * metres
        return is_ahead & (metres >= self.min_range * (1 - _SLACK))

    def outline(self, site: Sequence[float], yaw: float, grid: OccupancyGrid | None) -> Floats:
        """The corners of a polygon, for a picture. It ends at the first wall along each ray."""
        angles = yaw + math.radians(self.fov) * np.linspace(-0.5, 0.5, 2 + int(self.fov))
        rays = np.column_stack([np.cos(angles), np.sin(angles)])
        lengths = np.full(len(rays), self.reach)
        if grid and self.stops_at_walls:
            farthest = min(self.reach, math.hypot(*grid.cells.shape) * grid.resolution)
            steps = np.arange(0, farthest, grid.resolution / 2)
            is_free = grid.is_free(rays[:, None] * steps[:, None] + site).reshape(len(rays), -1)
            lengths = np.where(is_free.all(axis=1), self.reach, steps[is_free.argmin(axis=1)])
        inner = rays * np.minimum(lengths, self.min_range)[:, None]
        return (
            np.vstack([rays * lengths[:, None], inner[:: -1 if self.min_range else len(rays)]])
            + site
        )
