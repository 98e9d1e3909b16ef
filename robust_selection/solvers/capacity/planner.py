"""The order of the methods: a first plan, a higher level or a lower cost, and then the polish."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing

from robust_selection.problem.constraint import Constraint
from robust_selection.solvers.capacity.polish import Polisher, tightened
from robust_selection.solvers.capacity.search import SwapSearch
from robust_selection.solvers.capacity.seating import Plan, SeatingTask, Sites
from robust_selection.solvers.capacity.tree import CrowdTree, Verdict
from robust_selection.solvers.prices import Prices
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.stopping import Stopper

# The steps that one level gets, at the usual effort: so many for each robot, within these limits.
_STEPS_A_ROBOT, _FEWEST_STEPS, _MOST_STEPS = 40_000, 200_000, 4_000_000
_LEVELS_WORTH = 2  # a run's share is the steps of so many levels
_GLANCE = 20  # a quick look at a level has this many times fewer


class Planner:
    """`best` is the best plan so far. None has a level above `bound`, and none that has the level
    asked of `lower_cost` costs less than `cost_bound`. The methods let `Stopped` pass.
    """

    def __init__(
        self, task: SeatingTask, rules: Constraint, settings: Settings, stopper: Stopper
    ) -> None:
        self.best: Plan | None = None
        self.bound, self.cost_bound = int(task.ranks.max()), 0.0
        self.prices = Prices(rules)
        self.on_change: Callable[[], None] = lambda: None
        self._task, self._rules, self._settings, self._stopper = task, rules, settings, stopper
        usual = min(max(_STEPS_A_ROBOT * len(task.demands), _FEWEST_STEPS), _MOST_STEPS)
        self._steps = math.ceil(usual * settings.search_effort)
        self._searches = 0

    def begin(self, chosen: Sites, site_of: Sequence[int]) -> Verdict:
        """Any plan that seats all robots."""
        steps = max(self._steps, _FEWEST_STEPS)
        found = self._search(0, self._rules, chosen, site_of, steps // _GLANCE)
        verdict = found or self._reach(0, self._rules, chosen, site_of, steps)
        if verdict:
            self._take(verdict)
        return verdict

    def raise_level(self, enough: float = math.inf) -> None:
        """Until it is `enough`, or is the highest that can be found."""
        assert self.best
        top = int(min(self.bound, enough))
        while self.best.level < top:
            level = (self.best.level + top + 1) // 2
            found = self._search(level, self._rules, *self._start, self._steps // _GLANCE)
            if found:
                self._take(found)
            else:
                top = level - 1
        while self.best.level < min(self.bound, enough):
            level = self.best.level + 1
            verdict = self._reach(level, self._rules, *self._start, self._steps_left)
            if verdict:
                self._take(verdict)
            elif verdict is False:
                self._lower_bound(level - 1)
            elif self._settings.effort != "until_limit":
                break
        floor = self.best.level + 1  # which could not be ruled out
        while floor < self.bound and self.best.level < enough:
            level = (floor + self.bound + 1) // 2
            verdict = self._tree(level, self._rules, self._steps // _GLANCE)
            if verdict is False:
                self._lower_bound(level - 1)
            else:
                floor = level
                if verdict:
                    self._take(verdict)

    def lower_cost(self, level: int) -> None:
        """Of a plan that has the level."""
        assert self.best
        prices = self.prices
        while (limit := prices.below(cost := prices.cost(self.best.chosen))) >= self.cost_bound:
            verdict = self._reach(level, prices.within(limit), *self._start, self._steps_left)
            if verdict:
                self._take(verdict)
            elif verdict is False:
                break
            elif self._settings.effort != "until_limit":
                self._bound_cost(level, limit)
                return
        self.cost_bound = cost

    def polish(self, polisher: Polisher, *, keeps_cost: bool) -> None:
        """With `keeps_cost`, nothing more is spent on the next worst."""
        assert self.best
        rules, check = self._rules, self._stopper.check
        if keeps_cost:
            rules = self.prices.within(self.prices.cost(self.best.chosen))
        self.best = polisher.reseated(self.best, self.best.site_of)
        self._follow(polisher.with_better_sites(self.best, rules, self._steps // 4, check))
        self._follow(polisher.without_waste(self.best, rules, check))

    @property
    def _steps_left(self) -> int:
        """For the next level: only a glance, once the run has had its share."""
        is_limited = self._settings.effort != "until_limit"
        is_spent = is_limited and self._task.steps > _LEVELS_WORTH * self._steps
        return self._steps // _GLANCE if is_spent else self._steps

    @property
    def _start(self) -> tuple[Sites, list[int]]:
        assert self.best
        return self.best.chosen, self.best.site_of

    def _reach(
        self, level: int, rules: Constraint, chosen: Sites, site_of: Sequence[int], steps: int
    ) -> Verdict:
        """The methods in turn, from the cheapest."""
        verdict = self._tree(level, rules, steps // _GLANCE)
        is_exact = self._settings.algorithm == "exact"
        if verdict is None:
            verdict = self._search(level, rules, chosen, site_of, steps // (4 if is_exact else 1))
        if verdict is None and not is_exact:
            verdict = self._tree(level, rules, steps // 4)
        if verdict is None and is_exact:
            from robust_selection.solvers.capacity.program import by_program
            from robust_selection.solvers.exact.highs import Highs

            with closing(Highs(self._stopper)) as highs:
                verdict = by_program(self._task, rules, level, highs)
        return verdict

    def _search(
        self, level: int, rules: Constraint, chosen: Sites, site_of: Sequence[int], steps: int
    ) -> Plan | None:
        self._searches += 1
        seed = self._settings.seed * 2**32 + self._searches
        search = SwapSearch(self._task, rules, level, seed, self._stopper.check)
        return search.run(chosen, site_of, steps)

    def _tree(self, level: int, rules: Constraint, steps: int) -> Verdict:
        return CrowdTree(self._task, rules, level, self._stopper.check).run(steps)

    def _bound_cost(self, level: int, limit: float) -> None:
        """Bisect between the bound and a limit that could not be ruled out."""
        prices = self.prices
        for _ in range(8):
            middle = prices.at_most((self.cost_bound + limit) / 2)
            if not self.cost_bound <= middle < limit:
                return
            if self._tree(level, prices.within(middle), self._steps // _GLANCE) is False:
                self.cost_bound = prices.above(middle)
            else:
                limit = middle

    def _take(self, plan: Plan) -> None:
        self._follow([tightened(self._task, plan, self._steps // _GLANCE**2)[0]])

    def _follow(self, plans: Iterable[Plan]) -> None:
        for plan in plans:
            self.best = plan
            self.on_change()

    def _lower_bound(self, bound: int) -> None:
        self.bound = bound
        self.on_change()
