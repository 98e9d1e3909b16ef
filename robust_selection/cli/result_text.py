"""A result as lines for a terminal."""

import math

from robust_selection.analysis import wording
from robust_selection.analysis.wording import counted, number
from robust_selection.cli.output import table
from robust_selection.problem.text import listed
from robust_selection.solvers.attack import AttackReport
from robust_selection.solvers.result import Result

_MOST_AGENTS = 12
_MOST_NAMED = 10


def result_lines(result: Result, total_seconds: float | None = None) -> list[str]:
    """`total_seconds` also counts what came before the selection and after it."""
    lines = [f"Selected: {', '.join(result.selected) or 'nothing'}"]
    if result.installed:
        lines.append(f"Installed: {listed(result.installed, _MOST_NAMED)}")
    if result.cost is not None:
        lines.append(f"Cost: {wording.amount(result.cost)}")
    lines.append(f"Worst-off value: {wording.fleet_value(result)} ({wording.quality(result)})")
    lines += wording.qualifications(result)
    if result.unspent:
        limit = "count" if result.cost is None else "budget"
        lines.append(f"Left unspent: {wording.amount(result.unspent)} of the {limit}.")
    effort = f"{counted(result.rounds, 'round')}, {counted(result.evaluations, 'evaluated set')}"
    time = f"{result.seconds:.2f} s"
    if total_seconds is not None:
        time = f"{total_seconds:.2f} s in all, of which {time} selecting"
    lines.append(f"{result.algorithm}: {effort}, {time}")
    lines += [f"Excluded {name}: {reason}" for name, reason in result.excluded.items()]
    lines += [f"Note: {note}" for note in result.notes]
    if result.positions:
        lines += ["", *_position_lines(result)]
    lines += ["", *_agent_lines(result)]
    if attack := result.with_unserved_as(math.inf).attack:
        lines += ["", *_attack_lines(attack, result.sense, bool(result.outliers))]
    return lines


def _position_lines(result: Result) -> list[str]:
    roles = dict.fromkeys(result.installed, " (installed)") | dict.fromkeys(result.selected, "")
    columns: dict[str, dict[str, str]] = {"x": {}, "y": {}, "latitude": {}, "longitude": {}}
    for name, (x, y) in result.positions.items():
        columns["x"][name], columns["y"][name] = f"{x:.2f}", f"{y:.2f}"
    for name, (north, east) in result.coordinates.items():
        columns["latitude"][name], columns["longitude"][name] = f"{north:.6f}", f"{east:.6f}"
    columns["yaw_deg"] = {name: f"{math.degrees(yaw):.0f}" for name, yaw in result.yaws.items()}
    columns = {
        title: cells for title, cells in (columns | {"links to": result.links}).items() if cells
    }
    rows = [
        [
            name + roles.get(name, " (replanned)"),
            *(cells.get(name, "") for cells in columns.values()),
        ]
        for name in sorted(result.positions, key=lambda name: roles.get(name, "~"))
    ]
    return table([["action", *columns], *rows])


def _agent_lines(result: Result) -> list[str]:
    shown = result.with_unserved_as(math.inf)
    columns = {"value": shown.agent_values}
    if result.failed_actions:
        columns["assured"] = wording.assured(shown)
    site = ["site"] * bool(result.assignment)
    rows = [
        [
            f"{name} (outlier)" if name in result.outliers else name,
            *(number(values[name]) for values in columns.values()),
            *(result.assignment.get(name, "none") for _ in site),
        ]
        for name in wording.worst_first(result)
    ]
    if len(rows) > _MOST_AGENTS:
        more = f"({len(rows) - _MOST_AGENTS + 1} more)"
        rows[_MOST_AGENTS - 3 : -2] = [[more, *("" for _ in (*columns, *site))]]
    return table([["agent", *columns, *site], *rows])


def _attack_lines(attack: AttackReport, sense: str, has_outliers: bool) -> list[str]:
    on_sites = attack.target == "actions"
    stages = {"before": attack.before, "after": attack.after}
    closing = ["These figures include the outliers."] if has_outliers else []
    closing += [f"Note: {note}" for note in attack.notes]
    if attack.replanned:
        stages["replanned"] = attack.replanned.after
        chosen = ", ".join(attack.replanned.selected) or "nothing"
        closing.append(
            f"Selected {'after the loss' if on_sites else 'for the survivors'}: {chosen}"
        )
    rows = [[label, *wording.summary_cells(of, sense).values()] for label, of in stages.items()]
    taken = listed(attack.removed, _MOST_NAMED) or ("nothing" if on_sites else "nobody")
    return [
        f"Attack{' on sites' if on_sites else ''}: removed {taken}",
        *table([["", *wording.summary_cells(attack.before, sense)], *rows]),
        *closing,
    ]
