"""Where things stand: the map and its zones, and points laid on them at random or in a grid."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robust_selection.problem.entities import Floats, Mask
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid, points_in_polygon
from robust_selection.scenario.names import shown

_DRAWS_AFTER_A_MISS = 100_000
_MOST_DRAWS = 2_000_000
_SLACK = 1e-9
# A grid that chooses its own spacing takes the first of these, times a power of ten, that keeps to
# so many points. On real maps, more than some hundreds lengthen the search and add next to nothing.
_ROUND_SPACINGS = (0.25, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2)
_POINTS_AIMED_AT = 1000
# Floor counts as served by a candidate in sight within two spacings, or else across a small room.
_ACROSS_A_ROOM = 4.0
# Below these shares of the floor, what a spacing or a clearance leaves out is odd corners.
_NOTED_FOR_SPACING, _NOTED_FOR_CLEARANCE = 0.02, 0.05
_STRAY_RAYS_CLEARANCE = 0.25  # floor too narrow for this is mostly rays through a window or a door
_MOST_SITES_REVIEWED = 5000


@dataclass(frozen=True, eq=False)
class Terrain:
    grid: OccupancyGrid | None = None
    zones: Mapping[str, Floats] = field(default_factory=dict)
    is_live: bool = False  # a map still being made, which may not yet hold all that is listed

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


def _own_spacing(square_metres: float) -> float:
    spacings = (step * 10**power for power in itertools.count() for step in _ROUND_SPACINGS)
    return next(step for step in spacings if square_metres <= _POINTS_AIMED_AT * step**2)


class _StableGenerator(np.random.Generator):
    """NumPy promises to keep a generator's raw bits, but not what its methods make of them."""

    def uniform(self, low: Any, high: Any, size: Any) -> Any:  # type: ignore[override]
        fractions = (self.bit_generator.random_raw(size) >> np.uint64(11)) * 2.0**-53
        return low + (high - low) * fractions

    def integers(self, high: int, size: Any) -> Any:  # type: ignore[override]
        return self.uniform(0, high, size).astype(np.intp)


