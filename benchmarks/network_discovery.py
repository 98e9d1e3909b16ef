"""What joining a fleet and idling in it cost one robot's link, by the way of discovery.

Each node has a network namespace of its own, so it needs root. The base station also runs one
watching node. The way `server` runs `fastdds discovery`, which needs psutil.
"""

import argparse
import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import rclpy
from fleets import proximity_scenario
from network_hosts import Hosts, fleet_on, make_hosts, run_inside, udp_environment

from robust_selection.nodes import plan

BASE, PORT = "10.77.0.1", "11811"
WAYS = {
    "multicast": {},
    "server": {"ROS_DISCOVERY_SERVER": f"{BASE}:{PORT}"},
    "peers": {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": BASE},
}
# Fast DDS announces a participant every 3 s, and repairs a loss as often.
SETTLING_SECONDS, IDLE_SECONDS = 4, 6


class SeparateMachines(Hosts):
    """Fast DDS would take hosts of one machine id for one, and reach them by shared memory."""

    def inside(self, host):
        own = Path(os.environ["ROS_HOME"], f"machine-{host}")
        if not own.exists():
            (own / "shm").mkdir(parents=True)
            (own / "id").write_text(f"{uuid.uuid4().hex}\n")
        mounts = (
            'mount --bind "$0/id" /etc/machine-id && mount --bind "$0/shm" /dev/shm && exec "$@"'
        )
        return [*super().inside(host), "sh", "-c", mounts, own]


def kilobytes(hosts, host):
    """Sent and received, with all headers."""
    files = " ".join(f"/sys/class/net/eth0/statistics/{way}_bytes" for way in ("rx", "tx"))
    return (
        sum(map(int, hosts.run(host, f"cat {files}", stdout=subprocess.PIPE).stdout.split())) / 1e3
    )


def measure(hosts, folder, way, sizes):
    scenario = folder / "scenario.yaml"
    scenario.write_text(proximity_scenario(max(sizes), 50, 3))
    common = {"scenario": str(scenario), "silence_timeout": 30.0}
    coordinator = plan.NodeCommand("coordinator", common | {"open_fleet": True})
    names = []
    with fleet_on(hosts, scenario, [coordinator]) as fleet:

        def grow_to(size):
            while len(names) < size:
                names.append(f"robot{len(names) + 1}")
                agent = plan.NodeCommand("agent", common | {"name": names[-1]}, names[-1])
                fleet.start_on(len(names), agent)
            fleet.selection_for(*names)
            wait(SETTLING_SECONDS)

        def wait(seconds):
            end = time.monotonic() + seconds
            fleet.until(lambda: time.monotonic() > end)

        for size in sizes:
            grow_to(size - 1)
            before = kilobytes(hosts, size)
            grow_to(size)
            joined, started = kilobytes(hosts, size), time.monotonic()
            wait(IDLE_SECONDS)
            idle = (kilobytes(hosts, size) - joined) / (time.monotonic() - started)
            print(f"| {way} | {size} | {joined - before:,.0f} | {idle:.1f} |", flush=True)


@contextlib.contextmanager
def discovery_server(hosts, environment):
    # Where ROS comes from wheels, its tools and libraries are beside this Python.
    own = {"PATH": "bin", "LD_LIBRARY_PATH": "lib"}
    for key, folder in own.items():
        environment = environment | {
            key: f"{sys.prefix}/{folder}:{environment.get(key, '')}".rstrip(":")
        }
    words = [*hosts.inside(0), "fastdds", "discovery", "-i", "0", "-l", BASE, "-p", PORT]
    with subprocess.Popen(
        words, env=environment, stdout=subprocess.DEVNULL, start_new_session=True
    ) as server:
        try:
            yield
        finally:
            os.killpg(server.pid, signal.SIGTERM)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS))
    parser.add_argument("--robots", type=int, nargs="+", default=[5, 20], help="rising, from 2")
    parser.add_argument("--inside", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if arguments.inside:
            rclpy.init()
            measure(
                SeparateMachines(arguments.inside), Path(name), *arguments.ways, arguments.robots
            )
            return
        print("| discovery | robots | joining, kB | idle, kB/s |", flush=True)
        os.environ["ROS_HOME"] = name
        for way in arguments.ways:
            environment = udp_environment(name)
            with contextlib.ExitStack() as stack:
                plain = stack.enter_context(make_hosts(1 + max(arguments.robots), Path(name)))
                hosts = SeparateMachines(plain.prefix)
                if way == "server":
                    stack.enter_context(discovery_server(hosts, environment))
                run_inside(hosts, ["--ways", way], environment | WAYS[way])


if __name__ == "__main__":
    main()
