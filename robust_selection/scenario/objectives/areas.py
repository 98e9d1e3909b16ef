"""The options `region`, `spacing` and `reachable`: each robot's area, and the points for it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from robust_selection.problem.entities import Agent, Floats, Mask, point_of
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.reachable import floors_of
from robust_selection.problem.regions import (
    Corridor,
    Disc,
    Part,
    Polygon,
    Region,
    bounds_of,
    floor_points,
    in_strips,
    merged_bounds,
    middle_point,
    plane_points,
    region_weights,
)
from robust_selection.problem.text import listed
from robust_selection.scenario.files.documents import within
from robust_selection.scenario.input_sizes import MAX_COORDINATE
from robust_selection.scenario.names import shown
from robust_selection.scenario.objectives.options import (
    ObjectiveSpec,
    Options,
    described,
    numbers,
    positions,
)

MAX_AREA_POINTS = 4_000_000

_PLANE_DIVISIONS = 32
# Up to so many points, what the sites see is worked out for the whole floor. All robots then share
# it, and one that moves does not repeat the work. Beyond, the work follows the robots' regions.
_WHOLE_FLOOR_POINTS = 100_000
# Less floor than this, as a share of a robot's area or in square metres, is odd corners.
_NOTED_SHARE, _NOTED_SQUARE_METRES = 0.1, 5.0


def read_regions(options: Options, agents: Sequence[Agent]) -> list[Region]:
    """Each agent's region. They differ where it lies round the robot, or along its route."""
    if "region" not in options:
        return [()] * len(agents)
    given, where = options["region"], options.place("region")
    if given == []:
        raise InputError(f"{where}: the list is empty")
    if isinstance(given, list):
        parts = [Options(part, within(where, index)) for index, part in enumerate(given)]
    else:
        parts = [Options(given, where)]
    return list(zip(*(_region_part(part, agents) for part in parts), strict=True))


def has_fixed_region(spec: ObjectiveSpec) -> bool:
    """Whether its checked options place a region by x and y."""
    return any("center" in part or "polygon" in part for part in region_parts(spec))


def region_parts(spec: ObjectiveSpec) -> list[Any]:
    given = spec.options.get("region", [])
    return given if isinstance(given, list) else [given]


def region_bounds(regions: Sequence[Region]) -> list[Floats]:
    """A rectangle round each part, and so none where the regions are everywhere."""
    return [part.bounds for part in dict.fromkeys(part for parts in regions for part in parts)]


def _region_part(part: Options, agents: Sequence[Agent]) -> Sequence[Part]:
    part.allow("radius", "center", "polygon", "route", "weight")
    shapes = [key for key in ("radius", "polygon", "route") if key in part]
    if len(shapes) != 1 or ("center" in part and "radius" not in part):
        raise InputError(
            f"{part.where}: give a 'radius' (with or without 'center') or a 'polygon', or 'route'"
        )
    weight = part.weight()
    if "polygon" in part:
        given, where = part["polygon"], part.place("polygon")
        if not isinstance(given, list) or len(given) < 3:
            raise InputError(f"{where}: expected three or more [x, y], not {described(given)}")
        corners = np.array([numbers(xy, "xy", within(where, i)) for i, xy in enumerate(given)])
        if np.linalg.matrix_rank(corners - corners[0]) < 2:
            raise InputError(f"{where}: it encloses no area")
        return [Polygon(corners, weight)] * len(agents)
    if "route" in part:
        metres, where = part.positive("route"), part.place("route")
        return [Corridor(_round_of(agent, where), metres, weight) for agent in agents]
    radius = part.positive("radius")
    if "center" in part:
        center = numbers(part["center"], "xy", part.place("center"))
        return [Disc(center, radius, weight)] * len(agents)
    return [Disc(center, radius, weight) for center in positions(agents, part.where)]


def _round_of(agent: Agent, where: str) -> Floats:
    """Its route, and back to the start. A node's parameter gives x and y in one flat list."""
    route = agent.attributes.get("route")
    try:
        corners = np.array(route if isinstance(route, list | tuple) else [], float).reshape(-1, 2)
    except (TypeError, ValueError):
        corners = np.empty((0, 2))
    if not len(corners) or not (np.abs(corners) <= MAX_COORDINATE).all():
        raise InputError(
            f"{where}: {shown(agent.name)} has no route; list the robot with one, as in "
            "route: [[4, 2], [4, 9]]"
        )
    return np.vstack([corners, corners[:1]])