@dataclass(frozen=True, eq=False)
class Layout:
    """The options under `random` or `grid`. `in_zones` leaves out the points in no zone."""

    options: Mapping[str, Any]
    where: str
    terrain: Terrain
    most: int
    in_zones: bool = False

    def __post_init__(self) -> None:
        on_map = self.terrain.grid is not None
        for axis in "xy":
            if axis not in self.options and not on_map:
                raise self._error(f"without a map, give x and y, as in {axis}: [0, 100]")
            low, high = self._range(axis)
            if low > high:
                raise self._error(f"{axis} must be [lowest, highest], not [{low:g}, {high:g}]")
        if self.options.get("clearance") and not on_map:
            raise self._error("a clearance needs a map")
        if self.options.get("count", 0) > self.most:
            raise self._error(
                f"a count of {self.options['count']:.9g} is over the limit of {self.most:,}"
            )

    @property
    def is_random(self) -> bool:
        return "count" in self.options

    def points(self, seed: int, stream: int) -> Floats:
        """Each stream has draws of its own, so more actions leave the agents where they were."""
        if not self.is_random:
            return self._lattice() if self._spacing or not self.terrain.grid else self._spread()
        generator = _StableGenerator(np.random.PCG64([stream, seed]))
        count = self.options["count"]
        found, drawn = np.empty((0, 2)), 0
        while len(found) < count:
            if drawn >= _MOST_DRAWS:
                raise self._error(f"there is too little room {self._room()}")
            points = self._draw(generator, _DRAWS_AFTER_A_MISS if drawn else count)
            found, drawn = (
                np.concatenate([found, points[self._allowed(points)]]),
                drawn + len(points),
            )
        return found[:count]

    def _draw(self, generator: _StableGenerator, count: int) -> Floats:
        if self.terrain.grid is None:
            low, high = np.transpose([self._range("x"), self._range("y")])
            return generator.uniform(low, high, (count, 2))
        try:
            points = self.terrain.grid.random_free_points(generator, count, self._clearance)
        except InputError as error:
            raise self._error(str(error)) from None
        return points.round(9)  # the last bits of a turned map's sine differ between machines

    def _spread(self) -> Floats:
        from robust_selection.problem.floor import spread_points

        assert self.terrain.grid is not None
        points = spread_points(self.terrain.grid, self._clearance, self._allowed, _own_spacing)
        if not 0 < len(points) <= self.most:
            lack = "the floor is in too many pieces" if len(points) else "there is no room"
            raise self._error(f"{lack} {self._room()}")
        return points

    def unserved_floor(self, sites: Floats) -> str | None:
        """A note if the grid's `sites` miss floor that another spacing or clearance would serve."""
        grid, spacing, clearance = self.terrain.grid, self._spacing, self._clearance
        if grid is None or self.is_random or len(sites) > _MOST_SITES_REVIEWED:
            return None
        from robust_selection.problem import floor

        sample, area = floor.floor_sample(grid, self._allowed)
        reach = max(_ACROSS_A_ROOM, 2 * (spacing or _own_spacing(len(sample) * area)))
        unserved = sample[~floor.is_served(grid, sample, sites, reach)]
        remedies = []
        if spacing:
            advice = "leave spacing out, and every room and corridor gets candidates"
            remedies.append((clearance, _NOTED_FOR_SPACING, advice))
        if clearance > _STRAY_RAYS_CLEARANCE:
            advice = f"it is too narrow for a clearance of {clearance:g} m, so try half of that"
            remedies.append((clearance / 2, _NOTED_FOR_CLEARANCE, advice))
        for other_clearance, share, advice in remedies:
            if len(unserved) <= share * len(sample):
                break
            others = floor.spread_points(grid, other_clearance, self._allowed, _own_spacing)
            missed = unserved[floor.is_served(grid, unserved, others, reach)]
            if len(missed) > share * len(sample):
                x, y = missed[np.hypot(*(missed - np.median(missed, axis=0)).T).argmin()]
                return (
                    f"The grid has no candidate in sight within {reach:g} m of "
                    f"{len(missed) * area:,.1f} square metres of floor "
                    f"({len(missed) / len(sample):.0%}), as at ({x:.1f}, {y:.1f}); {advice}"
                )
        return None

    def _lattice(self) -> Floats:
        spacing, grid = self._spacing, self.terrain.grid
        if spacing is None:
            width, height = (high - low for low, high in map(self._range, "xy"))
            spacing = _own_spacing(max(width * height, max(width, height) ** 2 / _POINTS_AIMED_AT))
        too_many = self._error(
            f"a spacing of {spacing:g} m is too fine; the limit is {self.most:,} points"
        )
        if grid is None:
            ranges = [self._range("x"), self._range("y")]
            steps = [min((high - low) / spacing + _SLACK, self.most) for low, high in ranges]
            counts = [math.floor(step) + 1 for step in steps]
            if math.prod(counts) > self.most:
                raise too_many
            axes = (
                low + spacing * np.arange(n) for (low, _), n in zip(ranges, counts, strict=True)
            )
            points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2).round(12) + 0.0
        else:
            if math.sqrt(grid.cells.size) * grid.resolution / spacing > math.sqrt(_MOST_DRAWS):
                raise too_many
            try:
                points = grid.free_points(spacing, self._clearance)
            except InputError as error:
                raise self._error(str(error)) from None
        points = points[self._allowed(points)]
        if len(points) > self.most:
            raise too_many
        if not len(points):
            raise self._error(f"no point of a {spacing:g} m grid lies {self._room()}")
        return points

    def _allowed(self, points: Floats) -> Mask:
        allowed = np.ones(len(points), bool)
        if self.terrain.grid is not None:
            low, high = np.transpose([self._range("x"), self._range("y")])
            allowed = ((low <= points) & (points <= high)).all(axis=1)
        if self.in_zones:
            allowed &= np.array([zone is not None for zone in self.terrain.zones_at(points)], bool)
        return allowed

    def _room(self) -> str:
        conditions = {
            f"on free space with a clearance of {self._clearance:g} m": self.terrain.grid,
            "within x and y": self.options.keys() & {"x", "y"},
            f"in a zone ({shown(', '.join(self.terrain.zones))})": self.in_zones,
        }
        return " and ".join(words for words, applies in conditions.items() if applies)

    @property
    def _spacing(self) -> float | None:
        given = self.options.get("spacing", "auto")
        return None if given == "auto" else float(given)

    @property
    def _clearance(self) -> float:
        return float(self.options.get("clearance", 0))

    def _range(self, axis: str) -> tuple[float, float]:
        low, high = self.options.get(axis, (-math.inf, math.inf))
        return float(low), float(high)

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {cause}")
