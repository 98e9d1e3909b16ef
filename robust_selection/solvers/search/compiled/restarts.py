"""Many walks side by side, some from random sets and some from near the best so far.

The walks run in a number of lanes that the problem and the effort decide. In each round every lane
does the same amount of counted work, on whichever thread is free, and only between rounds do lanes
learn of each other. So the threads decide how long the search takes, and nothing else.
"""

import math
import os
import random
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from robust_selection.solvers.search.compiled.jit import prepare
from robust_selection.solvers.search.compiled.lane import Landscape, Lane, kernels_know
from robust_selection.solvers.search.compiled.task import SearchTask
from robust_selection.solvers.search.compiled.tested_moves import TESTED_WORK, TestedMoves
from robust_selection.solvers.stopping import Stopper

_FIRST_ROUND = 200_000  # work for each lane; it doubles, so that an easy search ends soon
_LONGEST_ROUND = 30_000_000  # for all lanes: the stopper is then checked every 30 ms of one core
_LEAST_SHARED_ROUND = 1_500_000  # for each lane: a shorter one is over before a thread has woken
_RESTART_WORK = 100_000  # what Python spends on starting a walk
_MOST_RENEWALS = 2  # a gain renews the work allowed, up to so many times in all
# Once so many walks from scratch, times the effort, have found the best set again, a better one is
# unlikely to turn up.
_AGREEING_WALKS, _LEAST_AGREEING = 4, 2
# No one value of these suits all problems: a few fine-grained agents want a low aim, and hundreds
# of coarse ones a high one. Each walk draws one, or every other time takes that of the best set.
_AIMS = (0.003, 0.01, 0.03)
_THRIFTS = (0.2, 0.5, 1.0, 2.0, 4.0)


class _Found(NamedTuple):
    level: float
    selected: tuple[int, ...]
    aim: float = 0.01
    thrift: float = 1.0


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Runner:
    """Starts walk after walk in one lane, and remembers what they found."""

    def __init__(self, lane: Lane, rng: random.Random, advance: Callable[[Lane, int], None]):
        self.lane, self._rng, self._advance = lane, rng, advance
        lane.now["random"] = 1 + int(rng.random() * 2e9)
        self.best = _Found(-np.inf, ())
        lane.now["aim"], lane.now["thrift"] = self.best.aim, self.best.thrift
        self.walks = self._debt = 0
        self._has_started = self._is_fresh = False
        self.fresh_ends: list[_Found] = []  # the best of each walk from scratch

    def start(self, selected: Sequence[int], kicks: int = 0) -> None:
        if not self._has_started:
            self._has_started = True
            self.lane.advance()
        self.lane.restart(selected, kicks)
        self._note()

    def run(self, work: int, best: _Found) -> None:
        lane = self.lane
        lane.now["goal"] = best.level
        work += self._debt
        while work > 0 and self.best.level < np.inf:
            if lane.has_stalled or not self._has_started:
                self.walks += self._has_started
                if self._is_fresh:
                    self.fresh_ends.append(_Found(lane.now["level"], lane.actions(lane.walk.best)))
                self._restart(self.best if self.best.level > best.level else best)
                work += int(lane.now["work"]) - _RESTART_WORK
            self._advance(lane, work)
            work = int(lane.now["work"])
            self._note()
        self._debt = min(work, 0)

    def _restart(self, best: _Found) -> None:
        pace, picks = self.lane.landscape.pace, len(best.selected)
        for name, values in (("aim", _AIMS), ("thrift", _THRIFTS)):
            drawn = int(self._rng.random() * 2 * len(values))
            self.lane.now[name] = values[drawn] if drawn < len(values) else getattr(best, name)
        self._is_fresh = self._rng.random() < pace.fresh
        if self._is_fresh:
            self.start((), max(picks, 1))
        else:
            self.start(best.selected, 1 + int(self._rng.random() * (1 + pace.kicked * picks)))

    def _note(self) -> None:
        lane, level = self.lane, float(self.lane.now["level"])
        if level > self.best.level:
            style = float(lane.now["aim"]), float(lane.now["thrift"])
            self.best = _Found(level, lane.actions(lane.walk.best), *style)


