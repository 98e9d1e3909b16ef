"""The positions of one list as users give them: in metres, in degrees or in a named system."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robust_selection.problem.entities import Floats, Mask
from robust_selection.problem.errors import InputError
from robust_selection.problem.geodesy import Datum
from robust_selection.problem.text import listed
from robust_selection.scenario import input_sizes
from robust_selection.scenario.coordinate_systems import CoordinateSystem, is_plain_degrees
from robust_selection.scenario.files.lists import Listing
from robust_selection.scenario.files.numerals import in_ascii, refuse_total
from robust_selection.scenario.names import shown, tidy

DEGREE_KEYS = {"latitude": ("latitude", "lat"), "longitude": ("longitude", "lon", "lng", "long")}
POSITION_KEYS = ("x", "y", *DEGREE_KEYS["latitude"], *DEGREE_KEYS["longitude"])

_AMOUNT = r"[0-9]{1,3}(?:[.,][0-9]+)?(?:e[-+][0-9]+)?"
_ANGLE = re.compile(
    rf"([nsew]?) ?([-+]?)({_AMOUNT}|\.[0-9]+) ?°? ?"
    rf"(?:(?<=[° ])({_AMOUNT}) ?['\u2032\u2019]? ?"
    rf"(?:(?<=['\u2032\u2019 ])({_AMOUNT}) ?(?:\"|''|\u2032\u2032|\u201d)?)?)? ?([nsew]?)"
)
# An x and y this near to the longitude and latitude are a copy of them, perhaps rounded.
_COPY_DEGREES = 0.06


class NoPosition(InputError):
    """Something needs a position that an agent or an action lacks."""


@dataclass(eq=False)
class Places:
    """The positions of one list. A row without one holds NaN.

    A `fault` is why a file's positions are of no use. It becomes an error only when something
    needs them, since a table of values needs none.
    """

    listing: Listing
    metres: Floats
    degrees: Floats  # latitude, longitude
    given: Floats  # x and y as they stand in the list
    fault: str | None = None
    system: CoordinateSystem | None = None  # of `given`, unless that is plain metres or degrees
    unknown_system: str | None = None  # a name that was given in its place
    reference: Datum | CoordinateSystem | None = None  # by which `degrees` became `metres`

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(tidy(record.values["name"]) for record in self.listing.records)

    @property
    def is_projected(self) -> bool:
        return self.system is not None and self.system.is_projected

    def discard(self, fault: str) -> None:
        self.metres, self.fault = np.full_like(self.metres, np.nan), fault

    @property
    def label(self) -> str:
        return self.listing.label or self.listing.records[0].where

    @property
    def why_unplaced(self) -> str | None:
        """What to tell someone who needs the positions that a file lacks."""
        if is_known(self.metres).all():
            return None
        if self.fault or is_known(self.metres).any() or not self.listing.unused:
            return self.fault
        return (
            f"{self.listing.records[0].where}: positions are needed, but there are no columns x "
            f"and y, or latitude and longitude; to use two of {listed(self.listing.unused)}, write "
            "columns: {x: HEADING, y: HEADING} beside file"
        )

    @property
    def has_metres_only(self) -> bool:
        return bool((is_known(self.metres) & ~is_known(self.degrees)).any())

    @property
    def has_degrees_only(self) -> bool:
        return bool((is_known(self.degrees) & ~is_known(self.metres)).any())


def is_known(points: Floats) -> Mask:
    return ~np.isnan(points[:, 0])


def read_places(listing: Listing) -> Places:
    records = listing.records
    metres = np.array([_x_and_y(record.values, record.where) for record in records])
    places = Places(listing, metres, np.full_like(metres, np.nan), metres)
    units = listing.units
    if listing.fault:
        places.discard(listing.fault)
        return places
    if listing.crs and is_plain_degrees(listing.crs):
        units = "degrees"
    elif listing.crs:
        units, places.system = None, CoordinateSystem.named(listing.crs, places.label)
        places.unknown_system = None if places.system else shown(listing.crs)
    if units in ("degrees", "either"):
        _take_as_degrees(places, is_stated=units == "degrees")
        return places
    try:
        degrees = np.array([_degrees(record.values, record.where) for record in records])
        if len(records) > 2:
            refuse_total(str(records[-1].values.get("name")), degrees, records[-1].where)
        places.degrees = degrees
    except InputError as error:
        if listing.label is None:
            raise
        places.fault = str(error)
    if places.system:
        _take_from_system(places, places.system)
        return places
    for copy in (metres[:, ::-1], metres):
        is_copy = (np.abs(copy - places.degrees) < _COPY_DEGREES).all(axis=1)
        if (is_copy & (np.abs(copy) > 1).any(axis=1)).any():
            places.degrees = np.where(np.isnan(places.degrees), copy, places.degrees)
            places.metres = np.full_like(metres, np.nan)
            break
    return places


def _take_from_system(places: Places, system: CoordinateSystem) -> None:
    """Where a row has x and y, they take the place of any latitude and longitude beside them."""
    rows = np.flatnonzero(is_known(places.given))
    degrees = np.column_stack(system.to_degrees(*places.given[rows].T))
    places.metres = np.full_like(places.given, np.nan)
    if len(bad := rows[~(np.abs(degrees) <= (90, 360)).all(axis=1)]):
        x, y = places.given[bad[0]]
        places.degrees = places.metres.copy()
        places.fault = (
            f"{places.listing.records[bad[0]].where}: ({x:.10g}, {y:.10g}) in {system.label} "
            "cannot be placed on Earth; east or the longitude comes first, and for plain metres "
            "write coordinates: metres beside file"
        )
    else:
        places.degrees[rows], places.fault = degrees, None


def _take_as_degrees(places: Places, *, is_stated: bool) -> None:
    """GeoJSON's standard says degrees, but robots' tools write map coordinates into it too."""
    degrees = places.metres[:, ::-1]
    is_stated = is_stated or look_like_degrees(places.metres)
    outside = np.flatnonzero((np.abs(degrees) > (90, 360)).any(axis=1))
    if len(outside) and is_stated:
        x, y = places.metres[outside[0]]
        raise InputError(
            f"{places.listing.records[outside[0]].where}: ({x:g}, {y:g}) is not a longitude and a "
            "latitude, in that order; for metres, write coordinates: metres beside file"
        )
    if not len(outside):
        places.degrees = degrees
    if is_stated:
        places.metres = np.full_like(degrees, np.nan)


def look_like_degrees(points: Floats) -> bool:
    """No premises are under half a metre across, and yet so far from the origin."""
    points = points[is_known(points)]
    if len(points) < 2:
        return False
    return bool(0 < np.ptp(points, axis=0).max() < 0.5 and 1 < np.abs(points).max() <= 180)


def _label(values: Mapping[str, Any], where: str) -> str:
    return f"{where}: {shown(str(values['name']))}" if "name" in values else f"{where}: it"


def _x_and_y(values: Mapping[str, Any], where: str) -> tuple[float, float]:
    x, y = values.get("x"), values.get("y")
    if x is None and y is None:
        return np.nan, np.nan
    if x is None or y is None:
        lack = "y but no x" if x is None else "x but no y"
        raise InputError(f"{_label(values, where)} has {lack}")
    if max(abs(x), abs(y)) > input_sizes.MAX_COORDINATE:
        raise InputError(
            f"{_label(values, where)} has a coordinate beyond {input_sizes.MAX_COORDINATE:g} m"
        )
    return float(x), float(y)


def _degrees(values: Mapping[str, Any], where: str) -> tuple[float, float]:
    given = {
        name: values[key] for name, keys in DEGREE_KEYS.items() for key in keys if key in values
    }
    if not given:
        return np.nan, np.nan
    if len(given) == 1:
        (lacking,) = DEGREE_KEYS.keys() - given.keys()
        raise InputError(f"{_label(values, where)} has a {next(iter(given))} but no {lacking}")
    return (
        _angle(given["latitude"], "ns", 90, f"{where}: latitude"),
        _angle(given["longitude"], "ew", 360, f"{where}: longitude"),
    )


def _angle(given: Any, directions: str, most: int, where: str) -> float:
    """Decimal degrees with either mark, or degrees, minutes and seconds, as in 60°1'12"N."""
    if match := _ANGLE.fullmatch(in_ascii(str(given).replace("º", "°")).casefold()):
        before, sign, *amounts, after = match.groups()
        degrees, minutes, seconds = (float((n or "0").replace(",", ".")) for n in amounts)
        direction, size = before + after, degrees + minutes / 60 + seconds / 3600
        is_sound = direction in ("", *directions) and not (direction and sign)
        if is_sound and size <= most and max(minutes, seconds) < 60:
            return -size if direction == directions[1] or sign == "-" else size
    raise InputError(f"{where}: expected degrees from -{most} to {most}, not {shown(str(given))}")
