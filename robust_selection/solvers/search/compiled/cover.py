"""The arrays of `cover_kernel`, for agents that all value only their best action."""

from collections.abc import Sequence

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.solvers.search.compiled import cover_kernel
from robust_selection.solvers.search.compiled.cover_kernel import (
    FIRST_SLOT,
    GAIN,
    Cover,
    Links,
    RankedLinks,
)
from robust_selection.solvers.search.compiled.jit import prepare
from robust_selection.solvers.search.compiled.lane import Landscape, Lane, Pace, starts_of
from robust_selection.solvers.search.compiled.move_kernel import NONE
from robust_selection.solvers.search.compiled.task import SearchTask
from robust_selection.solvers.stopping import Stopper

_MOST_LINKS = 3_000_000  # they take 150 MB to sort; beyond that each agent keeps only its best
_ENTRANTS = 64  # in one step; more only slow it down, where few picks make the lists long


class CoverLandscape(Landscape):
    kernel = staticmethod(cover_kernel.advance)

    def __init__(
        self, task: SearchTask, starts: Sequence[tuple[int, ...]], stopper: Stopper
    ) -> None:
        self._task = task
        slots = task.slots(max(map(len, starts)))
        super().__init__(task, np.arange(task.model.size), FIRST_SLOT, slots)
        levels = [float(np.sort(task.ranks(start))[task.outliers]) for start in starts]
        self.start, self.level = starts[int(np.argmax(levels))], max(levels)
        self._links, self._given = self._sift(stopper)
        agents = len(task.empties)
        # On TSPLIB, nine best radii in ten came within 10 steps for each agent. So walks are long,
        # but a budget needs fresh starts to change its mix of dear and cheap actions.
        self.pace = Pace(
            steps=(30 * agents + 2000) * (1 if task.constraint.is_matroid else 3),
            work=2.5e7 * min(task.constraint.typical_picks, 16),  # few picks leave little to try
            lanes=4,
            patience=20 * agents if task.constraint.is_matroid else 2 * agents + 50,
            fresh=0.0 if task.constraint.is_matroid else 0.5,
            steps_out=3,
            steps_in=1,
            kicked=0.3,
        )

    def _sift(self, stopper: Stopper) -> tuple[Links, Indices]:
        """The links that pass the start's level, and how many of each agent's are given."""
        task = self._task
        count, size = task.singles.shape
        # A content agent's links never drop out, even if they lie below the level.
        bars = np.minimum(self.level, np.nextafter(task.caps, -1))
        ranked = self._ranked(bars)
        most, given = len(ranked.values), np.zeros(count, np.int64)
        links = Links(
            agent_starts=np.zeros(count + 1, np.uint32),
            actions_of=np.empty(most, np.uint32),
            action_starts=np.zeros(size + 1, np.uint32),
            agents_of=np.empty(most, np.uint32),
            agents=np.empty(most, np.uint32),
            actions=np.empty(most, np.int32),
            values=np.empty(most),
            holder_starts=np.zeros(count + 1, np.uint32),
            needed=task.failures + 1,
            outliers=task.outliers,
        )
        arguments = ranked, bars, task.caps, links, given
        prepare(cover_kernel.sift, arguments, stopper)
        passed = cover_kernel.sift(*arguments)
        holders = given + np.minimum(np.diff(links.agent_starts), self.slots) + 1
        return links._replace(values=links.values[:passed], holder_starts=starts_of(holders)), given

    def _ranked(self, bars: Floats) -> RankedLinks:
        """At least those above the bars. Sorting is slow, and later searches need only fewer."""
        task = self._task
        kept: list[tuple[Floats, RankedLinks]] = task.kept("links", task.failures, list)
        if kept and (kept[0][0] <= bars).all():
            return kept[0][1]
        count, needed = len(bars), task.failures + 1
        passes = np.maximum(bars, task.empties) < task.singles.T
        passes[~(task.usable | task.installed)] = False
        are_all = np.count_nonzero(passes) <= _MOST_LINKS
        for agent in range(0 if are_all else count):
            order = np.argsort(-task.singles[agent] * passes[:, agent], kind="stable")
            worse = order[max(_MOST_LINKS // count, needed) :]
            passes[worse[~task.installed[worse] & ~np.isin(worse, self.start)], agent] = False
        # The value of no action outlasts any loss, and so counts as all the links needed.
        spared = np.repeat(np.flatnonzero(task.empties > bars), needed)
        numbers = np.where(task.installed, NONE, np.arange(len(passes))).astype(np.int32)
        actions = np.append(
            numbers.repeat(passes.sum(axis=1)), np.full(len(spared), NONE, np.int32)
        )
        agents = np.broadcast_to(np.arange(count, dtype=np.uint32), passes.shape)[passes]
        agents = np.append(agents, spared.astype(np.uint32))
        values = np.append(task.singles.T[passes], task.empties[spared])
        order = _rising(values)
        ranked = RankedLinks(agents[order], actions[order], values[order])
        kept[:] = [(bars, ranked)] if are_all else []
        return ranked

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
    # The bits of numbers from +0 up sort as the numbers do, and NumPy sorts 16 at a time by radix.
    keys = (values + 0.0).view(np.int64)
    keys -= keys.min(initial=np.iinfo(np.int64).max)
    keys >>= max(int(keys.max(initial=0)).bit_length() - 32, 0)
    order = np.lexsort([keys.astype(np.uint16), (keys >> 16).astype(np.uint16)])
    return order[np.argsort(values[order], kind="stable")]
