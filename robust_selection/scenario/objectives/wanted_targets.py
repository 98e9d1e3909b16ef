"""What each robot wants served: a list of targets or an area, within its region."""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from robust_selection.problem.entities import Action, Agent, Floats, Mask, on_same_level, point_of
from robust_selection.problem.errors import InputError
from robust_selection.problem.objectives.targets import TargetObjective, on_exact_grid
from robust_selection.problem.regions import Region, bounds_of, region_weights
from robust_selection.problem.text import listed
from robust_selection.scenario.need import Need
from robust_selection.scenario.objectives import areas
from robust_selection.scenario.objectives.areas import read_regions
from robust_selection.scenario.objectives.base import SHARE, ObjectiveType, Unit
from robust_selection.scenario.objectives.options import (
    ObjectiveSpec,
    Options,
    positions,
)
from robust_selection.scenario.objectives.sight import CAMERA_KEYS, SIGHT_KEYS, Sight, read_sight
from robust_selection.scenario.objectives.sightings import read_sightings
from robust_selection.scenario.objectives.targets import read_targets

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

AREA_KEYS = ("region", "targets", "spacing", "share", "reachable")
MAX_WEIGHTS = 20_000_000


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
    own_weights: Callable[[int], Floats | Mask | float] = lambda agent: 1.0
    spacing: float | None = None  # of the points, where they stand for an area
    given_seen: Callable[[], "csr_matrix"] | None = None
    on_level: Mask | None = None  # the sites that are on the agents' level, unless all are

    @property
    def per_unit(self) -> float:
        """How many targets make a square metre, where they stand for an area."""
        return 1 / self.spacing / self.spacing if self.spacing else 1.0

    def seen(self) -> "csr_matrix":
        if self.given_seen:
            return self.given_seen()
        assert self.sight
        try:
            seen = self.sight.seen(self.sites, self.points)
        except InputError as error:
            raise InputError(f"{self.where}: {error}") from None
        if self.on_level is not None:
            seen = seen.multiply(self.on_level[:, None]).tocsr()
            seen.eliminate_zeros()
        return seen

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


class Quality(NamedTuple):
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
    is_in_runs = False  # whether its model holds runs of targets, whose order changes no value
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

    def need(self, agents: Sequence[Agent]) -> Need | None:
        if "sees" in self.options:
            return None
        sight, boxes = self.read_sight(()), areas.region_bounds(read_regions(self.options, agents))
        if "targets" in self.options:
            boxes = [bounds_of(read_targets(self.spec).placed(None))]
        margin = np.array([[-sight.reach], [sight.reach]])
        return Need(
            [box + margin for box in boxes] or None,
            sight.reach,
            on_robots_floor=self.wants_sites_on_floor(sight),
            points_in_range=0 if "targets" in self.options else self._points_in(sight.reach),
        )

    def wants_sites_on_floor(self, sight: Sight) -> bool:
        return "line_of_sight" in self.keys and bool(sight.walls) and self.keeps_to_floor()

    def keeps_to_floor(self) -> bool:
        is_area = not ("targets" in self.options or "sees" in self.options)
        return self.options.flag("reachable", True) and is_area and self.spec.grid is not None

    def review(self, agents: Sequence[Agent], sites: Sequence[Action]) -> Iterator[str]:
        parts, grid = areas.region_parts(self.spec), self.spec.grid
        is_round_robot = any("radius" in part and "center" not in part for part in parts)
        if not is_round_robot or "targets" in self.options:
            return
        inside = {
            agent.name: point
            for agent, region in zip(agents, read_regions(self.options, agents), strict=True)
            if (point := point_of(agent))
            and region_weights(region, np.array([point]))[0]
            and (grid is None or grid.is_free(point)[0])
        }
        if not inside:
            return
        options = {key: each for key, each in self.spec.options.items() if key not in AREA_KEYS}
        options["targets"] = list(map(list, inside.values()))
        probe = type(self)(replace(self.spec, options=options))
        probe.read(agents[:1], sites)
        served = probe.build().served(tuple(range(len(sites))))
        if names := [name for name, share in zip(inside, served, strict=True) if share <= 0]:
            yield f"The plan does not serve the robot's own position for {listed(names)}."

    def _points_in(self, reach: float) -> float:
        return math.pi * (reach / self.options.positive("spacing", self.floor_spacing)) ** 2

    def quality(self, objective: TargetObjective[Any], chosen: tuple[int, ...]) -> Quality | None:
        """For the picture of these sites, at each target of the `objective` that was built."""
        return None

    def is_all_or_nothing(self) -> bool:
        """Whether a target counts in full or not at all."""
        return True

    def adds_sites_up(self) -> bool:
        return True

    def unit(self) -> Unit:
        if self.is_share():
            return SHARE
        if "targets" in self.options or "sees" in self.options:
            return Unit("target weight")
        is_weighted = any("weight" in part for part in areas.region_parts(self.spec))
        return Unit("square metres", "m²" if self.is_all_or_nothing() and not is_weighted else None)

    def is_share(self) -> bool:
        return self.options.flag("share", self.is_share_by_default)


def _read_wanted(
    kind: TargetType, agents: Sequence[Agent], actions: Sequence[Action]
) -> WantedTargets:
    spec, options = kind.spec, kind.options
    sight, sites = kind.read_sight(actions), positions(actions, spec.where)
    regions = read_regions(options, agents)
    on_level = on_same_level(agents[:1] or [Agent("")], actions)[0]  # a batch is on one level
    wanted = functools.partial(
        WantedTargets,
        *(spec.where, sites, sight, kind.is_share(), regions),
        on_level=None if on_level.all() else on_level,
    )
    if "targets" in options:
        for key in (key for key in ("spacing", "reachable") if key in options):
            raise InputError(f"{options.place(key)}: is for an area, not for 'targets'")
        targets = read_targets(spec, options.notes)
        points = targets.placed(None if spec.has_live_map else sight.walls)
        return wanted(points, targets.own_weights(agents, options.place("targets")))
    keeps_to_floor = kind.keeps_to_floor()
    if spec.grid is None:
        points, spacing = areas.plane_area(options, regions, sites, sight.reach)
    else:
        points, spacing = areas.floor_area(options, spec.grid, regions, kind.floor_spacing)
    if kind.is_in_runs:
        points = areas.ordered_for_runs(points, spacing, spec.grid)
    if not (spec.grid and keeps_to_floor):
        return wanted(points, spacing=spacing)
    reachable = areas.reachable_points(spec.grid, agents, points)
    if options.notes and not spec.has_live_map:
        note = areas.unreachable_note(agents, regions, points, spacing, reachable)
        options.notes.add(*filter(None, [note]))
    return wanted(points, reachable, spacing)


def _given_sightings(
    spec: ObjectiveSpec,
    options: Options,
    agents: Sequence[Agent],
    actions: Sequence[Action],
    share: bool,
) -> WantedTargets:
    for key in (*SIGHT_KEYS, *CAMERA_KEYS, "spacing", "reachable"):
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
