"""Latitude and longitude to metres and back, on the plane that touches the Earth at a datum.

This is the east and north of a local ENU frame on the WGS 84 ellipsoid, with heights left out. It
is also known as the orthographic projection. Lengths are too short by at most (d / 6371 km)² / 2
at a distance d from the datum: a millionth at 9 km, and a thousandth at 285 km.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.problem.entities import Floats
from robust_selection.problem.errors import InputError
from robust_selection.problem.numbers import finite_number

EQUATORIAL_RADIUS = 6_378_137.0
# Lengths are 5% short there, and a point so far away more likely has its two numbers swapped.
MAX_METRES_FROM_DATUM = 2_000_000.0

_POLAR_RADIUS = EQUATORIAL_RADIUS * (1 - 1 / 298.257223563)
_RADII = np.array([EQUATORIAL_RADIUS, EQUATORIAL_RADIUS, _POLAR_RADIUS])


@dataclass(frozen=True)
class Datum:
    """The place, in degrees, where x and y are 0. x runs east and y north."""

    latitude: float
    longitude: float
    is_stated: bool = field(default=True, compare=False, repr=False)  # by a user, not by `amid`

    def __post_init__(self) -> None:
        for name, most in (("latitude", 90), ("longitude", 360)):
            given = getattr(self, name)
            if (value := finite_number(given)) is None or abs(value) > most:
                raise InputError(f"a {name} is a number from -{most} to {most}, not {given!r:.60}")
            object.__setattr__(self, name, value)

    @classmethod
    def amid(cls, latitudes: Floats, longitudes: Floats) -> "Datum":
        """The middle of the points' extent, which may cross the 180th meridian."""
        eastwards = _wrapped(longitudes - longitudes[0])
        middle = _wrapped(longitudes[0] + (eastwards.min() + eastwards.max()) / 2)
        return cls(round((latitudes.min() + latitudes.max()) / 2, 9), round(middle, 9), False)

    def reaches(self, latitude: ArrayLike, longitude: ArrayLike) -> Any:
        """Whether each point is near enough to be projected."""
        offsets = _from_centre(latitude, longitude) - _from_centre(self.latitude, self.longitude)
        return np.linalg.norm(offsets, axis=-1) <= MAX_METRES_FROM_DATUM

    def to_metres(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Any, Any]:
        """x and y, for numbers or for arrays. Raises InputError for a point out of reach."""
        if not np.all(self.reaches(latitude, longitude)):
            raise InputError(
                f"the position is not within {MAX_METRES_FROM_DATUM / 1000:,.0f} km of the datum "
                f"[{self.latitude:g}, {self.longitude:g}]"
            )
        offsets = _from_centre(latitude, longitude) - _from_centre(self.latitude, self.longitude)
        east, north, _ = self._axes()
        # Micrometres, since the last bits of a sine differ between machines.
        return _rounded((offsets * east).sum(-1), 6), _rounded((offsets * north).sum(-1), 6)

    def to_degrees(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        """Latitude and longitude to nine decimals (0.1 mm), for numbers or for arrays."""
        east, north, up = self._axes()
        above = _from_centre(self.latitude, self.longitude)
        above = above + np.multiply.outer(x, east) + np.multiply.outer(y, north)
        # Straight down to the ellipsoid, which is the unit sphere once divided by its radii.
        start, step = above / _RADII, up / _RADII
        along, outside = (start * step).sum(-1), np.square(start).sum(-1) - 1
        depth = outside / (along + np.sqrt(np.maximum(along**2 - outside * (step @ step), 0)))
        normal = (above - np.multiply.outer(depth, up)) / _RADII**2
        latitude = np.arctan2(normal[..., 2], np.hypot(normal[..., 0], normal[..., 1]))
        longitude = np.arctan2(normal[..., 1], normal[..., 0])
        return _rounded(np.degrees(latitude), 9), _rounded(np.degrees(longitude), 9)

    def _axes(self) -> tuple[Floats, Floats, Floats]:
        turn = math.radians(self.longitude)
        east = np.array([-math.sin(turn), math.cos(turn), 0.0])
        up = _upwards(self.latitude, self.longitude)
        return east, np.cross(up, east), up


def _upwards(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    rise, turn = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(rise) * np.cos(turn), np.cos(rise) * np.sin(turn), np.sin(rise)], -1)


def _from_centre(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """Earth-centred coordinates of the ellipsoid's surface."""
    stretched = _upwards(latitude, longitude) * _RADII
    return stretched * _RADII / np.linalg.norm(stretched, axis=-1, keepdims=True)


def _wrapped(degrees: Any) -> Any:
    return (degrees + 180) % 360 - 180


def _rounded(values: Any, decimals: int) -> Any:
    rounded = np.round(values, decimals) + 0.0
    return rounded if np.ndim(rounded) else float(rounded)
