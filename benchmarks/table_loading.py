"""Loading a table of 1,000 agents by 10,000 actions, against Python's csv module with float().

Run: python benchmarks/table_loading.py
"""

import csv
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from robust_selection.scenario.load import load_scenario

AGENTS, ACTIONS = 1000, 10_000
SCENARIO = """
version: 1
objective: {type: table, file: values.csv}
constraint: {type: cardinality, limit: 50}
"""


def write_table(path: Path) -> None:
    rng = np.random.default_rng(0)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["agent", *(f"site{e}" for e in range(ACTIONS))])
        for agent in range(AGENTS):
            writer.writerow([f"robot{agent}", *rng.random(ACTIONS).round(6).tolist()])


def read_unchecked(path: Path) -> list[np.ndarray]:
    with path.open(newline="") as file:
        rows = csv.reader(file)
        next(rows)
        return [np.array(list(map(float, row[1:]))) for row in rows]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        table, scenario = Path(name, "values.csv"), Path(name, "scenario.yaml")
        write_table(table)
        scenario.write_text(SCENARIO)
        start = time.process_time()
        load_scenario(scenario)
        loaded = time.process_time()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        read_unchecked(table)
        ours, baseline = loaded - start, time.process_time() - loaded
        print(f"file: {table.stat().st_size / 1e6:.0f} MB")
        print(f"load_scenario: {ours:.1f} s of CPU, peak memory {peak / 1e6:.0f} MB")
        print(f"csv and float, unchecked: {baseline:.1f} s; ratio {ours / baseline:.2f}")


if __name__ == "__main__":
    main()
