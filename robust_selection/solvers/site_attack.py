"""An attack on actions: which of the selected and installed ones to take away.

Every loss of the plan's size is tried. Where those are too many, the attack is made in stages, each
of which takes the worst loss of as many actions as can be tried.
"""

import math
import random
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.solvers.attack import AttackPlan, AttackReport, Summary, merit
from robust_selection.solvers.result import Result
from robust_selection.solvers.team import NO_CANDIDATES, AgentsLost, Query, Team, as_set

# Any pair among 64 actions and any loss among 13, which an agent evaluates in about a second.
MOST_LOSSES = 2048


class Strike:
    """Does no I/O, so that one process and an attacker node reach the same answer.

    While `losses` is not empty, pass what the agents report for them to `answer`. Then `removed`
    is final. The strategy `best` takes the actions whose loss hurts the worst-off agent most, and
    `worst` those whose loss hurts it least. A tie goes by the next worst agent, and then by name.
    """

    def __init__(self, plan: AttackPlan, actions: Iterable[str], sense: str = "max") -> None:
        self._plan = plan
        self._sense = sense
        self._actions = sorted(set(actions))
        self.removed: tuple[str, ...] = ()
        self.losses: list[tuple[str, ...]] = []
        self.notes: list[str] = []
        if plan.strategy == "named":
            named = dict.fromkeys(plan.actions)
            self.removed = tuple(name for name in named if name in self._actions)
            self.notes += [
                f"{name} is neither selected nor installed, so it was not attacked."
                for name in named
                if name not in self._actions
            ]
        elif plan.strategy == "random":
            random.Random(plan.seed).shuffle(self._actions)
            self.removed = tuple(self._actions[: plan.count])
        else:
            self._next_stage()

    def answer(self, values: ArrayLike) -> None:
        """`values` has a row for each agent, in any order, and a column for each of `losses`."""
        columns = np.asarray(values, float).reshape(-1, len(self.losses)).T.tolist()
        keys = [sorted(merit(value, self._sense) for value in column) for column in columns]
        pick = min if self._plan.strategy == "best" else max
        self.removed = self.losses[keys.index(pick(keys))]
        self._next_stage()

    def _next_stage(self) -> None:
        left = [name for name in self._actions if name not in self.removed]
        wanted = count = min(self._plan.count - len(self.removed), len(left))
        while count > 1 and math.comb(len(left), count) > MOST_LOSSES:
            count -= 1
        if count < wanted and not self.removed:
            self.notes.append(
                f"There are too many ways to lose {wanted} of {len(left)} actions to try them all, "
                f"so they were taken {count} at a time. A worse loss may exist."
            )
        self.losses = [(*self.removed, *more) for more in combinations(left, count) if more]


def strike_report(
    plan: AttackPlan, result: Result, team: Team, action_names: Sequence[str]
) -> AttackReport:
    """Attack the result's actions, and ask the `team` that it was selected for what is left."""
    index_of = {name: index for index, name in enumerate(action_names)}
    working = (*result.selected, *result.installed)

    def without(losses: Sequence[tuple[str, ...]]) -> list[list[float]]:
        bases = (as_set(index_of[name] for name in working if name not in lost) for lost in losses)
        queries = [Query(base, NO_CANDIDATES) for base in bases]
        while team.agents:
            try:
                return np.transpose([answer.base for answer in team.ask(queries)]).tolist()
            except AgentsLost:
                continue
        return []

    strike = Strike(plan, working, result.sense)
    while strike.losses:
        strike.answer(without(strike.losses))
    after = Summary.of((value for (value,) in without([strike.removed])), result.sense)
    silent = [name for name in result.agent_values if name not in team.agents]
    notes = (*strike.notes, *(f"{name} reported no value, and is left out." for name in silent))
    before = Summary.of(result.agent_values.values(), result.sense)
    return AttackReport(strike.removed, before, after, notes=notes, target="actions")
