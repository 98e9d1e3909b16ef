"""What each agent keeps after the worst loss of some actions, found by trying every loss.

For a table that takes the best or the sum of its actions, the worst loss is that of its best ones.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Floats
from robust_selection.problem.errors import InputError
from robust_selection.problem.models import FleetModel
from robust_selection.problem.objectives.base import Objective
from robust_selection.solvers.oracle.cache import column_blocks
from robust_selection.solvers.oracle.oracle import Oracle
from robust_selection.solvers.team import NO_CANDIDATES, Answer, Ask, Query, as_set, ask_in_rounds

# Two failures among 200 actions, or three among 50. Assuring one such set takes seconds.
MOST_LOSSES = 20_000


@dataclass(frozen=True, eq=False)
class AfterLoss:
    """Tables with a row for each agent. The first column is for a query's base, the others for its
    candidates. `typical` is the mean over the losses, with each value cut off at a cap.
    """

    intact: Floats
    worst: Floats
    typical: Floats


def remainders(working: tuple[int, ...], failures: int) -> Iterator[tuple[int, ...]]:
    """What is left of these actions after each loss of so many, or of all if there are no more."""
    check_assurable(len(working), failures)
    return combinations(working, max(len(working) - failures, 0))


def is_assurable(actions: int, failures: int) -> bool:
    return math.comb(actions, failures) <= MOST_LOSSES


def check_assurable(actions: int, failures: int) -> None:
    if not is_assurable(actions, failures):
        count = math.comb(actions, failures)
        ways = f"{count:,}" if count < 10**15 else "countless"
        raise InputError(
            f"failed_actions is {failures}, and there are {ways} ways to "
            f"lose {failures} of {actions} selected and installed actions. Each must be evaluated, "
            f"and the limit is {MOST_LOSSES:,}: plan for fewer failures, or select fewer actions"
        )


@dataclass(frozen=True)
class PossibleLosses:
    """Any `failures` actions may be lost, of a query's and of those `installed`."""

    failures: int
    installed: tuple[int, ...]

    @classmethod
    def of(cls, failures: int, constraint: Constraint) -> "PossibleLosses":
        """Where nothing fails, the oracle adds the installed actions to every set itself."""
        # With more failures than actions, nothing is left either.
        return cls(min(failures, max(constraint.size, 1)), constraint.installed if failures else ())

    def working(self, selected: Sequence[int]) -> tuple[int, ...]:
        return as_set((*selected, *self.installed))

    def sets_to_assure(self, selected: Sequence[int]) -> list[tuple[int, ...]]:
        working = self.working(selected)
        return list(dict.fromkeys([working, *remainders(working, self.failures)]))

    def ceilings(self, oracle: Oracle, constraint: Constraint) -> Floats:
        """An agent keeps no more than all actions but its best ones add up to, one by one."""
        actions = np.union1d(np.flatnonzero(constraint.usable), self.installed).astype(np.intp)
        kept = len(actions)
        if self.failures:
            can_survive = constraint.most_picks + len(self.installed) > self.failures
            kept = max(kept - self.failures, 0) * can_survive
        most = oracle.empty.copy()
        for rows in column_blocks(len(actions), len(most)) if kept else ():
            gains = np.maximum(oracle.singles[rows][:, actions] - oracle.empty[rows, None], 0)
            if self.failures:
                gains = np.partition(gains, kept - 1, axis=1)[:, :kept]
            most[rows] += np.where(oracle.is_max[rows], gains.max(axis=1), gains.sum(axis=1))
        return np.where(
            oracle.submodular | (not kept), np.minimum(oracle.whole, most), oracle.whole
        )

    def by_asking(self, ask: Ask, queries: Sequence[Query], caps: Floats) -> list[AfterLoss]:
        """One call of `ask`, unless that would be too large. `caps` has an entry for each agent."""
        tallies = [_Tally(caps, len(query.candidates)) for query in queries]
        # Swaps of one set share their remainders, each of which is asked about once.
        wanted: dict[tuple[tuple[int, ...], bytes], tuple[Query, list[_Count]]] = {}
        for query, tally in zip(queries, tallies, strict=True):
            for asked, count in self._questions(query, tally):
                key = asked.base, asked.candidates.tobytes()
                wanted.setdefault(key, (asked, []))[1].append(count)
        answers = ask_in_rounds(ask, (asked for asked, _ in wanted.values()), len(caps))
        for answer, (_, counts) in zip(answers, wanted.values(), strict=True):
            for count in counts:
                count(answer)
        return [tally.total() for tally in tallies]

    def on_model(
        self, model: FleetModel, queries: Sequence[Query], caps: Floats, check: Callable[[], None]
    ) -> list[AfterLoss]:
        """In the agents' own units. `check` is called between batches of evaluations."""
        by_group = [
            self._on_objective(objective, queries, caps[rows], check)
            for rows, objective in model.groups
        ]
        if len(by_group) == 1:
            return by_group[0]
        order = np.argsort(np.concatenate([rows for rows, _ in model.groups]))
        by_query = (
            [vars(part).values() for part in parts] for parts in zip(*by_group, strict=True)
        )
        return [
            AfterLoss(*(np.vstack(tables)[order] for tables in zip(*parts, strict=True)))
            for parts in by_query
        ]

    def _questions(self, query: Query, tally: "_Tally") -> Iterator[tuple[Query, "_Count"]]:
        working, candidates = self.working(query.base), query.candidates
        yield Query(working, candidates), tally.count_intact
        if len(working) >= self.failures:
            for kept in remainders(working, self.failures):
                yield Query(kept, candidates), tally.count_loss
        else:
            yield Query((), NO_CANDIDATES), tally.count_loss_of_base
        for kept in remainders(working, self.failures - 1) if len(candidates) else ():
            yield Query(kept, NO_CANDIDATES), tally.count_loss_with_candidate

    def _on_objective(
        self,
        objective: Objective,
        queries: Sequence[Query],
        caps: Floats,
        check: Callable[[], None],
    ) -> list[AfterLoss]:
        def ask(batch: Sequence[Query]) -> list[Answer]:
            check()
            return evaluations(objective, batch)

        found = []
        for query in queries:
            layers = objective.after_losses(
                self.working(query.base), query.candidates, self.failures
            )
            if layers is None:
                return self.by_asking(ask, queries, caps)
            typical = np.minimum(layers[1:], caps).mean(axis=0)
            found.append(AfterLoss(layers[0].T, layers[-1].T, typical.T))
        return found


