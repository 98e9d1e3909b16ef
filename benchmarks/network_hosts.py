"""Hosts in network namespaces, joined by a bridge in one more. Needs root.

Nothing leads out of them, and the machine's own network is not touched. Loss needs nftables;
delay needs vde-switch and vde-wirefilter, which work where the kernel has no netem.
"""

import contextlib
import os
import subprocess
import sys
import time
from types import SimpleNamespace

from rclpy.executors import SingleThreadedExecutor
from support.dds_fleet import DdsFleet

from robust_selection.nodes.isolation import localhost_only

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


class Hosts:
    """Host 0 is the base station."""

    def __init__(self, prefix):
        self.prefix = prefix

    def inside(self, host):
        return ["ip", "netns", "exec", f"{self.prefix}-{host}"]

    def run(self, host, command, **options):
        words = [*self.inside(host), *command.split()]
        return subprocess.run(words, check=True, text=True, timeout=30, **options)

    def lose(self, host, percent, *, both_ways=False):
        """Drop packets as they come in, before fragments are joined."""
        hooks = [("prerouting", "iifname"), ("postrouting", "oifname")][: 1 + both_ways]
        chance = f"numgen random mod 100 < {percent}" if percent < 100 else ""
        chains = "".join(
            f"chain {hook} {{ type filter hook {hook} priority -450; "
            f"{side} eth0 {chance} drop; }}\n"
            for hook, side in hooks
        )
        rules = f"table ip faults {{\n{chains}}}\n" if percent else ""
        self.run(host, "nft -f -", input=f"flush ruleset\n{rules}")


@contextlib.contextmanager
def make_hosts(count, folder, delay_ms=0, prefix="selection"):
    """With a delay, every packet to or from the base station takes that long."""
    hosts = Hosts(f"{prefix}{os.getpid()}")
    with contextlib.ExitStack() as stack:
        for host in ("switch", *range(count)):
            name = f"{hosts.prefix}-{host}"
            subprocess.run(["ip", "netns", "add", name], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", name])
        hosts.run("switch", "ip link add lan up type bridge mcast_snooping 0")
        for host in range(count):
            peer = f"peer name eth0 netns {hosts.prefix}-{host}"
            hosts.run("switch", f"ip link add port{host} up master lan type veth {peer}")
            hosts.run(host, f"ip address add 10.77.0.{host + 1}/24 dev eth0")
            hosts.run(host, "ip link set lo up")
            hosts.run(host, "ip link set eth0 up")
            hosts.run(host, "ip route add 224.0.0.0/4 dev eth0")
        if delay_ms:
            _delay_base(hosts, stack, folder / "hub", delay_ms)
        yield hosts


def udp_environment(logs):
    """For use inside the namespaces alone. Shared memory is off, since it would ignore them."""
    return localhost_only(os.environ) | {
        "ROS_LOCALHOST_ONLY": "0",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_LOG_DIR": logs,
        "ROS_HOME": logs,
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
    }


def run_inside(hosts, more_arguments, environment):
    """This script again, on the base station."""
    again = [sys.executable, *sys.argv, *more_arguments, "--inside", hosts.prefix]
    subprocess.run(hosts.inside(0) + again, env=environment, check=True, timeout=7200)


@contextlib.contextmanager
def fleet_on(hosts, scenario, commands, environment=None):
    """A node on each host, and a probe to watch them. `fleet.start_on` adds a node later."""
    namespace = f"/fleet{time.monotonic_ns()}"
    with contextlib.ExitStack() as stack:
        executor = SingleThreadedExecutor()
        stack.callback(executor.shutdown)
        fleet = DdsFleet(SimpleNamespace(namespace=namespace), executor.context, executor, scenario)
        stack.callback(fleet.probe.destroy_node)
        processes = []

        def start_on(host, command):
            words = [sys.executable, "-m", f"robust_selection.nodes.{command.executable}"]
            words += [*command.arguments(), "-r", f"__ns:={namespace}", "--log-level", "error"]
            node = subprocess.Popen(
                hosts.inside(host) + words, env=environment, cwd=scenario.parent
            )
            processes.append(node)

        stack.callback(_end, processes)
        fleet.start_on = start_on
        for host, command in enumerate(commands):
            start_on(host, command)
        yield fleet


def _end(processes):
    for process in processes:
        process.terminate()
    for process in processes:
        process.wait(60)


def _delay_base(hosts, stack, hub, delay_ms):
    hosts.run("switch", "ip link add spur up type bridge mcast_snooping 0")
    hosts.run("switch", "ip link set port0 master spur")
    for tap, bridge in (("near", "spur"), ("far", "lan")):
        hosts.run("switch", f"ip tuntap add {tap} mode tap")
        hosts.run("switch", f"ip link set {tap} up master {bridge}")
    for words in (
        ["vde_switch", "--hub", "--tap", "near", "--sock", hub],
        ["wirefilter", "-v", f"{hub}:tap://far", "-d", str(delay_ms)],
    ):
        # Both end when their standard input does.
        tool = subprocess.Popen([*hosts.inside("switch"), *words], stdin=subprocess.PIPE, **QUIET)
        stack.enter_context(tool)
        stack.callback(tool.terminate)
        deadline = time.monotonic() + 10
        while not (hub / "ctl").exists() and time.monotonic() < deadline:
            time.sleep(0.05)
