"""`--limits`: the values that `study` and `sweep` give to the budget, or else to the count."""

import re
from decimal import Decimal

from robust_selection.problem.errors import InputError
from robust_selection.scenario.model import Scenario

MOST_LIMITS = 1000
_NUMBER = r"([0-9]{1,15}(?:\.[0-9]{1,9})?)"
_RANGE = re.compile(rf"{_NUMBER}(?:-{_NUMBER}(?::{_NUMBER})?)?")


def parse_limits(text: str) -> tuple[float, ...]:
    """Numbers and ranges, as in `2,4,6-8`. A range may have a step, as in `100-1200:100`."""
    limits: set[Decimal] = set()
    for part in text.split(","):
        if match := _RANGE.fullmatch(part.strip()):
            first, last, step = map(Decimal, (match[1], match[2] or match[1], match[3] or 1))
        if not match or last < first or not step:
            raise InputError(
                "--limits takes numbers and rising ranges, as 2,4,6-8, or with a step, as "
                f"100-900:200, not {part!r:.60}"
            )
        count = int((last - first) // step) + 1
        if len(limits) + count > MOST_LIMITS:
            raise InputError(
                f"--limits takes at most {MOST_LIMITS:,} limits; give a step, as in 0-5000:500"
            )
        limits.update(first + number * step for number in range(count))
    return tuple(_plain(float(limit)) for limit in sorted(limits))


def default_limits(scenario: Scenario, most: int = 12) -> tuple[float, ...]:
    """The counts from 1 to `most`, or as many even steps up to the scenario's budget."""
    if not scenario.rules.has_budget:
        return tuple(range(1, most + 1))
    budget = scenario.rules.limit or 0
    steps = (float(f"{budget * number / most:.6g}") for number in range(1, most))
    return tuple(dict.fromkeys(map(_plain, (*steps, budget))))


def _plain(limit: float) -> float:
    """A whole limit is shown and stored without a decimal point."""
    return int(limit) if limit % 1 == 0 else limit
