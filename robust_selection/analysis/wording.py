"""Figures and phrases that read the same in the terminal, the page and the pictures."""

import math

from robust_selection.problem.text import listed
from robust_selection.solvers.attacks import Summary
from robust_selection.solvers.result import Result

PICTURE_MARK = "Drawn by robust_selection"  # in the metadata of every picture


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "-"
    whole = 10**digits - 0.5 <= abs(value) < 1e7
    return f"{value:,.0f}" if whole else f"{value:.{digits}g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def milliseconds(seconds: float | None) -> str:
    return number(None if seconds is None else 1000 * seconds, 3)


def amount(cost: float) -> str:
    """Money is not rounded to four digits, lest it seem to pass the budget."""
    return f"{cost:,.12g}"


def quality(result: Result) -> str:
    if result.optimal:
        proof = "proven optimal"
    elif result.bound is None:
        proof = "no bound on the optimum"
    else:
        side = "at least" if result.sense == "min" else "at most"
        proof = f"the optimum is {side} {number(result.bound)}"
    return f"lower is better; {proof}" if result.sense == "min" else proof


def conditions(result: Result) -> str:
    """What the value allows for, in words that can follow it. Empty for the paper's problem."""
    parts = []
    if result.failed_actions:
        lost = counted(result.failed_actions, "site") if result.failed_actions > 1 else "one site"
        parts.append(f"after the loss of any {lost}")
    if result.outliers:
        role = "outliers" if len(result.outliers) > 1 else "an outlier"
        parts.append(f"with {listed(result.outliers, 3)} set aside as {role}")
    return ", ".join(parts)


def ending(result: Result) -> str | None:
    """Why the run did not end by itself."""
    if not result.stopped:
        return None
    if result.fingerprint:  # which a run that was cut short does not have
        return "The search went on until the time limit."
    return f"Stopped early ({result.stopped}): this is the best set so far."


def dependence(result: Result) -> str | None:
    if result.critical is None:
        return None
    site, value = result.critical.action, number(result.critical.value)
    return f"Most depended on: {site}. Without it, the worst-off value is {value}."


def assured(result: Result) -> dict[str, float]:
    """A result of the first release has only the values with nothing lost."""
    return result.assured_values or result.agent_values


def worst_first(result: Result) -> list[str]:
    values = assured(result)
    return sorted(result.agent_values, key=values.__getitem__, reverse=result.sense == "min")


def worst_agent(result: Result) -> str | None:
    """None under `normalize`, where the value is a share and the agents keep their own units."""
    worst = next((name for name in worst_first(result) if name not in result.outliers), None)
    return worst if worst and math.isclose(assured(result)[worst], result.value) else None


def removed(result: Result, target: str) -> tuple[str, ...]:
    """The `agents`, or the `actions`, that the attack took."""
    return result.attack.removed if result.attack and result.attack.target == target else ()


def summary_cells(summary: Summary, sense: str) -> dict[str, str]:
    """The figures of a group of agents under their headings, the worst first."""
    figures = {"mean": summary.mean, "sum": summary.sum, "best": summary.best}
    figures = {"worst" if sense == "min" else "min": summary.worst} | figures
    return {heading: number(figure) for heading, figure in figures.items()}