class Restarts:
    def __init__(
        self,
        task: SearchTask,
        stopper: Stopper,
        seed: int,
        effort: float,
        on_better: Callable[[tuple[int, ...]], None] | None,
    ) -> None:
        self._task, self._stopper, self._effort, self._on_better = task, stopper, effort, on_better
        self._rng = random.Random(f"compiled {seed}")
        is_known = kernels_know(task.constraint)
        self._tested = None if is_known else TestedMoves(task.constraint, stopper, self._rng)
        self._best = _Found(-np.inf, ())
        self._spent = self._last_gain = 0.0  # in efforts

    @property
    def _left(self) -> float:
        return min(self._last_gain + self._effort, _MOST_RENEWALS * self._effort) - self._spent

    def search(self, starts: Sequence[tuple[int, ...]]) -> tuple[int, ...]:
        task = self._task
        if not task.usable.any():
            return ()
        if task.model.submodular and 2 * max(map(len, starts)) < task.constraint.typical_picks:
            starts = [task.filled(starts[0], self._stopper), *starts[1:]]
            if self._on_better and len(starts) == 1:
                self._on_better(starts[0])
        self._best = _Found(-np.inf, starts[0])
        while self._best.level < np.inf and (self._left > 0 or self._best.level == -np.inf):
            self._stopper.check()
            # Only the kernel in use is imported, as each takes longer than an easy search.
            landscape: Landscape
            if not task.model.submodular:
                from robust_selection.solvers.search.compiled.anneal import AnnealLandscape

                landscape = AnnealLandscape(task, starts, self._effort)
            elif task.is_max_type:
                from robust_selection.solvers.search.compiled.cover import CoverLandscape

                landscape = CoverLandscape(task, starts, self._stopper)
                self._offer(_Found(landscape.level, landscape.start))
                starts = [landscape.start]
            else:
                from robust_selection.solvers.search.compiled.swap import SwapLandscape

                landscape = SwapLandscape(task, starts, self._rng)
            if self._best.level == np.inf or not len(landscape.pool):
                break
            self._explore(landscape, starts)
            if landscape.is_whole:
                break
            starts = [self._best.selected]
        return self._best.selected

    def _explore(self, landscape: Landscape, starts: Sequence[tuple[int, ...]]) -> None:
        pace, runners = landscape.pace, self._runners(landscape, starts)
        if self._tested:
            pace = pace._replace(work=TESTED_WORK)
        work, spent, done = _FIRST_ROUND, self._spent, 0
        threads = 1 if self._tested else min(cores(), len(runners))
        with ThreadPoolExecutor(threads, "search") as pool:
            while self._best.level < np.inf and self._left > 0:
                self._stopper.check()
                per_effort = done / (self._spent - spent) if self._spent > spent else pace.work
                work = int(min(work, self._left * per_effort / len(runners) + _FIRST_ROUND / 4))
                run = partial(_Runner.run, work=work, best=self._best)
                is_shared = threads > 1 and work >= _LEAST_SHARED_ROUND
                list(pool.map(run, runners) if is_shared else map(run, runners))
                done += work * len(runners)
                steps = sum(int(runner.lane.now["step"]) for runner in runners)
                self._spent = spent + max(steps / pace.steps, done / pace.work)
                for runner in runners:
                    self._offer(runner.best)
                if landscape.trusts_agreement and self._walks_agree(runners):
                    return
                if not landscape.is_whole and all(runner.walks for runner in runners):
                    return
                work = min(2 * work, _LONGEST_ROUND // len(runners))

    def _walks_agree(self, runners: Sequence[_Runner]) -> bool:
        """Where values are coarse, unrelated sets share a level, so members must agree too."""
        level, members = self._best.level, set(self._best.selected)
        agreeing = sum(
            end.level == level and 3 * len(members.intersection(end.selected)) > len(members)
            for runner in runners
            for end in runner.fresh_ends
        )
        return agreeing + 0.5 > max(_AGREEING_WALKS * self._effort, _LEAST_AGREEING)

    def _runners(self, landscape: Landscape, starts: Sequence[tuple[int, ...]]) -> list[_Runner]:
        # A power of two, which most machines share out evenly.
        wanted = max(2, min(landscape.pace.lanes * self._effort, landscape.most_lanes))
        count = 2 ** round(math.log2(wanted))
        advance: Callable[[Lane, int], None] = Lane.advance
        if self._tested:  # one lane, so that the tests come in one order
            count, advance = 1, self._tested.advance
        lanes = [landscape.lane() for _ in range(count)]
        prepare(landscape.kernel, lanes[0].arguments, self._stopper)
        runners = [_Runner(lane, random.Random(self._rng.random()), advance) for lane in lanes]
        for start in starts:
            runners[0].start(start)
            self._offer(runners[0].best)
        if len(starts) > 1:
            runners[0].start(self._best.selected)
        return runners

    def _offer(self, found: _Found) -> None:
        if found.level > self._best.level:
            is_new, self._best = found.selected != self._best.selected, found
            if is_new:
                self._last_gain = self._spent
            if is_new and self._on_better:
                self._on_better(found.selected)
