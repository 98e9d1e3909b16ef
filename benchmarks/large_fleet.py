"""`simulate` with 100 agent nodes and 1,000 actions, against `solve`."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from fleets import proximity_scenario

COMPARED = ("selected", "value", "upper_bound", "agent_values", "excluded", "rounds", "evaluations")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agents", type=int, default=100)
    parser.add_argument("--actions", type=int, default=1000)
    parser.add_argument("--picks", type=int, default=10)
    arguments = parser.parse_args()
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "large.yaml")
        scenario.write_text(
            proximity_scenario(arguments.agents, arguments.actions, arguments.picks)
        )
        for name in ("solve", "simulate"):
            started = time.monotonic()
            command = [sys.executable, "-m", "robust_selection", name, scenario, "--json"]
            output = subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=1800)
            result = results[name] = json.loads(output.stdout)
            print(
                f"{name}: value {result['value']:.6g}, {result['rounds']} rounds, "
                f"selection {result['seconds']:.1f} s, whole command "
                f"{time.monotonic() - started:.1f} s"
            )
    different = [key for key in COMPARED if results["solve"][key] != results["simulate"][key]]
    print(f"different: {', '.join(different)}" if different else "the same answer")
    return bool(different)


if __name__ == "__main__":
    sys.exit(main())
