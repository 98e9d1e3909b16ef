"""Loading large files, against Python's csv or json module, or openpyxl, with no checks.

Each is loaded in a process of its own, at a tenth of its size and in full, to show that the time
is linear and how much memory it takes.

Run: python benchmarks/table_loading.py [wide] [long] [sees] [xlsx] [geojson]
"""

import csv
import json
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robust_selection.scenario.load import load_scenario


def write_csv(path: Path, rows: Iterable[list]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)


def write_wide(path: Path, agents: int) -> None:
    rng, names = np.random.default_rng(0), [f"site{e}" for e in range(10_000)]
    body = ([f"robot{a}", *rng.random(len(names)).round(6).tolist()] for a in range(agents))
    write_csv(path, (row for rows in ([["agent", *names]], body) for row in rows))


def long_rows(count: int) -> Iterator[list]:
    yield ["origin", "site", "metres"]
    for row, value in enumerate((1e4 * np.random.default_rng(0).random(count)).round(2).tolist()):
        yield [f"robot{row // 1000}", f"site{row % 1000}", value]


def write_sees(path: Path, count: int) -> None:
    pairs = np.random.default_rng(0).integers(0, (2000, 50_000), (count, 2))
    body = ([f"site{action}", f"t{target}"] for action, target in pairs)
    write_csv(path, (row for rows in ([["action", "target"]], body) for row in rows))


def write_workbook(path: Path, count: int) -> None:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in long_rows(count):
        sheet.append(row)
    book.save(path)


def write_points(path: Path, count: int) -> None:
    points = (np.random.default_rng(0).random((count, 2)) / 10 + (20, 60)).tolist()
    features = [
        {"type": "Feature", "id": n, "geometry": {"type": "Point", "coordinates": point}}
        for n, point in enumerate(points)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def read_csv(path: Path, first_number: int) -> object:
    with path.open(newline="") as file:
        rows = csv.reader(file)
        next(rows)
        return [(row[:first_number], list(map(float, row[first_number:]))) for row in rows]


def read_workbook(path: Path) -> object:
    import openpyxl

    return list(openpyxl.load_workbook(path, read_only=True).active.values)


class Case(NamedTuple):
    file: str
    rows: int
    keys: str
    write: Callable[[Path, int], None]
    read_unchecked: Callable[[Path], object]


TABLE = "objective: {type: table, file: FILE, combine: min}"
SEES = "agents: [tug]\nobjective: {type: coverage, sees: {file: FILE}}"
POINTS = "actions: {file: FILE}\nagents: [{name: tug, lat: 60, lon: 20}]\nobjective: nearest"
CASES = {
    "wide": Case("f.csv", 1000, TABLE, write_wide, lambda path: read_csv(path, 1)),
    "long": Case(
        "f.csv",
        1_000_000,
        TABLE,
        lambda path, count: write_csv(path, long_rows(count)),
        lambda path: read_csv(path, 2),
    ),
    "sees": Case("f.csv", 1_000_000, SEES, write_sees, lambda path: read_csv(path, 2)),
    "xlsx": Case("f.xlsx", 100_000, TABLE, write_workbook, read_workbook),
    "geojson": Case("f.json", 100_000, POINTS, write_points, lambda p: json.loads(p.read_text())),
}


def write(name: str, folder: Path, rows: int) -> None:
    case = CASES[name]
    case.write(folder / case.file, rows)
    keys = case.keys.replace("FILE", case.file)
    constraint = "constraint: {type: cardinality, limit: 50}"
    (folder / "scenario.yaml").write_text(f"version: 1\n{keys}\n{constraint}\n")


def measure(name: str, folder: Path) -> tuple[float, float, float]:
    """Seconds of CPU from the files to the objectives, peak megabytes, and the peer's seconds."""
    import jsonschema  # noqa: F401
    import openpyxl  # noqa: F401
    import scipy.sparse  # noqa: F401

    start = time.process_time()
    load_scenario(folder / "scenario.yaml").team()
    loaded = time.process_time()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    CASES[name].read_unchecked(folder / CASES[name].file)
    return loaded - start, peak, time.process_time() - loaded


def main() -> None:
    print("| file | rows | size | CPU | of a tenth | peak memory | over the unchecked reader |")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name in sys.argv[1:] or CASES:
            case, seconds = CASES[name], []
            for rows in (case.rows // 10, case.rows):
                with tempfile.TemporaryDirectory() as folder:
                    pool.apply(write, (name, Path(folder), rows))
                    size = Path(folder, case.file).stat().st_size / 1e6
                    ours, peak, unchecked = pool.apply(measure, (name, Path(folder)))
                seconds.append(ours)
            print(
                f"| {name} | {rows:,} | {size:.0f} MB | {ours:.1f} s | {ours / seconds[0]:.1f} "
                f"times | {peak:.0f} MB | {ours / unchecked:.1f} times |",
                flush=True,
            )


if __name__ == "__main__":
    main()
