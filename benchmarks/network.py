"""Five robots and a base station over UDP, with packet loss, a cut link and delay. Needs root."""

import argparse
import collections
import contextlib
import statistics
import tempfile
import time
from importlib import metadata
from pathlib import Path

import rclpy
from fleets import proximity_scenario
from network_hosts import Hosts, fleet_on, make_hosts, run_inside, udp_environment

import robust_selection
from robust_selection.nodes import plan
from robust_selection.protocol.wire import topics
from robust_selection.scenario.shipped import shipped_file

ROBOTS, ACTIONS, PICKS = 5, 200, 3
LOSS_PERCENT, DELAY_MS = 20, 20
CALM_SECONDS = 5.0


@contextlib.contextmanager
def fresh_fleet(hosts, folder, seed, **rules):
    """New nodes for a new problem, so that discovery is tested too and no run starts warm."""
    scenario = folder / f"{seed}.yaml"
    scenario.write_text(proximity_scenario(ROBOTS, ACTIONS, PICKS, seed))
    expected = robust_selection.solve(scenario)
    common = {"scenario": str(scenario)}
    commands = [plan.NodeCommand("coordinator", common | rules)] + [
        plan.NodeCommand("agent", common | {"name": name}, plan.agent_node_name(name))
        for name in expected.agent_values
    ]
    with fleet_on(hosts, scenario, commands) as fleet:
        yield fleet, expected


def first_selections(hosts, folder, runs, watch, **rules):
    """`watch(fleet, started)` waits for the run, and returns a named figure of its own."""
    same, figures = 0, collections.defaultdict(list)
    for seed in range(runs):
        started = time.monotonic()
        with fresh_fleet(hosts, folder, seed, quorum=ROBOTS, **rules) as (fleet, expected):
            name, figure = watch(fleet, started)
            result = selected(fleet)
            tries = sum(bool(outcome.digests) for outcome in fleet.heard(topics.OUTCOME))
        same += (tries, result.selected, result.agent_values, result.rounds) == (
            (1, expected.selected, expected.agent_values, expected.rounds)
        )
        figures["rounds"].append(result.rounds)
        figures["seconds for the selection"].append(result.seconds)
        figures[name].append(figure)
    print(f"  {same} of {runs} gave the in-process answer at the first try")
    for name, values in figures.items():
        print(f"  {name}: median {statistics.median(values):.4g}, most {max(values):.4g}")


def selected(fleet):
    return fleet.latest(topics.OUTCOME, lambda outcome: outcome.result).result


def loss(hosts, folder, runs):
    def watch(fleet, started):
        selected(fleet)
        return "seconds from starting the nodes", time.monotonic() - started

    for host in range(1 + ROBOTS):
        hosts.lose(host, LOSS_PERCENT)
    first_selections(hosts, folder, runs, watch)


def bytes_at_base():
    counters = Path("/sys/class/net/eth0/statistics")
    return sum(int((counters / name).read_text()) for name in ("rx_bytes", "tx_bytes"))


def delay(hosts, folder, runs):
    def watch(fleet, started):
        counts = []

        def run_began():
            counts.append((time.monotonic(), bytes_at_base()))
            return fleet.heard(topics.RUN)

        fleet.until(run_began)
        # We hear of the run a moment after its first bytes have left.
        before = max(count for at, count in counts if at < counts[-1][0] - 0.1)
        selected(fleet)
        return "kB to and from the base station", (bytes_at_base() - before) / 1000

    # The run waits for a calm spell, so that the count leaves out discovery.
    first_selections(hosts, folder, runs, watch, open_fleet=True, settle_time=CALM_SECONDS)


def cut(hosts, folder, runs):
    with fresh_fleet(hosts, folder, 0) as (fleet, expected):
        *others, last = expected.agent_values
        fleet.selection_for(*others, last)
        for outage in (10, 40):
            hosts.lose(ROBOTS, 100, both_ways=True)
            started = time.monotonic()
            fleet.call(topics.SELECT_SERVICE)
            reason = fleet.selection_for(*others).excluded[last]
            print(f"  the rest finished after {time.monotonic() - started:.1f} s ({reason})")
            fleet.until(lambda end=started + outage: time.monotonic() > end)
            hosts.lose(ROBOTS, 0)
            healed = time.monotonic()
            fleet.selection_for(*others, last)
            print(
                f"  cut off for {outage} s, it was served {time.monotonic() - healed:.1f} s later"
            )


CASES = {"loss": loss, "cut": cut, "delay": delay}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--profile", action="store_true", help="with the shipped Wi-Fi profile")
    parser.add_argument("--prefix", default="selection", help="of the network namespaces' names")
    parser.add_argument("--inside", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if arguments.inside:
            rclpy.init()
            CASES[arguments.cases[0]](Hosts(arguments.inside), folder, arguments.runs)
            return
        environment = udp_environment(name)
        if arguments.profile:  # which turns shared memory off by itself
            del environment["FASTDDS_BUILTIN_TRANSPORTS"]
            is_older = metadata.version("rclpy").startswith(("3.", "7."))
            key, version = ("FASTRTPS", 2) if is_older else ("FASTDDS", 3)
            profile = shipped_file(f"fastdds{version}_wifi.xml")
            environment[f"{key}_DEFAULT_PROFILES_FILE"] = str(profile)
        for case in arguments.cases:
            print(case, flush=True)
            delay_ms = DELAY_MS * (case == "delay")
            with make_hosts(1 + ROBOTS, folder, delay_ms, arguments.prefix) as hosts:
                run_inside(hosts, ["--cases", case], environment)


if __name__ == "__main__":
    main()
