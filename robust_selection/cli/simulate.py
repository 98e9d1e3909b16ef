"""`simulate`: real ROS 2 nodes select and are attacked, or follow a moving fleet for a while."""

import argparse
import contextlib
import dataclasses
import os
import signal
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from robust_selection.analysis.bags.analyze import require_bag_libraries
from robust_selection.analysis.hindsight import Hindsight
from robust_selection.analysis.timeline import Timeline
from robust_selection.analysis.wording import counted
from robust_selection.cli import solve_options
from robust_selection.cli.local_fleet import LocalFleet, private_domain, require_ros
from robust_selection.cli.output import Output, ProgressLine, say
from robust_selection.cli.simulation_progress import RunFollower, TimedFollower
from robust_selection.nodes.plan import simulation_commands
from robust_selection.problem.errors import InputError
from robust_selection.protocol.wire.world_records import World
from robust_selection.scenario.model import Scenario
from robust_selection.scenario.shipped import shipped_file
from robust_selection.solvers.interrupts import on_signals
from robust_selection.solvers.result import Result

_END_SIGNALS = (signal.SIGTERM, signal.SIGHUP)  # nobody is then waiting for more than the result
MAX_DURATION = 86_400  # every moment is kept in memory, and costs a selection afterwards


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", nargs="?", help="a scenario file, or a shipped one such as warehouse or patrol")
    add(
        "--duration",
        type=float,
        metavar="SECONDS",
        help=f"drive the scenario's routes and play its events, for up to {MAX_DURATION:,}; "
        "--plot then also takes FILE.gif",
    )
    add("--record", type=Path, metavar="BAG", help="write a new rosbag2 folder")
    solve_options.add_arguments(parser)


def run(arguments: argparse.Namespace) -> Output:
    started, duration = time.monotonic(), arguments.duration
    if duration is not None and not 0 < duration <= MAX_DURATION:
        raise InputError(
            f"--duration: expected a finite number of seconds above 0 and up to {MAX_DURATION:,} "
            f"(a day), not {duration:g}"
        )
    if arguments.scenario is None:
        arguments.scenario = str(shipped_file("patrol.yaml" if duration else "warehouse.yaml"))
        if not (arguments.plot or arguments.report) and os.access(".", os.W_OK):
            arguments.plot = _unused_picture_name(".gif" if duration else ".png")
    scenario = solve_options.scenario_from(arguments, animated=bool(duration))
    require_ros("simulate")
    if scenario.is_moving and not duration:
        say("The routes and events are played only with --duration SECONDS.")
    with contextlib.ExitStack() as stack:
        bag = arguments.record
        if bag or arguments.report:
            require_bag_libraries()
            bag = bag or Path(stack.enter_context(tempfile.TemporaryDirectory())) / "simulation"
        is_ending = threading.Event()
        result, records = _simulate(scenario, bag, duration, is_ending)
        timeline, notes = None, list[str]()
        if records:
            timeline, notes = _look_back(scenario, records, duration, is_ending)
        if is_ending.is_set():
            arguments.plot = arguments.report = None
            notes.append("It was told to end, so no picture, report or further value was made.")
        result = dataclasses.replace(result, notes=(*result.notes, *notes))
        seconds = time.monotonic() - started
        return solve_options.deliver(arguments, scenario, result, seconds, bag, timeline)


def _unused_picture_name(suffix: str) -> Path:
    number = 1
    while (path := Path(f"selection{f'-{number}' if number > 1 else ''}{suffix}")).exists():
        number += 1
    return path


def _simulate(
    scenario: Scenario, bag: Path | None, duration: float | None, is_ending: threading.Event
) -> tuple[Result, Sequence[World]]:
    """The first result and, with a `duration`, what the world recorded from then on."""
    commands = simulation_commands(scenario, bag, duration)
    # The run for the survivors replaces the first on the latched topics. So that we cannot miss
    # the first, such an attack starts only once we have it.
    is_later = scenario.attack.replan and not duration
    later = [each for each in commands if each.executable == "attacker" and is_later]
    with contextlib.ExitStack() as stack:
        interrupts: list[float] = []
        environment = stack.enter_context(private_domain())
        fleet = LocalFleet(environment)

        def end() -> None:
            interrupts.append(time.monotonic())
            is_ending.set()
            fleet.is_hurried = True

        stack.enter_context(
            on_signals([signal.SIGINT], lambda: interrupts.append(time.monotonic()))
        )
        stack.enter_context(on_signals(_END_SIGNALS, end))
        progress = stack.enter_context(contextlib.closing(ProgressLine()))
        stack.enter_context(fleet)
        agents = counted(len(scenario.agents), "agent")
        progress.show(f"starting {agents}, the coordinator and the attacker", milestone=True)
        for command in commands:
            if command not in later:
                fleet.start(command)
        # The middleware takes its kind, domain and range from here, starting with the import.
        os.environ.clear()
        os.environ.update(environment)
        from robust_selection.nodes.observer import observing

        observer = stack.enter_context(observing())
        follower = RunFollower(fleet, later, progress, interrupts)
        if duration:
            follower = TimedFollower(fleet, progress, interrupts, duration)
        observer.follow(fleet.namespace, follower.TOPICS)
        result = follower.until_done(observer.listen)
        return result, follower.records if isinstance(follower, TimedFollower) else ()


def _look_back(
    scenario: Scenario, records: Sequence[World], duration: float, is_ending: threading.Event
) -> tuple[Timeline, list[str]]:
    """The timeline and its notes. It is valued only now, so as to take no time from the fleet."""
    hindsight, end = Hindsight(scenario), records[-1].t

    def skip_all() -> None:
        is_ending.set()
        hindsight.interrupt()
        hindsight.interrupt()

    if is_ending.is_set():
        skip_all()
    with (
        on_signals([signal.SIGINT], hindsight.interrupt),
        on_signals(_END_SIGNALS, skip_all),
        contextlib.closing(ProgressLine()) as line,
    ):
        timeline = hindsight.timeline(
            records,
            lambda t: line.show(f"seeking the best set for {t:g} s of {end:g}; Ctrl-C skips this"),
        )
    notes = list(hindsight.notes)
    if end < duration:
        notes.append(f"The simulation was interrupted after {end:g} s of {duration:g}.")
    elif late := sum(event.at >= end for event in scenario.events):
        notes.append(f"The simulation ended at {end:g} s, before {counted(late, 'more event')}.")
    return timeline, notes
