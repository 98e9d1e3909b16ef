"""The ground that a scenario stands on: its map, its zones and its lanes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from robust_selection.problem.entities import Action, Floats
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid, points_in_polygon
from robust_selection.problem.lanes import USUAL_LIFT_METRES, Lanes
from robust_selection.scenario.files.text import named_file
from robust_selection.scenario.given import Given
from robust_selection.scenario.names import checked_name


@dataclass(frozen=True, eq=False)
class Terrain:
    grid: OccupancyGrid | None = None
    zones: Mapping[str, Floats] = field(default_factory=dict)
    is_live: bool = False  # a map still being made, which may not yet hold all that is listed
    lanes: Lanes | None = None
    earlier_sites: Sequence[Action] = ()  # laid on a live map as it was before

    def zones_at(self, points: Any) -> list[str | None]:
        """The first zone that holds each point."""
        names = [*self.zones, None]
        first = np.full(len(points), len(self.zones))
        for index, polygon in reversed(list(enumerate(self.zones.values()))):
            first[points_in_polygon(points, polygon)] = index
        return [names[index] for index in first.tolist()]

    def check_free(self, points: Sequence[tuple[float, float]], labels: Sequence[str]) -> None:
        """Each label begins the error line of its point."""
        if self.grid is None or self.is_live or not points:
            return
        blocked = np.flatnonzero(~self.grid.is_free(points))
        if len(blocked):
            x, y = points[blocked[0]]
            others = f" ({len(blocked) - 1:,} more are not on free space)" * (len(blocked) > 1)
            obstruction = self.grid.obstruction(x, y)
            raise InputError(f"{labels[blocked[0]]} at ({x:g}, {y:g}) is {obstruction}{others}")


def read_terrains(given: Given, folder: Path, live_map: OccupancyGrid | None) -> list[Terrain]:
    """One for each reading of the map: with the saver's grey as unexplored, and then as floor."""
    zones, lanes = _zones(given), _lanes(given, folder)
    grids = [live_map] if live_map else _map_readings(given, folder)
    return [Terrain(grid, zones, live_map is not None, lanes) for grid in grids]


def _zones(given: Given) -> dict[str, Any]:
    zones = {
        checked_name(name, given.where("zones", name)): np.array(corners, np.float64)
        for name, corners in given.data.get("zones", {}).items()
    }
    for name, corners in zones.items():
        if np.linalg.matrix_rank(corners - corners[0]) < 2:
            raise InputError(f"{given.where('zones', name)}: the corners lie on one line")
    return zones


def _lanes(given: Given, folder: Path) -> Lanes | None:
    if (options := given.data.get("lanes")) is None:
        return None
    from robust_selection.scenario.files.lane_graphs import read_lanes

    options = options if isinstance(options, dict) else {"file": options}
    lanes = read_lanes(named_file(folder, options["file"], given.where("lanes")))
    return replace(lanes, lift_metres=float(options.get("lift", USUAL_LIFT_METRES)))


def _map_readings(given: Given, folder: Path) -> Sequence[OccupancyGrid | None]:
    if (options := given.data.get("map")) is None:
        return [None]
    from robust_selection.scenario.files.maps import map_readings, read_floor_plan

    options, where = options if isinstance(options, dict) else {"file": options}, given.where("map")
    match sorted(options):
        case ["file"] | ["file", "unexplored"]:
            path = named_file(folder, options["file"], where)
            return map_readings(path, options.get("unexplored"))
        case ["image", "width"] | ["image", "resolution"]:
            path = named_file(folder, options["image"], given.where("map", "image"))
            return [read_floor_plan(path, options.get("width"), options.get("resolution"))]
    raise InputError(
        f"{where}: give file, for a Nav2 map, perhaps with unexplored; or image, for a floor plan, "
        "with either its width or its resolution in metres"
    )
