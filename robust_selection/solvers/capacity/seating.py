"""Giving each robot one of some sites, so that none is overfilled.

A robot comes in by a chain of moves: it takes the place of a second robot, which takes that of a
third, until one finds room. With equal demands that is an augmenting path of a matching, and so it
finds a seat whenever there is one. Unequal demands are a packing, for which a depth-first search
backs it up. All numbers are whole, so every machine takes the same steps.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

NO_SITE = -1
_MOST_REPACKED = 300  # robots, each of which is a level of recursion

Sites = tuple[int, ...]


@dataclass(eq=False)
class SeatingTask:
    """`ranks[robot, site]` is higher where the site is better, and -1 where the robot cannot fit.

    A level is a rank that every robot but `outliers` must have, after any loss of `failures` sites.
    `steps` counts the work done, in about microseconds.
    """

    ranks: NDArray[np.int32]
    demands: list[int]
    capacities: list[int]
    installed: Sites = ()
    failures: int = 0
    outliers: int = 0
    steps: int = 0

    def __post_init__(self) -> None:
        self.rows = [row.data for row in self.ranks]  # which are quick to read one at a time

    def losses(self, sites: Sites) -> Iterator[Sites]:
        """Each that may befall these sites in use."""
        if count := min(self.failures, len(sites)):
            yield from itertools.combinations(sorted(sites), count)

    def ranks_of(self, site_of: Sequence[int]) -> list[int]:
        pairs = zip(self.rows, site_of, strict=True)
        return [-1 if site == NO_SITE else row[site] for row, site in pairs]


class Plan:
    """The chosen sites, and each robot's site after each loss. The loss of nothing comes first."""

    def __init__(self, task: SeatingTask, chosen: Iterable[int], seats: dict[Sites, list[int]]):
        self.chosen, self.seats, self.site_of = tuple(sorted(chosen)), seats, seats[()]
        self.intact = np.array(task.ranks_of(self.site_of))
        self.assured = np.min([task.ranks_of(site_of) for site_of in seats.values()], axis=0)
        ascending = sorted(self.assured.tolist())
        self.level: int = ascending[task.outliers]
        # A better plan has the greater merit. The outliers get only what is left over.
        self.merit = (ascending[task.outliers :], ascending, sorted(self.intact.tolist()))


class Crowd(NamedTuple):
    """Robots that found too little room. If `is_sure`, there is too little for them."""

    robots: list[int]
    is_sure: bool


