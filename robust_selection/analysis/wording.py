"""Figures and phrases that read the same in the terminal, the page and the pictures."""

import math

from robust_selection.problem.text import listed
from robust_selection.solvers.attack import Summary
from robust_selection.solvers.result import Candidates, Result, Target
from robust_selection.solvers.settings import GIVEN

PICTURE_MARK = "Drawn by robust_selection"  # in the metadata of every picture


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "-"
    if value == math.inf:
        return "unserved"
    whole = 10**digits - 0.5 <= abs(value) < 1e7
    return f"{value:,.0f}" if whole else f"{value:.{digits}g}"


def unit_symbol(unit: str | None) -> str | None:
    """What follows a number. A share is a bare number."""
    return None if unit == "share" else unit


def with_unit(value: float, unit: str | None, digits: int = 4) -> str:
    return f"{number(value, digits)} {unit_symbol(unit) or ''}".rstrip()


def own_value(result: Result, value: float, digits: int = 4) -> str:
    return "unserved" if result.is_no_way(value) else with_unit(value, result.unit, digits)


def fleet_value(result: Result) -> str:
    """For a headline, which also gives the scale of a share."""
    if result.unserved or result.is_cut_off or result.is_no_way(result.value):
        return "unserved"
    return with_unit(result.value, result.unit) + " out of 1" * (result.unit == "share")


def about_values(unit: str | None, sense: str) -> str:
    """What follows the heading of a table or an axis of values."""
    scale = "0 to 1" if unit == "share" else unit
    remarks = "; ".join(filter(None, [scale, "lower is better" * (sense == "min")]))
    return f" ({remarks})" if remarks else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def milliseconds(seconds: float | None) -> str:
    return number(None if seconds is None else 1000 * seconds, 3)


def amount(cost: float) -> str:
    """Money is not rounded to four digits, lest it seem to pass the budget."""
    return f"{cost:,.12g}"


def quality(result: Result) -> str:
    if result.is_no_way(result.bound):
        lost = " after the planned failures" if result.failed_actions else ""
        return f"no allowed set leaves every robot a site that it can reach{lost}"
    if result.violations:
        proof = "the set breaks the rules"
    elif result.target and result.target.reached:
        proof = f"meets the target of {number(result.target.value)}"
    elif result.unserved and result.optimal:
        proof = "no allowed set does better"
    elif result.optimal:
        proof = "proven optimal"
    elif result.bound is None:
        proof = "no bound on the optimum"
    else:
        side = "at least" if result.sense == "min" else "at most"
        proof = f"the optimum is {side} {with_unit(result.bound, result.unit)}"
    if result.bound is not None and not (result.target and result.target.reached):
        proof += among(result.candidates)
    if result.target and not (result.target.reached or result.violations):
        proof = f"misses the target of {number(result.target.value)}; {proof}"
    return f"lower is better; {proof}" if result.sense == "min" else proof


def qualifications(result: Result) -> list[str]:
    """Sentences that follow the value: what it allows for, and what it rests on."""
    allowances, sentences = [], [f"Rule broken: {each}" for each in result.violations]
    if result.failed_actions:
        lost = counted(result.failed_actions, "site") if result.failed_actions > 1 else "one site"
        allowances.append(f"after the loss of any {lost}")
    if result.outliers:
        role = "outliers" if len(result.outliers) > 1 else "an outlier"
        allowances.append(f"with {listed(result.outliers, 3)} set aside as {role}")
    if result.unserved:
        lost = " once the planned failures have happened" if result.failed_actions else ""
        sentences.append(f"No site is left{lost}, so no robot has a finite cost.")
    elif allowances and not (result.is_cut_off or result.is_no_way(result.value)):
        sentences.append(f"The value holds {', '.join(allowances)}.")
    if result.target and result.target.reached and result.algorithm != GIVEN:
        sentences.append(_cheapness(result, result.target))
    if critical := result.with_unserved_as(math.inf).critical:
        left = f"the worst-off value is {with_unit(critical.value, result.unit)}"
        if critical.value == math.inf:
            is_only = len(result.selected) + len(result.installed) == 1
            left = "no site is left" if is_only else "a robot is unserved"
        sentences.append(f"Most depended on: {critical.action}. Without it, {left}.")
    # A search that was meant to last until the time limit ends there with a fingerprint.
    if result.stopped and not result.fingerprint:
        sentences.append(f"Stopped early ({result.stopped}): this is the best set so far.")
    return sentences


def among(candidates: Candidates | None) -> str:
    """What follows a proof or a bound, where we laid the candidates ourselves."""
    return f" {candidates.words}" if candidates else ""


def _cheapness(result: Result, target: Target) -> str:
    cheaper, sites = "smaller" if result.cost is None else "cheaper", among(result.candidates)
    if target.proven:
        return f"Proven: no {cheaper} set{sites} meets the target."
    if not target.cost_bound:
        return f"A {cheaper} set may meet the target too."
    least = f"costs at least {amount(target.cost_bound)}"
    if result.cost is None:
        least = f"has at least {counted(int(target.cost_bound), 'site')}"
    return f"Any set{sites} that meets the target {least}."


def assured(result: Result) -> dict[str, float]:
    """A stored result may have only the values with nothing lost."""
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
