"""The points of a GeoJSON file, as a sheet with a column for each property, and x and y."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from robust_selection.problem.errors import InputError
from robust_selection.scenario import input_sizes
from robust_selection.scenario.coordinate_systems import is_web_mercator
from robust_selection.scenario.files.headers import NAME_HEADING, position_axis
from robust_selection.scenario.files.sheet import (
    OUTPUT_MARK,
    CellSheet,
    EmptyPlan,
    SheetRow,
    heading,
)
from robust_selection.scenario.files.text import read_lines

# Nav2's route graphs name Web Mercator for plain map coordinates. Within this many metres of its
# origin there is only sea, so such points are on a robot's map.
_MERCATOR_FROM = 100_000


class _Numeral(str):
    """A JSON number. It keeps its spelling, since it may be a name."""


class _Points(CellSheet):
    def where(self, line: int | None = None) -> str:
        return f"{self.path}: feature {line}" if line else str(self.path)

    def sample(self, separator: str) -> list[SheetRow]:
        return super().sample(separator)[:1]  # only this row can be the header


def read_points(path: Path, encoding: str | None) -> CellSheet:
    document = _parsed(path, encoding)
    features = _features(document, path)
    points: dict[int, dict[str, str]] = {}
    edges = 0
    is_numeral: dict[str, bool] = {}  # in every point that has the property
    for number, feature in enumerate(features, 1):
        where = f"{path}: feature {number}"
        if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
            raise InputError(f"{where}: this is not a GeoJSON feature")
        properties = feature.get("properties") or {}
        if (position := _position(feature.get("geometry"), where)) is None:
            edges += "startid" in properties
            continue
        if len(points) == input_sizes.MAX_LIST_ROWS:
            raise InputError(
                f"{where}: more points than the limit of {input_sizes.MAX_LIST_ROWS:,}"
            )
        points[number] = dict(_cells(properties)) | position
        if isinstance(feature.get("id"), str):
            points[number].setdefault("id", feature["id"])
        for key, value in ({"id": feature.get("id")} | properties).items():
            if value is not None:
                is_numeral[key] = is_numeral.get(key, True) and isinstance(value, _Numeral)
    if not features and OUTPUT_MARK in document:
        raise EmptyPlan(f"{path}: the GeoJSON has no Point")
    if not points:
        raise InputError(f"{path}: the GeoJSON has no Point; lines and polygons are not read")

    is_on_map = bool(edges) or all("frame" in point for point in points.values())
    units, crs = _system(document, list(points.values()), is_on_map=is_on_map)
    is_numbered = not any(NAME_HEADING.fullmatch(heading(key)) for key in is_numeral)
    sheet = _Points(path, _rows(points, path))
    sheet.units, sheet.crs, sheet.has_lanes = units, crs, bool(edges)
    sheet.json_numbers, sheet.is_numbered = is_numeral, is_numbered
    if skipped := len(features) - len(points) - edges:
        sheet.notes.append(
            f"{path.name}: ignored {skipped:,} of the features, which are not points"
        )
    return sheet


def _parsed(path: Path, encoding: str | None) -> Any:
    most = input_sizes.MAX_GEOJSON_BYTES
    text = "".join(read_lines(path, most, encoding=encoding, longest=most))
    try:
        return json.loads(text, parse_int=_Numeral, parse_float=_Numeral, parse_constant=str)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply") from None


def _features(document: Any, path: Path) -> list[Any]:
    kind = document.get("type") if isinstance(document, dict) else None
    if kind == "FeatureCollection" and isinstance(document.get("features"), list):
        return document["features"]
    if kind == "Feature":
        return [document]
    raise InputError(
        f"{path}: this is JSON, but not a GeoJSON FeatureCollection; save it as one, or as CSV"
    )


def _position(geometry: Any, where: str) -> dict[str, str] | None:
    if not isinstance(geometry, dict):
        return None
    kind, given = geometry.get("type"), geometry.get("coordinates")
    if kind == "MultiPoint" and isinstance(given, list) and len(given) == 1:
        kind, given = "Point", given[0]
    if kind != "Point":
        return None
    pair = given[:2] if isinstance(given, list) else []
    if len(pair) < 2 or not all(map(_is_finite, pair)):
        raise InputError(f"{where}: a Point's coordinates are two or three finite numbers")
    return {"x": pair[0], "y": pair[1]}


def _is_finite(given: Any) -> bool:
    try:
        return isinstance(given, str) and math.isfinite(float(given))
    except ValueError:
        return False


def _cells(properties: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """A mapping such as a route graph's metadata gives columns like `metadata.cost`."""
    for key, value in properties.items():
        inner = value if isinstance(value, dict) else {"": value}
        for part, item in inner.items():
            items = item if isinstance(item, list) else [item]
            text = ";".join(str(each) for each in items if isinstance(each, str | bool))
            if text and (part or not position_axis(key)):
                yield f"{key}.{part}" if part else key, text


def _system(
    document: dict[str, Any], points: list[dict[str, str]], *, is_on_map: bool
) -> tuple[str, str | None]:
    """The sheet's `units` and `crs`."""
    given = document.get("crs")
    properties = given.get("properties") if isinstance(given, dict) else None
    if isinstance(properties, dict):
        given = properties.get("name", properties.get("code"))
    crs = given if isinstance(given, str) and given.strip() else None
    if crs and is_web_mercator(crs):
        is_on_map |= all(math.hypot(float(p["x"]), float(p["y"])) < _MERCATOR_FROM for p in points)
    return ("metres", None) if is_on_map else ("either", crs)


def _rows(points: dict[int, dict[str, str]], path: Path) -> Iterator[tuple[int, list[str]]]:
    keys = dict.fromkeys(key for point in points.values() for key in point if key != "frame")
    if len(keys) * len(points) > input_sizes.MAX_GEOJSON_CELLS:
        raise InputError(
            f"{path}: {len(points):,} points times {len(keys):,} properties is over the limit of "
            f"{input_sizes.MAX_GEOJSON_CELLS:,}"
        )
    if "name" in keys or not any(NAME_HEADING.fullmatch(heading(key)) for key in keys):
        # GeoJSON needs no names, so a point without one goes by its id, or else by its number.
        for number, point in points.items():
            point.setdefault("name", point.get("id", f"point{number}"))
        keys = {"name": None} | keys
    elif [key for key in keys if NAME_HEADING.fullmatch(heading(key))] == ["id"]:
        for number, point in points.items():
            point.setdefault("id", f"point{number}")
    yield 0, list(keys)
    for number, point in points.items():
        yield number, [point.get(key, "") for key in keys]
