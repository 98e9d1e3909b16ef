"""The arrays of `swap_kernel`, for any mix of models.

Where the tables for all actions would be too large, or a step too slow, it takes a pool of
promising actions, and the search draws a new one whenever a walk has stalled.
"""

import random
from collections.abc import Sequence
from typing import Any

import numpy as np

from robust_selection.problem.constraint import highest
from robust_selection.problem.entities import Indices
from robust_selection.problem.objectives.targets import weighted_sums
from robust_selection.solvers.search.compiled import swap_kernel
from robust_selection.solvers.search.compiled.failure_kernel import WorstLosses
from robust_selection.solvers.search.compiled.lane import Landscape, Lane, Pace
from robust_selection.solvers.search.compiled.move_kernel import NONE
from robust_selection.solvers.search.compiled.swap_kernel import Goals
from robust_selection.solvers.search.compiled.task import LEAST_CHOICE, MOST_GAINS, SearchTask
from robust_selection.solvers.search.compiled.value_kernel import Values
from robust_selection.solvers.search.compiled.whole_numbers import in_whole_numbers

_VIEWS = 3  # of an agent's worst losses; each costs as much as the agent does without failures
_FIRST_WEIGHT = 2  # of an agent; from 16, weights took several times as long to matter
_MOST_RATINGS = 10_000_000  # of a swap for an agent in one step, which then takes a few ms
_LARGEST_POOL = 2**15  # kernels number the pool, the starts and the installed in 16 bits
_WORST_AGENTS = 64  # whose own best actions join a pool
_FLATNESS = 0.1  # in choosing the rest, the best-off agent counts about so much of the worst


