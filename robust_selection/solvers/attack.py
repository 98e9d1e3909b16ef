"""What an attack is to remove, and the report on what is left. `attack_steps` carries it out."""

import math
import random
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any

STRATEGIES = ("best", "worst", "random", "named")
TARGETS = ("agents", "actions")


@dataclass(frozen=True)
class AttackPlan:
    """`named` removes all of `agents`, or of `actions`; the other strategies remove `count`."""

    strategy: str = "best"
    count: int = 1
    agents: tuple[str, ...] = ()
    replan: bool = False
    seed: int = 0
    target: str = "agents"
    actions: tuple[str, ...] = ()

    def targets(self, values: Mapping[str, float], sense: str = "max") -> tuple[str, ...]:
        """The agents to remove, given their `values`. Lower is better if `sense` is "min"."""
        # Ties go by name, because values reach an attacker node in any order.
        names = sorted(values)
        if self.strategy == "named":
            return tuple(name for name in dict.fromkeys(self.agents) if name in values)
        if self.strategy == "random":
            random.Random(self.seed).shuffle(names)
        else:
            names.sort(key=lambda name: merit(values[name], sense), reverse=self.strategy == "best")
        return tuple(names[: self.count])


def merit(value: float, sense: str) -> float:
    """A key that rises with how well off an agent is."""
    # An agent's own `h(S)` and the solver's `h((S - e) + e)` may differ in the last bits.
    rounded = float(f"{value:.12g}")
    return -rounded if sense == "min" else rounded


@dataclass(frozen=True)
class Summary:
    """The values of a group of agents. All are 0 if the group is empty.

    Where lower is better, `best` is the lowest value and `worst` the highest.
    """

    min: float
    mean: float
    sum: float
    best: float
    worst: float = math.nan  # `min`, unless it is given

    def __post_init__(self) -> None:
        if self.worst is not None and math.isnan(self.worst):
            object.__setattr__(self, "worst", self.min)

    @classmethod
    def of(cls, values: Iterable[float], sense: str = "max") -> "Summary":
        listed = list(values) or [0.0]
        return cls._between(min(listed), max(listed), math.fsum(listed), len(listed), sense)

    @classmethod
    def without_each(cls, values: Mapping[str, float], sense: str = "max") -> dict[str, "Summary"]:
        """For each agent, what the others are left with once it alone is removed."""
        if len(values) < 2:
            return {name: cls.of(()) for name in values}
        ranked = sorted(values.values())
        total = sum(map(Fraction, ranked))  # exact, so that a huge value leaves no trace
        return {
            name: cls._between(
                ranked[1 if value == ranked[0] else 0],
                ranked[-2 if value == ranked[-1] else -1],
                float(total - Fraction(value)),
                len(ranked) - 1,
                sense,
            )
            for name, value in values.items()
        }

    @classmethod
    def _between(cls, low: float, high: float, total: float, count: int, sense: str) -> "Summary":
        best, worst = (low, high) if sense == "min" else (high, low)
        return cls(low, total / count, total, best, worst)

    @classmethod
    def unserved(cls, cost: Any, best: float | None) -> "Summary":
        """Of costs, where some agent has no site. `best` is None if none has one."""
        lowest = cost if best is None else best
        return cls(lowest, cost, cost, lowest, cost)

    def to_dict(self, sense: str = "max") -> dict[str, float]:
        """It has `worst` only where lower is better, for otherwise that is `min`."""
        return {key: each for key, each in asdict(self).items() if key != "worst" or sense == "min"}


@dataclass(frozen=True)
class Replanned:
    """The set chosen anew after the attack, and what it gives the agents."""

    selected: tuple[str, ...]
    after: Summary


@dataclass(frozen=True)
class AttackReport:
    removed: tuple[str, ...]
    before: Summary
    after: Summary
    replanned: Replanned | None = None
    notes: tuple[str, ...] = ()
    target: str = "agents"  # what `removed` names

    def with_new_set(
        self, selected: tuple[str, ...], values: Mapping[str, float], sense: str
    ) -> "AttackReport":
        return replace(self, replanned=Replanned(selected, Summary.of(values.values(), sense)))

    def without_new_set(self, failure: str | None = None) -> "AttackReport":
        """`failure` is that of the survivors' run, if there was one."""
        note = "The coordinator did not select again for the survivors."
        if failure:
            note = f"The survivors have no new selection: {failure}."
        return replace(self, notes=(*self.notes, note))

    def to_dict(self, sense: str = "max") -> dict[str, Any]:
        document = {
            "removed": list(self.removed),
            "before": self.before.to_dict(sense),
            "after": self.after.to_dict(sense),
        }
        if self.target != "agents":
            document["target"] = self.target
        if self.replanned:
            document["replanned"] = {
                "selected": list(self.replanned.selected),
                "after": self.replanned.after.to_dict(sense),
            }
        if self.notes:
            document["notes"] = list(self.notes)
        return document
