"""The arrays of `swap_kernel`, for any mix of models.

Where the tables for all actions would be too large, or a step too slow, it takes a pool of
promising actions, and the search draws a new one whenever a walk has stalled.
"""

import math
import random
from collections.abc import Sequence
from typing import Any

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.models import CoverageModel, DetectionModel, MaxModel, Model, SumModel
from robust_selection.problem.models.targets import TargetModel
from robust_selection.solvers.search.compiled import swap_kernel, value_kernel
from robust_selection.solvers.search.compiled.failure_kernel import Losses
from robust_selection.solvers.search.compiled.lane import Landscape, Lane, Pace, starts_of
from robust_selection.solvers.search.compiled.move_kernel import NEVER
from robust_selection.solvers.search.compiled.swap_kernel import Goals
from robust_selection.solvers.search.compiled.task import LEAST_CHOICE, MOST_GAINS, Task, value_of
from robust_selection.solvers.search.compiled.value_kernel import CHANCE_BITS, Fleet, Values

_KINDS = {
    MaxModel: value_kernel.MAX,
    SumModel: value_kernel.SUM,
    CoverageModel: value_kernel.COVERAGE,
    DetectionModel: value_kernel.DETECTION,
}
# An agent's value of all actions becomes a number of so many bits, or fewer where it is multiplied
# by a chance. It counts as content within the rounding of a few thousand of its numbers.
_BITS, _DETECTION_BITS, _ROUNDING = 44, 62 - CHANCE_BITS, 64
_VIEWS = 3
_MOST_RATINGS = 10_000_000  # of a swap for an agent, in one step
_LARGEST_POOL = 2**16 - 1
_WORST_AGENTS = 64  # whose gains choose a pool


