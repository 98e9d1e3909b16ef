"""The arrays of `cover_kernel`, for agents that all value only their best action."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.solvers.search.compiled import cover_kernel
from robust_selection.solvers.search.compiled.cover_kernel import FIRST_SLOT, GAIN, Cover, Links
from robust_selection.solvers.search.compiled.lane import Landscape, Lane, Pace, starts_of
from robust_selection.solvers.search.compiled.move_kernel import NONE
from robust_selection.solvers.search.compiled.task import SearchTask

_MOST_LINKS = 3_000_000  # they take 150 MB to sort; beyond that each agent keeps only its best
_ENTRANTS = 64  # in one step; more only slow it down, where few picks make the lists long


class CoverLandscape(Landscape):
    kernel = staticmethod(cover_kernel.advance)

    def __init__(self, task: SearchTask, starts: Sequence[tuple[int, ...]]) -> None:
        self._task = task
        slots = task.slots(max(map(len, starts)))
        super().__init__(task, np.arange(task.model.size), FIRST_SLOT, slots)
        levels = [float(np.sort(task.ranks(start))[task.outliers]) for start in starts]
        self.start, self.level = starts[int(np.argmax(levels))], max(levels)
        self._links, self._given = self._sift()
        agents = len(task.empties)
        # On TSPLIB, nine best radii in ten came within 10 steps for each agent. So walks are long,
        # but a budget needs fresh starts to change its mix of dear and cheap actions.
        self.pace = Pace(
            steps=(30 * agents + 2000) * (1 if task.constraint.is_matroid else 3),
            work=4e8,
            lanes=4,
            patience=20 * agents if task.constraint.is_matroid else 2 * agents + 50,
            fresh=0.0 if task.constraint.is_matroid else 0.5,
            steps_out=3,
            steps_in=1,
            kicked=0.3,
        )

    def _sift(self) -> tuple[Links, Indices]:
        """The links that pass the start's level, and how many of each agent's are given."""
        task, needed = self._task, self._task.failures + 1
        count, size = task.singles.shape
        # A content agent's links never drop out, even if they lie below the level.
        bars = np.maximum(np.minimum(self.level, np.nextafter(task.caps, -1)), task.empties)
        passes = bars < task.singles.T
        passes[~(task.usable | task.installed)] = False
        if np.count_nonzero(passes) > _MOST_LINKS:
            for agent in range(count):
                order = np.argsort(-task.singles[agent] * passes[:, agent], kind="stable")
                worse = order[max(_MOST_LINKS // count, needed) :]
                passes[worse[~task.installed[worse] & ~np.isin(worse, self.start)], agent] = False
        actions, agents = np.divmod(np.flatnonzero(passes), count)
        values = task.singles.T[passes]
        actions[task.installed[actions]] = NONE
        # The value of no action outlasts any loss, and so counts as all the links needed.
        spared = np.flatnonzero(task.empties > np.minimum(self.level, np.nextafter(task.caps, -1)))
        spared = np.repeat(spared, needed)
        agents = np.concatenate([agents, spared])
        actions = np.concatenate([actions, np.full(len(spared), NONE)])
        values = np.concatenate([values, task.empties[spared]])
        values[values >= task.caps[agents]] = np.inf
        order = _rising(values)
        agents, actions = agents.astype(np.uint32)[order], actions.astype(np.int32)[order]
        real = np.flatnonzero(actions != NONE)[::-1]
        served, serving = agents[real], actions[real]
        agent_starts, actions_of = _grouped(served, serving, count)
        action_starts, agents_of = _grouped(serving, served, size)
        given = np.bincount(agents[actions == NONE], minlength=count)
        links = Links(
            agent_starts=agent_starts,
            actions_of=actions_of,
            action_starts=action_starts,
            agents_of=agents_of,
            agents=agents,
            actions=actions,
            values=values[order],
            holder_starts=starts_of(given + np.minimum(np.diff(agent_starts), self.slots) + 1),
            needed=needed,
            outliers=task.outliers,
        )
        return links, given

    def lane(self) -> Lane:
        links, given, slots = self._links, self._given, FIRST_SLOT + self.slots
        is_short = given < links.needed
        short = np.argsort(~is_short, kind="stable")
        cover = Cover(
            counts=np.array([0, is_short.sum()], np.int64),
            agent_links=np.diff(links.agent_starts).astype(np.int64),
            action_links=np.diff(links.action_starts).astype(np.int64),
            holder_counts=given.astype(np.int64),
            holders=np.zeros(links.holder_starts[-1], np.uint32),
            buckets=(is_short * GAIN).astype(np.uint32),
            weights=np.ones(len(given), np.int64),
            losses=np.zeros(slots, np.int64),
            short=short.astype(np.int64),
            short_places=np.argsort(short).astype(np.int64),
        )
        return Lane(self, (links, cover), self.walk(np.zeros((_ENTRANTS, slots), np.int64).T))


def _rising(values: Floats) -> Indices:
    """A stable argsort, which is quick once the values are nearly in order."""
    # The bits of numbers from +0 up sort as the numbers do. The last ones give way to the place.
    place_bits = (1 << len(values).bit_length()) - 1
    keys = (values + 0.0).view(np.int64)
    keys &= ~place_bits
    keys |= np.arange(len(values))
    keys.sort()
    keys &= place_bits
    return keys[np.argsort(values[keys], kind="stable")]


def _grouped(keys: Any, items: Any, count: int) -> tuple[Any, Any]:
    """The items of each key together, in their order, and where each key's begin."""
    # NumPy sorts short integers by radix, which is several times quicker.
    order = np.argsort(keys.astype(np.min_scalar_type(count)), kind="stable")
    return starts_of(np.bincount(keys, minlength=count)), items[order].astype(np.uint32)
