"""What `solve` and `simulate` share: their options, and how they hand over a result."""

import argparse
from pathlib import Path

from robust_selection.api import open_scenario
from robust_selection.cli.destinations import check_destination
from robust_selection.cli.output import Output
from robust_selection.cli.result_text import result_lines
from robust_selection.problem.errors import InputError
from robust_selection.scenario.model import Scenario
from robust_selection.solvers.result import Result
from robust_selection.solvers.run import ALGORITHMS

_WRITTEN = ("plot", "report")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--algorithm", metavar="NAME", help=f"one of {', '.join(ALGORITHMS)}")
    parser.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="then give the best set so far"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="draw the site")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="write a full report")


def scenario_from(arguments: argparse.Namespace) -> Scenario:
    for option in _WRITTEN:
        check_destination(option, getattr(arguments, option))
    return open_scenario(arguments.scenario, arguments.algorithm, arguments.time_limit)


def deliver(
    arguments: argparse.Namespace, scenario: Scenario, result: Result, bag: Path | None = None
) -> Output:
    written = {}
    if bag and arguments.record:
        written["bag"] = str(bag)
    error = None
    try:
        for kind in _WRITTEN:
            if path := getattr(arguments, kind):
                _write(kind, path, scenario, result, bag)
                written[kind] = str(path)
    except (InputError, OSError) as failure:
        error = f"the {kind} was not written: {failure}"
    lines = result_lines(result)
    if written:
        lines += ["", *(f"Wrote the {kind} to {path}" for kind, path in written.items())]
    document = result.to_dict() | ({"written": written} if written else {})
    return Output(document, lines, 1 if error else 0, error)


def _write(kind: str, path: Path, scenario: Scenario, result: Result, bag: Path | None) -> None:
    from robust_selection.analysis.site import Site

    site = Site(scenario.actions, scenario.agents, scenario.grid, scenario.frame)
    if kind == "plot":
        from robust_selection.analysis.report.plots import save_site_picture

        save_site_picture(path, site, result)
        return
    from robust_selection.analysis.report.page import write_bag_report, write_result_report

    if bag:
        write_bag_report(path, bag)
    else:
        write_result_report(path, site, result)
