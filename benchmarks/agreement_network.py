"""How soon five robots act on a broadcast over a bad link, with default DDS settings. Needs root.

Each run changes the set, whose record is too large for one packet. The delay is from its arrival
on the base station to the last robot's `on_selection`.
"""

import argparse
import contextlib
import math
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import rclpy
from network_hosts import Hosts, fleet_on, make_hosts, run_inside, udp_environment
from support.release import release_environment

from robust_selection.nodes import plan
from robust_selection.protocol.wire import codec, topics

ROBOTS, SITES, PICKS = 5, 8, 3
PROMISE, GIVEN_UP = 3.0, 12.0
ROBOT = """
import pathlib, sys, time
import rclpy
from robust_selection.nodes.agent import AgentNode

turn, log = map(pathlib.Path, sys.argv[1:3])

def worth(chosen):
    favourite = int(turn.read_text())
    return float(sum(1 + (site == favourite) for site in chosen))

def note(chosen):
    with log.open("a") as file:
        print(time.monotonic(), *(site.name for site in chosen), file=file)

rclpy.init()
rclpy.spin(AgentNode(objective=lambda robot, sites: worth, on_selection=note))
"""


def lose_packets(hosts):
    for host in range(1 + ROBOTS):
        hosts.lose(host, 20)


def drop_fragments(hosts):
    rule = "type filter hook prerouting priority -450; iifname eth0 ip frag-off & 0x3fff != 0 drop;"
    hosts.run(
        ROBOTS,
        "nft -f -",
        input=f"flush ruleset\ntable ip fragments {{\nchain early {{ {rule} }}\n}}\n",
    )


CASES = {"loss": lose_packets, "fragments": drop_fragments}


def write_scenario(folder):
    sites = ", ".join(f"{{name: {f'site{site}'.ljust(200, '_')}}}" for site in range(SITES))
    path = folder / "fleet.yaml"
    path.write_text(
        f"version: 1\nactions: [{sites}]\n"
        f"constraint: {{type: cardinality, limit: {PICKS}}}\nsolver: {{algorithm: greedy}}\n"
    )
    return path


def taken_up(log, selection):
    """When the robot acted on this set, if it is the last that it acted on."""
    lines = log.read_text().splitlines() if log.exists() else []
    at, *names = lines[-1].split() if lines else (math.inf,)
    return float(at) if tuple(names) == selection.selected else math.inf


def measure(hosts, folder, fault, runs, environment):
    turn, logs = folder / "turn", [folder / f"r{host}" for host in range(1, 1 + ROBOTS)]
    turn.write_text("0")
    scenario = write_scenario(folder)
    rules = {"scenario": str(scenario), "quorum": ROBOTS, "join_timeout": 90.0}
    with contextlib.ExitStack() as stack:
        commands = [plan.NodeCommand("coordinator", rules)]
        fleet = stack.enter_context(fleet_on(hosts, scenario, commands, environment))
        for host, log in enumerate(logs, 1):
            words = [
                sys.executable,
                "-c",
                ROBOT,
                turn,
                log,
                "--ros-args",
                "-p",
                f"name:={log.name}",
            ]
            words += ["-r", f"__ns:={fleet.nodes.namespace}", "--log-level", "error"]
            options = {"env": environment, "cwd": folder, "stderr": subprocess.DEVNULL}
            robot = stack.enter_context(subprocess.Popen(hosts.inside(host) + words, **options))
            stack.callback(robot.kill)
        selection = fleet.latest(topics.SELECTION)
        fleet.until(lambda: all(taken_up(log, selection) < math.inf for log in logs))
        fault(hosts)
        delays = []
        for _ in range(runs):
            # Neither in the last set nor in the first, which a robot may still hold.
            favourite = next(site for site in range(PICKS, SITES) if site not in selection.indices)
            (folder / "next").write_text(str(favourite))
            (folder / "next").replace(turn)
            fleet.call(topics.SELECT_SERVICE)
            selection = fleet.latest(topics.SELECTION, lambda s, site=favourite: site in s.indices)
            sent = time.monotonic()

            def last_uptake(selection=selection):
                return max(taken_up(log, selection) for log in logs)

            fleet.until(lambda s=sent: last_uptake() < math.inf or time.monotonic() > s + GIVEN_UP)
            delays.append(max(last_uptake() - sent, 0))
    print(
        f"  {sum(delay <= PROMISE for delay in delays)} of {runs} within {PROMISE:g} s; "
        f"median {statistics.median(delays):.2f} s, longest {max(delays):.2f} s "
        f"(inf: not within {GIVEN_UP:g} s); a selection of {len(codec.encode(selection))} bytes",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--release", action="store_true", help="with the first release's nodes")
    parser.add_argument("--from-start", action="store_true", help="with the fault in discovery too")
    parser.add_argument("--inside", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if arguments.inside:
            rclpy.init()
            environment = release_environment() if arguments.release else None
            hosts = Hosts(arguments.inside)
            fault = CASES[arguments.cases[0]]
            if arguments.from_start:
                fault(hosts)
            measure(hosts, Path(name), fault, arguments.runs, environment)
            return
        for case in arguments.cases:
            print(case, flush=True)
            with make_hosts(1 + ROBOTS, Path(name), prefix="agreement") as hosts:
                run_inside(hosts, ["--cases", case], udp_environment(name))


if __name__ == "__main__":
    main()