class SwapLandscape(Landscape):
    kernel = staticmethod(swap_kernel.advance)
    trusts_agreement = True

    def __init__(
        self, task: SearchTask, starts: Sequence[tuple[int, ...]], rng: random.Random
    ) -> None:
        self._task, self._rows = task, distinct_rows(task)
        models = [task.model.agent_models[row] for row in self._rows]
        self._tables = sum(bool(model.combine) for model in models)
        slots = task.slots(max(map(len, starts)))
        cells = (len(self._rows) - self._tables) * (slots + 1)
        affordable = MOST_GAINS // max(1, cells * (slots + LEAST_CHOICE))
        self._views = max(1, min(_VIEWS, affordable)) if task.failures else 1
        picks = max(task.constraint.typical_picks, *map(len, starts), 1)
        room = min(MOST_GAINS // max(1, cells), _MOST_RATINGS // (len(self._rows) * picks))
        room = max(min(room // self._views, _LARGEST_POOL), slots + LEAST_CHOICE)
        useful = task.kept(
            "useful", (), lambda: task.usable & (task.empties < task.singles.T).any(axis=1)
        )
        self.is_whole = useful.sum() <= room
        pool = np.flatnonzero(useful) if self.is_whole else self._promising(starts[0], room, rng)
        pool = np.union1d(pool, np.fromiter({*task.model.installed}.union(*starts), np.intp))
        super().__init__(task, pool, len(task.model.installed), slots)
        self._fleet = in_whole_numbers(task, self._rows, pool, self.first_slot + slots, self._views)
        self.most_lanes = min(
            self.most_lanes, 3 * MOST_GAINS // max(1, cells * self._views * len(pool))
        )
        self.pace = self._pace(picks)

    def _pace(self, picks: int) -> Pace:
        """From the time that runs took to come within 0.2% of the best, on floors and networks.

        The work is about six times that mean time, and more for larger sets. The patience and the
        steps out and in mattered little.
        """
        is_graded = len(self._fleet.chances) > 0
        work = 3.5e8 * min(2, max(1, picks / 12)) * (3 if self._task.failures or is_graded else 1)
        # A step goes through what two actions see. Each lane should have time for several walks.
        patience, step_work = (
            30 + 3 * picks,
            1 + 25 * len(self._fleet.actions) / max(len(self.pool), 1),
        )
        lanes = int(min(max(work / (6 * patience * step_work), 2), 4))
        pace = Pace(
            steps=800 * picks * self._views,
            work=work,
            lanes=lanes,
            patience=patience,
            fresh=0.6,
            kicked=0.3,
            steps_out=5,
            steps_in=1,
        )
        if is_graded:  # a step costs ten of coverage, and smooth slopes need no long walks
            pace = pace._replace(lanes=2, patience=5 + picks)
        if not self.is_whole:  # there is no time to start from scratch, and new pools beat patience
            patience = min(pace.patience, 20 + 2 * picks)
            pace = pace._replace(work=2 * work, lanes=2, patience=patience, fresh=0, kicked=0.05)
        return pace

    def _promising(self, start: tuple[int, ...], room: int, rng: random.Random) -> Indices:
        """What most helps the worst-off agents, together and one by one, and some at random."""
        task = self._task
        outside = np.setdiff1d(np.flatnonzero(task.usable), start)
        # Gains are over a part of the set, so that a replacement for a member scores too.
        kept = tuple(action for action in start if rng.random() < 0.75)
        order = np.argsort(task.ranks(start), kind="stable")[task.outliers :]
        base, extended = task.model.evaluate(kept, outside)
        weights = np.zeros(len(base))
        weights[order] = 1 / (np.arange(len(order)) + _FLATNESS * len(order))
        together = highest(weighted_sums(weights, extended), room)
        worst = order[:_WORST_AGENTS]
        own = np.array([highest(extended[row], max(1, room // 4 // len(worst))) for row in worst])
        drawn = [int(rng.random() * len(outside)) for _ in range(room // 8)]
        places = np.concatenate([own.T.ravel()[: room // 4], drawn, together]).astype(np.intp)
        firsts = np.sort(np.unique(places, return_index=True)[1])
        return outside[places[firsts[: room - len(start)]]]

    def lane(self) -> Lane:
        fleet, size, slots = self._fleet, len(self.pool), self.first_slot + self.slots
        agents, views = len(self._rows), len(self._rows) * self._views
        longest = int(np.diff(fleet.target_starts).max())

        def zeros(*shape: int) -> Any:
            return np.zeros(shape, np.int64)

        with_targets = views - self._tables * self._views
        state = Values(
            holder_counts=np.zeros(len(fleet.weights), np.int32),
            holders=np.zeros(fleet.holder_starts[-1], np.uint16),
            holder_chances=np.zeros(fleet.holder_starts[-1] if len(fleet.chances) else 0, np.int32),
            failed=np.zeros((views + 1, slots), bool),
            values=zeros(views + 1),
            losses=zeros(views + 1, slots),
            gains=zeros(max(1, with_targets), self.slots + 1 if with_targets else 1, size),
            touched=np.zeros(longest + 1, np.uint32),
            new_chances=zeros(longest + 1),
            deferred=zeros(
                self._views, np.diff(fleet.holder_starts[fleet.target_starts]).max() + 1
            ),
            carried=zeros(self.slots + 1),
            carried_at=np.zeros(self.slots + 1, np.uint32),
            live=np.zeros(slots + 1, np.uint32),
        )
        losses = WorstLosses(
            every_target=np.arange(len(fleet.weights), dtype=np.uint32),
            is_active=np.ones(views, bool),
            order=zeros(slots),
            picks=zeros(min(fleet.failures, slots) + 1),
            worst_values=zeros(self._views),
            worst_slots=zeros(self._views, min(fleet.failures, slots) + 1),
            taken_by=zeros(self._views),
        )
        goals = Goals(
            is_stale=np.ones(agents, bool),
            assured=zeros(agents),
            floors=zeros(agents),
            targets=zeros(agents),
            weights=zeros(agents),
            is_aside=np.zeros(agents, bool),
            ranks=np.zeros(agents),
            nothing=zeros(size),
        )
        lane = _SwapLane(self, (fleet, state, losses, goals), self.walk(zeros(slots, size)))
        lane.install(self.pool.searchsorted(self._task.model.installed))
        return lane


class _SwapLane(Lane):
    _first_gains: Any = None  # of each action alone

    def install(self, installed: Indices) -> None:
        self._installed, self._room = installed, self.walk.room.copy()
        self.plan(installed, range(len(installed)))

    def restart(self, selected: Sequence[int], kicks: int) -> None:
        _, state, _, goals, _, walk = self.arguments
        if not selected:  # wiping the tables is quicker than taking each member out
            for array in state:
                array.fill(0)
            walk.members[:], walk.slots[:], walk.room[:] = NONE, NONE, self._room
            self.now["top"] = self.now["first"]
            if self._first_gains is None:
                self.now["has_begun"] = 0
                self.plan((), ())
                self.advance()
                self._first_gains = state.gains[:, 0].copy()
            state.gains[:, 0], goals.is_stale[:] = self._first_gains, True
            self.install(self._installed)
            self.advance()
        goals.weights[:] = _FIRST_WEIGHT
        super().restart(selected, kicks)


def distinct_rows(task: SearchTask) -> Indices:
    """Tables first. Agents that are alike count once, unless outliers are counted."""
    models = task.model.agent_models
    rows: dict[Any, int] = {}
    for row, model in enumerate(models):
        may_merge = not (model.combine or task.outliers)
        rows.setdefault((model.digest, task.scales[row], task.caps[row]) if may_merge else row, row)
    return np.array(sorted(rows.values(), key=lambda row: not models[row].combine))
