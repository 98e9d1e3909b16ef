"""The answer of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from robust_selection.problem.entities import Action
from robust_selection.solvers.attacks import AttackReport

RESULT_VERSION = 1


@dataclass(frozen=True)
class BisectionStep:
    """One pass of Algorithm 1. `lower` and `upper` are the interval before it."""

    lower: float
    upper: float
    gamma: float
    surrogate: float
    value: float
    accepted: bool


@dataclass(frozen=True)
class Progress:
    """The best value and bound known once `round` rounds were answered."""

    round: int
    evaluations: int
    value: float
    upper_bound: float | None


@dataclass(frozen=True)
class Result:
    algorithm: str
    selected: tuple[str, ...]
    indices: tuple[int, ...]
    value: float
    upper_bound: float | None
    optimal: bool
    agent_values: dict[str, float]
    excluded: dict[str, str]
    rounds: int
    evaluations: int
    seconds: float
    stopped: str | None = None  # the limit or interrupt that ended the run early
    notes: tuple[str, ...] = ()
    steps: tuple[BisectionStep, ...] = ()
    progress: tuple[Progress, ...] = ()
    attack: AttackReport | None = None
    positions: dict[str, tuple[float, ...]] = field(default_factory=dict)

    def located(self, actions: Sequence[Action]) -> "Result":
        """With the `x` and `y` of each action that it names, where there are any."""
        replanned = self.attack.replanned if self.attack else None
        named = {*self.selected, *(replanned.selected if replanned else ())}
        positions: dict[str, tuple[float, ...]] = {
            action.name: (action.x, action.y)
            for action in actions
            if action.name in named and action.x is not None and action.y is not None
        }
        return replace(self, positions=positions)

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return {
            "version": RESULT_VERSION,
            "algorithm": self.algorithm,
            "selected": list(self.selected),
            "positions": {name: list(point) for name, point in self.positions.items()},
            "value": self.value,
            "upper_bound": self.upper_bound,
            "optimal": self.optimal,
            "agent_values": dict(self.agent_values),
            "excluded": dict(self.excluded),
            "rounds": self.rounds,
            "evaluations": self.evaluations,
            "seconds": self.seconds,
            "stopped": self.stopped,
            "notes": list(self.notes),
            "attack": self.attack.to_dict() if self.attack else None,
        }
