"""Where a selection takes place, as the pictures need it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from robust_selection.problem.cameras import Wedge
from robust_selection.problem.entities import Action, Agent, Floats, level_of
from robust_selection.problem.geodesy import Datum
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.lanes import Lanes, Waypoint
from robust_selection.scenario.objectives.wanted_targets import Quality
from robust_selection.solvers.result import Result

Points = dict[str, tuple[float, float]]  # by name

_MOST_PANELS = 24
_ROUNDING = 1e-9  # of a value; a smaller change is no gain


@dataclass(frozen=True, eq=False)
class ServedTargets:
    """Targets, and how well the chosen and installed sites serve each, from 0 to 1."""

    points: Floats
    served: Floats
    spacing: float | None  # between the points, if they stand for an area
    storey: str | None = None  # the level of the robots that want them
    quality: Quality | None = None


@dataclass(frozen=True)
class Scene:
    """`covers` has the targets of each objective, and `lacking` those of the worst-off robot.

    Where there are no targets to show, `serves` has the chosen site that each robot gains most
    from, and `would_help` what each further site would give the worst off, as a share of the most.
    """

    actions: tuple[Action, ...]
    agents: tuple[Agent, ...]
    grid: OccupancyGrid | None
    frame: str
    forbidden: tuple[str, ...] = ()
    keepout: OccupancyGrid | None = None
    covers: tuple[ServedTargets, ...] = ()
    lacking: ServedTargets | None = None
    datum: Datum | None = None
    serves: Mapping[str, str] = field(default_factory=dict)
    would_help: Mapping[str, float] = field(default_factory=dict)
    lanes: Lanes | None = None
    ways: Mapping[str, Sequence[Waypoint]] = field(default_factory=dict)  # to the site that serves
    loads: Mapping[str, str] = field(default_factory=dict)  # of sites with a capacity, as 3/4
    base: tuple[float, ...] | None = None  # of the backhaul
    wedges: tuple[Wedge, ...] = ()
    level: str | None = None  # the only one that a panel shows

    @cached_property
    def site_points(self) -> Points:
        return _placed(self.actions)

    @cached_property
    def robot_points(self) -> Points:
        return _placed(self.agents)

    def panels(self) -> dict[str, "Scene"]:
        """The parts that are drawn side by side, each under its caption."""
        things: list[Action | Agent] = [*self.actions, *self.agents]
        named = self.lanes.nodes_by_level if self.lanes else ()
        levels = list(filter(None, dict.fromkeys([*named, *map(level_of, things)])))
        if not 1 < len(levels) <= _MOST_PANELS:
            return {self.axes_caption: self}
        return {f"Level {level}, in metres": self._on(level) for level in levels}

    def shows(self, level: str | None) -> bool:
        """What has no level is on every panel."""
        return None in (level, self.level) or level == self.level

    def _on(self, level: str) -> "Scene":
        shows = replace(self, level=level).shows
        return replace(
            self,
            level=level,
            actions=tuple(action for action in self.actions if shows(level_of(action))),
            agents=tuple(agent for agent in self.agents if shows(level_of(agent))),
            covers=tuple(cover for cover in self.covers if shows(cover.storey)),
            lacking=self.lacking if self.lacking and shows(self.lacking.storey) else None,
        )

    @property
    def axes_caption(self) -> str:
        if self.datum is None:
            return "x and y in metres" + f", in the frame {self.frame}" * (self.frame != "map")
        return f"Metres east and north of {self.datum.latitude:.5f}, {self.datum.longitude:.5f}"


def _placed(things: Iterable[Action | Agent]) -> Points:
    return {t.name: (t.x, t.y) for t in things if t.x is not None and t.y is not None}


def as_array(points: Collection[tuple[float, float]]) -> Floats:
    return np.array(list(points), np.float64).reshape(-1, 2)


def with_gains(
    scene: Scene,
    result: Result,
    alone: Mapping[str, Mapping[int, float]],
    added: Mapping[int, float],
) -> Scene:
    """Fill in `base`, and `serves` and `would_help` from changes of value by the action's index.

    `alone` is each robot's change by each chosen site, and `added` the worst off's by one more.
    """
    scene = replace(scene, base=result.base)
    sign, least = -1 if result.sense == "min" else 1, _ROUNDING * abs(result.value)
    serves = {}
    for name, changes in alone.items():
        best = max(changes, key=lambda action: sign * changes[action], default=None)
        if best is not None and sign * changes[best] > least and name in result.agent_values:
            serves[name] = scene.actions[best].name
    gains = {scene.actions[action].name: sign * change for action, change in added.items()}
    barred = set(scene.forbidden)
    gains = {name: gain for name, gain in gains.items() if gain > least and name not in barred}
    most = max(gains.values(), default=1.0)
    shares = {} if scene.lacking else {name: gain / most for name, gain in gains.items()}
    if result.assignment:  # whether one more site would help then depends on the others
        return replace(scene, serves=result.assignment)
    return replace(scene, serves=serves, would_help=shares)
