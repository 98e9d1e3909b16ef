"""What follows once the worst-off robot's level is fixed: the next worst, and no waste."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.solvers.capacity.seating import NO_SITE, Plan, Seating, SeatingTask, Sites
from robust_selection.solvers.capacity.tree import CrowdTree
from robust_selection.solvers.prices import Prices

_PACKING_STEPS = 20_000
_LIFTING_STEPS = 3_000_000
_SITES_TRIED = 3  # for each robot that could be better off


def tightened(task: SeatingTask, plan: Plan, steps: int) -> tuple[Plan, bool]:
    """With the best seats found for its sites, and whether none are better."""
    is_best = True
    in_use = task.ranks[:, [*task.installed, *plan.chosen]]
    levels = np.unique(in_use[in_use > plan.level]).tolist()
    while levels:
        level = levels[len(levels) // 2]
        found = CrowdTree(task, None, level).run(steps, plan.chosen, plan.site_of)
        plan, is_best = found or plan, is_best and found is not None
        levels = [each for each in levels if (each > plan.level if found else each < level)]
    return plan, is_best


class Polisher:
    """`worth_moving` gives, for a robot's rank, the least that is worth a move."""

    def __init__(self, task: SeatingTask, worth_moving: Callable[[int], int]) -> None:
        self._task, self._worth_moving = task, worth_moving

    def reseated(self, plan: Plan, start: Sequence[int]) -> Plan:
        """At its level, with robots as in `start` unless a move is needed, or is worth it."""
        task, level = self._task, plan.level
        sites, seats = (*task.installed, *plan.chosen), {}
        for loss, known in plan.seats.items():
            floors = [level if rank >= level else 0 for rank in task.ranks_of(known)]
            working = tuple(site for site in sites if site not in loss)
            seating = Seating(task, working, floors, start)
            if seating.settle(_PACKING_STEPS):
                seating = Seating(task, working, floors, known)
            if not loss:
                self._lift(seating, level)
                start = seating.site_of
            seats[loss] = seating.site_of
        return Plan(task, plan.chosen, seats)

    def with_better_sites(
        self, plan: Plan, rules: Constraint, steps: int, check: Callable[[], None]
    ) -> Iterator[Plan]:
        """Ever better plans, each with a site added or swapped for one of the worst off."""
        task, tried = self._task, {plan.chosen}
        last_step, is_better = task.steps + steps, True
        while is_better:
            is_better = False
            for chosen in self._neighbours(plan, rules):
                if task.steps > last_step:
                    return
                if chosen not in tried:
                    tried.add(chosen)
                    check()
                    found = self._on(chosen, plan)
                    if is_better := bool(found and found.merit > plan.merit):
                        yield (plan := found or plan)
                        break

    def without_waste(
        self, plan: Plan, rules: Constraint, check: Callable[[], None]
    ) -> Iterator[Plan]:
        """Ever cheaper plans, in which no robot is worse off."""
        task, prices = self._task, Prices(rules).each
        for site in sorted(plan.chosen, key=lambda site: -prices[site]):
            rest = tuple(other for other in plan.chosen if other != site)
            own = np.array(plan.site_of) == site
            serves = (task.ranks[own] >= plan.intact[own, None]).all(axis=0)
            cheaper = np.flatnonzero(serves & rules.usable & (prices < prices[site]))
            cheaper = cheaper[rules.fitting(rest, cheaper)]
            cheaper = cheaper[np.argsort(prices[cheaper], kind="stable")].tolist()
            for chosen in (rest, *((*rest, other) for other in cheaper)):
                check()
                if found := self._as_good(chosen, plan):
                    yield (plan := found)
                    break

    def _as_good(self, chosen: Sites, plan: Plan) -> Plan | None:
        task, sites, seats = self._task, (*self._task.installed, *chosen), {}
        start = plan.site_of
        for loss in ((), *task.losses(sites)):
            floors = (plan.assured if loss else plan.intact).tolist()
            seating = Seating(task, tuple(s for s in sites if s not in loss), floors, start)
            if seating.settle(_PACKING_STEPS):
                return None
            seats[loss] = seating.site_of
            start = seats[()]
        return Plan(task, chosen, seats)

    def _on(self, chosen: Sites, plan: Plan) -> Plan | None:
        tree = CrowdTree(self._task, None, plan.level)
        found = tree.run(_PACKING_STEPS, chosen, plan.site_of)
        return self.reseated(found, found.site_of) if found else None

    def _neighbours(self, plan: Plan, rules: Constraint) -> Iterator[Sites]:
        ranks, seats = self._task.ranks, np.array(plan.site_of)
        idlest = sorted(plan.chosen, key=plan.site_of.count)[:1]
        for robot in np.argsort(plan.assured, kind="stable").tolist():
            self._task.steps += 100 + ranks.size // 2000
            better = np.flatnonzero((ranks[robot] > plan.assured[robot]) & rules.usable)
            better = np.setdiff1d(better, plan.chosen)
            for leaver in dict.fromkeys([NO_SITE, plan.site_of[robot], *idlest]):
                rest = tuple(site for site in plan.chosen if site != leaver)
                # First those that are best for the robot and for all that would lose their site.
                concerned = (seats == leaver) | (np.arange(len(seats)) == robot)
                entrants = better[rules.fitting(rest, better)]
                worths = ranks[concerned][:, entrants].min(axis=0)
                for site in entrants[np.argsort(-worths, kind="stable")[:_SITES_TRIED]].tolist():
                    yield tuple(sorted((*rest, site)))

    def _lift(self, seating: Seating, level: int) -> None:
        """Move robots to better sites. None that makes way falls to where the mover was."""
        task, has_moved = self._task, True
        last_step = task.steps + _LIFTING_STEPS
        while has_moved and task.steps < last_step:
            has_moved, ranks = False, task.ranks_of(seating.site_of)
            for robot in sorted(range(len(ranks)), key=ranks.__getitem__):
                site, rank = seating.site_of[robot], ranks[robot]
                wanted, row = self._worth_moving(rank), task.rows[robot]
                task.steps += 2
                if all(row[other] < wanted for other in seating.room) or task.steps > last_step:
                    continue
                task.steps += len(ranks) // 3
                lowest = max(wanted, level)
                seating.floors = [min(each, lowest) for each in ranks]
                seating.floors[robot] = wanted
                seating.sit(robot, NO_SITE)
                if seating.place(robot):
                    has_moved, ranks = True, task.ranks_of(seating.site_of)
                else:
                    seating.sit(robot, site)