class SwapLandscape(Landscape):
    kernel = staticmethod(swap_kernel.advance)

    def __init__(self, task: Task, starts: Sequence[tuple[int, ...]], rng: random.Random) -> None:
        self._task, self._rows = task, _distinct_rows(task)
        self._models = [task.model.agent_models[row] for row in self._rows]
        self._tables = sum(not isinstance(model, TargetModel) for model in self._models)
        slots = task.slots(max(map(len, starts)))
        cells = (len(self._rows) - self._tables) * (slots + 1)
        affordable = MOST_GAINS // max(1, cells * (slots + LEAST_CHOICE))
        self._views = max(1, min(_VIEWS, affordable)) if task.failures else 1
        picks = max(task.constraint.typical_picks, *map(len, starts), 1)
        room = min(MOST_GAINS // max(1, cells), _MOST_RATINGS // (len(self._rows) * picks))
        room = max(min(room // self._views, _LARGEST_POOL // 2), slots + LEAST_CHOICE)
        useful = task.usable & (task.singles > task.empties[:, None]).any(axis=0)
        self.is_whole = useful.sum() <= room
        pool = np.flatnonzero(useful) if self.is_whole else self._promising(starts[0], room, rng)
        pool = np.union1d(pool, np.fromiter({*task.model.installed}.union(*starts), np.intp))
        super().__init__(task, pool, len(task.model.installed), slots)
        self._fleet = self._in_whole_numbers()
        self.most_lanes = max(2, min(32, 4 * MOST_GAINS // max(1, cells * self._views * len(pool))))
        self.pace = Pace(
            steps=800 * picks * self._views,
            work=1.2e9 * self._views,
            lanes=4 if self.is_whole else 2,
            patience=30 + 4 * picks,
            fresh=0.5 if self.is_whole else 0.0,
            steps_out=7,
            steps_in=2,
            aim=0.01,
        )

    def _promising(self, start: tuple[int, ...], room: int, rng: random.Random) -> Indices:
        """What most helps the worst-off agents, together and one by one, and some at random."""
        task = self._task
        outside = np.setdiff1d(np.flatnonzero(task.usable), start)
        half = tuple(action for action in start if rng.random() < 0.75)
        values = task.model.evaluate(start, outside[:0])[0]
        order = np.argsort(np.where(values < task.caps, values, np.inf), kind="stable")
        worst = order[task.outliers :][: max(_WORST_AGENTS, len(start))]
        base, extended = task.model.evaluate(half, outside)
        gains = extended[worst] - base[worst, None]
        own = np.argsort(-gains, axis=1, kind="stable")[:, : max(1, room // 4 // len(worst))]
        together = np.argsort(-gains.sum(axis=0), kind="stable")
        drawn = [int(rng.random() * len(outside)) for _ in range(room // 8)]
        places = np.concatenate([own.T.ravel()[: room // 4], drawn, together]).astype(np.intp)
        firsts = np.sort(np.unique(places, return_index=True)[1])
        return outside[places[firsts[: room - len(start)]]]

    def _in_whole_numbers(self) -> Fleet:
        task, pool, rows = self._task, self.pool, self._rows
        scales = np.ones(len(rows)) if task.model.scales is None else task.model.scales[rows]
        present = task.usable | task.installed
        wholes = np.array([value_of(model, present) for model in self._models]) / scales
        spans = np.maximum(wholes - task.empties[rows], 1e-280)
        units = np.ldexp(1.0, np.frexp(spans)[1] - _BITS)
        weights, parts = [np.empty(0)] * self._tables, []
        for agent, model in enumerate(self._models):
            if isinstance(model, TargetModel):
                part = model.by_target[:, pool]
                seen = np.flatnonzero(np.diff(part.indptr))
                own = model.weights[seen] / model.divisor / scales[agent] / _redundancy(model)
                if isinstance(model, DetectionModel):
                    largest = max(own.max(initial=0), spans[agent])
                    units[agent] = math.ldexp(1, math.frexp(largest)[1] - _DETECTION_BITS)
                weights.append(own / units[agent])
                parts.append(part[seen])
        self._singles = _whole(
            task.singles[:, pool][rows], task.empties[rows, None], units[:, None]
        )
        contents = _whole(task.caps[rows], task.empties[rows], units)
        return Fleet(
            kinds=np.array([_kind(model) for model in self._models], np.int64),
            redundancies=np.array(list(map(_redundancy, self._models)), np.int64),
            empties=task.empties[rows],
            units=units,
            contents=np.where(contents > _ROUNDING**2, contents - _ROUNDING, contents),
            ceilings=_whole(task.ceilings[rows], task.empties[rows], units),
            table=self._singles[: self._tables],
            views=self._views,
            failures=task.failures,
            outliers=task.outliers,
            **self._targets(weights, parts),
        )

    def _targets(self, weights: list[Floats], parts: list[Any]) -> dict[str, Any]:
        lengths = np.concatenate([np.empty(0, np.intp), *(np.diff(part.indptr) for part in parts)])
        actions = np.concatenate([np.empty(0, np.int32), *(part.indices for part in parts)])
        chances = np.empty(0, np.int32)
        is_graded = any(isinstance(model, DetectionModel) for model in self._models)
        if is_graded:
            shares = np.concatenate([part.data for part in parts])
            chances = np.rint(np.ldexp(shares, CHANCE_BITS)).astype(np.int32)
        order = np.argsort(actions.astype(np.uint16), kind="stable")
        cells = np.zeros((len(self.pool), len(self._rows)), np.intp)
        for agent, part in enumerate(parts, self._tables):
            cells[:, agent] = np.bincount(part.indices, minlength=len(self.pool))
        return {
            "target_starts": starts_of(list(map(len, weights))).astype(np.int64),
            "weights": np.rint(np.concatenate(weights)).clip(1).astype(np.int64),
            "starts": starts_of(lengths),
            "actions": actions.astype(np.uint16),
            "chances": chances,
            "cell_starts": starts_of(cells.ravel()).astype(np.int64),
            "targets": np.repeat(np.arange(len(lengths), dtype=np.uint32), lengths)[order],
            "target_chances": chances[order] if is_graded else chances,
            "holder_starts": starts_of(np.minimum(lengths, self.first_slot + self.slots) + 1),
        }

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
            holder_chances=np.zeros(fleet.holder_starts[-1], np.int32),
            failed=np.zeros((views + 1, slots), bool),
            values=zeros(views + 1),
            losses=zeros(views + 1, slots),
            gains=zeros(max(1, with_targets), self.slots + 1 if with_targets else 1, size),
            touched=np.zeros(longest + 1, np.uint32),
            new_chances=zeros(longest + 1),
            live=np.zeros(slots + 1, np.uint32),
        )
        losses = Losses(
            singles=self._singles,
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
        installed = self.pool.searchsorted(self._task.model.installed)
        lane.plan(installed, range(len(installed)))
        return lane


class _SwapLane(Lane):
    def forget(self) -> None:
        self.arguments[3].weights[:] = FIRST_WEIGHT


FIRST_WEIGHT = 4


def _distinct_rows(task: Task) -> Indices:
    """Tables first. Agents that are alike count once, unless outliers are counted."""
    models = task.model.agent_models
    scales = np.ones(len(models)) if task.model.scales is None else task.model.scales
    rows: dict[Any, int] = {}
    for row, model in enumerate(models):
        may_merge = isinstance(model, TargetModel) and not task.outliers
        rows.setdefault((model.digest, scales[row], task.caps[row]) if may_merge else row, row)
    return np.array(sorted(rows.values(), key=lambda row: isinstance(models[row], TargetModel)))


def _kind(model: Model) -> int:
    return next(number for kind, number in _KINDS.items() if isinstance(model, kind))


def _redundancy(model: Model) -> int:
    return model.redundancy if isinstance(model, CoverageModel) else 1


def _whole(values: Floats, empties: Floats, units: Floats) -> Any:
    """Whatever is above the value of no action stays above it."""
    with np.errstate(over="ignore"):
        numbers = np.ceil((values - empties) / units).clip(0, NEVER >> 2)
    return np.ascontiguousarray(numbers, np.int64)
