"""The type `radio`, and a radio's options, which a backhaul takes too."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_selection.problem.entities import Action, Floats
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.objectives.coverage import Coverage
from robust_selection.problem.objectives.distance import straight_distances
from robust_selection.problem.objectives.targets import TargetObjective
from robust_selection.problem.radio import LOSSES, Radio, WallCounter, audible, fit_losses
from robust_selection.problem.sharing import SharedCache
from robust_selection.problem.text import listed
from robust_selection.scenario.files.lists import read_list
from robust_selection.scenario.files.source import Source
from robust_selection.scenario.input_sizes import MAX_COORDINATE
from robust_selection.scenario.notes import Notes
from robust_selection.scenario.objectives.options import FILE_KEYS, ObjectiveSpec, Options
from robust_selection.scenario.objectives.sight import Sight
from robust_selection.scenario.objectives.wanted_targets import AREA_KEYS, Quality, TargetType

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

RADIO_KEYS = (*Radio._fields, "survey")
_COLUMNS = ("x", "y", "source_x", "source_y", "dbm")
_MOST_DB = 300  # no level or loss is larger, either way
_LEAST_READINGS = 5
_FITS: SharedCache[tuple[Radio, Notes]] = SharedCache(lambda _: 0, 0)


@dataclass(frozen=True, eq=False)
class Hearing:
    """The `Sight` of a radio, which goes through walls."""

    radio: Radio
    walls: OccupancyGrid | None

    @property
    def reach(self) -> float:
        return self.radio.reach()

    def seen(self, sites: Floats, points: Floats) -> "csr_matrix":
        return audible(sites, points, self.radio, self.walls)


class RadioType(TargetType):
    keys = (*AREA_KEYS, *RADIO_KEYS)
    is_share_by_default = False
    is_in_runs = True
    floor_spacing = 0.5  # a site reaches most of a floor, and a level changes little in a metre

    def read_sight(self, actions: Sequence[Action]) -> Hearing:
        self._radio = read_radio(self.spec, self.options)
        return Hearing(self._radio, self.spec.grid)

    def wants_sites_on_floor(self, sight: Sight) -> bool:
        """A radio would be heard from outside the building too, but nobody can mount it there."""
        return self.options.flag("reachable", True)

    def build(self) -> TargetObjective[Any]:
        return Coverage(self.wanted.seen(), *self.wanted.weights())

    def quality(self, objective: TargetObjective[Any], chosen: tuple[int, ...]) -> Quality:
        points, counter = self.wanted.points[objective.targets], WallCounter(self.spec.grid)
        loudest, radio = np.full(len(points), -np.inf), self._radio
        on_level = self.wanted.on_level
        for site in self.wanted.sites[[e for e in chosen if on_level is None or on_level[e]]]:
            metres = straight_distances(site[None], points)[0]
            loudest = np.maximum(loudest, radio.dbm(metres, counter.between(site, points)))
        at_1m = radio.tx_dbm - radio.loss_at_1m
        return Quality("signal level, dBm", loudest, radio.min_dbm, at_1m)


def read_radio(spec: ObjectiveSpec, options: Options) -> Radio:
    radio = Radio(*(options.number(key, usual) for key, usual in Radio()._asdict().items()))
    for key, value in radio._asdict().items():
        least = -_MOST_DB if key.endswith("dbm") else 0.1 if key == "exponent" else 0
        if not least <= value <= _MOST_DB:
            raise InputError(
                f"{options.place(key)}: must be from {least:g} to {_MOST_DB}, not {value:g}"
            )
    notes, fixed = Notes(), tuple(key for key in LOSSES if key in options)
    if "survey" in options:
        given = options["survey"]
        file = Options(
            {"file": given} if isinstance(given, str) else given, options.place("survey")
        )
        file.allow(*FILE_KEYS)
        source, start = file.source(spec.folder, _COLUMNS), radio
        how = start, fixed, spec.grid and spec.grid.fingerprint, spec.has_live_map
        radio, notes = source.shared(_FITS, lambda: _surveyed(source, spec, start, fixed), *how)
    elif typical := _typical(radio, fixed, spec):
        notes.add(
            f"The radio's losses are typical ones ({typical}), and a real building can differ by "
            "10 dB or more; a survey fits them to yours"
        )
    if radio.reach() < 0:
        raise InputError(
            f"{options.place('min_dbm')}: nothing reaches {radio.min_dbm:g} dBm, since the level "
            f"at 1 m is only {radio.tx_dbm - radio.loss_at_1m:g} dBm"
        )
    if options.notes:
        options.notes.take(notes)
    return radio


def _typical(radio: Radio, known: Sequence[str], spec: ObjectiveSpec) -> str:
    """The losses that count here and that nothing gave."""
    return _spelt(radio, [key for key in LOSSES[: 3 if spec.grid else 2] if key not in known])


def _spelt(radio: Radio, keys: Sequence[str]) -> str:
    return ", ".join(f"{key} {getattr(radio, key):g}" for key in keys)


def _surveyed(
    source: Source, spec: ObjectiveSpec, radio: Radio, fixed: Sequence[str]
) -> tuple[Radio, Notes]:
    notes = Notes()
    records = read_list(source, "survey", notes, numbers=_COLUMNS[2:]).records
    for record in records:
        if lacking := [key for key in _COLUMNS if key not in record.values]:
            raise InputError(
                f"{record.where}: the reading has no {listed(lacking)}; a survey has the columns "
                "x, y, source_x, source_y and dbm, or columns: says what it calls them"
            )
        if not -_MOST_DB <= (level := record.values["dbm"]) <= radio.tx_dbm:
            raise InputError(
                f"{record.where}: dbm: must be from {-_MOST_DB} to the tx_dbm of "
                f"{radio.tx_dbm:g}, not {level:g}"
            )
        if max(abs(record.values[key]) for key in _COLUMNS) > MAX_COORDINATE:
            raise InputError(f"{record.where}: a position is beyond {MAX_COORDINATE:g} m")
    if len(records) < _LEAST_READINGS:
        raise InputError(
            f"{source.path}: a survey needs at least {_LEAST_READINGS} readings, not {len(records)}"
        )
    table = np.array([[record.values[key] for key in _COLUMNS] for record in records])
    points, sources = table[:, :2], table[:, 2:4]
    for ends in (points, sources) if spec.grid and not spec.has_live_map else ():
        assert spec.grid
        for row in np.flatnonzero(~spec.grid.locate(ends)[2])[:1]:
            x, y = ends[row]
            raise InputError(f"{records[row].where}: ({x:g}, {y:g}) is off the map")
    walls, counter = np.zeros(len(table), np.intp), WallCounter(spec.grid)
    places, place_of = np.unique(sources, axis=0, return_inverse=True)
    for number, place in enumerate(places):
        rows = np.flatnonzero(place_of.ravel() == number)
        walls[rows] = counter.between(place, points[rows])
    try:
        fit = fit_losses(radio, np.hypot(*(points - sources).T), walls, table[:, 4], fixed)
    except InputError as error:
        raise InputError(f"{source.path}: {error}") from None
    gives = f"give {_spelt(fit.radio, fit.fitted)}" if fit.fitted else "fit the losses as they are"
    notes.add(
        f"The {len(records):,} readings of {source.path.name} {gives} at a tx_dbm of "
        f"{radio.tx_dbm:g}, with an rms error of {fit.rms:.1f} dB"
    )
    if typical := _typical(fit.radio, (*fixed, *fit.fitted), spec):
        notes.add(
            f"Those readings vary too little to tell the rest, which stays typical: {typical}"
        )
    return fit.radio, notes
