"""Whether a robot's own frame is known to be the fleet's. If not, a goal may be far off."""

import math

from robust_selection.problem.entities import Point
from robust_selection.problem.errors import InputError
from robust_selection.problem.geodesy import Datum
from robust_selection.protocol.wire.records import Selection

_MOST_APART = 10.0  # metres between a GPS fix and a sound localisation
_IN_A_ROW = 3  # fixes, since a single one can be wild
_MOST_DATUM_ERROR = 0.5


class FrameCheck:
    """`is_stated` if someone gave the datum, or the origin of the robot's frame.

    A datum that nobody gave lies amid the sites, where no robot's own frame begins.
    """

    def __init__(self, datum: Datum | None = None, *, is_stated: bool = False) -> None:
        self.refusal: str | None = None  # of the robot's poses, while it has had no other
        self._datum, self._is_stated = datum, is_stated
        self._apart = 0.0
        self._streak = 0  # of comparisons that agree, or below 0 of those that do not
        self._agrees: bool | None = None

    @property
    def disagrees(self) -> bool:
        return self._agrees is False

    def compare(self, fix: Point, localised: Point) -> None:
        """Two accounts of where the robot is now, each converted to the fleet's frame."""
        apart = math.dist(fix, localised)
        if apart <= _MOST_APART:
            self._streak = max(self._streak, 0) + 1
        else:
            self._streak = min(self._streak, 0) - 1
        if abs(self._streak) == _IN_A_ROW:
            self._agrees, self._apart = self._streak > 0, apart

    def doubt(self, selection: Selection | None) -> str | None:
        if self.refusal:
            return self.refusal
        if self.disagrees:
            return f"TF and its pose topic put it {self._apart:.0f} m apart"
        if selection and self._has_another_datum(selection):
            return "its datum is not the coordinator's"
        is_geographic = self._datum or (selection and selection.coordinates)
        if is_geographic and not (self._is_stated or self._agrees):
            return "its frame may begin anywhere, since no datum is given"
        return None

    def _has_another_datum(self, selection: Selection) -> bool:
        for site in (*selection.actions, *selection.installed_actions):
            degrees = selection.coordinates.get(site.name, ())
            if self._datum and len(degrees) == 2 and site.x is not None and site.y is not None:
                try:
                    x, y = self._datum.to_metres(*degrees)
                except InputError:
                    return True
                return math.hypot(x - site.x, y - site.y) > _MOST_DATUM_ERROR
        return False
