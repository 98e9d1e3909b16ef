"""The Nav2 warehouse at ten times the usual size, each case beside a baseline in the same run.

    sites        5,000 sites, beside the usual 500 and beside 1,000
    robots       200 robots, beside the second release
    travel       distances round the walls, beside the second release
    map          a map of 98 million pixels under 3 GB, beside a hundredth of it
    information  2,500 sites under a time limit of 1 s, beside the second release
    compile      an empty cache: a coordinator's first set beside one that waits

FOLDER holds Nav2's warehouse.yaml. Times are the CPU seconds of a whole command.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from beside_release import CHECKOUT
from support.release import SECOND, release_tree

from robust_selection.protocol.wire import topics

COVERAGE = {"type": "coverage", "range": 10, "region": {"radius": 8}, "share": True}
TRAVEL = """
import sys, time, numpy as np
from robust_selection.problem.travel import travel_distances
from robust_selection.scenario.load import load_scenario
scenario = load_scenario(sys.argv[1])
lists = scenario.agents, scenario.actions
robots, sites = (np.array([(e.x, e.y) for e in each]) for each in lists)
for some in (robots[:1], robots):
    started = time.thread_time()  # the BLAS's threads still spin from its import
    metres = travel_distances(scenario.grid, some, sites)
    print((time.thread_time() - started) / len(some))
print(metres.sum())
"""


class Usage(NamedTuple):
    output: str
    cpu: float
    megabytes: float


def python(*words, released=False, most_bytes=resource.RLIM_INFINITY):
    tree = release_tree(SECOND) if released else CHECKOUT
    with subprocess.Popen(
        [sys.executable, *map(str, words)],
        env={**os.environ, "PYTHONPATH": str(tree)},
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes)),
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{words} failed: {output}"
    return Usage(output, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def scenario(map_file, sites=500, robots=20, objective=COVERAGE, **keys):
    keys = {
        "version": 1,
        "map": str(map_file),
        "actions": {"random": {"count": sites, "clearance": 0.3}},
        "agents": {"random": {"count": robots, "clearance": 0.3}},
        "objective": objective,
        "constraint": {"type": "cardinality", "limit": 10},
    } | keys
    Path("scenario.yaml").write_text(json.dumps(keys))
    return Path("scenario.yaml").resolve()


def solve(label, path, *options, baseline=None, **how):
    used = python("-m", "robust_selection", "solve", path, "--json", *options, **how)
    result, baseline = json.loads(used.output), baseline or used
    print(
        f"{label}: {len(result['selected'])} picks, value {result['value']:.4f}, selection "
        f"{result['seconds']:.1f} s by the clock; "
        f"{used.cpu:.1f} s ({used.cpu / baseline.cpu:.2f}), "
        f"{used.megabytes:.0f} MB ({used.megabytes / baseline.megabytes:.2f})",
        flush=True,
    )
    assert not any("was not used" in note for note in result["notes"])
    return used


def many_sites(warehouse):
    usual = solve("500 sites", scenario(warehouse))
    for sites in (1000, 5000):
        solve(f"{sites:,} sites", scenario(warehouse, sites), baseline=usual)


def many_robots(warehouse):
    before = solve("ee59e09", scenario(warehouse, robots=200), released=True)
    all_floor = COVERAGE | {"reachable": False}  # as the release has it
    solve("200 robots", scenario(warehouse, robots=200, objective=all_floor), baseline=before)


def travel(warehouse):
    path = scenario(warehouse)
    # The median of several turns, as one robot's time is so short that noise sways it.
    turns = [
        [python("-c", TRAVEL, path, released=each).output.split() for each in (True, False)]
        for _ in range(5)
    ]
    then, now = np.median(np.array(turns, float), axis=0)
    assert then[-1] == now[-1]
    for label, old, new in zip(("the first", "each later"), then, now, strict=False):
        print(f"{label} robot: {new:.3f} s, {old / new:.1f} times as quick")


def large_map(_):
    from PIL import Image

    small = None
    for side in (990, 9900):
        Image.new("L", (side, side), 254).save("map.png")
        keys = {"image": "map.png", "resolution": 0.05, "origin": [0, 0, 0], "negate": 0}
        keys |= {"occupied_thresh": 0.65, "free_thresh": 0.196}
        Path("map.yaml").write_text(json.dumps(keys))
        robot, sites = {"name": "r", "x": 5, "y": 5}, {"grid": {"clearance": 0.25}}
        path = scenario("map.yaml", agents=[robot], actions=sites)
        used = solve(f"{side:,} pixels square", path, baseline=small, most_bytes=3 * 10**9)
        small = small or used


def information(warehouse):
    path = scenario(
        warehouse, 2500, objective={"type": "information", "length_scale": 5, "noise": 0.1}
    )
    before = solve("ee59e09", path, "--time-limit", 1, released=True)
    solve("2,500 sites", path, "--time-limit", 1, baseline=before)


def compiling(warehouse):
    from support.dds_fleet import dds_fleets

    path, names = scenario(warehouse), [f"robot{number}" for number in range(1, 21)]
    for label, waits in (("a coordinator that waits", True), ("one that does not", False)):
        os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=Path.cwd())
        with dds_fleets(Path(tempfile.mkdtemp(dir=Path.cwd())), 1, path.read_text()) as (fleet,):
            fleet.agents(*names)
            fleet.coordinator(wait_for_compiler=waits)
            first, started = fleet.selection_for(*names), time.monotonic()
            seconds = fleet.latest(topics.OUTCOME).result.seconds
            print(f"{label}: a first set of {first.value:.4f} in {seconds:.1f} s", flush=True)
            if not waits:
                fleet.until(lambda fleet=fleet: len(fleet.heard(topics.OUTCOME)) > 1, 600)
                value = fleet.heard(topics.OUTCOME)[-1].result.value
                print(f"  and {value:.4f} once compiled, {time.monotonic() - started:.0f} s later")
    solve("the first command with that cache", path)


CASES = {
    "sites": many_sites,
    "robots": many_robots,
    "travel": travel,
    "map": large_map,
    "information": information,
    "compile": compiling,
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    warehouse = next(arguments.folder.resolve().rglob("warehouse.yaml"))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        python("-m", "robust_selection.solvers.search.compiled.ahead")
        if {"robots", "information"} & set(arguments.cases):  # the release has a cache of its own
            python("-m", "robust_selection", "solve", scenario(warehouse), released=True)
        for case in arguments.cases:
            print(f"\n{case} (in brackets: over the first line)", flush=True)
            CASES[case](warehouse)
        os.chdir(CHECKOUT)


if __name__ == "__main__":
    main()
