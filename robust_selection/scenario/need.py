"""Where a fleet wants candidates, which a grid or a random layout then follows."""

from collections.abc import Sequence
from dataclasses import dataclass

from robust_selection.problem.entities import Floats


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
