"""Points laid at random or in a grid, where the robots can get and where they need them."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from robust_selection.problem import floor
from robust_selection.problem.entities import Floats, Mask
from robust_selection.problem.errors import InputError
from robust_selection.problem.floor import Allowed
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.reachable import floors_of
from robust_selection.problem.regions import (
    merged_bounds,
    middle_point,
    plane_points,
    within_bounds,
)
from robust_selection.scenario.names import shown
from robust_selection.scenario.need import (
    POINTS_AIMED_AT,
    SPACINGS_IN_RANGE,
    Need,
    finer_spacing,
    own_spacing,
)
from robust_selection.scenario.terrain import Terrain

_DRAWS_AFTER_A_MISS = 100_000
_MOST_DRAWS = 2_000_000
_SLACK = 1e-9
_MOST_CELLS_SPREAD = 20_000_000  # a larger map gets points only where they are wanted
# Floor counts as served by a candidate in sight within two spacings, or else across a small room.
_ACROSS_A_ROOM = 4.0
# Below these shares of the floor, what a spacing or a clearance leaves out is odd corners.
_NOTED_FOR_SPACING, _NOTED_FOR_CLEARANCE = 0.02, 0.05
_STRAY_RAYS_CLEARANCE = 0.25  # floor too narrow for this is mostly rays through a window or a door
_MOST_SITES_REVIEWED = 5000


class Laid(NamedTuple):
    """Points, each with the number in its name, and on lanes with its level."""

    points: Floats
    numbers: Sequence[int]
    spacing: float | None = None  # of a grid, where it is finest
    levels: Sequence[str | None] = ()
    floors: Mask | None = None  # those that a grid kept to
    notes: tuple[str, ...] = ()


class _StableGenerator(np.random.Generator):
    """NumPy promises to keep a generator's raw bits, but not what its methods make of them."""

    def uniform(self, low: Any, high: Any, size: Any) -> Any:  # type: ignore[override]
        fractions = (self.bit_generator.random_raw(size) >> np.uint64(11)) * 2.0**-53
        return low + (high - low) * fractions

    def integers(self, high: int, size: Any) -> Any:  # type: ignore[override]
        return self.uniform(0, high, size).astype(np.intp)


