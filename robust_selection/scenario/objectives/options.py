"""An objective as a scenario describes it, and the checked reading of its options."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from robust_selection.problem.entities import Action, Agent, Floats
from robust_selection.problem.errors import InputError
from robust_selection.problem.geodesy import Datum
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.lanes import Lanes
from robust_selection.problem.numbers import finite_number
from robust_selection.scenario.coordinate_systems import CoordinateSystem, is_plain_degrees
from robust_selection.scenario.coordinates import DEGREE_KEYS, NoPosition
from robust_selection.scenario.files.documents import SWITCHES, within
from robust_selection.scenario.files.source import Source
from robust_selection.scenario.files.text import named_file
from robust_selection.scenario.names import shown, suggestion
from robust_selection.scenario.notes import Notes

# Lengths and weights are squared and added up, which within these limits cannot overflow.
_SMALLEST, _LARGEST = 1e-100, 1e100
_NUMERAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
FILE_KEYS = ("file", "encoding", "decimal", "sheet", "columns")


@dataclass(frozen=True, eq=False)
class ObjectiveSpec:
    """`options` includes `type`. Paths start at `folder`, and error lines with `where`."""

    options: Mapping[str, Any]
    folder: Path
    where: str
    grid: OccupancyGrid | None = None
    datum: Datum | None = None
    has_live_map: bool = False
    keepout: OccupancyGrid | None = None
    lanes: Lanes | None = None
    grid_system: CoordinateSystem | None = None  # that x and y are in, in place of a `datum`
    listed_names: Mapping[str, Sequence[str]] = field(default_factory=dict)  # "agents", "actions"
    backhaul: "ObjectiveSpec | None" = None  # with the options of that key

    def on_live_map(self, grid: OccupancyGrid) -> "ObjectiveSpec":
        """On a map that is still being made, where what is not yet explored is worth nothing."""
        return replace(self, grid=grid, has_live_map=True)


class Options:
    """One mapping of a user's file. Without a default, an option is required.

    `notes` is given while a scenario is checked, and not each time that an objective is built.
    """

    def __init__(self, values: Any, where: str, notes: Notes | None = None) -> None:
        if not isinstance(values, Mapping):
            raise InputError(f"{where}: expected keys with values, but found {described(values)}")
        self.values = values
        self.where = where
        self.notes = notes

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __getitem__(self, key: str) -> Any:
        if key not in self.values:
            raise InputError(f"{self.where}: the key {key!r} is missing")
        return self.values[key]

    def place(self, key: str) -> str:
        return within(self.where, key)

    def allow(self, *keys: str) -> None:
        for key in self.values:
            if key not in keys:
                raise InputError(f"{self.place(key)}: unknown key{suggestion(key, keys)}")

    def _get(self, key: str, default: Any) -> Any:
        return self[key] if default is None else self.values.get(key, default)

    def number(self, key: str, default: float | None = None) -> float:
        return number(self._get(key, default), self.place(key))

    def positive(self, key: str, default: float | None = None) -> float:
        value = self.number(key, default)
        if value < _SMALLEST:
            raise InputError(f"{self.place(key)}: must be above 0, not {value:g}")
        return value

    def weight(self) -> float:
        value = self.number("weight", 1.0)
        if value < 0:
            raise InputError(f"{self.place('weight')}: {value:g} is negative")
        return value

    def flag(self, key: str, default: bool) -> bool:
        value = self.values.get(key, default)
        word = str(value).casefold()
        if word not in SWITCHES:
            raise InputError(f"{self.place(key)}: expected true or false, not {described(value)}")
        return SWITCHES[word]

    def text(self, key: str, default: str | None = None) -> str:
        value = self._get(key, default)
        if not isinstance(value, str) or not value.strip():
            quote = "; put it in quotes" if isinstance(value, int | float) else ""
            raise InputError(f"{self.place(key)}: expected text, not {described(value)}{quote}")
        return value

    def choice(self, key: str, choices: Iterable[str], default: str | None = None) -> str:
        word = self.text(key, default)
        if word not in choices:
            raise InputError(f"{self.place(key)}: unknown {shown(word)}{suggestion(word, choices)}")
        return word

    def source(self, folder: Path, columns: Collection[str]) -> Source:
        """`file`, and the keys that say how to read it. `columns` are those that may be renamed."""
        renamed = Options(self.values.get("columns") or {}, self.place("columns"))
        spelt_out = {key: name for name, keys in DEGREE_KEYS.items() for key in keys}
        renamed.allow(*columns, *(key for key, name in spelt_out.items() if name in columns))
        given = {key: self.word(key) for key in ("encoding", "decimal", "sheet") if key in self}
        if "coordinates" in self:
            units = self.choice("coordinates", ("metres", "meters", "degrees"))
            given["coordinates"] = units.replace("meters", "metres")
        if "crs" in self:
            crs = given["crs"] = self.word("crs")
            if "coordinates" in self:
                raise InputError(f"{self.place('crs')}: give crs or coordinates, not both")
            if not (is_plain_degrees(crs) or CoordinateSystem.named(crs, self.place("crs"))):
                raise InputError(
                    f"{self.place('crs')}: {shown(crs)} is no known coordinate system; write its "
                    "code, as in EPSG:25832"
                )
        return Source(
            named_file(folder, self.text("file"), self.place("file")),
            columns=tuple((spelt_out.get(key) or key, renamed.word(key)) for key in renamed.values),
            **given,
        )

    def word(self, key: str) -> str:
        """Text that YAML may have taken for a whole number, such as a sheet called 2024."""
        return str(self[key]) if type(self[key]) is int else str(self.text(key))


def described(value: Any) -> str:
    if isinstance(value, Mapping | list):
        return "a mapping" if isinstance(value, Mapping) else f"a list of {len(value)}"
    if isinstance(value, str):
        return shown(value)
    return "nothing" if value is None else str(value).lower()[:60]


def number(value: Any, where: str) -> float:
    if isinstance(value, str) and _NUMERAL.fullmatch(value):  # in quotes, or with leading zeros
        value = float(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        has_comma = re.fullmatch("[-+]?[0-9]+,[0-9]+", str(value))
        advice = "; write a decimal point" if has_comma else ""
        raise InputError(f"{where}: expected a number, not {described(value)}{advice}")
    if finite_number(value) is None or abs(value) > _LARGEST:
        raise InputError(f"{where}: {described(value)} is not finite, or beyond {_LARGEST:g}")
    return float(value)


def numbers(value: Any, names: Sequence[str], where: str) -> Floats:
    """A list such as `[x, y]`."""
    if not isinstance(value, list | tuple) or len(value) != len(names):
        raise InputError(f"{where}: expected [{', '.join(names)}], not {described(value)}")
    return np.array([number(item, where) for item in value])


def positions(things: Sequence[Agent] | Sequence[Action], where: str) -> Floats:
    points = np.array([(thing.x, thing.y) for thing in things], np.float64).reshape(-1, 2)
    for index in np.flatnonzero(~(np.abs(points) <= _LARGEST).all(axis=1))[:1]:
        thing = things[index]
        kind = "agent" if isinstance(thing, Agent) else "action"
        fault = "has no x and y" if None in (thing.x, thing.y) else "is out of all range"
        raise NoPosition(f"{where}: needs positions, but {kind} {shown(thing.name)} {fault}")
    return points
