"""Nav2 route graphs and Open-RMF nav graphs, as lanes. The latter, and Nav2 docks, as lists."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from robust_selection.problem.errors import InputError
from robust_selection.problem.lanes import Lanes
from robust_selection.problem.numbers import finite_number
from robust_selection.problem.text import listed
from robust_selection.scenario import input_sizes
from robust_selection.scenario.files.documents import Document, read_yaml
from robust_selection.scenario.files.sheet import CellSheet, SheetRow
from robust_selection.scenario.files.text import read_lines
from robust_selection.scenario.names import shown

_MOST_LIFT_STOPS = 200


class _Vertex(NamedTuple):
    level: str
    number: int  # within its level
    x: float
    y: float
    properties: dict[str, Any]
    line: int

    @property
    def lift(self) -> str | None:
        return str(lift) if (lift := self.properties.get("lift")) not in (None, "") else None


def read_lanes(path: Path) -> Lanes:
    most = input_sizes.MAX_GEOJSON_BYTES
    text = "".join(read_lines(path, most, longest=most))
    if text.lstrip().startswith("{") and '"features"' in text:
        lanes = _route_graph(text, path)
    elif _is_nav_graph(document := read_yaml(path)):
        lanes = _nav_graph(document)
    else:
        raise InputError(
            f"{path}: this is neither a Nav2 route graph (GeoJSON) nor an Open-RMF nav graph "
            "(YAML with levels)"
        )
    if not len(lanes.edges):
        raise InputError(f"{path}: the graph has no lanes")
    return lanes


def _route_graph(text: str, path: Path) -> Lanes:
    """As Nav2's route server has it: in map metres, with straight edges between the nodes."""
    try:
        features = json.loads(text)["features"]
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON: {error.msg}") from None
    except (KeyError, RecursionError, ValueError):
        features = None
    if not isinstance(features, list):
        raise InputError(f"{path}: a route graph is a GeoJSON FeatureCollection")
    node_of: dict[str, int] = {}
    points: list[list[float]] = []
    edges = []
    for count, feature in enumerate(features, 1):
        where = f"{path}: feature {count}"
        parts = [_mapping(feature, where).get(key) or {} for key in ("properties", "geometry")]
        properties, geometry = (_mapping(part, where) for part in parts)
        if geometry.get("type") == "Point":
            if "id" not in properties:
                raise InputError(f"{where}: a node of a route graph needs an id")
            if node_of.setdefault(name := _node_id(properties["id"]), len(points)) != len(points):
                raise InputError(f"{where}: the id {shown(name)} is given twice")
            points.append(_coordinates(geometry.get("coordinates"), 2, where))
        elif properties.keys() & {"startid", "endid"}:
            edges.append((where, [_node_id(properties.get(key)) for key in ("startid", "endid")]))
    for where, ends in edges:
        for name in (name for name in ends if name not in node_of):
            raise InputError(f"{where}: the edge meets {shown(name)}, which is no node's id")
    pairs = np.array([[node_of[name] for name in ends] for _, ends in edges], np.intp)
    return Lanes(np.array(points), [None] * len(points), pairs)


def _node_id(given: Any) -> str:
    return str(int(given) if isinstance(given, float) and given.is_integer() else given)


def _is_nav_graph(document: Document) -> bool:
    data = document.data
    if not (isinstance(data, dict) and isinstance(data.get("levels"), dict)):
        return False
    # Only the editor's file has these, and its coordinates are pixels of a drawing.
    editors = {"drawing", "walls", "floors", "measurements", "elevation"}
    keys = {key for level in data["levels"].values() if isinstance(level, dict) for key in level}
    if "coordinate_system" in data or keys & editors:
        raise InputError(
            f"{document.source}: this is an Open-RMF building file; get its nav graphs with "
            f"`ros2 run rmf_building_map_tools building_map_generator nav "
            f"{Path(document.source).name} nav_graphs`, and name one, such as nav_graphs/0.yaml"
        )
    return True


def _nav_graph(document: Document) -> Lanes:
    vertices = list(_vertices(document))
    node_of = {(vertex.level, vertex.number): node for node, vertex in enumerate(vertices)}
    edges = []
    for level in document.data["levels"]:
        for index, lane in enumerate(_items(document, level, "lanes")):
            ends = lane[:2] if isinstance(lane, list) else []
            nodes = [node_of.get((level, end)) for end in ends if type(end) is int]
            if len(nodes) < 2 or None in nodes:
                where = document.where("levels", level, "lanes", index)
                raise InputError(f"{where}: a lane starts with the numbers of two vertices")
            edges.append(nodes)
    lifts: dict[str, list[int]] = {}
    for node, vertex in enumerate(vertices):
        if vertex.lift:
            lifts.setdefault(vertex.lift, []).append(node)
    for name in (name for name in lifts if len(lifts[name]) > _MOST_LIFT_STOPS):
        raise InputError(f"{document.source}: {shown(name)} has over {_MOST_LIFT_STOPS} stops")
    points = np.array([(vertex.x, vertex.y) for vertex in vertices])
    return Lanes(points, [vertex.level for vertex in vertices], np.array(edges, np.intp), lifts)


