"""What a user can choose about a run."""

from dataclasses import dataclass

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
