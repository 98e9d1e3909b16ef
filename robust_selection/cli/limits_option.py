"""`--limits`: the values that `study` and `sweep` give to the budget, or else to the count."""

import re
from decimal import Decimal

from robust_selection.api.scenarios import even_limits, plain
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
    return tuple(plain(float(limit)) for limit in sorted(limits))


def default_limits(scenario: Scenario, most: int = 12) -> tuple[float, ...]:
    return even_limits(scenario.rules.budget, most)