def evaluations(objective: Objective, queries: Sequence[Query]) -> list[Answer]:
    """A model's answers."""
    return [Answer(*objective.evaluate(query.base, query.candidates)) for query in queries]


_Count = Callable[[Answer], None]


class _Tally:
    """The running minimum and mean over the losses of one query."""

    def __init__(self, caps: Floats, candidates: int) -> None:
        shape = len(caps), 1 + candidates
        self._caps = caps[:, None]
        self._intact = np.empty(shape, order="F")
        self._worst = np.full(shape, np.inf, order="F")
        self._sum = np.zeros(shape, order="F")
        self._counts = np.zeros(shape[1])

    def count_intact(self, answer: Answer) -> None:
        self._intact[:, 0], self._intact[:, 1:] = answer.base, answer.extended

    def count_loss(self, answer: Answer) -> None:
        self._count(slice(None), np.concatenate([answer.base[None], answer.extended.T]).T)

    def count_loss_of_base(self, answer: Answer) -> None:
        self._count(slice(1), answer.base[:, None])

    def count_loss_with_candidate(self, answer: Answer) -> None:
        self._count(slice(1, None), answer.base[:, None])

    def total(self) -> AfterLoss:
        return AfterLoss(self._intact, self._worst, self._sum / self._counts)

    def _count(self, columns: slice, values: Floats) -> None:
        worst = self._worst[:, columns]
        np.minimum(worst, values, out=worst)
        self._sum[:, columns] += np.minimum(values, self._caps)
        self._counts[columns] += 1
