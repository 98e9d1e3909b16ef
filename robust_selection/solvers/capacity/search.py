"""A local search for sites that seat every robot at a level.

Each robot has a weight, which rises while it waits. A step takes a waiting robot, and either opens
a site that would ease its crowd, closing another if the rules need that, or seats it in the place
of lighter robots. Swaps are sorted by the weight that they bring in range and lose from it, and
only the most promising are seated.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.solvers.capacity.seating import NO_SITE, Plan, Seating, SeatingTask, Sites

_SWAPS_SEATED = 4  # in each step
_MOST_ENTRANTS = 60
_TABU_STEPS = 3
_PACKING_STEPS = 3000


class _Trial(NamedTuple):
    chosen: Sites
    seatings: dict[Sites, Seating]
    waiting: list[int]  # once for each loss after which it has no site


class SwapSearch:
    def __init__(
        self, task: SeatingTask, rules: Constraint, level: int, seed: int, check: Callable[[], None]
    ) -> None:
        self._task, self._rules, self._level, self._check = task, rules, level, check
        self._arcs = task.ranks >= level
        self._weights = [1] * len(task.demands)
        self._random = random.Random(seed).random  # the one draw that Python keeps the same
        self._step, self._moved_at = 0, np.full(rules.size, -_TABU_STEPS - 1)

    def run(self, chosen: Sites, site_of: Sequence[int], steps: int) -> Plan | None:
        """From these sites, as far as the rules allow them, and these seats."""
        task, last_step = self._task, self._task.steps + steps
        trial = self._trial(
            tuple(self._rules.filled(self._fullest_first(chosen, site_of))), site_of
        )
        while trial.waiting:
            if task.steps > last_step:
                return None
            self._check()
            self._step += 1
            robot = trial.waiting[self._below(len(trial.waiting))]
            trials = list(self._neighbours(trial, robot))
            better = min(
                trials, key=lambda t: sum(self._weights[r] for r in t.waiting), default=trial
            )
            self._moved_at[list({*better.chosen} ^ {*trial.chosen})] = self._step
            trial = better
            for each in set(trial.waiting):
                self._weights[each] += 1
        return Plan(task, trial.chosen, {loss: s.site_of for loss, s in trial.seatings.items()})

    def _trial(self, chosen: Sites, start: Sequence[int]) -> _Trial:
        task, sites = self._task, (*self._task.installed, *chosen)
        floors = [self._level] * len(self._weights)
        seatings, waiting = dict[Sites, Seating](), list[int]()
        for loss in ((), *task.losses(sites)):
            working = tuple(site for site in sites if site not in loss)
            seating = seatings[loss] = Seating(task, working, floors, start)
            left, start = seating.fill(self._weights), seatings[()].site_of
            if 0 < len(left) <= task.outliers:
                for robot in left:
                    seating.floors[robot] = 0
                left = seating.fill()
            if len(left) == 1 and not waiting and not seating.settle(_PACKING_STEPS):
                left = []
            waiting += left
        return _Trial(chosen, seatings, waiting)

    def _neighbours(self, trial: _Trial, robot: int) -> Iterator[_Trial]:
        seating = next(each for each in trial.seatings.values() if each.site_of[robot] == NO_SITE)
        site_of = trial.seatings[()].site_of
        for chosen in self._swaps(trial, robot, seating):
            yield (found := self._trial(chosen, site_of))
            if not found.waiting:
                return
        if site_of[robot] == NO_SITE and (start := self._with_evictions(seating, robot)):
            yield self._trial(trial.chosen, start)

    def _swaps(self, trial: _Trial, robot: int, seating: Seating) -> list[Sites]:
        task, arcs, chosen = self._task, self._arcs, trial.chosen
        is_free = self._moved_at + self._below(_TABU_STEPS) < self._step - 1
        is_closed = self._rules.usable & is_free
        is_closed[list(chosen)] = False
        # A site for the robot itself, or else for one that takes up its room.
        rivals = seating.rivals(robot)[0]
        helped = rivals[self._below(len(rivals))] if self._below(2) else robot
        entrants = np.flatnonzero(is_closed & (arcs[robot] | arcs[helped])).tolist()
        while len(entrants) > _MOST_ENTRANTS:
            entrants[self._below(len(entrants))] = entrants[-1]
            entrants.pop()
        if not entrants:
            return []
        entering, weights = np.sort(entrants), np.array(self._weights)
        task.steps += 100 + 25 * len(chosen) + len(weights) * len(entrants) * len(chosen) // 400
        in_range = arcs[:, [*task.installed, *chosen]].sum(axis=1)
        is_waiting = np.bincount(trial.waiting, minlength=len(weights)) > 0
        gains = 4 * (weights * is_waiting) @ arcs[:, entering]
        # A robot that loses its site may find room at another. One that has no other cannot.
        at_stake = (
            4 * weights[:, None] * (arcs[:, chosen] & (in_range <= task.failures + 1)[:, None])
        )
        seated = np.array(trial.seatings[()].site_of)[:, None] == np.array(chosen, np.intp)
        at_stake = np.maximum(at_stake, weights[:, None] * seated)
        scores = np.vstack([gains - at_stake.T @ ~arcs[:, entering], gains + 1])
        fits = np.zeros(scores.shape, bool)
        fits[-1] = self._rules.fitting(chosen, entering)
        rests = [*(chosen[:at] + chosen[at + 1 :] for at in range(len(chosen))), chosen]
        for at, site in enumerate(chosen):
            if is_free[site]:
                fits[at] = self._rules.fitting(rests[at], entering)
        # Room counts too, where sites differ in it.
        rooms = np.array([task.capacities[site] for site in entering.tolist()], float)
        places = np.argwhere(fits)
        draws = np.array([self._random() for _ in places])
        best = np.lexsort((draws, -rooms[places[:, 1]], -scores[fits]))[:_SWAPS_SEATED]
        swaps = [(*rests[at], int(entering[column])) for at, column in places[best].tolist()]
        if len(unfit := entering[~fits.any(axis=0)]):  # it needs several to close
            order = self._fullest_first(chosen, trial.seatings[()].site_of)
            swaps.append(tuple(self._rules.filled(order, [int(unfit[self._below(len(unfit))])])))
        if len(places) > _SWAPS_SEATED:  # the scores know nothing of room, so one is left to chance
            at, column = places[self._below(len(places))].tolist()
            swaps.append((*rests[at], int(entering[column])))
        return swaps

    def _with_evictions(self, seating: Seating, robot: int) -> list[int] | None:
        """The seats with the robot in the place of the lightest robots that make room for it."""
        demands, weights, ways = self._task.demands, self._weights, []
        for site in seating.options(robot):
            room, evicted = seating.room[site], []
            for other in sorted(seating.members[site], key=lambda r: (weights[r], self._random())):
                if room < demands[robot]:
                    room += demands[other]
                    evicted.append(other)
            ways.append((sum(weights[other] for other in evicted), site, evicted))
        if not ways:
            return None
        _, site, evicted = min(ways)
        start = [NO_SITE if other in evicted else at for other, at in enumerate(seating.site_of)]
        start[robot] = site
        return start

    def _fullest_first(self, chosen: Sites, site_of: Sequence[int]) -> list[int]:
        return sorted(chosen, key=lambda site: -list(site_of).count(site) * (1 + self._random()))

    def _below(self, count: int) -> int:
        return int(self._random() * count)
