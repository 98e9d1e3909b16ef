"""Puts all the positions of a scenario in one frame, in metres.

That frame is the plane at the scenario's datum, if it has one. Otherwise the first list that says
where on Earth it lies decides: its own grid, if that is in true metres as UTM is, or else the plane
amid its points. Plain x and y are taken to be in the frame already, and a note says so.
"""

from collections.abc import Sequence

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.problem.errors import InputError
from robust_selection.problem.geodesy import EQUATORIAL_RADIUS, MAX_METRES_FROM_DATUM, Datum
from robust_selection.scenario.coordinate_systems import CoordinateSystem, is_web_mercator
from robust_selection.scenario.coordinates import Places, is_known, look_like_degrees
from robust_selection.scenario.notes import Notes

Georeference = Datum | CoordinateSystem  # what ties a frame's x and y to the Earth

_POSITION_HOLDERS = {"center", "polygon", "targets", "route", "base", "survey", "random", "grid"}
_AGREE_METRES = 1.0  # what five decimals of a degree can tell apart
_DISTORTION_NOTED_FROM_METRES = 300_000  # where lengths are a thousandth short
_MOST_DISTORTION = 0.005  # of a grid that counts as true; UTM's is 0.001
_FARTHEST_PLAIN_METRES = 100_000  # from a list in a grid; beyond that they are in another frame


def settle(
    lists: Sequence[Places],
    reference: Georeference | None,
    notes: Notes,
    *,
    has_frame: bool,
    has_more: bool = False,
) -> Georeference | None:
    """Complete each list's `metres`, and give what they now refer to, if anything.

    `has_frame` says that something else, such as a map, has already fixed where x and y are 0.
    `has_more` says that other x and y may follow, such as the corners of a region.
    """
    plain = [places for places in lists if places.has_metres_only]
    is_fixed = has_frame or bool(plain)
    located = [places for places in lists if places.has_degrees_only]
    prefers_degrees = reference is not None or (bool(located) and not is_fixed)
    if reference is None and located:
        reference = _own_grid(located[0], notes, is_fixed=is_fixed or has_more)
    _note_doubtful_metres(lists, notes, has_frame=has_frame, has_reference=reference is not None)
    to_project = [
        places
        for places in lists
        if places in located or _goes_by_degrees(places, notes, prefers_degrees, is_fixed)
    ]
    if reference is None and to_project:
        reference = _default_datum(lists, to_project, has_frame=has_frame)
    for places in to_project:
        places.reference = reference
        if isinstance(reference, Datum):
            _onto_plane(places, reference, notes)
        elif reference is not None:
            _onto_grid(places, reference)
    for in_grid in (places for places in located if places.is_projected and not places.fault):
        for places in plain:
            _check_near(places, in_grid)
    notes.add(*(f"The positions in this list are ignored: {p.fault}" for p in lists if p.fault))
    return reference


def names_more_positions(data: object) -> bool:
    """Whether a part of a scenario has a key under which plain x and y can stand."""
    if isinstance(data, dict):
        return not _POSITION_HOLDERS.isdisjoint(data) or names_more_positions([*data.values()])
    return isinstance(data, list) and any(map(names_more_positions, data))


def _own_grid(places: Places, notes: Notes, *, is_fixed: bool) -> CoordinateSystem | None:
    """A distorted one is kept only for the sake of other positions, which may be in it too."""
    system = places.system
    if system is None or not system.is_in_metres or is_web_mercator(system.name):
        return None
    distortion = system.distortion(places.given[is_known(places.given)])
    if distortion <= _MOST_DISTORTION:
        return system
    if is_fixed:
        notes.add(
            f"{places.label}: lengths in {system.label} are up to {distortion:.1%} off here; for "
            "true ones, give a datum, and count any plain x and y from there"
        )
    return system if is_fixed else None


def _goes_by_degrees(places: Places, notes: Notes, prefers_degrees: bool, is_fixed: bool) -> bool:
    """Of a list that has both metres and degrees, or numbers that could be either."""
    if places.fault or not is_known(places.degrees).any():
        return False
    is_either = places.listing.units == "either"
    if prefers_degrees or (is_either and not is_fixed):
        return True
    notes.add(
        f"{places.label}: the coordinates are taken to be metres, like the other positions; to "
        "settle it, write coordinates: metres or degrees beside file"
        if is_either
        else f"{places.label}: used x and y; to use latitude and longitude, give datum"
    )
    return False


def _note_doubtful_metres(
    lists: Sequence[Places], notes: Notes, *, has_frame: bool, has_reference: bool
) -> None:
    for places in lists:
        if places.unknown_system:
            notes.add(
                f"{places.label}: {places.unknown_system} is no known coordinate system, so the "
                "coordinates are taken to be metres; to settle it, write crs or coordinates beside "
                "file"
            )
        if places.system and places.is_projected and look_like_degrees(places.given):
            notes.add(
                f"{places.label}: the coordinates look like degrees, but are taken to be in "
                f"{places.system.label}; for degrees, write coordinates: degrees beside file"
            )
    unstated = [p for p in lists if p.has_metres_only and p.listing.units is None]
    points = np.concatenate([np.empty((0, 2)), *(places.metres for places in unstated)])
    if (not has_frame or (has_reference and len(points) > 2)) and look_like_degrees(points):
        notes.add(
            f"{unstated[0].label}: x and y look like degrees, but are taken to be metres; for "
            "degrees, write coordinates: degrees beside file, or use the keys lat and lon"
        )


