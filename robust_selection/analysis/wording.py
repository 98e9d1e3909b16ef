"""Figures and phrases that read the same in the terminal, the page and the pictures."""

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


def quality(result: Result) -> str:
    if result.optimal:
        return "proven optimal"
    if result.upper_bound is None:
        return "no bound on the optimum"
    return f"the optimum is at most {number(result.upper_bound)}"
