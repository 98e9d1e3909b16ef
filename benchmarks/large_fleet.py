"""`simulate` with many agent nodes and 1,000 actions, against `solve` and a smaller fleet."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from fleets import proximity_scenario

COMMANDS = ("solve", "simulate")
COMPARED = ("selected", "value", "upper_bound", "agent_values", "excluded", "rounds", "evaluations")


def run(name, scenario):
    """The result, the seconds on the clock, and the CPU seconds of all its processes."""
    started, cpu = time.monotonic(), sum(os.times()[2:4])
    command = [sys.executable, "-m", "robust_selection", name, scenario, "--json"]
    output = subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=1800)
    return json.loads(output.stdout), time.monotonic() - started, sum(os.times()[2:4]) - cpu


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agents", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--actions", type=int, default=1000)
    parser.add_argument("--picks", type=int, default=10)
    arguments = parser.parse_args()
    print("| agents | rounds | selection, s | command, s | CPU s | over the first | as `solve` |")
    times, differences = [], []
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "large.yaml")
        for agents in arguments.agents:
            scenario.write_text(proximity_scenario(agents, arguments.actions, arguments.picks))
            (expected, _, _), (result, seconds, cpu) = (run(n, scenario) for n in COMMANDS)
            times.append(cpu)
            differences.append([key for key in COMPARED if expected[key] != result[key]])
            print(
                f"| {agents} | {result['rounds']} | {result['seconds']:.1f} | {seconds:.0f} "
                f"| {cpu:.0f} | {cpu / times[0]:.1f} | {', '.join(differences[-1]) or 'yes'} |",
                flush=True,
            )
    return any(differences)


if __name__ == "__main__":
    sys.exit(main())