@dataclass(frozen=True, eq=False)
class Layout:
    """The options under `random` or `grid`. `in_zones` leaves out the points in no zone.

    `floors` says which of the map's floors may have points, and `kept` has the numbers of points
    that stay wherever they are. Neither that nor a `need` changes the number of a point.
    """

    options: Mapping[str, Any]
    where: str
    terrain: Terrain
    most: int
    in_zones: bool = False
    need: Need | None = None
    floors: Mask | None = None
    kept: Collection[int] = ()
    _reviewed: list[tuple[Laid, str | None]] = field(default_factory=list, init=False, repr=False)

    def __post_init__(self) -> None:
        on_map = self.terrain.grid is not None
        for axis in "xy":
            if axis not in self.options and not (on_map or self._is_on_lanes):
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

    def lay(self, seed: int, stream: int) -> Laid:
        """Each stream has draws of its own, so more actions leave the agents where they were."""
        if not self.is_random:
            return self._grid()
        generator = _StableGenerator(np.random.PCG64([stream, seed]))
        numbers = range(1, self.options["count"] + 1)
        if self._is_on_lanes:
            return self._at_nodes(generator, numbers)
        points = self._drawn(generator, len(numbers), self._allowed)
        misplaced = ~self._stay(points)
        with suppress(InputError):  # the user's bounds may mean another floor
            points[misplaced] = self._drawn(generator, int(misplaced.sum()), self._is_wanted)
        return Laid(points, numbers)

    def still_fits(self, points: Floats) -> Mask:
        """Which of the sites laid on an earlier state of the map could be laid there now."""
        assert self.terrain.grid is not None
        fits = self.terrain.grid.is_free(points) & self._allowed(points)
        wanted = fits & self._is_wanted(points)
        return wanted if wanted.any() else fits

    def _drawn(self, generator: _StableGenerator, count: int, allowed: Allowed) -> Floats:
        found, drawn = np.empty((0, 2)), 0
        while len(found) < count:
            if drawn >= _MOST_DRAWS:
                raise self._error(f"there is too little room {self._room()}")
            points = self._draw(generator, _DRAWS_AFTER_A_MISS if drawn else count)
            found, drawn = np.concatenate([found, points[allowed(points)]]), drawn + len(points)
        return found[:count]

    def _at_nodes(self, generator: _StableGenerator, numbers: range) -> Laid:
        lanes = self.terrain.lanes
        assert lanes is not None
        in_lifts = [node for stops in lanes.lifts.values() for node in stops]
        nodes = np.setdiff1d(lanes.edges[:, 0], np.array(in_lifts, np.intp))
        nodes = nodes if len(nodes) else lanes.edges[:, 0]
        nodes = nodes[generator.integers(len(nodes), len(numbers))]
        return Laid(lanes.points[nodes], numbers, levels=[lanes.levels[node] for node in nodes])

    def _draw(self, generator: _StableGenerator, count: int) -> Floats:
        if self.terrain.grid is None:
            low, high = np.transpose([self._range("x"), self._range("y")])
            return generator.uniform(low, high, (count, 2))
        try:
            points = self.terrain.grid.random_free_points(generator, count, self._clearance)
        except InputError as error:
            raise self._error(str(error)) from None
        return points.round(9)  # the last bits of a turned map's sine differ between machines

    def _grid(self) -> Laid:
        """Points everywhere, since robots move, and finer ones where they are needed now."""
        grid, need, notes = self.terrain.grid, self.need, []
        if self._is_only_where_needed:
            points, spacing = np.empty((0, 2)), math.inf
            notes.append(
                "The map is so large that the grid covers only where the robots now need sites; "
                "for robots that go further, give it a spacing, with x and y as bounds"
            )
        elif self._spacing or not grid:
            points, spacing = self._lattice()
        else:
            points, spacing = self._spread(grid, self._allowed, own_spacing)
        if need and not self._spacing:
            if spacing * SPACINGS_IN_RANGE > need.metres:
                points, spacing = self._with_finer(points, spacing, need)
            if 2 * spacing > need.metres and need.points_in_range:
                notes.append(
                    f"The grid's {spacing:g} m are coarse for a range of {need.metres:g} m, so "
                    "better sites may lie between; give it a spacing, or the robots regions"
                )
        stays = self._stay(points)
        stays |= not stays.any()  # the user's bounds may mean another floor
        if not 0 < stays.sum() <= self.most:
            lack = "the floor is in too many pieces" if stays.any() else "there is no room"
            raise self._error(f"{lack} {self._room()}")
        numbers = (np.flatnonzero(stays) + 1).tolist()
        return Laid(points[stays], numbers, spacing, floors=self.floors, notes=tuple(notes))

    def _with_finer(self, points: Floats, spacing: float, need: Need) -> tuple[Floats, float]:
        grid, limits = self.terrain.grid, np.transpose([self._range("x"), self._range("y")])
        wanted = [grid.bounds if grid else limits] if need.boxes is None else need.boxes
        boxes = [np.clip(box, *limits) for box in merged_bounds(wanted)]
        if grid:
            # Wider than the box, as the edge of a map counts as a wall.
            margin = np.array([[-1], [1]]) * (self._clearance + 2 * grid.resolution)
            parts = [grid.cropped(box + margin) for box in boxes]
            area = sum(floor.floor_area(part, self._is_wanted) for part in parts if part.cells.size)
        else:
            area = sum(np.prod(high - low) for low, high in boxes)
        finer = finer_spacing(area, need)
        if not area or finer > 0.8 * spacing:
            return points, spacing
        layers, spacing = [points], finer
        for index, box in enumerate(boxes):
            if not grid:
                layer = plane_points(box, finer).round(12) + 0.0
            elif parts[index].free.any():
                layer, spacing = self._spread(parts[index], self._is_wanted, lambda _: finer)
            else:
                continue
            layers.append(layer[within_bounds(layer, box) & self._allowed(layer)])
        joined = np.concatenate(layers)
        return joined[np.sort(np.unique(joined, axis=0, return_index=True)[1])], spacing

    def _spread(
        self, grid: OccupancyGrid, allowed: Allowed, spacing_for: Callable[[float], float]
    ) -> tuple[Floats, float]:
        spacings = [math.inf]

        def noted(square_metres: float) -> float:
            spacings.append(spacing_for(square_metres))
            return spacings[-1]

        return floor.spread_points(grid, self._clearance, allowed, noted), spacings[-1]

    def notes_on(self, laid: Laid) -> list[str]:
        """The last review is kept here, since all the copies of a scenario share its layout."""
        if not (self._reviewed and self._reviewed[0][0] is laid):
            note = replace(self, floors=laid.floors).unserved_floor(laid.points)
            self._reviewed[:] = [(laid, note)]
        return list(filter(None, (*laid.notes, self._reviewed[0][1])))

    def unserved_floor(self, sites: Floats) -> str | None:
        """A note if the grid's `sites` miss floor that another spacing or clearance would serve."""
        grid, spacing, clearance = self.terrain.grid, self._spacing, self._clearance
        if grid is None or self.is_random or len(sites) > _MOST_SITES_REVIEWED:
            return None
        if grid.cells.size > _MOST_CELLS_SPREAD:
            return None

        sample, area = floor.floor_sample(grid, self._is_wanted)
        reach = max(
            _ACROSS_A_ROOM, 2 * (spacing or own_spacing(floor.floor_area(grid, self._allowed)))
        )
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
            others = floor.spread_points(grid, other_clearance, self._allowed, own_spacing)
            missed = unserved[floor.is_served(grid, unserved, others, reach)]
            if len(missed) > share * len(sample):
                x, y = middle_point(missed)
                return (
                    f"The grid has no candidate in sight within {reach:g} m of "
                    f"{len(missed) * area:,.1f} square metres of floor "
                    f"({len(missed) / len(sample):.0%}), as at ({x:.1f}, {y:.1f}); {advice}"
                )
        return None

    def _lattice(self) -> tuple[Floats, float]:
        spacing, grid = self._spacing, self.terrain.grid
        if spacing is None:
            width, height = (high - low for low, high in map(self._range, "xy"))
            spacing = own_spacing(max(width * height, max(width, height) ** 2 / POINTS_AIMED_AT))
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
        return points, spacing

    def _is_wanted(self, points: Floats) -> Mask:
        return self._allowed(points) & self._on_floors(points)

    def _stay(self, points: Floats) -> Mask:
        return self._on_floors(points) | np.isin(np.arange(1, len(points) + 1), list(self.kept))

    def _on_floors(self, points: Floats) -> Mask:
        if self.floors is None or self.terrain.grid is None:
            return np.ones(len(points), bool)
        return self.floors[floors_of(self.terrain.grid).at(points)]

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
    def _is_on_lanes(self) -> bool:
        is_unbounded = not self.options.keys() & {"x", "y"} and self.terrain.grid is None
        return self.is_random and is_unbounded and self.terrain.lanes is not None

    @property
    def _is_only_where_needed(self) -> bool:
        grid, need = self.terrain.grid, self.need
        is_vast = grid is not None and grid.cells.size > _MOST_CELLS_SPREAD
        return is_vast and bool(need and need.boxes) and not (self._spacing or self.kept)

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
