"""`evaluate`: the result for a given set of sites, and the rules that it breaks."""

import argparse
import time

from robust_selection.api.scenarios import solve_scenario
from robust_selection.cli import solve_options
from robust_selection.cli.output import Output
from robust_selection.scenario.given_sites import given_sites


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", help="a scenario file, or the name of a shipped one")
    parser.add_argument("sites", help="names with commas between, or a file as --output writes it")
    solve_options.add_target(parser, "say whether the set gives every robot this value")
    solve_options.add_destinations(parser)
    parser.set_defaults(algorithm=None, time_limit=None, effort=None)


def run(arguments: argparse.Namespace) -> Output:
    started = time.monotonic()
    scenario = solve_options.scenario_from(arguments, needs_limit=False)
    given = given_sites(arguments.sites, scenario.actions, is_projected=scenario.is_projected)
    result = solve_scenario(scenario, given=given)
    seconds = time.monotonic() - started
    return solve_options.deliver(
        arguments, scenario, result, seconds, draw_attack=scenario.asks_for_attack
    )