def _vertices(document: Document) -> Iterator[_Vertex]:
    for level in document.data["levels"]:
        for index, given in enumerate(_items(document, level, "vertices")):
            keys = ("levels", level, "vertices", index)
            x, y = _coordinates(given, 2, document.where(*keys))
            properties = dict(given[-1]) if isinstance(given[-1], dict) else {}
            if properties.get("name") is not None:
                properties["name"] = document.spelling(*keys, len(given) - 1, "name")
            yield _Vertex(level, index, x, y, properties, document.line(*keys))


def _items(document: Document, level: str, key: str) -> list[Any]:
    where = document.where("levels", level)
    items = _mapping(document.data["levels"][level], where).get(key) or []
    if not isinstance(items, list):
        raise InputError(f"{where}: its {key} must be a list")
    return items


def _mapping(given: Any, where: str) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"{where}: expected keys with values")
    return given


def _coordinates(given: Any, count: int, where: str) -> list[float]:
    numbers = list(map(finite_number, given[:count])) if isinstance(given, list) else []
    sound = [n for n in numbers if n is not None and abs(n) <= input_sizes.MAX_COORDINATE]
    if len(sound) < count:
        raise InputError(f"{where}: expected [{', '.join(('x', 'y', 'yaw')[:count])}] as numbers")
    return sound


class _YamlSheet(CellSheet):
    def sample(self, separator: str) -> list[SheetRow]:
        return super().sample(separator)[:1]  # only this row can be the header


def read_places_in_yaml(path: Path) -> CellSheet | None:
    """The vertices of a nav graph, or the docks of a dock database. None if it is neither."""
    document = read_yaml(path)
    if _is_nav_graph(document):
        rows, notes = list(_vertex_rows(list(_vertices(document)))), list[str]()
    elif isinstance(document.data, dict) and isinstance(document.data.get("docks"), dict):
        rows = list(_dock_rows(document))
        frames = list(dict.fromkeys(str(cells.pop("frame", "map")) for _, cells in rows))
        doubt = f"{path.name}: the docks are in the frames {listed(frames)}, taken to be the same"
        notes = [doubt] * (len(frames) > 1)
    else:
        return None
    if not rows:
        raise InputError(f"{path}: it lists no place")
    keys = list(dict.fromkeys(key for _, cells in rows for key in cells))
    if len(keys) * len(rows) > input_sizes.MAX_GEOJSON_CELLS:
        raise InputError(f"{path}: {len(rows):,} places with {len(keys):,} properties are too many")
    table = [(line, [str(cells.get(key, "")) for key in keys]) for line, cells in rows]
    sheet = _YamlSheet(path, iter([(0, keys), *table]))
    sheet.units, sheet.notes, sheet.has_standard_columns = "metres", notes, True
    sheet.has_lanes = "levels" in document.data
    return sheet


def _vertex_rows(vertices: Sequence[_Vertex]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Nothing can be put up in a lift. A vertex without a name of its own is called as in L1_7."""
    counts = Counter(vertex.properties.get("name") for vertex in vertices)
    for vertex in (vertex for vertex in vertices if not vertex.lift):
        name = vertex.properties.get("name")
        name = name if name and counts[name] == 1 else f"{vertex.level}_{vertex.number}"
        own = {"name": name, "x": vertex.x, "y": vertex.y, "level": vertex.level}
        yield vertex.line, own | _plain(vertex.properties) | own


def _dock_rows(document: Document) -> Iterator[tuple[int, dict[str, Any]]]:
    for name, dock in document.data["docks"].items():
        pose = _mapping(dock, document.where("docks", name)).get("pose")
        x, y, yaw = _coordinates(pose, 3, document.where("docks", name, "pose"))
        own = {"name": name, "x": x, "y": y, "yaw": yaw}
        yield document.line("docks", name), own | _plain(dock) | own


def _plain(properties: dict[str, Any]) -> dict[str, Any]:
    return {key: each for key, each in properties.items() if isinstance(each, str | int | float)}
