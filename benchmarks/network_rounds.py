"""Six robots, 125 sites and a round trip of 100 ms, beside the first release. Needs root.

Each robot wants the floor round it in sight. The fleet selects cold, is asked again with nothing
changed, and then follows one robot that drives up and down the main lane.
"""

import argparse
import json
import math
import os
import statistics
import tempfile
import time
from pathlib import Path

import rclpy
from geometry_msgs.msg import PoseStamped
from network_hosts import Hosts, fleet_on, make_hosts, run_inside, udp_environment
from std_msgs.msg import String
from support.release import release_environment

import robust_selection
from robust_selection.nodes import plan
from robust_selection.nodes.common.messages import subscriber_qos
from robust_selection.protocol.wire import topics
from robust_selection.scenario.shipped import shipped_file

DELAY_MS = 50
ROBOTS = {
    "tugger": (17.0, 9.0),
    "forklift": (5.2, 4.6),
    "picker": (14.3, 17.6),
    "shuttle": (33.2, 19.2),
    "guard": (20.4, 1.2),
    "sweeper": (33.6, 2.2),
}
DRIVER, SPEED, REACH = "tugger", 1.0, 12.0  # metres a second, and metres to either side
VARIANTS = ("release", "models", "no_models")
LONGEST_RUN = 300


def scenario_text(variant, seed):
    agents = ", ".join(f"{{name: {name}, x: {x}, y: {y}}}" for name, (x, y) in ROBOTS.items())
    return (
        f"version: 1\nseed: {seed}\nmap: {shipped_file('warehouse_map.yaml')}\n"
        f"actions: {{random: {{count: 125, clearance: 0.3}}}}\nagents: [{agents}]\n"
        "objective: {type: coverage, range: 10, share: true, region: {radius: 8}}\n"
        "constraint: {type: cardinality, limit: 5}\n"
    ) + ("solver: {models: false}\n" if variant == "no_models" else "")


class Driver:
    """Publishes the moving robot's pose. A robot values a run from the last pose before it."""

    def __init__(self, node):
        self.started = math.inf
        self.pose_time_of = {}  # by run
        self._published = 0.0
        self._publisher = node.create_publisher(PoseStamped, "pose", 10)
        node.create_timer(0.1, self._publish)
        node.create_subscription(
            String, topics.RUN.name, self._hear_run, subscriber_qos(topics.RUN)
        )

    def _hear_run(self, message):
        self.pose_time_of.setdefault(json.loads(message.data)["run"], self._published)

    def _publish(self):
        self._published = time.monotonic()
        driven = SPEED * max(0.0, self._published - self.started)
        x, y = ROBOTS[DRIVER]
        x += REACH - abs((driven + REACH) % (4 * REACH) - 2 * REACH)
        message = PoseStamped()
        message.header.frame_id = "map"
        message.pose.position.x, message.pose.position.y = x, y
        self._publisher.publish(message)


def next_result(fleet, seen):
    outcomes = fleet.heard(topics.OUTCOME)
    return fleet.until(
        lambda: next((o.result for o in outcomes[seen:] if o.result), 0), LONGEST_RUN
    )


def show(phase, result, more=""):
    figures = f"{result.rounds:4} rounds {result.seconds:6.2f} s  value {result.value:.4f}"
    print(f"  {phase:10} {figures}{more}", flush=True)


def follow(fleet, driver, seconds):
    """A set rests on a pose from when that was published until the robots have the next set."""
    outcomes = fleet.heard(topics.OUTCOME)
    seen, arrivals = len(outcomes), []
    driver.started = time.monotonic()
    while len(arrivals) < 2 or time.monotonic() < driver.started + seconds:
        next_result(fleet, seen + len(arrivals))
        arrivals.append(time.monotonic() + DELAY_MS / 1000)
    ended = outcomes[seen : seen + len(arrivals)]
    posed = [driver.pose_time_of[outcome.run] for outcome in ended]
    ages = [replaced - then for replaced, then in zip(arrivals[1:], posed, strict=False)]
    rounds = [outcome.result.rounds for outcome in ended]
    taken = sorted(outcome.result.seconds for outcome in ended)
    print(f"  moving     {len(ended)} runs of {min(rounds)} to {max(rounds)} rounds")
    for name, seconds in (("a run takes", taken), ("a pose, as its set is replaced, is", ages)):
        print(f"    {name} {statistics.median(seconds):.2f} s, at most {max(seconds):.2f} s")
    print(f"    {sum(age < 3 for age in ages)} of {len(ages)} poses were under 3 s old", flush=True)


def measure(hosts, folder, variant, arguments):
    scenario = folder / "fleet.yaml"
    scenario.write_text(scenario_text(variant, arguments.seed))
    # This also compiles the search, which only the first run on a machine has to wait for.
    expected = None if variant == "release" else robust_selection.solve(scenario)
    common = {"scenario": str(scenario)}
    commands = [plan.NodeCommand("coordinator", common | {"quorum": len(ROBOTS)})]
    for name in ROBOTS:
        own = {"name": name} | ({"pose_topic": "pose"} if name == DRIVER else {})
        commands.append(plan.NodeCommand("agent", common | own, plan.agent_node_name(name)))
    for host in range(len(commands)):
        hosts.lose(host, arguments.loss)
    environment = release_environment() if variant == "release" else os.environ
    with fleet_on(hosts, scenario, commands, environment) as fleet:
        driver = Driver(fleet.probe)
        cold = next_result(fleet, 0)
        same = expected and (cold.selected, cold.rounds) == (expected.selected, expected.rounds)
        show("cold", cold, f", {'as' if same else 'NOT as'} in one process" if expected else "")
        seen = len(fleet.heard(topics.OUTCOME))
        fleet.call(topics.SELECT_SERVICE)
        show("unchanged", next_result(fleet, seen))
        if arguments.drive:
            follow(fleet, driver, arguments.drive)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=VARIANTS)
    parser.add_argument("--drive", type=float, default=40, help="seconds; 0 leaves it out")
    parser.add_argument("--loss", type=int, default=0, help="percent of packets, at each host")
    parser.add_argument("--seed", type=int, default=0, help="of the sites")
    parser.add_argument("--prefix", default="selection", help="of the network namespaces' names")
    parser.add_argument("--inside", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if arguments.inside:
            rclpy.init()
            measure(Hosts(arguments.inside), Path(name), arguments.variants[0], arguments)
            return
        for variant in arguments.variants:
            print(variant, flush=True)
            with make_hosts(1 + len(ROBOTS), Path(name), DELAY_MS, arguments.prefix) as hosts:
                run_inside(hosts, ["--variants", variant], udp_environment(name))


if __name__ == "__main__":
    main()