class Seating:
    """A robot may have a site of its floor's rank or more. It sits as in `start` if it may."""

    def __init__(
        self, task: SeatingTask, sites: Sites, floors: Sequence[int], start: Sequence[int] = ()
    ) -> None:
        self.task, self.floors = task, list(floors)
        self.site_of = [NO_SITE] * len(floors)
        self.room = {site: task.capacities[site] for site in sites}
        self.members: dict[int, list[int]] = {site: [] for site in sites}
        task.steps += 10 + len(floors) // 2
        for robot, site in enumerate(start):
            if self.room.get(site, -1) >= task.demands[robot] and self._may(robot, site):
                self.sit(robot, site)

    @property
    def waiting(self) -> list[int]:
        return [robot for robot, site in enumerate(self.site_of) if site == NO_SITE]

    def options(self, robot: int) -> list[int]:
        """The best site first."""
        row, floor = self.task.rows[robot], self.floors[robot]
        sites = [site for site in self.room if row[site] >= floor]
        self.task.steps += 3 + len(self.room) // 8
        return sorted(sites, key=row.__getitem__, reverse=True) if len(sites) > 1 else sites

    def sit(self, robot: int, site: int) -> None:
        """It leaves the site that it had, and may take `NO_SITE`."""
        demand, old = self.task.demands[robot], self.site_of[robot]
        if old != NO_SITE:
            self.members[old].remove(robot)
            self.room[old] += demand
        if site != NO_SITE:
            self.members[site].append(robot)
            self.room[site] -= demand
        self.site_of[robot] = site

    def fill(self, weights: Sequence[int] | None = None) -> list[int]:
        """Seat the waiting robots, from the heaviest, and give those that are left."""
        waiting = sorted(self.waiting, key=(weights or self.task.demands).__getitem__, reverse=True)
        return [robot for robot in waiting if not self.place(robot)]

    def place(self, robot: int) -> bool:
        """Seat a waiting robot by a shortest chain of moves, if one is found."""
        demands, seen = self.task.demands, {robot}
        # Each link has who is to move, the moves that led to that, and the room they leave.
        chains: list[tuple[int, tuple[tuple[int, int], ...], dict[int, int]]] = [(robot, (), {})]
        for mover, moves, room_left in chains:
            for site in self.options(mover):
                room = room_left.get(site, self.room[site]) - demands[mover]
                if room >= 0:
                    for move in (*moves, (mover, site)):
                        self.sit(*move)
                    return True
                if site in room_left:
                    continue
                self.task.steps += 1 + len(self.members[site]) // 4
                for other in self.members[site]:
                    if other not in seen and room + demands[other] >= 0:
                        seen.add(other)
                        rooms = {**room_left, site: room + demands[other]}
                        chains.append((other, (*moves, (mover, site)), rooms))
        return False

    def settle(self, steps: int) -> Crowd | None:
        """Seat all robots, with so many steps for each packing, or give some that do not fit."""
        demands = self.task.demands
        for robot in sorted(self.waiting, key=demands.__getitem__, reverse=True):
            if not self.place(robot):
                robots, sites = self.rivals(robot)
                spare = sum(self.room[site] for site in sites) - demands[robot]
                fits = self._repack(robots, sites, spare, steps) if sites and spare >= 0 else False
                if not fits:
                    return Crowd(robots, fits is not None)
        return None

    def rivals(self, robot: int) -> tuple[list[int], list[int]]:
        """It and the robots at its sites, and at theirs in turn; and all those sites."""
        robots, sites = [robot], dict[int, None]()
        for each in robots:
            for site in self.options(each):
                if site not in sites:
                    sites[site] = None
                    robots += self.members[site]
        return robots, list(sites)

    def _may(self, robot: int, site: int) -> bool:
        return self.task.rows[robot][site] >= self.floors[robot]

    def _repack(self, robots: list[int], sites: list[int], spare: int, steps: int) -> bool | None:
        """Try every way to seat these robots, which leave `spare` room. None if steps run out."""
        task, demands, last_step = self.task, self.task.demands, self.task.steps + steps
        if len(robots) > _MOST_REPACKED:
            return None
        room = {site: task.capacities[site] for site in sites}
        # A robot tries its present site first, so that few have to move.
        options = {r: sorted(self.options(r), key=self.site_of[r].__ne__) for r in robots}
        found: dict[int, int] = {}
        dead_ends = set()

        def seat(left: Sites) -> bool | None:
            if not left:
                return True
            task.steps += 5 + 2 * len(left)
            if task.steps > last_step:
                return None
            if (state := (left, *room.values())) in dead_ends:
                return False
            fitting = {r: [s for s in options[r] if room[s] >= demands[r]] for r in left}
            wanted = dict.fromkeys(sites, 0)
            for each in left:
                for site in fitting[each]:
                    wanted[site] += demands[each]
            robot = min(left, key=lambda r: (len(fitting[r]), -demands[r]))
            is_wasteful = sum(max(room[site] - wanted[site], 0) for site in sites) > spare
            for site in () if is_wasteful else fitting[robot]:
                found[robot] = site
                room[site] -= demands[robot]
                if (fits := seat(tuple(r for r in left if r != robot))) is not False:
                    return fits
                room[site] += demands[robot]
            dead_ends.add(state)
            return False

        if fits := seat(tuple(robots)):
            for move in found.items():
                self.sit(*move)
        return fits
