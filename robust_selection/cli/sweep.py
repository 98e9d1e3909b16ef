"""`sweep`: the value and the bound against the count or the budget."""

import argparse
import contextlib
from pathlib import Path

from robust_selection.analysis.wording import about_values, among, amount, number
from robust_selection.api.scenarios import sweep_scenario
from robust_selection.cli import solve_options
from robust_selection.cli.limits_option import default_limits, parse_limits
from robust_selection.cli.output import FAILED, Output, ProgressLine, table
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import listed
from robust_selection.solvers.curve import Sweep, SweepPoint

_MOST_NAMES = 30  # of the set that reaches the target; the JSON has all


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", help="a scenario file, or the name of a shipped one")
    add(
        "--limits",
        metavar="LIST",
        help="as 1-12 or 100-900:200; by default the counts 1 to 12, or 12 steps up to the budget",
    )
    solve_options.add_target(parser, "find the least limit that reaches it")
    add("--plot", type=Path, metavar="FILE.png", help="draw the curve")
    solve_options.add_solver_arguments(parser)


def run(arguments: argparse.Namespace) -> Output:
    given = None if arguments.limits is None else parse_limits(arguments.limits)
    scenario = solve_options.scenario_from(arguments, needs_limit=False)
    limits = given or default_limits(scenario)
    for limit in limits:  # so that a limit that is refused costs no work
        scenario.with_limit(limit)
    varied = "budget" if scenario.rules.has_budget else "limit"
    with contextlib.closing(ProgressLine()) as line:

        def show(point: SweepPoint) -> None:
            place = f"{limits.index(point.limit) + 1} of {len(limits)}"
            line.show(f"{varied} {amount(point.limit)} ({place}): value {number(point.value)}")

        found = sweep_scenario(scenario, limits, arguments.target, show)
    if not found.points:
        raise KeyboardInterrupt
    sites = among(scenario.problem().candidates)
    document, lines, error = found.to_dict(), _lines(found, varied, scenario.unit, sites), None
    if arguments.plot:
        from robust_selection.analysis.pictures.sweep_picture import save_sweep_picture

        try:
            save_sweep_picture(arguments.plot, found, varied, scenario.unit)
            document["written"] = {"plot": str(arguments.plot)}
            lines += ["", f"Wrote the plot to {arguments.plot}"]
        except (InputError, OSError) as failure:
            error = f"the plot was not written: {failure}"
    return Output(document, lines, FAILED if error else 0, error)


def _lines(found: Sweep, varied: str, unit: str | None, sites: str) -> list[str]:
    has_costs = varied == "budget"
    rows = [[varied, "value", "bound", "optimal", "sites", *["cost"] * has_costs]]
    for point in found.points:
        cells = [amount(point.limit), number(point.value), number(point.bound)]
        cells += ["yes" if point.optimal else "", str(len(point.selected))]
        rows.append([*cells, *([] if point.cost is None else [amount(point.cost)])])
    lines = [
        f"The worst-off value at each {varied}{about_values(unit, found.sense)}{sites}:",
        *table(rows),
        "",
    ]
    if found.least:
        point = next(point for point in found.points if point.limit == found.least.limit)
        proof = (
            f"proven: no lower one can{sites}"
            if found.least.proven
            else "not proven to be the least"
        )
        lines.append(
            f"Least {varied} that reaches {number(found.target)}: {amount(point.limit)} ({proof})"
        )
        lines.append(f"Selected there: {listed(point.selected, _MOST_NAMES) or 'nothing'}")
    elif found.target is not None:
        lines.append(f"No {varied} here was found to reach {number(found.target)}.")
    if found.stopped:
        lines.append("Interrupted: these are the points that were done.")
    lines += [f"Note: {note}" for note in found.notes]
    return lines if lines[-1] else lines[:-1]
