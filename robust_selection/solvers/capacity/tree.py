"""Whether any allowed set seats every robot at a level, by branching on crowds.

If some robots do not fit the sites so far, every set that serves them has another of their sites,
or sets one of them aside. That holds after a loss too, since a larger set can suffer the same loss.
"""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from robust_selection.problem.budget import Budget
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Mask
from robust_selection.problem.matroids import Cardinality
from robust_selection.solvers.capacity.seating import Plan, Seating, SeatingTask, Sites

# A plan that has the level, False if there is none, or None if that is not known.
Verdict = Plan | Literal[False] | None

_DEEPEST = 200


class CrowdTree:
    """Without `rules`, no site is added to those that it starts with."""

    def __init__(
        self,
        task: SeatingTask,
        rules: Constraint | None,
        level: int,
        check: Callable[[], None] = lambda: None,
    ) -> None:
        self._task, self._rules, self._level, self._check = task, rules, level, check
        self._capacities = np.array(task.capacities, object)
        self._last_step = 0
        # Under counts and budgets, a site may replace any that costs no less. An outlier's may not.
        parts = rules.parts if rules else ()
        is_plain = all(type(part) in (Budget, Cardinality) for part in parts) and not task.outliers
        costs = [part.costs for part in parts if isinstance(part, Budget)]
        self._costs = np.reshape(costs, (len(costs), len(task.capacities))) if is_plain else None

    def run(self, steps: int, chosen: Sites = (), site_of: Sequence[int] = ()) -> Verdict:
        self._last_step = self._task.steps + steps
        floors, size = np.full(len(self._task.demands), self._level), len(self._capacities)
        return self._node(chosen, np.ones(size, bool), floors, floors > 0, site_of, 0)

    def _node(
        self,
        chosen: Sites,
        open_to: Mask,
        floors: np.ndarray,
        movable: Mask,
        start: Sequence[int],
        depth: int,
    ) -> Verdict:
        """Only sites that are `open_to` it may be added, and only `movable` robots set aside."""
        task, rules = self._task, self._rules
        if task.steps > self._last_step or depth > _DEEPEST:
            return None
        self._check()
        task.steps += 100 + task.ranks.size // 500
        sites, arcs = (*task.installed, *chosen), task.ranks >= floors[:, None]
        addable = open_to & rules.addable(chosen) if rules else np.zeros_like(open_to)
        picks = rules.most_picks - len(chosen) if rules else 0
        asides = task.outliers - int((floors < self._level).sum())
        lacking = task.failures + 1 - arcs[:, sites].sum(axis=1)
        needy = np.flatnonzero(lacking > 0)
        needy = needy[np.argsort((arcs[needy] & addable).sum(axis=1), kind="stable")]
        if self._lacks_room(sites, addable, picks) or (
            _least_picks(arcs[needy] & addable, lacking[needy]) > picks + asides
        ):
            return False
        crowd, is_sure = needy[:1].tolist(), True
        if not crowd:
            seats: dict[Sites, list[int]] = {}
            for loss in ((), *task.losses(sites)):
                seating = Seating(
                    task, tuple(s for s in sites if s not in loss), floors.tolist(), start
                )
                stuck = seating.settle((self._last_step - task.steps) // 2)
                seats[loss] = seating.site_of
                start = seats[()]
                if stuck:
                    crowd, is_sure = stuck
                    break
            else:
                return Plan(task, chosen, seats)
        helps = arcs[needy if len(needy) else crowd].sum(axis=0)
        entrants = np.flatnonzero(addable & arcs[crowd].any(axis=0))
        tried: list[int] = []
        for site in entrants[
            np.lexsort((-arcs[:, entrants].sum(axis=0), -helps[entrants]))
        ].tolist():
            addable[site] = False
            if self._is_dominated(site, tried, arcs):
                continue
            tried.append(site)
            verdict = self._node((*chosen, site), addable, floors, movable, start, depth + 1)
            if verdict is not False and (verdict or task.steps > self._last_step):
                return verdict
            is_sure &= verdict is False
        movable = movable.copy()
        for robot in (robot for robot in crowd if asides and movable[robot]):
            movable[robot] = False
            lowered = np.where(np.arange(len(floors)) == robot, 0, floors)
            if verdict := self._node(chosen, addable, lowered, movable, start, depth + 1):
                return verdict
            is_sure &= verdict is False
        return False if is_sure else None

    def _is_dominated(self, site: int, others: list[int], arcs: Mask) -> bool:
        """Whether one of the others could take its place in any plan."""
        if self._costs is None or not others:
            return False
        self._task.steps += 15
        is_as_good = arcs[arcs[:, site]][:, others].all(axis=0)
        is_as_good &= (self._costs[:, others] <= self._costs[:, [site]]).all(axis=0)
        return bool((is_as_good & (self._capacities[others] >= self._capacities[site])).any())

    def _lacks_room(self, sites: Sites, addable: Mask, picks: int) -> bool:
        more = sorted(self._capacities[addable].tolist(), reverse=True)[:picks]
        rooms = sorted([*self._capacities[list(sites)].tolist(), *more], reverse=True)
        return sum(rooms[self._task.failures :]) < sum(self._task.demands)


def _least_picks(arcs: Mask, lacking: np.ndarray) -> int:
    """Robots that have no site in common each need their own."""
    taken, count = np.zeros(arcs.shape[1], bool), 0
    for own, lack in zip(arcs[:50], lacking.tolist(), strict=False):
        if not (own & taken).any():
            taken |= own
            count += lack
    return count
