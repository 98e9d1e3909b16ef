"""What a type of objective is to a scenario: its keys, its checks, its unit and how it is built."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar, NamedTuple

from robust_selection.problem.entities import Action, Agent, Mask
from robust_selection.problem.lanes import Lanes
from robust_selection.problem.objectives.base import Objective
from robust_selection.problem.reachable import on_same_floor
from robust_selection.scenario.need import Need
from robust_selection.scenario.notes import Notes
from robust_selection.scenario.objectives.options import ObjectiveSpec, Options

Names = Sequence[str] | None


class Unit(NamedTuple):
    """`words` are for a note. `symbol` follows a value, and is None unless it is certain."""

    words: str
    symbol: str | None = None


SHARE, METRES = Unit("0 to 1", "share"), Unit("metres", "m")


class ObjectiveType(ABC):
    """Making one costs nothing. `read` must come before `build`.

    `notes` is given while a scenario is checked, and not each time that an objective is built.
    """

    keys: ClassVar[tuple[str, ...]] = ()

    def __init__(self, spec: ObjectiveSpec, notes: Notes | None = None) -> None:
        self.spec, self.options = spec, Options(spec.options, spec.where, notes)

    @abstractmethod
    def read(self, agents: Sequence[Agent], actions: Sequence[Action]) -> None:
        """Check the options, data files and positions, and keep what `build` needs."""

    @abstractmethod
    def build(self) -> Objective:
        """With a row for each agent. The costly work goes here, so that checking stays quick."""

    def sense(self) -> str:
        """Whether the value is maximised ("max") or minimised ("min")."""
        return "max"

    def unit(self) -> Unit | None:
        return None

    @property
    def lanes(self) -> Lanes | None:
        """Those that its robots drive along, if they do."""
        return None

    def can_reach(self, agents: Sequence[Agent], sites: Sequence[Action]) -> Mask:
        """Which of the sites each robot can get to, or may for all that is known."""
        return on_same_floor(agents, sites, self.spec.grid)

    def no_way(self) -> float | None:
        """After `read`: the cost of a site that a robot cannot reach, if there may be one."""
        return None

    def adds_sites_up(self) -> bool:
        """Whether it is known to gain from several sites at once, which rules out a capacity."""
        return False

    def need(self, agents: Sequence[Agent]) -> Need | None:
        """Where these agents want candidates, for a grid or random ones. None is anywhere."""
        return None

    def keeps_to_floor(self) -> bool:
        """Whether a robot's values depend on which of the map's floors it stands on."""
        return False

    def review(self, agents: Sequence[Agent], sites: Sequence[Action]) -> Iterable[str]:
        """Notes on a finished plan that has these sites in use."""
        return ()

    def largest(self) -> float | None:
        """The largest number in its file, which is all that tells of an unknown unit."""
        return None

    def names(self) -> tuple[Names, Names]:
        """The agents and the actions that its file names, if it goes by their names."""
        return None, None
