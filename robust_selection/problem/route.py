"""Where a simulated robot is at any time."""

import bisect
import itertools
import math
from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Route:
    """Straight from each of `points` to the next, and from the last to the first, for ever."""

    points: tuple[tuple[float, float], ...]
    speed: float  # metres a second

    def pose(self, t: float) -> tuple[float, float, float]:
        """The x, y and heading, `t` seconds after it left the first point."""
        reached = self._reached
        if not reached[-1]:
            return (*self.points[0], 0.0)
        driven = t * self.speed % reached[-1]
        leg = bisect.bisect_right(reached, driven) - 1
        (x, y), (to_x, to_y) = self.points[leg], self.points[(leg + 1) % len(self.points)]
        share = (driven - reached[leg]) / (reached[leg + 1] - reached[leg])
        return x + share * (to_x - x), y + share * (to_y - y), math.atan2(to_y - y, to_x - x)

    @cached_property
    def _reached(self) -> list[float]:
        """The metres driven at each point, and last at the first again."""
        legs = itertools.pairwise((*self.points, self.points[0]))
        return [0.0, *itertools.accumulate(itertools.starmap(math.dist, legs))]
