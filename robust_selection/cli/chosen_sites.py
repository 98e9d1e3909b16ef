"""`--output`: the chosen sites as CSV for a spreadsheet, or as GeoJSON for a map."""

import csv
import io
import json
from pathlib import Path
from typing import Any

from robust_selection.problem.text import inert
from robust_selection.scenario.model import Scenario
from robust_selection.solvers.result import Result

SUFFIXES = (".csv", ".geojson")
# The last column, and a member of the GeoJSON. By it a file is known to be ours to replace.
_MARK = "chosen_by"
_DEGREE_DIGITS = 9  # a tenth of a millimetre


def write_chosen_sites(path: Path, scenario: Scenario, result: Result) -> None:
    budget = None if result.cost is None else scenario.constraint()
    sites = []
    for index in result.indices:
        action = scenario.actions[index]
        site: dict[str, Any] = {"name": action.name, "x": action.x, "y": action.y}
        if degrees := result.coordinates.get(action.name):
            site["latitude"], site["longitude"] = (round(each, _DEGREE_DIGITS) for each in degrees)
        site |= {"group": action.group, "cost": budget and budget.cost([index])}
        sites.append({key: value for key, value in site.items() if value is not None})
    author = f"robust_selection {result.algorithm}"
    is_csv = path.suffix.lower() == ".csv"
    path.write_bytes(_csv(sites, author) if is_csv else _geojson(sites, author, scenario.frame))


def is_earlier_output(content: bytes) -> bool:
    first_line = content.partition(b"\n")[0].strip()
    return first_line.endswith(f",{_MARK}".encode()) or f'"{_MARK}": '.encode() in first_line


def _csv(sites: list[dict[str, Any]], author: str) -> bytes:
    columns = list(dict.fromkeys(["name", *(key for site in sites for key in site)]))
    text = io.StringIO()
    text.write(",".join([*columns, _MARK]) + "\n")
    # All text is quoted, so that a spreadsheet that splits at semicolons finds no formula inside.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows([*(_inert(site.get(key)) for key in columns), author] for site in sites)
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _inert(cell: object) -> object:
    return inert(cell) if isinstance(cell, str) else cell


def _geojson(sites: list[dict[str, Any]], author: str, frame: str) -> bytes:
    features = []
    for site in sites:
        x, y = site.pop("x", None), site.pop("y", None)
        if "latitude" in site:
            x, y = site.pop("longitude"), site.pop("latitude")
        elif x is not None:
            site["frame"] = frame  # says that these are metres, where GeoJSON assumes degrees
        geometry = None if x is None else {"type": "Point", "coordinates": [x, y]}
        features.append({"type": "Feature", "properties": site, "geometry": geometry})
    document = {"type": "FeatureCollection", _MARK: author, "features": features}
    return f"{json.dumps(document, ensure_ascii=False)}\n".encode()
