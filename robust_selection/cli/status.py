"""`status`: who is in a running fleet, who is out and why, the set, and who holds it."""

import argparse
import contextlib
import dataclasses
import math
import sys
import time
from typing import TYPE_CHECKING, Any

from robust_selection.analysis.wording import counted, number
from robust_selection.cli.local_fleet import require_ros
from robust_selection.cli.output import FAILED, Output
from robust_selection.nodes.plan import fleet_namespace
from robust_selection.problem.errors import InputError, SelectionFailed
from robust_selection.problem.text import listed, printable
from robust_selection.protocol.fleet_view import AgentView, FleetView, Snapshot
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.operator_records import NOT_THE_OPERATORS
from robust_selection.protocol.wire.records import Selection, Status

if TYPE_CHECKING:
    from robust_selection.nodes.observer import Observer

# Nodes are discovered one by one, so a first sign of a fleet is not yet all of it.
_GATHER_SECONDS = 3 * HEARTBEAT_PERIOD
_REFRESH_SECONDS = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fleet", nargs="?", help="its namespace, needed only if there are several")
    parser.add_argument("--watch", action="store_true", help="keep showing it, until Ctrl-C")
    parser.add_argument(
        "--wait", type=float, default=10.0, metavar="SECONDS", help="how long to look for it (10)"
    )


def run(arguments: argparse.Namespace) -> Output:
    if not 0 < arguments.wait < math.inf:
        raise InputError(f"--wait: expected seconds above 0, not {arguments.wait:g}")
    fleet = arguments.fleet and fleet_namespace(arguments.fleet, "fleet")
    require_ros("status")
    from robust_selection.nodes.observer import observing

    with observing() as observer:
        fleet = fleet or _only_fleet(observer, arguments.wait)
        observer.follow(fleet, topics.TO_VIEWER)
        view = FleetView(time.monotonic)
        _gather(observer, view, arguments.wait)
        if arguments.watch:
            with contextlib.suppress(KeyboardInterrupt):
                _watch(observer, view, fleet)
        snapshot = view.snapshot()
    error = None if snapshot.leader else f"no coordinator is heard in {fleet}"
    lines = status_lines(fleet, snapshot) if snapshot.leader or snapshot.agents else []
    return Output(_document(fleet, snapshot), lines, FAILED if error else 0, error)


def _only_fleet(observer: "Observer", seconds: float) -> str:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        observer.listen(0.1)
        if observer.fleets():
            deadline = min(deadline, time.monotonic() + _GATHER_SECONDS)
    fleets = observer.fleets()
    if not fleets:
        raise SelectionFailed(f"no fleet was found in {seconds:g} s; check ROS_DOMAIN_ID")
    if len(fleets) > 1:
        raise InputError(f"name one of these fleets: {listed(fleets)}")
    return fleets[0]


def _listen(observer: "Observer", view: FleetView, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while (left := deadline - time.monotonic()) > 0:
        for record in observer.listen(left):
            view.receive(record)


def _gather(observer: "Observer", view: FleetView, seconds: float) -> None:
    """Until the leader, its set and the agents that it counts have been heard."""
    deadline = time.monotonic() + seconds
    _listen(observer, view, min(seconds, _GATHER_SECONDS))
    while time.monotonic() < deadline and not _is_whole(view.snapshot()):
        _listen(observer, view, HEARTBEAT_PERIOD)


def _is_whole(snapshot: Snapshot) -> bool:
    leader, selection = snapshot.leader, snapshot.selection
    if leader is None or leader.selection not in (None, selection and selection.run):
        return False
    return {agent.name for agent in snapshot.agents if agent.drive} >= leader.drives.keys()


def _watch(observer: "Observer", view: FleetView, fleet: str) -> None:
    """On standard error, like all progress: redrawn on a terminal, and appended elsewhere."""
    shown = ""
    while True:
        text = "\n".join(map(printable, status_lines(fleet, view.snapshot())))
        if text != shown:
            start = "\x1b[H\x1b[J" if sys.stderr.isatty() else f"{time.strftime('%H:%M:%S')}\n"
            print(f"{start}{text}\n", file=sys.stderr, flush=True)
        shown = text
        _listen(observer, view, _REFRESH_SECONDS)


def status_lines(fleet: str, snapshot: Snapshot) -> list[str]:
    leader, health = snapshot.leader, snapshot.health
    lines = [f"Fleet {fleet}: {health.level.name}, {health.summary}"]
    if leader:
        lines.append(f"Coordinator: {leader.name}")
        lines += [f"Standby: {standby.name}" for standby in snapshot.standbys]
    lines += _selection_lines(snapshot.selection)
    if leader and leader.failed_actions:
        lines.append(f"Failed: {', '.join(leader.failed_actions)}")
    lines += _change_lines(leader) if leader else []
    taking_part = sum(agent.taking_part for agent in snapshot.agents)
    lines += ["", f"{taking_part} of {counted(len(snapshot.agents), 'agent')} in"]
    rows = [("agent", "value", "holds the set", "state"), *map(_agent_row, snapshot.agents)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines += ["  ".join(["", *map(str.ljust, row, widths)]).rstrip() for row in rows]
    return lines + [f"Problem: {problem}" for problem in (leader.problems if leader else ())]


def _change_lines(leader: Status) -> list[str]:
    """What is in force beyond the scenario."""
    changed = {
        key: change.value
        for key, change in leader.changes.items()
        if key not in NOT_THE_OPERATORS and change.value is not None
    }
    given = {key: value for key, value in leader.given.items() if key not in changed}
    return [
        f"{heading}: "
        + ", ".join(f"{key} {values[key]}".removesuffix(".0") for key in sorted(values))
        for heading, values in (("Given at start", given), ("Changed while running", changed))
        if values
    ]


def _selection_lines(selection: Selection | None) -> list[str]:
    if selection is None:
        return ["Selected: no set yet"]
    remarks = [
        "lower is better" if selection.sense == "min" else "",
        "proven optimal" if selection.optimal else "",
        f"cut short: {selection.stopped}" if selection.stopped else "",
    ]
    return [
        f"Selected: {', '.join(selection.selected) or 'nothing'}",
        *([f"Installed: {', '.join(selection.installed)}"] if selection.installed else []),
        "; ".join(filter(None, [f"Worst-off value: {number(selection.value)}", *remarks])),
    ]


def _agent_row(agent: AgentView) -> tuple[str, ...]:
    holds = {True: "yes", False: "no", None: "unknown"}[agent.holds]
    state = "in" if agent.taking_part else f"out: {agent.reason}"
    if agent.taking_part and agent.drive:
        state += f", {agent.drive.summary}"
    return agent.name, number(agent.value), holds, state


def _document(fleet: str, snapshot: Snapshot) -> dict[str, Any]:
    health = {"level": snapshot.health.level.name, "summary": snapshot.health.summary}
    return {"version": 1, "fleet": fleet, **dataclasses.asdict(snapshot), "health": health}
