"""Anchors and relays on Nav2's maps beside the best known plans, and the fit of a radio survey.

Usage: python benchmarks/equipment.py FOLDER [--seeds N] [--only WORDS]

The folder holds Nav2's warehouse.yaml and depot.yaml, their *_sites.csv and *_robots.csv, and the
survey links.csv, at any depth. Every plan is valued again by plain code that shares only the map's
reader with the product. Times are CPU seconds, from reading the scenario to the result.
"""

import argparse
import csv
import json
import re
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

import robust_selection
from robust_selection.problem import visibility
from robust_selection.scenario.load import load_scenario

RADIUS, SPACING, MAX_DOP, LINK_RANGE = 8, 0.25, 2, 15


class Case(NamedTuple):
    site: str
    reach: float
    base: tuple[float, float] | None  # None for ranging
    best_known: str  # its sites, by number


WAREHOUSE_20 = "17 30 41 75 85 96 133 146 152 171 220 224 256 285 352 366 374 383 385 387"
CASES = [
    Case("warehouse", 20, None, "47 56 65 81 96 130 170 194 255 256 260 299"),
    Case("warehouse", 20, None, WAREHOUSE_20),
    Case("depot", 15, None, "103 136 304 313 367 396"),
    Case("depot", 15, None, "45 140 241 282 288 294 304 336 358 384"),
    Case("warehouse", 10, (-14.455, -24.295), "6 158 163 213 224 231 263 266 284 285 330 338"),
    Case("depot", 10, (1.075, 0.775), "0 204 248 288 313 351"),
]


def found(folder: Path, name: str) -> str:
    path = next(folder.resolve().rglob(name), None)
    return json.dumps(str(path)) if path else sys.exit(f"there is no {name} in {folder}")


def scenario_text(folder: Path, case: Case, seed: int, *, is_plain: bool) -> str:
    kind = "coverage" if is_plain or case.base else "ranging"
    text = f"""version: 1
seed: {seed}
map: {found(folder, f"{case.site}.yaml")}
actions: {{file: {found(folder, f"{case.site}_sites.csv")}}}
agents: {{file: {found(folder, f"{case.site}_robots.csv")}}}
objective: {{type: {kind}, range: {case.reach}, region: {{radius: {RADIUS}}}, share: true}}
constraint: {{type: cardinality, limit: {len(case.best_known.split())}}}
"""
    if case.base and not is_plain:
        text += f"backhaul: {{base: {list(case.base)}, range: {LINK_RANGE}}}\n"
    return text


class Judge:
    """Samples each robot's connected floor, and walks every ray in steps of half a cell."""

    def __init__(self, path: Path, case: Case) -> None:
        scenario, self._case = load_scenario(path), case
        grid = scenario.grid
        self._free, self._cell, self._corner = grid.free, grid.resolution, np.array(grid.origin[:2])
        self._sites = np.array([(site.x, site.y) for site in scenario.actions])
        floors = ndimage.label(self._free)[0]
        axes = (np.arange(SPACING / 2, n * self._cell, SPACING) for n in self._free.shape[::-1])
        points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2) + self._corner
        self._wanted = [
            points[
                (np.hypot(*(points - place).T) <= RADIUS)
                & (floors[self._cells(points)] == floors[self._cells(place)])
            ]
            for place in (np.array([robot.x, robot.y]) for robot in scenario.agents)
        ]

    def _cells(self, points: Any) -> Any:
        return tuple(((points - self._corner) / self._cell).astype(int).T[::-1])

    def _sees(self, site: Any, points: Any, reach: float) -> Any:
        clear = np.flatnonzero(np.hypot(*(points - site).T) <= reach)
        for share in np.linspace(0, 1, int(2 * reach / self._cell)):
            clear = clear[self._free[self._cells(site + share * (points[clear] - site))]]
        return np.isin(np.arange(len(points)), clear)

    def value(self, chosen: Any) -> float:
        sites = self._sites[list(chosen)]
        if self._case.base:
            linked = [np.array(self._case.base)]
            for relay in linked:  # which grows
                joins = self._sees(relay, sites, LINK_RANGE)
                linked += list(sites[joins])
                sites = sites[~joins]
            sites = np.array(linked[1:]).reshape(-1, 2)
        points = np.concatenate(self._wanted)
        sees = np.array([self._sees(site, points, self._case.reach) for site in sites])
        served = sees.any(axis=0)
        if not self._case.base:
            ways = sites[:, None] - points
            units = ways / np.maximum(np.hypot(*ways.T).T, 1e-9)[..., None] * sees[..., None]
            spread = np.linalg.eigvalsh(np.einsum("spi,spj->pij", units, units)).clip(1e-12)
            served = (sees.sum(axis=0) >= 3) & ((1 / spread).sum(axis=1) <= MAX_DOP**2)
        ends = np.cumsum([len(own) for own in self._wanted])[:-1]
        return min(own.mean() for own in np.split(served, ends))


