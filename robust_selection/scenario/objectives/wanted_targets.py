"""What each robot wants served: a list of targets or an area, within its region."""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from robust_selection.problem.entities import Action, Agent, Floats
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.objectives.targets import TargetObjective, on_exact_grid
from robust_selection.problem.regions import (
    Disc,
    Polygon,
    Region,
    floor_points,
    plane_points,
    region_weights,
)
from robust_selection.scenario.files.documents import within
from robust_selection.scenario.objectives.base import SHARE, ObjectiveType, Unit
from robust_selection.scenario.objectives.options import (
    ObjectiveSpec,
    Options,
    described,
    numbers,
    positions,
)
from robust_selection.scenario.objectives.sight import CAMERA_KEYS, SIGHT_KEYS, Sight, read_sight
from robust_selection.scenario.objectives.sightings import read_sightings
from robust_selection.scenario.objectives.targets import read_targets

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

AREA_KEYS = ("region", "targets", "spacing", "share")
MAX_AREA_POINTS = 4_000_000
MAX_WEIGHTS = 20_000_000

_PLANE_DIVISIONS = 32


@dataclass(frozen=True, eq=False)
class WantedTargets:
    """Targets at `points`. An agent's weight for one is its own times that of its region.

    Where a file says what each site sees, `sites` and `points` may be NaN.
    """

    where: str
    sites: Floats
    sight: Sight | None  # None where a file says it
    share: bool
    regions: Sequence[Region]
    points: Floats
    own_weights: Callable[[int], Floats | float] = lambda agent: 1.0
    spacing: float | None = None  # of the points, where they stand for an area
    given_seen: Callable[[], "csr_matrix"] | None = None

    @property
    def per_unit(self) -> float:
        """How many targets make a square metre, where they stand for an area."""
        return 1 / self.spacing / self.spacing if self.spacing else 1.0

    def seen(self) -> "csr_matrix":
        if self.given_seen:
            return self.given_seen()
        assert self.sight
        try:
            return self.sight.seen(self.sites, self.points)
        except InputError as error:
            raise InputError(f"{self.where}: {error}") from None

    def weights(self) -> tuple["csr_matrix", Floats]:
        """A row for each agent, and what its value is divided by."""
        from scipy.sparse import csr_matrix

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


class Levels(NamedTuple):
    """A quantity that serves a target from `limit` on, and towards `best`."""

    label: str
    values: Floats
    limit: float
    best: float


class TargetType(ObjectiveType):
    """A type that adds up how well the chosen sites serve each of a robot's targets."""

    keys: ClassVar[tuple[str, ...]] = (*AREA_KEYS, *SIGHT_KEYS)
    is_share_by_default = True
    floor_spacing = 0.2
    wanted: WantedTargets

    def read(self, agents: Sequence[Agent], actions: Sequence[Action]) -> None:
        if "sees" in self.options:
            self.wanted = _given_sightings(
                self.spec, self.options, agents, actions, self.is_share()
            )
        else:
            self.wanted = _read_wanted(self, agents, actions)

    def read_sight(self, actions: Sequence[Action]) -> Sight:
        return read_sight(self.spec, self.options, actions)

    @abstractmethod
    def build(self) -> TargetObjective[Any]: ...

    def levels(self, objective: TargetObjective[Any], chosen: tuple[int, ...]) -> Levels | None:
        """For the picture of these sites, at each target of the `objective` that was built."""
        return None

    def is_all_or_nothing(self) -> bool:
        """Whether a target counts in full or not at all."""
        return True

    def unit(self) -> Unit:
        if self.is_share():
            return SHARE
        if "targets" in self.options or "sees" in self.options:
            return Unit("target weight")
        is_weighted = any("weight" in part for part in _region_parts(self.spec))
        return Unit("square metres", "m²" if self.is_all_or_nothing() and not is_weighted else None)

    def is_share(self) -> bool:
        return self.options.flag("share", self.is_share_by_default)


