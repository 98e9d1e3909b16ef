"""The answer of a sweep: the value and the bound at each limit."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from robust_selection.solvers.result import RESULT_VERSION


@dataclass(frozen=True)
class SweepPoint:
    """The fields are those of a `Result` at this `limit`. An unserved fleet's cost is infinite."""

    limit: float
    value: float
    upper_bound: float | None
    lower_bound: float | None
    optimal: bool
    selected: tuple[str, ...]
    cost: float | None = None

    @property
    def bound(self) -> float | None:
        return self.lower_bound if self.upper_bound is None else self.upper_bound


@dataclass(frozen=True)
class Least:
    """The lowest of a sweep's limits that was found to reach its target.

    `proven` says that no lower limit can, whether or not it is one of the sweep's.
    """

    limit: float
    proven: bool


@dataclass(frozen=True)
class Sweep:
    """`blocking` names the agents that keep the fleet from a `target` that no point reaches."""

    points: tuple[SweepPoint, ...]
    sense: str = "max"
    target: float | None = None
    least: Least | None = None
    blocking: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    stopped: str | None = None  # "interrupted", if the higher limits are missing
    evaluations: int = 0
    seconds: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        points = [
            {key: None if each == math.inf else each for key, each in asdict(point).items()}
            | {"selected": list(point.selected)}
            for point in self.points
        ]
        lists = {"points": points, "blocking": list(self.blocking), "notes": list(self.notes)}
        return {"version": RESULT_VERSION} | asdict(self) | lists
