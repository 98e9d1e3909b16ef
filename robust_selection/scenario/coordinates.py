"""From positions as users give them, in metres or in degrees, to metres in one frame."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_selection.problem.entities import Floats, Mask
from robust_selection.problem.errors import InputError
from robust_selection.problem.geodesy import EQUATORIAL_RADIUS, MAX_METRES_FROM_DATUM, Datum
from robust_selection.problem.text import listed
from robust_selection.scenario import input_sizes
from robust_selection.scenario.files.lists import Listing
from robust_selection.scenario.files.numerals import in_ascii, refuse_total
from robust_selection.scenario.names import shown
from robust_selection.scenario.notes import Notes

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
_AGREE_METRES = 1.0  # what five decimals of a degree can tell apart
_DISTORTION_NOTED_FROM_METRES = 300_000  # where lengths are a thousandth short


class NoPosition(InputError):
    """Something needs a position that an agent or an action lacks."""


@dataclass(eq=False)
class Places:
    """The positions of one list. A row without one holds NaN.

    A `fault` is why a file's latitudes and longitudes are of no use. It becomes an error only
    when something needs the positions, since a table of values needs none.
    """

    listing: Listing
    metres: Floats
    degrees: Floats  # latitude, longitude
    fault: str | None = None

    @property
    def label(self) -> str:
        return self.listing.label or self.listing.records[0].where

    @property
    def why_unplaced(self) -> str | None:
        """What to tell someone who needs the positions that a file lacks."""
        if _known(self.metres).all():
            return None
        if self.fault or _known(self.metres).any() or not self.listing.unused:
            return self.fault
        return (
            f"{self.listing.records[0].where}: positions are needed, but there are no columns x "
            f"and y, or latitude and longitude; to use two of {listed(self.listing.unused)}, write "
            "columns: {x: HEADING, y: HEADING} beside file"
        )

    @property
    def has_metres_only(self) -> bool:
        return bool((_known(self.metres) & ~_known(self.degrees)).any())

    @property
    def has_degrees_only(self) -> bool:
        return bool((_known(self.degrees) & ~_known(self.metres)).any())


def _known(points: Floats) -> Mask:
    return ~np.isnan(points[:, 0])


def read_places(listing: Listing) -> Places:
    records = listing.records
    metres = np.array([_x_and_y(record.values, record.where) for record in records])
    places = Places(listing, metres, np.full_like(metres, np.nan))
    if listing.units in ("degrees", "either"):
        _take_as_degrees(places)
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
    for copy in (metres[:, ::-1], metres):
        is_copy = (np.abs(copy - places.degrees) < _COPY_DEGREES).all(axis=1)
        if (is_copy & (np.abs(copy) > 1).any(axis=1)).any():
            places.degrees = np.where(np.isnan(places.degrees), copy, places.degrees)
            places.metres = np.full_like(metres, np.nan)
            break
    return places


def _take_as_degrees(places: Places) -> None:
    """GeoJSON's standard says degrees, but robots' tools write map coordinates into it too."""
    degrees = places.metres[:, ::-1]
    is_stated = places.listing.units == "degrees" or _look_like_degrees(places.metres)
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


def _look_like_degrees(points: Floats) -> bool:
    """No premises are under half a metre across, and yet so far from the origin."""
    points = points[_known(points)]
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


def settle(
    lists: Sequence[Places], datum: Datum | None, notes: Notes, *, has_frame: bool
) -> Datum | None:
    """Complete each list's `metres`, and give the datum, which by default is amid the first list.

    `has_frame` says that something else, such as a map, has already fixed where x and y are 0.
    """
    in_metres = [places for places in lists if places.has_metres_only]
    in_degrees = [places for places in lists if places.has_degrees_only]
    prefers_degrees = datum is not None or (bool(in_degrees) and not (in_metres or has_frame))
    for places in lists:
        if places.fault is None and _known(places.degrees).any() and not places.has_degrees_only:
            is_either = places.listing.units == "either"
            if prefers_degrees or (is_either and not (in_metres or has_frame)):
                in_degrees.append(places)
            elif is_either:
                notes.add(
                    f"{places.label}: the coordinates are taken to be metres, like the other "
                    "positions; to settle it, write coordinates: metres or degrees beside file"
                )
            else:
                notes.add(
                    f"{places.label}: used x and y; to use latitude and longitude, give datum"
                )
    unstated = [places for places in in_metres if places.listing.units is None]
    points = np.concatenate([np.empty((0, 2)), *(places.metres for places in unstated)])
    if (not has_frame or (datum and len(points) > 2)) and _look_like_degrees(points):
        notes.add(
            f"{unstated[0].label}: x and y look like degrees, but are taken to be metres; for "
            "degrees, head the columns longitude and latitude"
        )
    in_degrees = [places for places in lists if places in in_degrees]
    if datum is None and in_degrees:
        datum = _default_datum(lists, in_degrees, has_frame=has_frame)
    if datum is not None:
        for places in in_degrees:
            _project(places, datum, notes)
    notes.add(*(f"Latitudes and longitudes are ignored: {p.fault}" for p in lists if p.fault))
    return datum


def _default_datum(
    lists: Sequence[Places], in_degrees: Sequence[Places], *, has_frame: bool
) -> Datum | None:
    first = next(p for p in lists if p in in_degrees or p.has_metres_only)
    if has_frame or first.has_metres_only:
        for places in in_degrees:
            where = places.listing.records[int(_known(places.degrees).argmax())].where
            places.fault = (
                f"{where}: this is in degrees, but other positions are in metres; write datum: "
                "[latitude, longitude] for the place where x and y are 0"
            )
        return None
    return Datum.amid(*first.degrees[_known(first.degrees)].T)


def _project(places: Places, datum: Datum, notes: Notes) -> None:
    rows = np.flatnonzero(_known(places.degrees))
    latitudes, longitudes = places.degrees[rows].T
    for row in rows[~datum.reaches(latitudes, longitudes)][:1]:
        places.metres = np.full_like(places.metres, np.nan)
        places.fault = (
            f"{places.listing.records[row].where}: latitude {places.degrees[row, 0]:g}, longitude "
            f"{places.degrees[row, 1]:g} is over {MAX_METRES_FROM_DATUM / 1000:,.0f} km from the "
            f"datum [{datum.latitude:g}, {datum.longitude:g}]; is a position swapped or mistyped?"
        )
        return
    given, places.metres = places.metres, places.metres.copy()
    places.metres[rows] = np.column_stack(datum.to_metres(latitudes, longitudes))
    if places.listing.units is None and (np.abs(given - places.metres) > _AGREE_METRES).any():
        notes.add(f"{places.label}: used latitude and longitude, and not x and y, which differ")
    farthest = np.hypot(*places.metres[rows].T).max()
    if farthest > _DISTORTION_NOTED_FROM_METRES:
        notes.add(
            f"{places.label}: the positions are degrees, and lie up to {farthest / 1000:,.0f} km "
            f"from the datum, where lengths are up to "
            f"{(farthest / EQUATORIAL_RADIUS) ** 2 / 2:.1%} short"
        )