def timed(path: Path, text: str) -> tuple[Any, float]:
    path.write_text(text)
    visibility._SHARED = type(visibility._SHARED)(lambda seen: 0, 0)  # no run inherits its rays
    start = time.process_time()
    return robust_selection.solve(path), time.process_time() - start


def placements(folder: Path, path: Path, seeds: int, only: str) -> None:
    print("problem | claimed | bound | recomputed | best known, likewise | ratio | s | x coverage")
    for case in CASES:
        known = list(map(int, case.best_known.split()))
        name = f"{case.site} {'relays' if case.base else 'anchors'} {len(known)}"
        if only not in name:
            continue
        timed(path, scenario_text(folder, case, 0, is_plain=False) + "solver: {effort: 0.01}")
        plain = min(timed(path, scenario_text(folder, case, 0, is_plain=True))[1] for _ in "12")
        judge = Judge(path, case)
        best = judge.value(known)
        for seed in range(seeds):
            result, seconds = timed(path, scenario_text(folder, case, seed, is_plain=False))
            value = judge.value(result.indices)
            print(
                f"{name} | {result.value:.3f} | {result.upper_bound:.3f} | {value:.3f} | "
                f"{best:.3f} | {value / best:.3f} | {seconds:.1f} | {seconds / plain:.1f}",
                flush=True,
            )


def survey(folder: Path, path: Path) -> None:
    """Fit to the first day's readings, and hold the fit and the typical losses to the second's."""
    with open(json.loads(found(folder, "links.csv"))) as file:
        rows = list(csv.DictReader(file))
    keys = ("x", "y", "sx", "sy", "rssi_dbm")
    first, second = ([[row[k] for k in keys] for row in rows if row["set"] == day] for day in "12")
    lines = ["x,y,source_x,source_y,dbm", *map(",".join, first)]
    path.with_name("survey.csv").write_text("\n".join(lines))
    path.write_text(
        "version: 1\nactions: [{name: a, x: 0, y: 0}]\nconstraint: {type: cardinality, limit: 1}\n"
        "objective: {type: radio, tx_dbm: 0, min_dbm: -80, survey: survey.csv}\n"
    )
    note = load_scenario(path).notes[0]
    fitted = [float(re.findall(rf"{key} ([0-9.]+)", note)[0]) for key in ("loss_at_1m", "exponent")]
    print(note)
    x, y, source_x, source_y, dbm = np.array(second, float).T
    decades = np.log10(np.maximum(np.hypot(x - source_x, y - source_y), 1))
    for name, (loss, exponent) in {"fitted": fitted, "typical": (40, 2.5)}.items():
        errors = -loss - 10 * exponent * decades - dbm
        print(
            f"{name} losses on the other day's {len(dbm)} readings: rms error "
            f"{np.sqrt(np.square(errors).mean()):.1f} dB, mean {errors.mean():+.1f} dB"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--only", default="", help="such as 'depot', 'relays' or 'survey'")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "scenario.yaml")
        if given.only != "survey":
            placements(given.folder, path, given.seeds, given.only)
        if given.only in "survey":
            survey(given.folder, path)


if __name__ == "__main__":
    main()
