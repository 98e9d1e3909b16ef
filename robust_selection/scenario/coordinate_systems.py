"""Named coordinate systems, such as EPSG:25832. Only these need PROJ: plain degrees never do."""

import functools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_selection.problem.entities import Floats, Mask
from robust_selection.problem.errors import InputError
from robust_selection.problem.geodesy import EQUATORIAL_RADIUS, MAX_METRES_FROM_DATUM
from robust_selection.problem.install_advice import pip_install
from robust_selection.scenario.names import shown

_EPSG = r"(.*EPSG.*\b)?"
_WGS_84 = re.compile(rf".*CRS:?84h?|WGS ?84|{_EPSG}(4326|4979)", re.IGNORECASE)
_WEB_MERCATOR = re.compile(rf"{_EPSG}(3857|900913)", re.IGNORECASE)
_LONGEST_NAME = 20_000  # room for a system in WKT
_STEP = 100.0  # in a system's own unit, over which its lengths are compared with true ones


def is_plain_degrees(name: str) -> bool:
    return bool(_WGS_84.fullmatch(name.strip()[:200]))


def is_web_mercator(name: str) -> bool:
    return bool(_WEB_MERCATOR.fullmatch(name.strip()[:200]))


@dataclass(frozen=True)
class CoordinateSystem:
    """Its points are pairs of easting and northing, or of longitude and latitude, as in GeoJSON."""

    name: str  # as the user spelt it

    @classmethod
    def named(cls, name: str, where: str) -> "CoordinateSystem | None":
        """None for a name that does not say where on Earth a point is."""
        name = f"EPSG:{name}" if name.isdecimal() else name
        try:
            crs = _crs(name)
        except ImportError:
            raise InputError(
                f"{where}: the coordinate system {shown(name)} needs pyproj: "
                + pip_install("pyproj")
            ) from None
        if crs is None or crs.is_engineering:
            return None
        if not (crs.is_geographic or crs.is_projected):
            raise InputError(f"{where}: {shown(name)} is a {crs.type_name}, not one for a map")
        return cls(name)

    @property
    def label(self) -> str:
        crs = _crs(self.name)
        code = re.search(r"\b([A-Z]+):(?:[0-9.]*:)?([0-9]+)$", self.name.upper())
        return f"{code[1]}:{code[2]}" if code else str(crs.name)[:60]

    @property
    def is_projected(self) -> bool:
        return bool(_crs(self.name).is_projected)

    @property
    def is_in_metres(self) -> bool:
        return self.is_projected and _crs(self.name).axis_info[0].unit_conversion_factor == 1

    def is_same(self, other: "CoordinateSystem | None") -> bool:
        return other is not None and bool(_crs(self.name).equals(_crs(other.name)))

    def to_degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Latitude and longitude on WGS 84. They are not finite for a point that has none."""
        longitude, latitude = _transformed(self.name, x, y, "FORWARD")
        # Rounded, since the last bits differ between machines.
        return np.round(latitude, 11), np.round(longitude, 11)

    def to_metres(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        x, y = _transformed(self.name, longitude, latitude, "INVERSE")
        return np.round(x, 5), np.round(y, 5)

    def reaches(self, latitude: Floats, longitude: Floats) -> Mask:
        """Whether each point is near the part of the Earth that the system was made for."""
        if (area := _crs(self.name).area_of_use) is None:
            return np.ones(len(latitude), bool)
        half_width = ((area.east - area.west) % 360 or 360) / 2
        eastwards = np.abs((longitude - area.west - half_width + 180) % 360 - 180) - half_width
        northwards = np.abs(latitude - latitude.clip(area.south, area.north))
        degrees = np.hypot(eastwards.clip(0) * np.cos(np.radians(latitude)), northwards)
        return np.radians(degrees) * EQUATORIAL_RADIUS <= MAX_METRES_FROM_DATUM

    def distortion(self, points: Floats) -> float:
        """The largest share by which a length near these points differs from the true metres."""
        from pyproj import Geod

        starts = points[[*points.argmin(axis=0), *points.argmax(axis=0)]].repeat(4, axis=0)
        turns = np.tile(np.arange(4) * np.pi / 4, 4)
        ends = starts + _STEP * np.column_stack([np.cos(turns), np.sin(turns)])
        (lat, lon), (end_lat, end_lon) = self.to_degrees(*starts.T), self.to_degrees(*ends.T)
        metres = Geod(ellps="WGS84").inv(lon, lat, end_lon, end_lat)[2]
        return float(np.nan_to_num(np.abs(_STEP / np.maximum(metres, 1e-9) - 1), nan=1).max())


@functools.lru_cache(maxsize=32)
def _crs(name: str) -> Any:
    """The horizontal part of the system, or None if PROJ does not know it."""
    import pyproj

    try:
        crs = pyproj.CRS(name[:_LONGEST_NAME])
    except (pyproj.exceptions.CRSError, UnicodeError):
        return None
    # PROJ takes any word for a part of some system's title: "foo" gives Amersfoort.
    if not re.search(r"[:\[+]", name) and crs.name.casefold() != name.casefold():
        return None
    return crs.sub_crs_list[0] if crs.is_compound else crs


@functools.lru_cache(maxsize=32)
def _transformer(name: str) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(_crs(name), "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:  # a projection that it cannot undo, or another planet
        return None


def _transformed(name: str, x: Floats, y: Floats, direction: str) -> Floats:
    if (transformer := _transformer(name)) is None:
        return np.full((2, len(x)), np.inf)
    return np.array(transformer.transform(x.tolist(), y.tolist(), direction=direction))
