"""Where a fleet wants candidates, and how fine a grid must be for that."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from robust_selection.problem.entities import Floats

# A grid that chooses its own spacing takes the first of these, times a power of ten, that keeps to
# so many points. On real maps, more than some hundreds lengthen the search and add next to nothing.
_ROUND_SPACINGS = (0.25, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2)
POINTS_AIMED_AT = 1000
# Where that leaves fewer spacings than this in a range, the wanted floor gets finer points too.
SPACINGS_IN_RANGE = 4
_MOST_FINE, _MOST_SIGHTINGS = 5000, 15_000_000


@dataclass(frozen=True, eq=False)
class Need:
    """A site is of use in one of the rectangles `boxes`, or with None anywhere."""

    boxes: Sequence[Floats] | None
    metres: float  # over which a site's worth changes, such as a range
    on_robots_floor: bool = False  # a site that no robot can get to is of no use
    is_driven_to: bool = False
    points_in_range: float = 0  # of one site, which limits how many sites can be afforded


def joint_need(needs: Sequence[Need | None]) -> Need | None:
    """Of a fleet whose objectives have these. None, if any is not known."""
    known = [need for need in needs if need]
    if not known or len(known) < len(needs):
        return None
    is_local = all(need.boxes for need in known)
    on_robots_floor = all(need.on_robots_floor for need in known)
    return Need(
        [box for need in known for box in need.boxes or ()] if is_local else None,
        min(need.metres for need in known),
        on_robots_floor,
        on_robots_floor and any(need.is_driven_to for need in known),
        max(need.points_in_range for need in known),
    )


def _round_spacings() -> Iterator[float]:
    return (step * 10**power for power in itertools.count() for step in _ROUND_SPACINGS)


def own_spacing(square_metres: float, most: float = POINTS_AIMED_AT) -> float:
    return next(step for step in _round_spacings() if square_metres <= most * step**2)


def finer_spacing(square_metres: float, need: Need) -> float:
    """Between a tenth and a quarter of the need's length, unless that makes too many points."""

    def at_most(metres: float) -> float:
        steps = itertools.takewhile(lambda step: step <= metres, _round_spacings())
        return max(steps, default=_ROUND_SPACINGS[0])

    most = np.clip(_MOST_SIGHTINGS / max(need.points_in_range, 1), POINTS_AIMED_AT, _MOST_FINE)
    wanted = min(own_spacing(square_metres), at_most(need.metres / SPACINGS_IN_RANGE))
    return max(wanted, at_most(need.metres / 10), own_spacing(square_metres, most))