def _read_wanted(
    kind: TargetType, agents: Sequence[Agent], actions: Sequence[Action]
) -> WantedTargets:
    spec, options = kind.spec, kind.options
    sight, sites = kind.read_sight(actions), positions(actions, spec.where)
    regions = read_regions(options, agents)
    wanted = functools.partial(WantedTargets, spec.where, sites, sight, kind.is_share(), regions)
    if "targets" in options:
        if "spacing" in options:
            raise InputError(f"{options.place('spacing')}: is for an area, not for 'targets'")
        targets = read_targets(spec, options.notes)
        points = targets.placed(None if spec.has_live_map else sight.walls)
        return wanted(points, targets.own_weights(agents, options.place("targets")))
    if spec.grid is not None:
        points, spacing = _floor(options, spec.grid, kind.floor_spacing)
    else:
        points, spacing = _plane(options, regions, sites, sight.reach)
    return wanted(points, spacing=spacing)


def _given_sightings(
    spec: ObjectiveSpec,
    options: Options,
    agents: Sequence[Agent],
    actions: Sequence[Action],
    share: bool,
) -> WantedTargets:
    for key in (*SIGHT_KEYS, *CAMERA_KEYS, "spacing"):
        if key in options:
            raise InputError(f"{options.place(key)}: has no effect, since sees says what is seen")
    sightings, regions = read_sightings(spec, options.notes), read_regions(options, agents)
    sites = np.array([(action.x, action.y) for action in actions], np.float64)
    wanted = functools.partial(WantedTargets, spec.where, sites, None, share, regions)
    if options.notes:
        sightings.review(actions, options.notes, has_targets="targets" in options)
    if "targets" not in options:
        if "region" in options:
            raise InputError(f"{options.place('region')}: needs targets with positions")
        nowhere = np.full((len(sightings.targets), 2), np.nan)
        return wanted(nowhere, given_seen=sightings.matrix(actions, sightings.targets))
    targets = read_targets(spec, options.notes)
    points = targets.placed(None) if "region" in options else targets.points
    seen = sightings.matrix(actions, targets.names)
    return wanted(points, targets.own_weights(agents, options.place("targets")), given_seen=seen)


def read_regions(options: Options, agents: Sequence[Agent]) -> list[Region]:
    """Each agent's region. They differ where a disc is centred on the robot."""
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
    return any("center" in part or "polygon" in part for part in _region_parts(spec))


def _region_parts(spec: ObjectiveSpec) -> list[Any]:
    given = spec.options.get("region", [])
    return given if isinstance(given, list) else [given]


def _region_part(part: Options, agents: Sequence[Agent]) -> Sequence[Disc | Polygon]:
    part.allow("radius", "center", "polygon", "weight")
    if ("radius" in part) == ("polygon" in part) or ("center" in part and "polygon" in part):
        raise InputError(f"{part.where}: give a 'radius' (with or without 'center') or a 'polygon'")
    weight = part.weight()
    if "polygon" in part:
        given, where = part["polygon"], part.place("polygon")
        if not isinstance(given, list) or len(given) < 3:
            raise InputError(f"{where}: expected three or more [x, y], not {described(given)}")
        corners = np.array([numbers(xy, "xy", within(where, i)) for i, xy in enumerate(given)])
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


def _floor(options: Options, grid: OccupancyGrid, usual: float) -> tuple[Floats, float]:
    wanted = options.positive("spacing", usual)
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
        raise InputError(f"{options.where}: a spacing of {spacing:g} m is too fine for the area")
    around = np.array([np.min(boxes, axis=(0, 1)), np.max(boxes, axis=(0, 1))])
    counts = [math.prod((high - low) / spacing + 2) for low, high in (around, *boxes)]
    _check_density(min(counts[0], sum(counts[1:])), spacing, options)
    if counts[0] <= sum(counts[1:]):
        return plane_points(around, spacing), spacing
    points = np.concatenate([plane_points(box, spacing) for box in boxes])
    in_rows = np.unique(points[:, 1] + 1j * points[:, 0])
    return np.column_stack([in_rows.imag, in_rows.real]), spacing
