"""Where a selection takes place."""

from dataclasses import dataclass

from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.grid import OccupancyGrid


@dataclass(frozen=True)
class Site:
    actions: tuple[Action, ...]
    agents: tuple[Agent, ...]
    grid: OccupancyGrid | None
    frame: str
