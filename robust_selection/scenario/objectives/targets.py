"""What each robot wants watched: a list of targets or an area, within its region."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_selection.problem.entities import Action, Agent, Floats
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.regions import (
    Disc,
    Polygon,
    Region,
    floor_points,
    plane_points,
    region_weights,
)
from robust_selection.scenario.files.tables import read_records
from robust_selection.scenario.names import shown, suggestion, tidy
from robust_selection.scenario.objectives.options import (
    ObjectiveSpec,
    Options,
    described,
    numbers,
    positions,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

WATCH_KEYS = ("range", "line_of_sight", "region", "targets", "spacing", "share")
MAX_AREA_POINTS = 4_000_000
MAX_WEIGHTS = 20_000_000

_FLOOR_SPACING = 0.2
_PLANE_DIVISIONS = 32


@dataclass(frozen=True, eq=False)
class Watch:
    """Targets at `points`. An agent's weight for one is its own times that of its region."""

    where: str
    sites: Floats
    reach: float
    walls: OccupancyGrid | None
    share: bool
    regions: Sequence[Region]
    points: Floats
    own_weights: Callable[[int], Floats | float] = lambda agent: 1.0
    per_unit: float = 1.0  # how many targets make a square metre, where they stand for an area

    def seen(self) -> "csr_matrix":
        from robust_selection.problem.visibility import shared_visibility

        try:
            return shared_visibility(self.sites, self.points, self.reach, self.walls)
        except InputError as error:
            raise InputError(f"{self.where}: {error}") from None

    def weights(self) -> tuple["csr_matrix", Floats]:
        """A row for each agent, and what its value is divided by."""
        from scipy.sparse import csr_matrix

        from robust_selection.problem.objectives.coverage import on_exact_grid

        columns, values, ends = [], [], [0]
        for agent, region in enumerate(self.regions):
            row = region_weights(region, self.points) * self.own_weights(agent)
            columns.append(np.flatnonzero(row).astype(np.int32))
            values.append(on_exact_grid(row[columns[-1]]))
            ends.append(ends[-1] + len(values[-1]))
            if ends[-1] > MAX_WEIGHTS:
                raise InputError(
                    f"{self.where}: the agents have more than {MAX_WEIGHTS:,} targets between "
                    "them; use a wider spacing or smaller regions"
                )
        entries = (np.concatenate(values), np.concatenate(columns), ends)
        divisors = [(row.sum() or 1.0) if self.share else self.per_unit for row in values]
        return csr_matrix(entries, shape=(len(values), len(self.points))), np.array(divisors)


def read_watch(
    spec: ObjectiveSpec, agents: Sequence[Agent], actions: Sequence[Action], *, share: bool
) -> Watch:
    """The options in `WATCH_KEYS`. `share` is the default for that option."""
    options = Options(spec.options, spec.where)
    reach, sites = options.positive("range"), positions(actions, spec.where)
    line_of_sight = options.flag("line_of_sight", spec.grid is not None)
    if line_of_sight and spec.grid is None:
        raise InputError(f"{options.place('line_of_sight')}: needs a map")
    walls = spec.grid if line_of_sight else None
    regions = read_regions(options, agents)
    share = options.flag("share", share)
    watch = functools.partial(Watch, spec.where, sites, reach, walls, share, regions)
    if "targets" in options:
        if "spacing" in options:
            raise InputError(f"{options.place('spacing')}: is for an area, not for 'targets'")
        return watch(*_listed_targets(spec, agents, walls))
    if spec.grid is not None:
        points, spacing = _floor(options, spec.grid)
    else:
        points, spacing = _plane(options, regions, sites, reach)
    return watch(points, per_unit=1 / spacing / spacing)


def read_regions(options: Options, agents: Sequence[Agent]) -> list[Region]:
    """Each agent's region. They differ where a disc is centred on the robot."""
    if "region" not in options:
        return [()] * len(agents)
    given, where = options["region"], options.place("region")
    if given == []:
        raise InputError(f"{where}: the list is empty")
    if isinstance(given, list):
        parts = [Options(part, f"{where}[{index}]") for index, part in enumerate(given)]
    else:
        parts = [Options(given, where)]
    return list(zip(*(_region_part(part, agents) for part in parts), strict=True))


def _region_part(part: Options, agents: Sequence[Agent]) -> Sequence[Disc | Polygon]:
    part.allow("radius", "center", "polygon", "weight")
    if ("radius" in part) == ("polygon" in part) or ("center" in part and "polygon" in part):
        raise InputError(f"{part.where}: give a 'radius' (with or without 'center') or a 'polygon'")
    weight = part.weight()
    if "polygon" in part:
        given, where = part["polygon"], part.place("polygon")
        if not isinstance(given, list) or len(given) < 3:
            raise InputError(f"{where}: expected three or more [x, y], not {described(given)}")
        corners = np.array([numbers(xy, "xy", f"{where}[{i}]") for i, xy in enumerate(given)])
        if np.linalg.matrix_rank(corners - corners[0]) < 2:
            raise InputError(f"{where}: it encloses no area")
        return [Polygon(corners, weight)] * len(agents)
    radius = part.positive("radius")
    if "center" in part:
        center = numbers(part["center"], "xy", part.place("center"))
        return [Disc(center, radius, weight)] * len(agents)
    return [Disc(center, radius, weight) for center in positions(agents, part.where)]


