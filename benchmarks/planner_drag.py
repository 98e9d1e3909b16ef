"""The time of a drag in the planner, as a share of a solve's, on a Nav2 map.

    ./run python benchmarks/planner_drag.py MAP.yaml

Both are requests to the planner's server, with the picture's layers in the answer. The times are
CPU seconds of this process, which holds the server and the client. The browser's drawing is not
included. The solve is a second one, so compiling and lines of sight do not count towards it.
"""

import argparse
import json
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from support.planner import planner_on

CASES = {
    "beacons": "objective: {type: coverage, range: 10, share: true, region: {radius: 12}}",
    "radios": "objective: {type: radio, tx_dbm: 0, share: true, region: {radius: 12}}",
    "anchors": "objective: {type: ranging, range: 20, region: {radius: 12}}",
    "cameras": "objective: {type: coverage, range: 12, fov: 90, share: true, region: {radius: 12}}"
    "\nheadings: 4",
    "chargers": "objective: {type: nearest, distance: travel}",
}
SCENARIO = """\
version: 1
map: {map}
actions: {{grid: {{clearance: 0.3}}}}
agents: {{random: {{count: 8, clearance: 0.5}}}}
constraint: {{type: cardinality, limit: {limit}}}
{case}
"""
DRAGS = 20


def timed(planner, request, **fields):
    started = time.process_time()
    answer = planner.ask(request, **fields)
    return time.process_time() - started, answer


def measure(path):
    with planner_on(path) as planner:
        actions = [name for site in planner.ask("state")["sites"] for name in site["actions"]]
        planner.ask("solve")
        solve, plan = timed(planner, "solve")
        kept = plan["selected"][1:]
        others = np.random.default_rng(0).choice(sorted(set(actions) - set(kept)), DRAGS)
        drags = [timed(planner, "judge", sites=[*kept, other])[0] for other in others.tolist()]
    return len(actions), solve, statistics.median(drags), max(drags)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("map", type=Path)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    print("case      actions  solve s  median drag s  slowest s  median / solve")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.cases:
            path, given = Path(folder, f"{name}.yaml"), json.dumps(str(arguments.map.absolute()))
            limit = 4 if name == "chargers" else 12
            path.write_text(SCENARIO.format(map=given, limit=limit, case=CASES[name]))
            count, solve, median, slowest = measure(path)
            times = f"{solve:8.2f} {median:14.3f} {slowest:10.3f}"
            print(f"{name:9} {count:7} {times} {median / solve:15.3f}", flush=True)


if __name__ == "__main__":
    main()
