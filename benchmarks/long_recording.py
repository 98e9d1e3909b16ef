"""Time and peak memory of `analyze` on an hour of 20 moving robots, and the cost of losing each.

    python benchmarks/long_recording.py [--minutes 60] [--keep FOLDER] [--only FORM ...]

Robots drive in circles at 1 m/s among the warehouse's mounts, and one drops out for a while. The
real protocol runs one lap of five minutes on a virtual clock. The recorder's writer stores that
lap again and again, with later times and run numbers.
The solver has a tenth of its usual effort, which shortens the recording and each replay.
With `--keep`, the bag and the outputs stay in that folder, and the bag is used again.
"""

import argparse
import contextlib
import dataclasses
import functools
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from support import bag_samples as samples
from support.memory_fleet import MemoryFleet, Sent
from support.release import release_tree

from robust_selection.api import open_scenario
from robust_selection.nodes.bag_writer import BagWriter
from robust_selection.problem.entities import Agent
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.objectives.table import MaxTable
from robust_selection.protocol.wire.records import Outcome, split_run
from robust_selection.solvers.settings import Settings

ROOT = Path(__file__).resolve().parents[1]
ROBOTS, BEACONS, RANGE, LAP_SECONDS, SPLIT_BYTES = 20, 5, 20.0, 300, 100e6
FORMS = {
    "sample": ["--json", "--report", "a.html", "--plot", "a.gif", "--replay", "100"],
    "all": ["--json"],
    "losses": [],
}
# The high-water mark is read from /proc, since getrusage would include that of this parent.
MEASURE = """
import re, sys, time
from robust_selection.cli.main import main
assert main(["analyze", *sys.argv[1:]]) == 0
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024 / 1e6
print(f"{time.process_time():.1f} s of CPU, {peak:.0f} MB", file=sys.stderr)
"""
LOSSES = """
import sys, time, robust_selection
(run,) = robust_selection.analyze(sys.argv[1]).runs
start = time.process_time()
assert all(facts["without"] for facts in run.to_dict()["agents"].values())
print(time.process_time() - start)
"""


def one_lap() -> tuple[list[Sent], list[Sent]]:
    """The messages up to the first selection, and those of the lap that follows."""
    actions = open_scenario("patrol").actions
    places = np.array([(action.x, action.y) for action in actions])
    fleet = MemoryFleet(np.zeros((ROBOTS, len(actions))))
    fleet.actions, fleet.matroid = actions, Cardinality(len(actions), BEACONS)
    fleet.settings, fleet.encodes = Settings(margin=0.05, effort=0.1), False

    def nearness(agent: Agent, _: object) -> MaxTable:
        distances = np.hypot(*(places - (agent.x, agent.y)).T)
        return MaxTable([np.maximum(1 - distances / RANGE, 0)])

    robots = [fleet.add_agent(name, make=nearness).logic for name in fleet.names]
    circles = np.random.default_rng(0).uniform((7, 7, 8), (29, 15, 24), (ROBOTS, 3)).tolist()

    def drive() -> None:
        for robot, (x, y, turns) in zip(robots, circles, strict=True):
            radius = LAP_SECONDS / (math.tau * round(turns))
            angle = fleet.now / radius + x
            robot.move_to(x + radius * math.cos(angle), y + radius * math.sin(angle), "map")
        fleet.after(0.25, drive)

    drive()
    for at, enabled in ((150, False), (180, True)):
        fleet.at(at, functools.partial(robots[0].enable, enabled))
    fleet.add_coordinator()
    fleet.next_outcome()
    opening, fleet.log = fleet.log, []
    fleet.run(LAP_SECONDS)
    return opening, fleet.log


def later(sent: Sent, seconds: float, runs: int) -> Sent:
    key = "run" if hasattr(sent.message, "run") else "selection"
    message = sent.message
    if run := getattr(message, key):
        instance, number = split_run(run)
        message = dataclasses.replace(message, **{key: f"{instance}-{number + runs}"})
    return Sent(sent.time + seconds, sent.topic, message)


def record_patrol(bag: Path, minutes: float) -> None:
    opening, lap = one_lap()
    runs = sum(isinstance(sent.message, Outcome) for sent in lap)
    channels: dict[str, int] = {}
    with contextlib.closing(BagWriter(bag, split_bytes=SPLIT_BYTES)) as writer:
        for count in range(math.ceil(60 * minutes / LAP_SECONDS)):
            log = [later(sent, count * LAP_SECONDS, count * runs) for sent in lap]
            for at, name, ros_type, data in samples.raw_messages(log if count else opening + log):
                if name not in channels:
                    channels[name] = writer.add_topic(name, ros_type, latched=False)
                writer.write(channels[name], data, at)


def measure(bag: Path, options: list[str], folder: Path) -> None:
    command = [sys.executable, "-c", MEASURE, str(bag), *options]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"}
    with (folder / "a.json").open("w") as out:
        done = subprocess.run(
            command, cwd=folder, env=environment, stdout=out, stderr=subprocess.PIPE, text=True
        )
    print(f"analyze {' '.join(options)}: {done.stderr.splitlines()[-1]}", flush=True)
    runs = json.loads((folder / "a.json").read_text())["runs"]
    verified, matching = (sum(run[key] for run in runs) for key in ("verified", "replay_matches"))
    print(f"  {len(runs):,} runs, {verified:,} verified, {matching:,} replayed and matching")
    print(*(f"  {p.name}: {p.stat().st_size / 1e6:.1f} MB" for p in folder.glob("a.*")), sep="\n")


class Crowd(MemoryFleet):
    """What an agent sends is offered to the coordinator alone, and not to thousands."""

    def publish(self, sender: Any, message: object) -> None:
        everyone = self.hosts
        self.hosts = everyone if sender is everyone[-1] else everyone[-1:]
        super().publish(sender, message)
        self.hosts = everyone


def compare_losses(folder: Path) -> None:
    """Each agent's entry of the JSON, which has the cost of its loss, here and in the release."""

    def seconds_in(tree: Path) -> float:
        command, path = [sys.executable, "-c", LOSSES, str(bag)], {"PYTHONPATH": str(tree)}
        return float(subprocess.check_output(command, cwd=tree, env=os.environ | path))

    for agents in (1000, 4000):
        fleet = Crowd(np.random.default_rng(0).random((agents, 3)), 1)
        fleet.settings, fleet.encodes = Settings(algorithm="fast"), False
        fleet.add_agents()
        fleet.add_coordinator()
        fleet.next_outcome()
        bag = samples.record(folder / f"crowd{agents}", samples.raw_messages(fleet.log))
        ours, released = seconds_in(ROOT), seconds_in(release_tree())
        print(f"{agents:,} agents: {ours:.2f} s, the release {released:.2f} s", flush=True)
        measure(bag, ["--json", "--report", "a.html", "--csv", "tables"], folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--only", nargs="*", choices=FORMS, default=list(FORMS))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = (arguments.keep or Path(name)).absolute()
        bag = folder / "bag"
        if arguments.only != ["losses"] and not bag.exists():
            start = time.process_time()
            record_patrol(bag, arguments.minutes)
            sizes = [path.stat().st_size / 1e6 for path in bag.glob("*.mcap")]
            seconds = time.process_time() - start
            print(f"recorded {sum(sizes):.0f} MB in {len(sizes)} files, in {seconds:.0f} s of CPU")
        for form in arguments.only:
            compare_losses(Path(name)) if form == "losses" else measure(bag, FORMS[form], folder)


if __name__ == "__main__":
    main()
