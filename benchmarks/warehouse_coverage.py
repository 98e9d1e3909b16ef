"""Lines of sight in the Nav2 warehouse, beside a plain ray walk. Others share its scenario.

Usage: python benchmarks/warehouse_coverage.py FOLDER   (the folder holds Nav2's warehouse.yaml)
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.visibility import visibility
from robust_selection.scenario.load import load_scenario
from robust_selection.scenario.objectives.coverage import CoverageType
from robust_selection.scenario.objectives.wanted_targets import WantedTargets

SCENARIO = """\
version: 1
seed: {seed}
map: {map}
actions: {{random: {{count: 500, clearance: 0.3}}}}
agents: {{random: {{count: 20, clearance: 0.3}}}}
objective: {{type: coverage, range: 10, region: {{radius: 8}}, share: true, reachable: false}}
constraint: {{type: cardinality, limit: 10}}
"""


def walk(free: list[list[bool]], x: int, y: int, end_x: int, end_y: int) -> bool:
    """Step from cell to cell along the segment, and stop at the first wall."""
    across, up = abs(end_x - x), abs(end_y - y)
    step_x, step_y = (1 if end_x > x else -1), (1 if end_y > y else -1)
    error, across, up = across - up, 2 * across, 2 * up
    while x != end_x or y != end_y:
        if error > 0:
            x += step_x
            error -= up
        elif error < 0:
            y += step_y
            error += across
        else:  # exactly through a corner
            if not (free[y][x + step_x] and free[y + step_y][x]):
                return False
            x += step_x
            y += step_y
            error += across - up
        if not free[y][x]:
            return False
    return True


def walked_visibility(
    sites: Floats, targets: Floats, reach: float, grid: OccupancyGrid
) -> list[list[int]]:
    free = grid.free.tolist()
    rows, columns = (axis.tolist() for axis in grid.locate(targets)[:2])
    seen = []
    for site, y, x in zip(sites, *(axis.tolist() for axis in grid.locate(sites)[:2]), strict=True):
        near = np.flatnonzero(np.hypot(*(targets - site).T) <= reach).tolist()
        seen.append([target for target in near if walk(free, x, y, columns[target], rows[target])])
    return seen


def warehouse_watch(folder: Path, seed: int, scratch: Path) -> WantedTargets:
    map_file = next(folder.resolve().rglob("warehouse.yaml"), None)
    if map_file is None:
        sys.exit(f"there is no warehouse.yaml in {folder}")
    path = scratch / "scenario.yaml"
    path.write_text(SCENARIO.format(seed=seed, map=json.dumps(str(map_file))))
    scenario = load_scenario(path)
    kind = CoverageType(scenario.objective_spec(scenario.agents[0].name))
    kind.read(scenario.agents, scenario.actions)
    return kind.wanted


def compare_visibility(watch: WantedTargets) -> None:
    question = (watch.sites, watch.points, watch.sight.reach, watch.sight.walls)
    start = time.process_time()
    quick = visibility(*question)
    middle = time.process_time()
    plain = walked_visibility(*question)
    ours, theirs = middle - start, time.process_time() - middle
    if plain != [row.indices.tolist() for row in quick]:
        sys.exit("the two ways of working out visibility disagree")
    print(f"visibility of {len(watch.points):,} floor points, {quick.nnz:,} pairs in sight:")
    print(f"  {ours:.2f} s of CPU; the ray walk gives the same pairs in {theirs:.1f} s")
    print(f"  {theirs / ours:.0f} times quicker (the target is 20)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    with tempfile.TemporaryDirectory() as scratch:
        compare_visibility(warehouse_watch(parser.parse_args().folder, 0, Path(scratch)))


if __name__ == "__main__":
    main()
