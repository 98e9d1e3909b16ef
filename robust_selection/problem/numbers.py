"""The one check of a number that a user gave, in a file, an argument or a parameter."""

import math
from numbers import Real
from typing import Any


def finite_number(given: Any) -> float | None:
    """As a plain float, or None if it is no finite number. `True` is none."""
    try:
        is_number = isinstance(given, Real) and not isinstance(given, bool)
        return float(given) if is_number and math.isfinite(given) else None
    except OverflowError:
        return None


def whole_number(given: Any, least: int = 0) -> int | None:
    """As a plain integer, or None if it is not whole or is below `least`."""
    is_whole = isinstance(given, Real) and not isinstance(given, bool) and given % 1 == 0
    return int(given) if is_whole and int(given) >= least else None  # type: ignore[call-overload]
