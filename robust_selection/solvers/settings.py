"""What a user can choose about a run."""

from collections.abc import Callable
from dataclasses import dataclass

from robust_selection.problem.errors import InputError
from robust_selection.problem.numbers import finite_number, whole_number

# Raised whenever any algorithm would ask other questions or give another answer for the same
# replies, so that a replay can tell a newer solver from a damaged recording.
SOLVER_REVISION = 1


@dataclass(frozen=True)
class Settings:
    algorithm: str = "refined"
    delta: float = 0.001
    epsilon: float | None = None
    curvature: float | str = 1.0  # or "computed"
    normalize: bool = False
    lazy: bool = False
    max_rounds: int | None = None
    max_evaluations: int | None = None
    time_limit: float | None = None
    margin: float = 0.02
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.algorithm, str):
            raise self._refusal("algorithm", "the name of an algorithm")
        for field in ("normalize", "lazy"):
            if not isinstance(getattr(self, field), bool):
                raise self._refusal(field, "true or false")
        self._number("delta", "a number between 0 and 1, both excluded", lambda x: 0 < x < 1)
        self._number("margin", "a number of at least 0", lambda x: x >= 0)
        if self.curvature != "computed":
            self._number("curvature", 'a number from 0 to 1, or "computed"', lambda x: 0 <= x <= 1)
        for field in ("epsilon", "time_limit"):
            if getattr(self, field) is not None:
                self._number(field, "a finite number above 0", lambda x: x > 0)
        for field in ("max_rounds", "max_evaluations"):
            if getattr(self, field) is not None:
                self._whole_number(field, 1)
        self._whole_number("seed", 0)

    # Both store plain Python numbers, because settings travel as JSON.
    def _number(self, field: str, wanted: str, allowed: Callable[[float], bool]) -> None:
        value = finite_number(getattr(self, field))
        if value is None or not allowed(value):
            raise self._refusal(field, wanted)
        object.__setattr__(self, field, value)

    def _whole_number(self, field: str, least: int) -> None:
        value = whole_number(getattr(self, field), least)
        if value is None:
            raise self._refusal(field, f"a whole number of at least {least}")
        object.__setattr__(self, field, value)

    def _refusal(self, field: str, wanted: str) -> InputError:
        return InputError(f"{field} must be {wanted}, not {getattr(self, field)!r:.60}")
