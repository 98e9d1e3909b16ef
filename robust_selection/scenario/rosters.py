"""The actions or the agents of a scenario, from a list, a file or a layout."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from robust_selection.problem.entities import Action, Agent, Floats, plain_attribute
from robust_selection.problem.errors import InputError
from robust_selection.scenario import input_sizes
from robust_selection.scenario.coordinate_systems import CoordinateSystem
from robust_selection.scenario.coordinates import POSITION_KEYS, Places, read_places
from robust_selection.scenario.files.documents import Document
from robust_selection.scenario.files.lists import POSITION_COLUMNS, Listing, Record, read_list
from robust_selection.scenario.names import checked_name, is_one_slip_from, shown, unknown_key
from robust_selection.scenario.notes import Notes
from robust_selection.scenario.objectives.options import Options
from robust_selection.scenario.placement import Laid, Layout
from robust_selection.scenario.terrain import Terrain

_FORMS = ("file", "random", "grid")


@dataclass(frozen=True)
class Role:
    """What differs between the list of actions and the list of agents."""

    key: str
    prefix: str  # of generated names
    most: int
    stream: int


ACTIONS = Role("actions", "site", input_sizes.MAX_ACTIONS, 0)
AGENTS = Role("agents", "robot", input_sizes.MAX_AGENTS, 1)


@dataclass(frozen=True)
class Entry:
    """An action or an agent with the place that gave it, and its other keys or columns."""

    name: str
    where: str
    x: float | None = None
    y: float | None = None
    group: str | None = None
    attributes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, action: Action, where: str) -> "Entry":
        return cls(action.name, where, action.x, action.y, action.group, action.attributes)

    @property
    def label(self) -> str:
        return f"{self.where}: {shown(self.name)}"

    def action(self) -> Action:
        return Action(self.name, self.x, self.y, self.group, self.attributes)

    def agent(self) -> Agent:
        attributes = {key: each for key, each in self.attributes.items() if key != "objective"}
        return Agent(self.name, self.x, self.y, attributes)


def read_layout(
    document: Document, role: Role, terrain: Terrain, *, in_zones: bool
) -> Layout | None:
    """None if the entries are listed, inline or in a file."""
    source = document.data.get(role.key)
    if not isinstance(source, dict):
        return None
    forms = [form for form in _FORMS if form in source]
    if len(forms) != 1:
        raise InputError(f"{document.where(role.key)}: give exactly one of {', '.join(_FORMS)}")
    (form,) = forms
    if form == "file":
        return None
    if stray := [key for key in source if key != form]:
        raise InputError(f"{document.where(role.key, stray[0])}: this key goes only with file")
    return Layout(source[form] or {}, document.where(role.key, form), terrain, role.most, in_zones)


def laid_out(layout: Layout, role: Role, seed: int) -> tuple[list[Entry], Laid]:
    laid = layout.lay(seed, role.stream)
    points, where = laid.points.tolist(), layout.where
    if layout.terrain.is_live and role is ACTIONS:  # whose order changes as the map grows
        entries = _beside_earlier_sites(layout, laid.points)
        return entries, laid._replace(points=np.array([(e.x, e.y) for e in entries]))
    entries = [
        Entry(f"{role.prefix}{number}", where, x, y, attributes={"level": level} if level else {})
        for number, (x, y), level in zip_longest(laid.numbers, points, laid.levels)
    ]
    return entries, laid


def _beside_earlier_sites(layout: Layout, points: Floats) -> list[Entry]:
    """The earlier sites that still fit, and those of `points` that are not near one."""
    from scipy.spatial import KDTree

    earlier = layout.terrain.earlier_sites
    places = np.array([(site.x, site.y) for site in earlier], np.float64).reshape(-1, 2)
    fits = layout.still_fits(np.nan_to_num(places))
    if fits.any():
        # A lattice has a point within 0.71 of its spacing of any place, so floor that has sites
        # gets no more. Random points leave wider gaps.
        spacings = KDTree(points).query(points, 3)[0][:, 2]
        gaps = KDTree(places[fits]).query(points)[0]
        points = points[gaps > (1.5 if layout.is_random else 0.75) * spacings]
    kept = (Entry.of(site, layout.where) for site in compress(earlier, fits))
    new = (at_place(x, y, layout.where) for x, y in points.tolist())
    return list({entry.name: entry for entry in (*kept, *new)}.values())


def at_place(x: float, y: float, where: str) -> Entry:
    """An action that is known only by where it is."""
    return Entry(f"{ACTIONS.prefix}({round(x, 2) + 0.0:.2f}, {round(y, 2) + 0.0:.2f})", where, x, y)


@dataclass(frozen=True)
class Wanted:
    """What to read besides names and positions.

    A list inside the scenario may also have `inline`. Any other key or column is an attribute
    like these, unless it looks like a slip for one of them or for one of `tolerated`.
    """

    text: Sequence[str]
    numbers: Sequence[str] = ()
    tolerated: Sequence[str] = ()
    inline: Sequence[str] = ()


def read_listed(
    document: Document, role: Role, folder: Path, wanted: Wanted, notes: Notes
) -> Places:
    """The list inside the scenario, or in the file that it names."""
    given, used = document.data[role.key], ["name", *POSITION_KEYS, *wanted.text, *wanted.numbers]
    known = list(dict.fromkeys([*used, *wanted.tolerated]))
    if isinstance(given, list):
        used, known = [*used, *wanted.inline], [*known, *wanted.inline]
        listing = Listing([_inline(document, role, index, known) for index in range(len(given))])
        used += [key for key in known if key.casefold() in used]
        unused = (key for record in listing.records for key in record.values if key not in used)
        notes.unused(Path(document.source), role.key, role.key, unused, noun="key")
    else:
        own = [key for key in given.get("columns", ()) if not _is_slip(key, known)]
        source = Options(given, document.where(role.key)).source(
            folder, [*known, *own, *POSITION_COLUMNS]
        )
        text = ["name", *wanted.text]
        listing = read_list(
            source, role.key, notes, text=text, numbers=wanted.numbers, prefix=role.prefix
        )
    if len(listing.records) > role.most:
        raise InputError(
            f"{listing.records[role.most].where}: more {role.key} than the limit of {role.most:,}"
        )
    return read_places(listing)


def _inline(document: Document, role: Role, index: int, known: Sequence[str]) -> Record:
    item = document.data[role.key][index]
    values = item if isinstance(item, dict) else {"name": item}
    for key, value in values.items():
        where = document.where(role.key, index, key)
        if _is_slip(key, known):
            raise InputError(unknown_key(where, key, known))
        if key not in known or key in ("installed", "forbidden"):
            values[key] = plain_attribute(value, where)
    return Record(document.where(role.key, index), values)


def _is_slip(key: str, known: Sequence[str]) -> bool:
    if key in known:
        return False
    word = key.casefold()
    alike = (each for each in known if len(each) > 2 and each[0] == word[:1])
    return ":" in key or word in known or any(is_one_slip_from(word, each) for each in alike)


def entries_of(places: Places, role: Role) -> list[Entry]:
    """Once the positions have been settled."""
    entries: dict[str, Entry] = {}
    for record, point in zip(places.listing.records, places.metres.tolist(), strict=True):
        entry = _entry(record, point, role)
        if (first := entries.setdefault(entry.name, entry)) is not entry:
            raise InputError(
                f"{entry.where}: duplicate name {shown(entry.name)}, first at {first.where}"
            )
    return list(entries.values())


def _entry(record: Record, point: Sequence[float], role: Role) -> Entry:
    given = record.others | dict(record.values)
    others = {key: each for key, each in given.items() if key not in POSITION_KEYS}
    others = {key: each for key, each in others.items() if each is not None}
    name, group = checked_name(others.pop("name"), record.where), None
    if role is ACTIONS and (text := others.pop("group", "")) != "":
        group = checked_name(text, f"{record.where}: group")
    x, y = (None, None) if math.isnan(point[0]) else point
    return Entry(name, record.where, x, y, group, others)


def check_positions(
    entries: Sequence[Entry], terrain: Terrain, grid_system: CoordinateSystem | None = None
) -> None:
    placed = [(e.label, (e.x, e.y)) for e in entries if e.x is not None and e.y is not None]
    try:
        terrain.check_free([point for _, point in placed], [label for label, _ in placed])
    except InputError as error:
        if grid_system is None:
            raise
        raise InputError(
            f"{error}; if the map is not in {grid_system.label}, write datum: [latitude, "
            "longitude] for the place where its x and y are 0"
        ) from None


def zoned(entries: Sequence[Entry], terrain: Terrain) -> list[Entry]:
    """Each entry with a position and no group joins the zone that holds it."""
    loose = [entry for entry in entries if entry.group is None and entry.x is not None]
    zones = terrain.zones_at([(entry.x, entry.y) for entry in loose])
    zone_of = {entry.name: zone for entry, zone in zip(loose, zones, strict=True) if zone}
    return [replace(e, group=zone_of[e.name]) if e.name in zone_of else e for e in entries]