def _default_datum(
    lists: Sequence[Places], to_project: Sequence[Places], *, has_frame: bool
) -> Datum | None:
    first = next(p for p in lists if p in to_project or p.has_metres_only)
    if has_frame or first.has_metres_only:
        for places in to_project:
            where = places.listing.records[int(is_known(places.degrees).argmax())].where
            places.fault = (
                f"{where}: this is in {places.system.label if places.system else 'degrees'}, but "
                "other positions are in plain metres; write datum: [latitude, longitude] for the "
                "place where x and y are 0"
            )
        return None
    return Datum.amid(*first.degrees[is_known(first.degrees)].T)


def _onto_plane(places: Places, datum: Datum, notes: Notes) -> None:
    rows = np.flatnonzero(is_known(places.degrees))
    latitudes, longitudes = places.degrees[rows].T
    if len(far := rows[~datum.reaches(latitudes, longitudes)]):
        _refuse_far(places, far[0], f"the datum [{datum.latitude:g}, {datum.longitude:g}]")
        return
    given, places.metres = places.metres, places.metres.copy()
    places.metres[rows] = np.column_stack(datum.to_metres(latitudes, longitudes))
    if places.listing.units is None and (np.abs(given - places.metres) > _AGREE_METRES).any():
        notes.add(f"{places.label}: used latitude and longitude, and not x and y, which differ")
    farthest = np.hypot(*places.metres[rows].T).max()
    if farthest > _DISTORTION_NOTED_FROM_METRES:
        notes.add(
            f"{places.label}: the positions lie up to {farthest / 1000:,.0f} km from the datum, "
            f"where lengths are up to {(farthest / EQUATORIAL_RADIUS) ** 2 / 2:.1%} short"
        )


def _onto_grid(places: Places, grid: CoordinateSystem) -> None:
    is_exact = is_known(places.given) & grid.is_same(places.system)
    places.metres = np.where(is_exact[:, None], places.given, places.metres)
    if not len(rows := np.flatnonzero(is_known(places.degrees) & ~is_exact)):
        return
    points = np.column_stack(grid.to_metres(*places.degrees[rows].T))
    if (is_near := grid.reaches(*places.degrees[rows].T) & np.isfinite(points).all(axis=1)).all():
        places.metres[rows] = points
    else:
        _refuse_far(places, rows[is_near.argmin()], f"the area of {grid.label}")


def _refuse_far(places: Places, row: int, what: str) -> None:
    latitude, longitude = places.degrees[row]
    places.discard(
        f"{places.listing.records[row].where}: latitude {latitude:g}, longitude {longitude:g} is "
        f"over {MAX_METRES_FROM_DATUM / 1000:,.0f} km from {what}; is a position swapped or "
        "mistyped?"
    )


def _check_near(plain: Places, in_grid: Places) -> None:
    def extent(places: Places) -> tuple[Floats, Floats]:
        return np.nanmin(places.metres, axis=0), np.nanmax(places.metres, axis=0)

    if plain.fault or plain is in_grid or not in_grid.system:
        return
    (low, high), (grid_low, grid_high) = extent(plain), extent(in_grid)
    gap = np.hypot(*np.maximum(0, np.maximum(low - grid_high, grid_low - high)))
    if gap > _FARTHEST_PLAIN_METRES:
        plain.discard(
            f"{plain.listing.records[0].where}: these x and y name no coordinate system, and would "
            f"lie {gap / 1000:,.0f} km from those of {in_grid.label}, which are in "
            f"{in_grid.system.label}; give them in a file with crs beside it, or as latitude and "
            "longitude"
        )


def review_frame(
    lists: Sequence[Places], other_plain: Sequence[str], notes: Notes, *, has_datum: bool
) -> None:
    """Say which frame plain x and y were taken to be in, unless the scenario's `datum` does.

    `lists` are all settled ones. `other_plain` says where else positions are given in metres.
    """
    placed = [places for places in lists if places.reference and not places.fault]
    if has_datum or not placed:
        return
    first, reference = placed[0], placed[0].reference
    if isinstance(reference, Datum):
        frame = (
            f"metres east and north of [{reference.latitude:.7f}, {reference.longitude:.7f}], the "
            f"middle of {first.label}; to set that place, give datum"
        )
    else:
        assert reference is not None
        frame = (
            f"in {reference.label}, like those of {first.label}; if they count from another place, "
            "give that as datum"
        )
        # Lists of targets are settled one by one, so each may have kept a grid of its own.
        for other in (p for p in placed if p.system and p.reference != reference):
            if not reference.is_same(other.system):
                raise InputError(
                    f"{other.label} and {first.label} name different coordinate systems, and the "
                    "other positions name none; give datum, or crs beside the actions' file"
                )
    plain = [*(places.label for places in lists if places.has_metres_only), *other_plain]
    if plain:
        notes.add(f"{plain[0]}: x and y are taken to be {frame}")
