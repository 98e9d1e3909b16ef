"""What a user can choose about a run."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from robust_selection.problem.errors import InputError
from robust_selection.problem.numbers import finite_number, whole_number

# Raised whenever any algorithm would ask other questions or give another answer for the same
# replies, so that a replay can tell a newer solver from a damaged recording.
SOLVER_REVISION = 5
GIVEN = "given"  # in the place of an algorithm, where a set is only judged
_MOST_EFFORT = 10_000  # hours on a real map; beyond that, a time limit says it better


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
    models: bool = True
    effort: float | str = 1.0  # or "until_limit"
    failed_actions: int = 0
    outlier_agents: int = 0
    sense: str = "max"
    target: float | None = None  # the cheapest set that has this value is sought

    def __post_init__(self) -> None:
        if not isinstance(self.algorithm, str):
            raise self._refusal("algorithm", "the name of an algorithm")
        for field in ("normalize", "lazy", "models"):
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
        for field in ("seed", "failed_actions", "outlier_agents"):
            self._whole_number(field, 0)
        if self.effort != "until_limit":
            wanted = f'a number above 0 and up to {_MOST_EFFORT:,}, or "until_limit"'
            self._number("effort", wanted, lambda x: 0 < x <= _MOST_EFFORT)
        if self.target is not None:
            self._number("target", "a finite number of at least 0", lambda x: x >= 0)
        if self.sense not in ("max", "min"):
            raise self._refusal("sense", "max or min")

    @property
    def is_thorough(self) -> bool:
        """Whether the algorithm seeks the best set by the whole criterion, and bounds it itself."""
        return self.algorithm in ("refined", "exact")

    @property
    def search_effort(self) -> float:
        """The multiple of the default search. With "until_limit", more follows it."""
        return 1.0 if isinstance(self.effort, str) else self.effort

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


def check_capacity_settings(settings: Settings, size: int) -> None:
    """Refuse what a selection among so many sites with capacities cannot do."""
    if settings.algorithm != GIVEN and not settings.is_thorough:
        raise InputError(
            f"capacity couples the robots, which algorithm {settings.algorithm} cannot allow for; "
            "use refined or exact"
        )
    if settings.failed_actions and settings.outlier_agents:
        raise InputError("with capacity, tolerate takes failed_actions or outlier_agents, not both")
    if (settings.max_evaluations or math.inf) < size + 2:
        raise InputError(f"capacity needs every site's value: max_evaluations of {size + 2:,}")
