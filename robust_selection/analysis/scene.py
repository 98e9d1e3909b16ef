"""Where a selection takes place, as the pictures need it."""

from dataclasses import dataclass

from robust_selection.problem.entities import Action, Agent, Floats
from robust_selection.problem.geodesy import Datum
from robust_selection.problem.grid import OccupancyGrid


@dataclass(frozen=True, eq=False)
class Cover:
    """Targets, and how well the chosen and installed sites serve each, from 0 to 1."""

    points: Floats
    served: Floats
    spacing: float | None  # between the points, if they stand for an area


@dataclass(frozen=True)
class Scene:
    """`covers` has the targets of each objective, and `lacking` those of the worst-off robot."""

    actions: tuple[Action, ...]
    agents: tuple[Agent, ...]
    grid: OccupancyGrid | None
    frame: str
    forbidden: tuple[str, ...] = ()
    keepout: OccupancyGrid | None = None
    covers: tuple[Cover, ...] = ()
    lacking: Cover | None = None
    datum: Datum | None = None

    @property
    def units(self) -> str:
        if self.datum is None:
            return f"Metres in frame {self.frame}"
        return f"Metres east and north of {self.datum.latitude:.5f}, {self.datum.longitude:.5f}"
