"""The option `targets`: points or names, each with a weight, and perhaps for one robot alone."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robust_selection.problem.entities import Agent, Floats, Indices
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.sharing import SharedCache
from robust_selection.problem.text import listed
from robust_selection.scenario.coordinates import POSITION_KEYS, Places, read_places
from robust_selection.scenario.files.documents import within
from robust_selection.scenario.files.lists import Listing, Record, read_list
from robust_selection.scenario.frames import settle
from robust_selection.scenario.names import checked_name, shown, suggestion, tidy
from robust_selection.scenario.near_misses import near_misses
from robust_selection.scenario.notes import Notes
from robust_selection.scenario.objectives.options import (
    FILE_KEYS,
    ObjectiveSpec,
    Options,
    described,
    number,
    numbers,
)

_KEYS = ("name", *POSITION_KEYS, "weight", "owner")
_BYTES_A_TARGET = 500


@dataclass(frozen=True, eq=False)
class Targets:
    places: Places
    weights: Floats
    owners: tuple[str, ...]  # the first is "", for the targets that count for all
    owner_of: Indices
    notes: Notes

    @property
    def points(self) -> Floats:
        return self.places.metres

    @property
    def _records(self) -> Sequence[Record]:
        return self.places.listing.records

    def placed(self, walls: OccupancyGrid | None) -> Floats:
        """The points, where every target must have one, and one that is not in a wall."""
        for index in np.flatnonzero(np.isnan(self.points[:, 0]))[:1]:
            lack = (
                f"{self._records[index].where}: the target needs x and y, or latitude and longitude"
            )
            raise InputError(self.places.why_unplaced or lack)
        for index in np.flatnonzero(~walls.is_free(self.points))[:1] if walls else ():
            assert walls is not None
            target, (x, y) = self._records[index], self.points[index]
            name = f" {shown(target.values['name'])}" if "name" in target.values else ""
            raise InputError(
                f"{target.where}: target{name} at ({x:g}, {y:g}) is {walls.obstruction(x, y)}, "
                "where nothing can see it"
            )
        return self.points

    @cached_property
    def names(self) -> list[str]:
        """For `sees`, which needs each target to have a name of its own."""
        places: dict[str, str] = {}
        for target in self._records:
            if "name" not in target.values:
                raise InputError(f"{target.where}: the target needs a name, which sees goes by")
            name = checked_name(target.values["name"], target.where)
            if name in places:
                raise InputError(
                    f"{target.where}: duplicate name {shown(name)}, first at {places[name]}"
                )
            places[name] = target.where
        return list(places)

    def own_weights(self, agents: Sequence[Agent], where: str) -> Callable[[int], Floats]:
        """From an agent's index to its weight for each target."""
        codes = {owner: code for code, owner in enumerate(self.owners)}
        names = {agent.name for agent in agents}
        folded = {name.casefold(): name for name in names}
        for owner, code in codes.items():
            if owner not in names and owner.casefold() in folded:
                raise InputError(
                    f"{self._records[int(np.argmax(self.owner_of == code))].where}: owner "
                    f"{shown(owner)} differs only in case from agent "
                    + shown(folded[owner.casefold()])
                )
        for agent in agents if self.owner_of.all() else ():
            if agent.name not in codes:
                raise InputError(
                    f"{where}: no target has the owner {shown(agent.name)}"
                    + suggestion(agent.name, sorted(codes.keys() - names - {""}))
                )

        def own_weights(agent: int) -> Floats:
            code = codes.get(agents[agent].name, 0)
            return self.weights * ((self.owner_of == 0) | (self.owner_of == code))

        return own_weights

    def doubtful_owners(self, fleet: Collection[str]) -> str | None:
        """An owner may be a robot that joins later, but not if it is nearly another's name."""
        strangers = [owner for owner in self.owners[1:] if owner not in fleet]
        alike = near_misses([*fleet, *strangers]) if strangers else {}
        doubts = [f"{shown(o)} beside {shown(alike[o])}" for o in strangers if o in alike]
        if not doubts:
            return None
        return f"Targets whose owner is misspelt count for nobody: {listed(doubts, 3)}"


_FILES: SharedCache[Targets] = SharedCache(
    lambda targets: _BYTES_A_TARGET * len(targets.weights), 100_000_000
)


def read_targets(spec: ObjectiveSpec, notes: Notes | None = None) -> Targets:
    given, where = spec.options["targets"], within(spec.where, "targets")
    if isinstance(given, list):
        if not given:
            raise InputError(f"{where}: the list is empty")
        records = [_inline(item, within(where, index)) for index, item in enumerate(given)]
        targets = _targets(Listing(records), spec, Notes())
    elif isinstance(given, dict):
        options = Options(given, where)
        options.allow(*FILE_KEYS, "coordinates", "crs")
        source = options.source(spec.folder, [*_KEYS, "geometry", "crs"])

        def read() -> Targets:
            own = Notes()
            listing = read_list(source, "targets", own, text=("name", "owner"), numbers=["weight"])
            return _targets(listing, spec, own)

        targets = source.shared(_FILES, read, spec.datum or spec.grid_system)
    else:
        raise InputError(f"{where}: expected {{file: ...}} or a list, not {described(given)}")
    if notes:
        notes.take(targets.notes)
    return targets


def _inline(item: Any, where: str) -> Record:
    if isinstance(item, list):
        item = dict(zip("xy", numbers(item, "xy", where).tolist(), strict=True))
    target = Options(item, where)
    target.allow(*_KEYS)
    values = {**item, "weight": target.weight()}
    values |= {key: target.number(key) for key in "xy" if key in target}
    if "name" in target:
        values["name"] = str(target["name"])
    if "owner" in target:
        values["owner"] = tidy(target.text("owner"))
    return Record(where, values)


def _targets(listing: Listing, spec: ObjectiveSpec, notes: Notes) -> Targets:
    places = read_places(listing)
    settle([places], spec.datum or spec.grid_system, notes, has_frame=True)
    weights = np.array([record.values.get("weight", 1.0) for record in listing.records])
    for index in (int(weights.argmin()), int(weights.argmax())):
        where = f"{listing.records[index].where}: weight"
        if number(float(weights[index]), where) < 0:
            raise InputError(f"{where}: {weights[index]:g} is negative")
    codes = {"": 0}
    owner_of = [codes.setdefault(r.values.get("owner", ""), len(codes)) for r in listing.records]
    return Targets(places, weights, tuple(codes), np.array(owner_of, np.intp), notes)
