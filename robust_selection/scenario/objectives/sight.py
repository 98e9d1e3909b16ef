"""Which points a site reaches: `range`, `line_of_sight`, and a camera's `fov` and `min_range`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from robust_selection.problem.cameras import YAW_KEYS, Wedge, yaw_of
from robust_selection.problem.entities import Action, Floats
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.numbers import finite_number
from robust_selection.scenario.names import shown
from robust_selection.scenario.objectives.options import ObjectiveSpec, Options, described

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

SIGHT_KEYS = ("range", "line_of_sight")
CAMERA_KEYS = ("fov", "min_range")


class Sight(Protocol):
    @property
    def reach(self) -> float:
        """The most metres at which a site reaches anything."""

    @property
    def walls(self) -> OccupancyGrid | None: ...

    def seen(self, sites: Floats, points: Floats) -> "csr_matrix":
        """True where a site (row) reaches a point (column). Callers do not change it."""


@dataclass(frozen=True, eq=False)
class LineOfSight:
    """With a `wedge`, each site looks along its entry in `yaws`."""

    reach: float
    walls: OccupancyGrid | None
    wedge: Wedge | None = None
    yaws: Floats | None = None

    def seen(self, sites: Floats, points: Floats) -> "csr_matrix":
        from robust_selection.problem.visibility import shared_visibility, sparse_rows

        if self.wedge is None or self.yaws is None:
            return shared_visibility(sites, points, self.reach, self.walls)
        # The headings of one site share its lines of sight.
        places, place_of = np.unique(sites, axis=0, return_inverse=True)
        all_round = shared_visibility(places, points, self.reach, self.walls)
        rows, wedge = np.split(all_round.indices, all_round.indptr[1:-1]), self.wedge
        views = zip(sites, self.yaws.tolist(), (rows[at] for at in place_of.ravel()), strict=True)
        in_view = (near[wedge.holds(site, yaw, points[near])] for site, yaw, near in views)
        return sparse_rows(in_view, len(points))


def read_sight(spec: ObjectiveSpec, options: Options, actions: Sequence[Action]) -> LineOfSight:
    reach = options.positive("range")
    line_of_sight = options.flag("line_of_sight", spec.grid is not None)
    if line_of_sight and spec.grid is None:
        raise InputError(f"{options.place('line_of_sight')}: needs a map")
    walls, wedge = spec.grid if line_of_sight else None, read_wedge(options)
    if wedge is None:
        return LineOfSight(reach, walls)
    yaws = _read_yaws(options, actions) if wedge.fov < 360 else np.zeros(len(actions))
    return LineOfSight(reach, walls, wedge, yaws)


def read_wedge(options: Options) -> Wedge | None:
    if not any(key in options for key in CAMERA_KEYS):
        return None
    reach, fov = options.positive("range"), options.number("fov", 360)
    if not 0 < fov <= 360:
        raise InputError(
            f"{options.place('fov')}: must be above 0 and at most 360 degrees, not {fov:g}"
        )
    if not 0 <= (nearest := options.number("min_range", 0)) < reach:
        raise InputError(
            f"{options.place('min_range')}: must be 0 or more, and below the range of {reach:g}, "
            f"not {nearest:g}"
        )
    if options.notes and fov <= 2 * math.pi and not fov.is_integer():
        options.notes.add(
            f"{options.place('fov')}: {fov:g} is taken as degrees; as radians it would be "
            f"{math.degrees(fov):.0f} degrees"
        )
    return Wedge(fov, nearest, reach, options.flag("line_of_sight", True))


def _read_yaws(options: Options, actions: Sequence[Action]) -> Floats:
    for action in actions:
        given = {key: action.attributes[key] for key in YAW_KEYS if key in action.attributes}
        subject = f"{options.place('fov')}: action {shown(action.name)}"
        if not given:
            raise InputError(
                f"{subject} has no yaw or yaw_deg; give it one, or write headings: 8 to have "
                "its direction chosen"
            )
        if len(given) > 1:
            raise InputError(f"{subject} has both yaw and yaw_deg; keep one")
        ((key, value),) = given.items()
        if finite_number(value) is None:
            # One such cell makes a whole column text, so that is the one to name.
            cells = ((each.name, each.attributes.get(key, 0)) for each in actions)
            odd = (cell for cell in cells if str(cell[1]).strip("+-.0123456789"))
            name, value = next(odd, (action.name, value))
            raise InputError(
                f"{options.place('fov')}: action {shown(name)} has {described(value)} for its "
                f"{key}, which is no number"
            )
        if key == "yaw" and abs(value) > 2 * math.pi + 0.01:
            raise InputError(
                f"{subject} has a yaw of {value:g}, over a full turn in radians; for degrees, "
                "call it yaw_deg"
            )
    if options.notes:
        options.notes.used("actions", *YAW_KEYS)
    return np.array([yaw_of(action) for action in actions], np.float64)
