"""Whom an attacker removes, and what is left."""

import math
import random
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

STRATEGIES = ("best", "worst", "random", "named")


@dataclass(frozen=True)
class AttackPlan:
    """`named` removes all of `agents`; the other strategies remove `count`."""

    strategy: str = "best"
    count: int = 1
    agents: tuple[str, ...] = ()
    replan: bool = False
    seed: int = 0

    def targets(self, values: Mapping[str, float]) -> tuple[str, ...]:
        # Ties go by name, because values reach an attacker node in any order.
        names = sorted(values)
        if self.strategy == "named":
            return tuple(name for name in dict.fromkeys(self.agents) if name in values)
        if self.strategy == "random":
            random.Random(self.seed).shuffle(names)
        else:
            # An agent's own `h(S)` and the solver's `h((S - e) + e)` may differ in the last bits.
            rounded = {name: float(f"{values[name]:.12g}") for name in names}
            names.sort(key=rounded.__getitem__, reverse=self.strategy == "best")
        return tuple(names[: self.count])


@dataclass(frozen=True)
class Summary:
    """The values of a group of agents. All are 0 if the group is empty."""

    min: float
    mean: float
    sum: float
    best: float

    @classmethod
    def of(cls, values: Iterable[float]) -> "Summary":
        listed = list(values) or [0.0]
        total = math.fsum(listed)
        return cls(min(listed), total / len(listed), total, max(listed))


@dataclass(frozen=True)
class Replanned:
    """The set chosen anew for the survivors, and what it gives them."""

    selected: tuple[str, ...]
    after: Summary


@dataclass(frozen=True)
class AttackReport:
    removed: tuple[str, ...]
    before: Summary
    after: Summary
    replanned: Replanned | None = None
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        document = {
            "removed": list(self.removed),
            "before": asdict(self.before),
            "after": asdict(self.after),
        }
        if self.replanned:
            document["replanned"] = {
                "selected": list(self.replanned.selected),
                "after": asdict(self.replanned.after),
            }
        if self.notes:
            document["notes"] = list(self.notes)
        return document


def removal_report(values: Mapping[str, float], removed: tuple[str, ...]) -> AttackReport:
    """What removing these agents does, where nobody is asked to measure it."""
    survivors = (value for name, value in values.items() if name not in removed)
    return AttackReport(removed, Summary.of(values.values()), Summary.of(survivors))
