"""`solve`: the selection and the attack in one process, without ROS."""

import argparse
import contextlib
import time

from robust_selection.api import solve_scenario
from robust_selection.cli import solve_options
from robust_selection.cli.output import Output, ProgressLine
from robust_selection.protocol.coordinator.runner import progress_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", help="a scenario file, or the name of a shipped one")
    solve_options.add_arguments(parser)


def run(arguments: argparse.Namespace) -> Output:
    started = time.monotonic()
    scenario = solve_options.scenario_from(arguments)
    with contextlib.closing(ProgressLine()) as line:
        result = solve_scenario(scenario, lambda progress: line.show(progress_text(progress)))
    seconds = time.monotonic() - started
    # In a plan, a robot that is crossed out unasked would read as a failure.
    return solve_options.deliver(
        arguments, scenario, result, seconds, draw_attack=scenario.asks_for_attack
    )
