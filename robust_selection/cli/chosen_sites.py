"""`--output`: the chosen sites as CSV for a spreadsheet, or as GeoJSON for a map.

They go back as they came: in their own coordinate system, and with their other columns.
"""

import csv
import io
import json
import re
from pathlib import Path
from typing import Any

from robust_selection.problem.entities import Action
from robust_selection.problem.text import inert, printable
from robust_selection.scenario.coordinates import is_known
from robust_selection.scenario.files.headers import position_axis
from robust_selection.scenario.files.lists import POSITION_COLUMNS, Listing
from robust_selection.scenario.files.sheet import OUTPUT_MARK, heading
from robust_selection.scenario.model import Scenario
from robust_selection.solvers.result import Result

SUFFIXES = (".csv", ".geojson")
_DEGREE_DIGITS = 9  # a tenth of a millimetre
_OUR_KEYS = ("name", *POSITION_COLUMNS, "frame", "group", "cost", OUTPUT_MARK)

Site = dict[str, Any]


def write_chosen_sites(path: Path, scenario: Scenario, result: Result) -> None:
    budget = None if result.cost is None else scenario.constraint()
    crs, points = _as_given(scenario)
    sites = []
    for index in result.indices:
        action = scenario.actions[index]
        x, y = points.get((action.x, action.y), (action.x, action.y))
        site: Site = {"name": action.name, "x": x, "y": y, "crs": None if x is None else crs}
        if degrees := result.coordinates.get(action.name):
            site["latitude"], site["longitude"] = (round(each, _DEGREE_DIGITS) for each in degrees)
        cost = budget.cost([index]) if budget else action.attributes.get("cost")
        site |= {"group": action.group, "cost": cost} | _other_columns(scenario, action)
        site |= {"links_to": result.links.get(action.name)} if result.base else {}
        sites.append({key: value for key, value in site.items() if value is not None})
    author = f"robust_selection {result.algorithm}"
    is_csv = path.suffix.lower() == ".csv"
    path.write_bytes(_csv(sites, author) if is_csv else _geojson(sites, author, scenario.frame))


def is_earlier_output(content: bytes) -> bool:
    line = content.partition(b"\n")[0].strip()
    return line.endswith(f",{OUTPUT_MARK}".encode()) or f'"{OUTPUT_MARK}": '.encode() in line


def _as_given(scenario: Scenario) -> tuple[str | None, dict[Any, Any]]:
    """The system to write in, and the sites' points in it by their metres, where those differ."""
    places = scenario.listed_actions
    if places and places.system and (is_known(places.given) == is_known(places.metres)).all():
        pairs = zip(places.metres.tolist(), places.given.tolist(), strict=True)
        return places.system.name, {tuple(metres): given for metres, given in pairs}
    if places and places.unknown_system:
        return places.listing.crs, {}
    return scenario.grid_system.name if scenario.grid_system else None, {}


def _other_columns(scenario: Scenario, action: Action) -> Site:
    """Under the headings of the actions' file, and of the types that they had there."""
    listing = scenario.listed_actions.listing if scenario.listed_actions else Listing(())
    marks = {heading(column) for column in scenario.rules.mark_columns.values()}
    columns = {}
    for key, value in ({"name": action.name} | action.attributes).items():
        title = listing.headings.get(key, key)
        if key in marks or heading(title) in _OUR_KEYS or position_axis(title):
            continue
        is_number = listing.json_numbers.get(title)
        if is_number and re.fullmatch("-?[0-9]+", str(value)):
            value = int(value)
        elif is_number is False and not isinstance(value, bool):
            value = str(value)
        columns[title] = value
    return columns


def _csv(sites: list[Site], author: str) -> bytes:
    columns = list(dict.fromkeys(["name", *(key for site in sites for key in site)]))
    text = io.StringIO()
    text.write(",".join([*map(_csv_heading, columns), OUTPUT_MARK]) + "\n")
    # All text is quoted, so that a spreadsheet that splits at semicolons finds no formula inside.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows([*(_csv_cell(site.get(key)) for key in columns), author] for site in sites)
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace")


def _csv_heading(title: str) -> str:
    escaped = inert(printable(title)).replace('"', '""')
    return title if re.fullmatch(r"\w+", title) else f'"{escaped}"'


def _csv_cell(value: object) -> object:
    if isinstance(value, list):
        value = ";".join(map(str, value))
    elif isinstance(value, dict):
        value = json.dumps(value, ensure_ascii=False)
    return inert(value) if isinstance(value, str) else value


def _geojson(sites: list[Site], author: str, frame: str) -> bytes:
    document: dict[str, Any] = {"type": "FeatureCollection", OUTPUT_MARK: author}
    features = []
    for site in sites:
        x, y = site.pop("x", None), site.pop("y", None)
        longitude, latitude = site.pop("longitude", None), site.pop("latitude", None)
        if crs := site.pop("crs", None):
            document["crs"] = {"type": "name", "properties": {"name": crs}}
        elif latitude is not None:
            x, y = longitude, latitude
        elif x is not None:
            site["frame"] = frame  # says that these are metres, where GeoJSON assumes degrees
        geometry = None if x is None else {"type": "Point", "coordinates": [x, y]}
        own_id = {"id": site["id"]} if "id" in site else {}
        features.append({"type": "Feature", **own_id, "properties": site, "geometry": geometry})
    text = json.dumps(document | {"features": features}, ensure_ascii=False)
    return f"{text}\n".encode(errors="replace")
