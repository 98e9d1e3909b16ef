"""A result as lines for a terminal."""

from robust_selection.analysis.wording import counted, number, quality
from robust_selection.cli.output import table
from robust_selection.problem.text import listed
from robust_selection.solvers.attacks import AttackReport, Summary
from robust_selection.solvers.result import Result

_MOST_AGENTS = 12


def result_lines(result: Result) -> list[str]:
    effort = f"{counted(result.rounds, 'round')}, {counted(result.evaluations, 'evaluated set')}"
    lines = [
        f"Selected: {', '.join(result.selected) or 'nothing'}",
        f"Worst-off value: {number(result.value)} ({quality(result)})",
        f"{result.algorithm}: {effort}, {result.seconds:.2f} s",
    ]
    if result.stopped:
        lines.append(f"Stopped early ({result.stopped}): this is the best set so far.")
    lines += [f"Excluded {name}: {reason}" for name, reason in result.excluded.items()]
    lines += [f"Note: {note}" for note in result.notes]
    if result.positions:
        rows = [
            (name if name in result.selected else f"{name} (replanned)", f"{x:.2f}", f"{y:.2f}")
            for name, (x, y) in result.positions.items()
        ]
        lines += ["", *table([("action", "x", "y"), *rows])]
    lines += ["", *_agent_lines(result.agent_values)]
    if result.attack:
        lines += ["", *_attack_lines(result.attack)]
    return lines


def _agent_lines(values: dict[str, float]) -> list[str]:
    rows = [(name, number(values[name])) for name in sorted(values, key=values.__getitem__)]
    if len(rows) > _MOST_AGENTS:
        rows[_MOST_AGENTS - 3 : -2] = [(f"({len(rows) - _MOST_AGENTS + 1} more)", "")]
    return table([("agent", "value"), *rows])


def _attack_lines(attack: AttackReport) -> list[str]:
    def row(label: str, summary: Summary) -> list[str]:
        return [label, *map(number, vars(summary).values())]

    rows = [["", *vars(attack.before)], row("before", attack.before), row("after", attack.after)]
    closing = [f"Note: {note}" for note in attack.notes]
    if attack.replanned:
        rows.append(row("replanned", attack.replanned.after))
        chosen = ", ".join(attack.replanned.selected) or "nothing"
        closing.append(f"Selected for the survivors: {chosen}")
    return [f"Attack: removed {listed(attack.removed, 10) or 'nobody'}", *table(rows), *closing]
