"""What every search is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.models import FleetModel
from robust_selection.solvers.criterion import Criterion
from robust_selection.solvers.state import SearchState


@dataclass(frozen=True, eq=False)
class SearchRequest:
    model: FleetModel | None  # None to ask the team
    criterion: Criterion
    start: tuple[int, ...]  # a feasible set
    caps: Floats  # an agent that has so much is content, and holds the others back no longer
    ignored: Indices  # agents whose values count as 0
    enough: float  # a set of this worth ends the search
    effort: float
    seed: int  # another one makes a later search take other paths
    on_better: Callable[[tuple[int, ...]], None]  # is given each better set as it is found

    def counted(self, values: Floats) -> Floats:
        """A table with a row for each agent, as the search is to see it."""
        if len(self.ignored):
            values = values.copy()
            values[self.ignored] = 0
        return values


class SearchMethod(Protocol):
    def __call__(self, state: SearchState, request: SearchRequest) -> tuple[int, ...]:
        """The best feasible set found, which is no worse than the start."""
