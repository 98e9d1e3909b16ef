"""A round of the real nodes against a bare rclpy echo of the same fan-out and payload.

Each side has a process for each agent. The two sides take turns, and medians are compared.
"""

import argparse
import array
import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy
from fleets import proximity_scenario
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from std_msgs.msg import Float64MultiArray
from support.dds_fleet import dds_fleets

from robust_selection.nodes.coordinator import CoordinatorNode
from robust_selection.scenario.load import load_scenario
from robust_selection.solvers.team import Query

ROUNDS, WARM_UP, PATIENCE = 400, 50, 120

ECHO = """
import array, sys, rclpy
from std_msgs.msg import Float64MultiArray as Numbers
rclpy.init()
node = rclpy.create_node("echo_" + sys.argv[1])
reply = node.create_publisher(Numbers, "/pong", 100)
values = array.array("d", bytes(8 * int(sys.argv[2])))
def answer(message):
    message.data = message.data + values
    reply.publish(message)
node.create_subscription(Numbers, "/ping", answer, 100)
rclpy.spin(node)
"""


def spin_until(executor, condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            sys.exit("timed out")
        executor.spin_once(1.0)


def stop(process):
    """A bare `rclpy.spin` now and then misses its signal."""
    process.terminate()
    try:
        process.wait(3)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def echo_rounds(folder, agents, values):
    with dds_fleets(folder) as (fleet,), contextlib.ExitStack() as stack:
        for number in range(agents):
            command = [sys.executable, "-c", ECHO, str(number), str(values)]
            stack.callback(stop, subprocess.Popen(command, stderr=subprocess.DEVNULL))
        node = rclpy.create_node("caller", context=fleet.probe.context)
        executor = SingleThreadedExecutor(context=node.context)
        executor.add_node(node)
        stack.callback(executor.shutdown)
        replies = []
        ping = node.create_publisher(Float64MultiArray, "/ping", 100)
        node.create_subscription(Float64MultiArray, "/pong", replies.append, 100)
        spin_until(executor, lambda: ping.get_subscription_count() == agents)
        spin_until(executor, lambda: node.count_publishers("/pong") == agents)
        time.sleep(2)  # the echoes have no handshake by which to tell that they see us
        seconds = []
        for _ in range(ROUNDS):
            replies.clear()
            started = time.perf_counter()
            ping.publish(Float64MultiArray(data=array.array("d", bytes(8 * 11))))
            spin_until(executor, lambda: len(replies) == agents)
            seconds.append(time.perf_counter() - started)
        return seconds[WARM_UP:]


class TimedCoordinator(CoordinatorNode):
    """The real node, with a solver that asks one full sweep again and again."""

    seconds = ()

    def _solve(self, run):
        queries, seconds = [Query((0,), np.arange(1, len(run.record.actions)))], []
        for _ in range(ROUNDS):
            started = time.perf_counter()
            run.team.ask(queries)
            seconds.append(time.perf_counter() - started)
        self.seconds = seconds[WARM_UP:]


def fleet_rounds(folder, agents, values):
    with dds_fleets(folder, scenario=proximity_scenario(agents, values, 1)) as (fleet,):
        for agent in load_scenario(fleet.scenario).agents:
            fleet.agent(agent.name)
        parameters = {"scenario": fleet.scenario, "join_timeout": PATIENCE}
        node = TimedCoordinator(
            context=fleet.probe.context,
            namespace=fleet.nodes.namespace,
            parameter_overrides=[Parameter(key, value=value) for key, value in parameters.items()],
        )
        executor = SingleThreadedExecutor(context=node.context)
        executor.add_node(node)
        spin_until(executor, lambda: node.seconds)
        executor.shutdown()
        node.destroy_node()
        return node.seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agents", type=int, nargs="+", default=[5, 20])
    parser.add_argument("--values", type=int, nargs="+", default=[50, 5000])
    parser.add_argument("--turns", type=int, default=2)
    arguments = parser.parse_args()
    print("agents  values  echo ms  round ms  ratio")
    with tempfile.TemporaryDirectory() as folder:
        for agents in arguments.agents:
            for values in arguments.values:
                bare, ours = [], []
                for _ in range(arguments.turns):
                    bare += echo_rounds(Path(folder), agents, values)
                    ours += fleet_rounds(Path(folder), agents, values)
                echo, round_ = (1000 * statistics.median(each) for each in (bare, ours))
                print(f"{agents:6} {values:7} {echo:8.2f} {round_:9.2f} {round_ / echo:6.2f}")


if __name__ == "__main__":
    main()
