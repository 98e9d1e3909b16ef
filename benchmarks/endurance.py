"""Memory over 1,000 selections in a row, and the processor time of an idle agent."""

import argparse
import os
import tempfile
import time
from pathlib import Path

from fleets import proximity_scenario
from support.dds_fleet import dds_fleets

from robust_selection.protocol.wire import topics
from robust_selection.scenario.load import load_scenario

IDLE_SECONDS = 30


def resident_megabytes(process):
    pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def processor_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def measure(fleet, selections):
    names = [agent.name for agent in load_scenario(fleet.scenario).agents]
    agent, *_ = [fleet.agent(name) for name in names]
    processes = {"agent": agent, "coordinator": fleet.coordinator()}
    last = fleet.selection_for(*names)
    memory, started = {}, time.monotonic()
    for number in range(1, selections + 1):
        fleet.call(topics.SELECT_SERVICE)
        last = fleet.selection_for(*names, after=last)
        if number in (selections // 10, selections // 2, selections):
            memory[number] = {role: resident_megabytes(each) for role, each in processes.items()}
    print(f"{selections} selections in {time.monotonic() - started:.0f} s")
    for role in processes:
        sizes = [sizes[role] for sizes in memory.values()]
        course = ", ".join(f"{memory[number][role]:.1f} MB after {number}" for number in memory)
        print(f"{role}: {course}; ratio {sizes[-1] / sizes[0]:.3f}")
    before = {role: processor_seconds(each) for role, each in processes.items()}
    end = time.monotonic() + IDLE_SECONDS
    fleet.until(lambda: time.monotonic() > end)
    for role, process in processes.items():
        share = (processor_seconds(process) - before[role]) / IDLE_SECONDS
        print(f"idle {role}: {share:.2%} of a core")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--selections", type=int, default=1000)
    selections = parser.parse_args().selections
    scenario = proximity_scenario(agents=5, actions=50, picks=3)
    with tempfile.TemporaryDirectory() as folder, dds_fleets(Path(folder), 1, scenario) as (fleet,):
        measure(fleet, selections)


if __name__ == "__main__":
    main()
