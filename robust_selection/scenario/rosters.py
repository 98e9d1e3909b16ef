"""The actions or the agents of a scenario, from a list, a file or a layout."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from robust_selection.problem.entities import Action, Agent, Floats
from robust_selection.problem.errors import InputError
from robust_selection.scenario import limits
from robust_selection.scenario.files.documents import Document
from robust_selection.scenario.files.tables import Record, read_records
from robust_selection.scenario.files.text import named_file
from robust_selection.scenario.names import checked_name, shown, unknown_key
from robust_selection.scenario.placement import Layout, Terrain

_FORMS = ("file", "random", "grid")


@dataclass(frozen=True)
class Role:
    """What differs between the list of actions and the list of agents."""

    key: str
    prefix: str  # of generated names
    most: int
    stream: int


ACTIONS = Role("actions", "site", limits.MAX_ACTIONS, 0)
AGENTS = Role("agents", "robot", limits.MAX_AGENTS, 1)


@dataclass(frozen=True)
class Entry:
    """An action or an agent with the place that gave it, and its other keys or columns."""

    name: str
    where: str
    x: float | None = None
    y: float | None = None
    group: str | None = None
    extras: Mapping[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{self.where}: {shown(self.name)}"

    def action(self) -> Action:
        return Action(self.name, self.x, self.y, self.group)

    def agent(self) -> Agent:
        return Agent(self.name, self.x, self.y)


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
    return Layout(source[form], document.where(role.key, form), terrain, role.most, in_zones)


def laid_out(layout: Layout, role: Role, seed: int) -> list[Entry]:
    return entries_at(layout.points(seed, role.stream), role, layout.where)


def entries_at(points: Floats, role: Role, where: str) -> list[Entry]:
    numbered = enumerate(points.tolist(), 1)
    return [Entry(f"{role.prefix}{number}", where, x, y) for number, (x, y) in numbered]


def read_entries(
    document: Document, role: Role, folder: Path, extras: Sequence[str]
) -> list[Entry]:
    """`extras` are the keys or columns to read besides name, x and y."""
    source = document.data[role.key]
    if isinstance(source, list):
        records = [_inline(document, role, index, extras) for index in range(len(source))]
    else:
        records = read_records(
            named_file(folder, source["file"], document.where(role.key, "file")),
            text=["name", *extras],
            numbers=["x", "y"],
            required=["name"],
            encoding=source.get("encoding"),
            decimal=source.get("decimal"),
        )
    if len(records) > role.most:
        raise InputError(
            f"{records[role.most].where}: more {role.key} than the limit of {role.most:,}"
        )
    entries: dict[str, Entry] = {}
    for entry in map(_entry, records):
        if (first := entries.setdefault(entry.name, entry)) is not entry:
            raise InputError(
                f"{entry.where}: duplicate name {shown(entry.name)}, first at {first.where}"
            )
    return list(entries.values())


def _inline(document: Document, role: Role, index: int, extras: Sequence[str]) -> Record:
    item = document.data[role.key][index]
    values = item if isinstance(item, dict) else {"name": item}
    known = ["name", "x", "y", *extras]
    for key in values:
        if key not in known:
            raise InputError(unknown_key(document.where(role.key, index, key), key, known))
    return Record(document.where(role.key, index), values)


def _entry(record: Record) -> Entry:
    extras = dict(record.values)
    name = checked_name(extras.pop("name"), record.where)
    x, y, group = (extras.pop(key, None) for key in ("x", "y", "group"))
    group = checked_name(group, f"{record.where}: group") if group not in (None, "") else None
    entry = Entry(name, record.where, group=group, extras=extras)
    if x is None and y is None:
        return entry
    if x is None or y is None:
        raise InputError(f"{entry.label} has {'y but no x' if x is None else 'x but no y'}")
    if max(abs(x), abs(y)) > limits.MAX_COORDINATE:
        raise InputError(f"{entry.label} has a coordinate beyond {limits.MAX_COORDINATE:g} m")
    return replace(entry, x=float(x), y=float(y))


def check_positions(entries: Sequence[Entry], terrain: Terrain) -> None:
    placed = [(e.label, (e.x, e.y)) for e in entries if e.x is not None and e.y is not None]
    terrain.check_free([point for _, point in placed], [label for label, _ in placed])


def zoned(entries: Sequence[Entry], terrain: Terrain) -> list[Entry]:
    """Each entry with a position and no group joins the zone that holds it."""
    loose = [entry for entry in entries if entry.group is None and entry.x is not None]
    zones = terrain.zones_at([(entry.x, entry.y) for entry in loose])
    zone_of = {entry.name: zone for entry, zone in zip(loose, zones, strict=True) if zone}
    return [replace(e, group=zone_of[e.name]) if e.name in zone_of else e for e in entries]
