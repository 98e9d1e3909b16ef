"""What the spot tests of objectives and of independence tests have in common."""

import random
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

Subset = tuple[int, ...]

_MOST_SPELT = 10


@dataclass
class Violation(Exception):
    """A fault, with the sets that show it. `agent` is None for a fault of the constraint."""

    kind: str
    message: str
    sets: list[list[str]]
    agent: str | None


class SpotTest(ABC):
    def __init__(self, actions: Sequence[str]) -> None:
        self.actions = actions
        self.sets = 0
        self.finished = False

    @abstractmethod
    def run(self, rng: random.Random, deadline: float) -> None:
        """Raises the first `Violation`. Past the deadline it returns with `finished` false."""

    def finding(
        self, kind: str, message: str, sets: Sequence[Subset], agent: str | None = None
    ) -> Violation:
        return Violation(kind, message, [[self.actions[e] for e in sorted(s)] for s in sets], agent)

    def spell(self, subset: Subset) -> str:
        names = [self.actions[e] for e in sorted(subset)[:_MOST_SPELT]]
        more = f" and {len(subset) - len(names):,} more" if len(subset) > len(names) else ""
        return f"{{{', '.join(names)}{more}}}"
