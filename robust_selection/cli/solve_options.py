"""The options that `solve` shares with `simulate` and `sweep`, and the files that they ask for."""

import argparse
from dataclasses import replace
from pathlib import Path

from robust_selection.analysis.timeline import Timeline
from robust_selection.api import open_scenario
from robust_selection.cli.chosen_sites import write_chosen_sites
from robust_selection.cli.destinations import check_destination
from robust_selection.cli.output import FAILED, Output
from robust_selection.cli.result_text import result_lines
from robust_selection.problem.activity import doing
from robust_selection.problem.errors import InputError
from robust_selection.scenario.model import Scenario
from robust_selection.solvers.result import Result
from robust_selection.solvers.run import ALGORITHMS

_WRITTEN = ("output", "plot", "report")


def add_solver_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--algorithm", metavar="NAME", help=f"one of {', '.join(ALGORITHMS)}")
    add("--time-limit", type=float, metavar="SECONDS", help="then give the best set so far")
    add(
        "--effort",
        type=_number_or_word,
        metavar="N",
        help="search N times as long as usual; until_limit searches for the whole time limit",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_solver_arguments(parser)
    add_target(parser, "choose the cheapest set that gives every robot this value")
    add_destinations(parser)


def add_target(parser: argparse.ArgumentParser, summary: str) -> None:
    parser.add_argument("--target", type=float, metavar="VALUE", help=summary)


def add_destinations(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--output", type=Path, metavar="FILE.csv", help="write the chosen sites, or as .geojson")
    add("--plot", type=Path, metavar="FILE.png", help="draw the map and each robot's value")
    add("--report", type=Path, metavar="FILE.html", help="write a full report")


def _number_or_word(text: str) -> float | str:
    """The settings judge both, and say what is allowed."""
    try:
        return float(text)
    except ValueError:
        return text.replace("-", "_")


def scenario_from(
    arguments: argparse.Namespace, *, animated: bool = False, needs_limit: bool = True
) -> Scenario:
    for option in _WRITTEN:
        check_destination(option, getattr(arguments, option, None), animated=animated)
    return open_scenario(
        arguments.scenario,
        arguments.algorithm,
        arguments.time_limit,
        arguments.effort,
        arguments.target,
        needs_limit=needs_limit,
    )


def deliver(
    arguments: argparse.Namespace,
    scenario: Scenario,
    result: Result,
    total_seconds: float,
    bag: Path | None = None,
    timeline: Timeline | None = None,
    *,
    draw_attack: bool = True,
) -> Output:
    """Write the files that were asked for. With a `timeline`, the `result` is that of its start."""
    result = result.located(scenario.actions, scenario.datum)
    drawn = result if draw_attack else replace(result, attack=None)
    written, failures = {}, []
    if bag and arguments.record:
        written["bag"] = str(bag)
    for kind in _WRITTEN:
        if path := getattr(arguments, kind):
            try:
                with doing(f"writing {path.name}"):
                    _write(kind, path, scenario, drawn, bag, timeline)
                written[kind] = str(path)
            except (InputError, OSError) as failure:
                failures.append(f"the {kind} was not written: {failure}")
    lines, document = result_lines(result, None if timeline else total_seconds), result.to_dict()
    document["total_seconds"] = total_seconds
    if timeline:
        lines = ["At the start", *lines, "", *timeline.lines()]
        document |= timeline.to_dict()
    if written:
        lines += ["", *(f"Wrote the {kind} to {path}" for kind, path in written.items())]
        document["written"] = written
    return Output(document, lines, FAILED if failures else 0, "; ".join(failures) or None)


def _write(
    kind: str,
    path: Path,
    scenario: Scenario,
    result: Result,
    bag: Path | None,
    timeline: Timeline | None,
) -> None:
    if kind == "output":
        write_chosen_sites(path, scenario, result)
        return
    # Only now, since Matplotlib takes longer to import than a small problem to solve.
    from robust_selection.analysis.scenario_scene import scene_of

    if kind == "plot" and path.suffix.lower() == ".gif":
        from robust_selection.analysis.pictures.animation import save_animation

        if timeline is None:
            raise InputError("the simulation ended before the robots set off")
        save_animation(path, scene_of(scenario, result), timeline)
        return
    if kind == "plot":
        from robust_selection.analysis.pictures.result_picture import save_picture

        save_picture(path, scene_of(scenario, result), result)
        return
    from robust_selection.analysis.report.page import write_bag_report, write_result_report

    if bag:
        write_bag_report(path, bag, scenario, timeline=timeline)
    else:
        write_result_report(path, scene_of(scenario, result), result)