def reachable_points(
    grid: OccupancyGrid, agents: Sequence[Agent], points: Floats
) -> Callable[[int], Mask | bool]:
    """From an agent's index to the points on its floor: all, if it is not known where it stands."""
    floors = floors_of(grid)
    of_points = floors.at(points)
    of_agents = [floors.under(point) if (point := point_of(agent)) else 0 for agent in agents]
    return lambda agent: not of_agents[agent] or of_points == of_agents[agent]


def unreachable_note(
    agents: Sequence[Agent],
    regions: Sequence[Region],
    points: Floats,
    spacing: float,
    reachable: Callable[[int], Mask | bool],
) -> str | None:
    left_out, names = np.zeros(len(points), bool), []
    for row, region in enumerate(regions):
        if np.all(within_reach := reachable(row)):
            continue
        wanted = region_weights(region, points) > 0
        lost = wanted & np.logical_not(within_reach)
        if lost.sum() >= max(_NOTED_SHARE * wanted.sum(), _NOTED_SQUARE_METRES / spacing**2):
            left_out |= lost
            names.append(agents[row].name)
    if not names:
        return None
    x, y = middle_point(points[left_out])
    return (
        f"{left_out.sum() * spacing**2:,.0f} square metres of floor, as at ({x:.1f}, {y:.1f}), are "
        f"left out of the area of {listed(names, 3)}, which cannot get there; if a door is drawn "
        "shut, open it, or write reachable: false"
    )


def _check_density(count: float, spacing: float, options: Options) -> None:
    if count > MAX_AREA_POINTS:
        raise InputError(
            f"{options.where}: a spacing of {spacing:g} m makes more than {MAX_AREA_POINTS:,} "
            "points of the area; set a wider 'spacing'"
        )


def floor_area(
    options: Options, grid: OccupancyGrid, regions: Sequence[Region], usual: float
) -> tuple[Floats, float]:
    """Points on a map's floor that hold all the regions, and their spacing."""
    wanted = options.positive("spacing", usual)
    cells_apart = max(1, round(min(wanted / grid.resolution, 2 * max(grid.cells.shape))))
    spacing, count = cells_apart * grid.resolution, np.count_nonzero(grid.free) / cells_apart**2
    boxes = None
    if count > _WHOLE_FLOOR_POINTS and "region" in options:
        boxes = merged_bounds(region_bounds(regions))
        count = sum(np.count_nonzero(grid.free[grid.window(box)]) for box in boxes) / cells_apart**2
    _check_density(count, spacing, options)
    points = floor_points(grid, cells_apart, boxes)
    if not len(points) and boxes is None:
        raise InputError(f"{options.where}: a spacing of {wanted:g} m meets no free space")
    return points, spacing


def plane_area(
    options: Options, regions: Sequence[Region], sites: Floats, reach: float
) -> tuple[Floats, float]:
    """As `floor_area`, where there is no map."""
    # The spacing comes from the options alone, since one robot must arrive at it by itself.
    widths = [
        np.ptp(part.corners, axis=0).min() if isinstance(part, Polygon) else 2 * part.radius
        for region in regions[:1]
        for part in region
    ]
    spacing = options.positive("spacing", min([reach, *widths]) / _PLANE_DIVISIONS)
    if not regions:
        return np.empty((0, 2)), spacing
    boxes = region_bounds(regions) or [bounds_of(sites, reach)]
    if np.abs(boxes).max() > 1e12 * spacing:
        raise InputError(f"{options.where}: a spacing of {spacing:g} m is too fine for the area")
    around = np.array([np.min(boxes, axis=(0, 1)), np.max(boxes, axis=(0, 1))])
    counts = [math.prod((high - low) / spacing + 2) for low, high in (around, *boxes)]
    _check_density(min(counts[0], sum(counts[1:])), spacing, options)
    if counts[0] <= sum(counts[1:]):
        return plane_points(around, spacing), spacing
    points = np.concatenate([plane_points(box, spacing) for box in boxes])
    in_rows = np.unique(points[:, 1] + 1j * points[:, 0])
    return np.column_stack([in_rows.imag, in_rows.real]), spacing


def ordered_for_runs(points: Floats, spacing: float, grid: OccupancyGrid | None) -> Floats:
    """Those of `floor_area` or `plane_area`, in the same order for one robot as for its fleet."""
    if grid is None:
        columns, rows = np.floor(points / spacing).astype(np.intp).T
    else:
        rows, columns = (
            axis // round(spacing / grid.resolution) for axis in grid.locate(points)[:2]
        )
    return points[in_strips(rows, columns)]
