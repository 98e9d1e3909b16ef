"""A graph of lanes that robots drive on, perhaps on several levels with lifts between them.

A way goes straight to the nearest node of its level, along the directed lanes, and from the node
nearest to its end straight on to that.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from robust_selection.problem.entities import Action, Agent, Floats, Indices, level_of
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import listed

USUAL_LIFT_METRES = 20.0
_STRAY_METRES, _MOST_STRAYS_TRIED = 10.0, 100
_SEARCHED_AT_ONCE = 5_000_000  # distances, from some nodes to all

Placed = Sequence[Agent] | Sequence[Action]


class Waypoint(NamedTuple):
    x: float
    y: float
    level: str | None


@dataclass(frozen=True, eq=False)
class Lanes:
    """Nodes at `points`, each on one of `levels`. A row of `edges` leads from a node to a node.

    `lifts` has the nodes at which each lift stops, and any ride counts as `lift_metres`.
    """

    points: Floats
    levels: Sequence[str | None]
    edges: Indices
    lifts: Mapping[str, Sequence[int]] = field(default_factory=dict)
    lift_metres: float = USUAL_LIFT_METRES

    @cached_property
    def nodes_by_level(self) -> dict[str | None, Indices]:
        levels = np.array(self.levels, object)
        return {level: np.flatnonzero(levels == level) for level in dict.fromkeys(self.levels)}

    @property
    def longest_way(self) -> float:
        """No way between two nodes is longer."""
        return float(self._graph.max(axis=1).sum())

    def distances(self, agents: Sequence[Agent], actions: Sequence[Action]) -> Floats:
        """Metres, with a row for each agent. They are infinite where there is no way."""
        from scipy.sparse.csgraph import dijkstra

        (starts, to_lanes), (ends, from_lanes) = self.entries(agents), self.entries(actions)
        sources, row_of = np.unique(starts, return_inverse=True)
        blocks = np.array_split(sources, len(sources) * len(self.points) // _SEARCHED_AT_ONCE + 1)
        along = [dijkstra(self._graph, indices=block)[:, ends] for block in blocks if len(block)]
        return (
            to_lanes[:, None] + np.vstack([np.empty((0, len(ends))), *along])[row_of] + from_lanes
        )

    def way(self, agent: Agent, action: Action) -> list[Waypoint]:
        """The shortest, from the robot to the site, or nothing if there is none."""
        from scipy.sparse.csgraph import dijkstra

        (start,), (end,) = self.entries([agent])[0], self.entries([action])[0]
        metres, before = dijkstra(self._graph, indices=start, return_predecessors=True)
        if np.isinf(metres[end]):
            return []
        nodes = [end]
        while nodes[-1] != start:
            nodes.append(before[nodes[-1]])
        places = [(agent.x, agent.y), *self.points[nodes[::-1]].tolist(), (action.x, action.y)]
        levels = (self.levels[node] for node in (start, *nodes[::-1], end))
        return [Waypoint(x, y, level) for (x, y), level in zip(places, levels, strict=True)]

    def entries(self, things: Placed) -> tuple[Indices, Floats]:
        """The node nearest to each on its level, and how far that is. They all have positions."""
        from scipy.spatial import cKDTree

        levels = np.array([self.level_for(thing) for thing in things], object)
        places = np.array([(thing.x, thing.y) for thing in things], np.float64).reshape(-1, 2)
        nodes, metres = np.zeros(len(things), np.intp), np.zeros(len(things))
        for level in dict.fromkeys(levels):
            own, here = self.nodes_by_level[level], levels == level
            metres[here], nearest = cKDTree(self.points[own]).query(places[here])
            nodes[here] = own[nearest]
        return nodes, metres

    def stray(self, things: Placed) -> tuple[str, float] | None:
        """The name of one that is far from every lane of its level, and how far."""
        to_node = self.entries(things)[1]
        for index in np.argsort(-to_node, kind="stable")[:_MOST_STRAYS_TRIED].tolist():
            if to_node[index] <= _STRAY_METRES:
                break
            thing = things[index]
            is_here = np.isin(self.edges, self.nodes_by_level[self.level_for(thing)]).all(axis=1)
            starts, ends = (self.points[nodes] for nodes in self.edges[is_here].T)
            along, offsets = ends - starts, np.array([thing.x, thing.y]) - starts
            shares = (offsets * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-12)
            gaps = np.hypot(*(offsets - shares.clip(0, 1)[:, None] * along).T)
            if (metres := float(gaps.min(initial=to_node[index]))) > _STRAY_METRES:
                return thing.name, metres
        return None

    def level_for(self, thing: Agent | Action) -> str | None:
        """Its level among the graph's. If the graph has only one, nothing needs to name it."""
        level, known = level_of(thing), self.nodes_by_level
        if len(known) == 1 and (level is None or None in known):
            return next(iter(known))
        if level not in known:
            what = f"{'agent' if isinstance(thing, Agent) else 'action'} {thing.name!r:.60}"
            fault = "has no level" if level is None else f"is on level {level!r:.60}"
            raise InputError(
                f"{what} {fault}, but the lanes are on {listed(list(map(str, known)))}"
            )
        return level

    @cached_property
    def _graph(self) -> Any:
        from scipy.sparse import csr_matrix

        straight = np.hypot(*(self.points[self.edges[:, 1]] - self.points[self.edges[:, 0]]).T)
        metres = dict(zip(map(tuple, self.edges.tolist()), straight.tolist(), strict=True))
        for stops in self.lifts.values():
            for start, end in itertools.permutations(stops, 2):
                if self.levels[start] != self.levels[end]:
                    metres[start, end] = self.lift_metres
        starts, ends = np.array(list(metres), np.int32).reshape(-1, 2).T
        # A length of 0 could be taken for no edge.
        lengths = np.maximum(list(metres.values()), np.finfo(float).tiny)
        return csr_matrix((lengths, (starts, ends)), (len(self.points),) * 2)