def _check_density(count: float, spacing: float, options: Options) -> None:
    if count > MAX_AREA_POINTS:
        raise InputError(
            f"{options.where}: a spacing of {spacing:g} m makes more than {MAX_AREA_POINTS:,} "
            "points of the area; set a wider 'spacing'"
        )


def _floor(options: Options, grid: OccupancyGrid) -> tuple[Floats, float]:
    wanted = options.positive("spacing", _FLOOR_SPACING)
    cells_apart = max(1, round(min(wanted / grid.resolution, 2 * max(grid.cells.shape))))
    spacing = cells_apart * grid.resolution
    _check_density(np.count_nonzero(grid.free) / cells_apart**2, spacing, options)
    points = floor_points(grid, cells_apart)
    if not len(points):
        raise InputError(f"{options.where}: a spacing of {wanted:g} m meets no free space")
    return points, spacing


def _plane(
    options: Options, regions: Sequence[Region], sites: Floats, reach: float
) -> tuple[Floats, float]:
    # The spacing comes from the options alone, since one robot must arrive at it by itself.
    widths = [
        2 * part.radius if isinstance(part, Disc) else np.ptp(part.corners, axis=0).min()
        for region in regions[:1]
        for part in region
    ]
    spacing = options.positive("spacing", min([reach, *widths]) / _PLANE_DIVISIONS)
    if not regions:
        return np.empty((0, 2)), spacing
    boxes = [part.bounds for part in dict.fromkeys(part for parts in regions for part in parts)]
    if not boxes:
        boxes = [np.array([sites.min(axis=0) - reach, sites.max(axis=0) + reach])]
    if np.abs(boxes).max() > 1e12 * spacing:
        raise InputError(f"{options.where}: a spacing of {spacing:g} m is too fine for the site")
    around = np.array([np.min(boxes, axis=(0, 1)), np.max(boxes, axis=(0, 1))])
    counts = [math.prod((high - low) / spacing + 2) for low, high in (around, *boxes)]
    _check_density(min(counts[0], sum(counts[1:])), spacing, options)
    if counts[0] <= sum(counts[1:]):
        return plane_points(around, spacing), spacing
    points = np.concatenate([plane_points(box, spacing) for box in boxes])
    in_rows = np.unique(points[:, 1] + 1j * points[:, 0])
    return np.column_stack([in_rows.imag, in_rows.real]), spacing


def _listed_targets(
    spec: ObjectiveSpec, agents: Sequence[Agent], walls: OccupancyGrid | None
) -> tuple[Floats, Callable[[int], Floats]]:
    where = f"{spec.where}.targets"
    targets = _target_rows(spec.options["targets"], spec, where)
    points = np.array([(target.number("x"), target.number("y")) for target in targets])
    weights = np.array([target.weight() for target in targets])
    if walls is not None:
        for index in np.flatnonzero(~walls.is_free(points))[:1]:
            target, (x, y) = targets[index], points[index]
            name = f" {shown(str(target['name']))}" if "name" in target else ""
            raise InputError(
                f"{target.where}: target{name} at ({x:g}, {y:g}) is {walls.obstruction(x, y)}, "
                "where nothing can see it"
            )
    codes = {"": 0}
    owners = np.array([codes.setdefault(_owner(target), len(codes)) for target in targets])
    names = {agent.name for agent in agents}
    folded = {name.casefold(): name for name in names}
    for owner, code in codes.items():
        if owner not in names and owner.casefold() in folded:
            raise InputError(
                f"{targets[int(np.argmax(owners == code))].where}: owner {shown(owner)} differs "
                f"only in case from agent {shown(folded[owner.casefold()])}"
            )
    for agent in agents if owners.all() else ():
        if agent.name not in codes:
            raise InputError(
                f"{where}: no target has the owner {shown(agent.name)}"
                + suggestion(agent.name, sorted(codes.keys() - names - {""}))
            )

    def own_weights(agent: int) -> Floats:
        return weights * ((owners == 0) | (owners == codes.get(agents[agent].name, 0)))

    return points, own_weights


def _owner(target: Options) -> str:
    return tidy(target.text("owner")) if "owner" in target else ""


def _target_rows(given: Any, spec: ObjectiveSpec, where: str) -> list[Options]:
    if not isinstance(given, list):
        if not isinstance(given, dict):
            raise InputError(f"{where}: expected {{file: ...}} or a list, not {described(given)}")
        source = Options(given, where)
        source.allow("file", "encoding", "decimal")
        path, saved_as = source.file(spec.folder)
        records = read_records(
            path,
            text=("name", "owner"),
            numbers=("x", "y", "weight"),
            required=("x", "y"),
            **saved_as,
        )
        return [Options(record.values, record.where, ": ") for record in records]
    if not given:
        raise InputError(f"{where}: the list is empty")
    targets = []
    for index, item in enumerate(given):
        place = f"{where}[{index}]"
        if isinstance(item, list):
            item = dict(zip("xy", numbers(item, "xy", place).tolist(), strict=True))
        targets.append(Options(item, place))
        targets[-1].allow("name", "x", "y", "weight", "owner")
    return targets
