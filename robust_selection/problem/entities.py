"""The things that a problem is about."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Action:
    """Something the fleet may choose, such as a site for a beacon.

    `name` is unique. `x` and `y` are its position in metres, and `group` is its part in a
    partition.
    """

    name: str
    x: float | None = None
    y: float | None = None
    group: str | None = None


@dataclass(frozen=True)
class Agent:
    """A robot with an objective of its own. `name` is unique, and `x` and `y` are in metres."""

    name: str
    x: float | None = None
    y: float | None = None
