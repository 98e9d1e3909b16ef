"""The layer through which every algorithm talks to the team."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.matroids import Matroid
from robust_selection.solvers.bounds.lagrangian import Completions
from robust_selection.solvers.oracle.audit import Audit
from robust_selection.solvers.oracle.cache import (
    AnswerCache,
    CachedAnswer,
    column_blocks,
    take_columns,
)
from robust_selection.solvers.oracle.limits import Limits
from robust_selection.solvers.result import BisectionStep
from robust_selection.solvers.team import Answer, Query

# Values closer than this, relatively, count as equal. It is far above the rounding of a sum.
TIE = 1e-9
_ROUNDING = 1e-13
NO_CANDIDATES: Indices = np.zeros(0, np.intp)

# Looking for a set among the extensions of its subsets takes time quadratic in its size.
_LARGEST_LOOKUP = 64
_INDICES_PER_ROUND = 250_000
_WATCHED_AGENTS = 16


@dataclass(frozen=True, eq=False)
class Evaluated:
    """A set with each agent's value for it, in the run's units and as the agents gave them."""

    selected: tuple[int, ...]
    values: Floats
    raw: Floats

    @property
    def value(self) -> float:
        return float(self.values.min())


class SearchState:
    """One attempt at a selection, for a fixed list of agents.

    A solver is a function that takes an state and returns a feasible set. It lets `Stopped` and
    `AgentsLost` pass: the run then ends with `best`, or starts again for the survivors. All values
    are in the run's units, which `normalize` scales, and no array may be written to.

    The first round is already answered:
    `empty[i]` is `h_i({})`, `singles[i, e]` is `h_i({e})` and `whole[i]` is `h_i(V)`.
    `bound` is the lowest declared so far; `upper_bound` says whether it can be trusted.
    `previous` is the set to start from, if there is one and it is still feasible.
    `best` is the best feasible set that any answer has shown.
    """

    def __init__(
        self,
        limits: Limits,
        matroid: Matroid,
        agents: tuple[str, ...],
        singles: CachedAnswer,
        whole: Floats,
    ) -> None:
        self.matroid = matroid
        self.agents = agents
        self.settings = limits.settings
        self.stopper = limits.stopper
        self.notes: list[str] = []
        self.steps: list[BisectionStep] = []
        self.previous: Evaluated | None = None
        self._limits = limits
        self._cache = AnswerCache(singles)
        self._audit = Audit(singles, whole)
        self._scales = np.where(whole > 0, whole, 1.0) if self.settings.normalize else None
        self.empty = self._scaled(singles.values)
        self.singles = self._scaled(singles.extended)
        self.whole = self._scaled(whole)
        self._ceilings = self.whole
        usable = matroid.addable(())
        if not usable.all() and len(singles.candidates) == matroid.size:
            helped = (self.singles > self.empty[:, None])[:, usable].any(axis=1)
            self._ceilings = np.where(helped, self.whole, self.empty)
        self.bound = float(self._ceilings.min())
        self.best = self.evaluated((), singles.values)
        self._offer(singles)
        self._learn(
            CachedAnswer(tuple(range(matroid.size)), whole, NO_CANDIDATES, singles.extended[:, :0])
        )

    def ask(self, queries: Sequence[Query]) -> list[Answer]:
        """Answers to the queries, at the cost of one round or, if all is remembered, of none.

        Bases need not be feasible. The answers of one call are all in memory at once.
        """
        known = {query.base: self._cache.get(query.base) for query in queries}
        missing: dict[tuple[int, ...], Indices] = {}
        for query in queries:
            held, wanted = known[query.base], query.candidates
            if held:
                wanted = wanted[~held.holds(wanted)]
            if query.base in missing:
                missing[query.base] = np.union1d(missing[query.base], wanted)
            elif len(wanted) or not held:
                missing[query.base] = wanted
        if missing:
            asked = [Query(base, wanted) for base, wanted in missing.items()]
            for query, answer in zip(asked, self._limits.ask(asked), strict=True):
                known[query.base] = self._learn(CachedAnswer.of(query, answer), known[query.base])
            self.report()
        return [self._answer(known[query.base], query.candidates) for query in queries]

    def extend(self, base: Iterable[int], candidates: Indices = NO_CANDIDATES) -> Answer:
        """`ask` for one base, given in any order, and sorted candidates."""
        return self.ask([Query(as_set(base), candidates)])[0]

    def evaluate(self, actions: Iterable[int]) -> Evaluated:
        """One set's values. This costs a round only if no remembered answer shows them."""
        selected = as_set(actions)
        if selected == self.best.selected:
            return self.best
        for parent, action in self._parents(selected):
            column = np.array([action])
            if parent.holds(column)[0]:
                return self.evaluated(selected, parent.columns(column)[:, 0])
        known = self._cache.get(selected)
        if not known:
            query = Query(selected, NO_CANDIDATES)
            known = self._learn(CachedAnswer.of(query, self._limits.ask([query])[0]))
            self.report()
        return self.evaluated(selected, known.values)

    def remembered(self, least: float) -> Iterator[CachedAnswer]:
        """Answers about at least so many candidates: the empty set's, then the latest used."""
        for known in list(self._cache):
            if len(known.candidates) >= least:
                extended = self._scaled(known.extended) if known.base else self.singles
                yield CachedAnswer(
                    known.base, self._scaled(known.values), known.candidates, extended
                )

    def declare_bound(self, bound: float) -> None:
        """No feasible set has a higher minimum, provided that all objectives are sound."""
        self.bound = min(self.bound, float(bound))

    @cached_property
    def rank(self) -> int:
        """How many actions a feasible set can hold."""
        basis: list[int] = []
        while (room := self.matroid.addable(basis)).any():
            basis.append(int(room.argmax()))
        return len(basis)

    @cached_property
    def completions(self) -> Completions:
        return Completions(self.matroid, self.rank)

    @cached_property
    def is_additive(self) -> bool:
        """Whether all gains add up to `h(V)`. For a submodular `h` they then do so in any set."""
        gains = self.singles.sum(axis=1) - self.matroid.size * self.empty
        return bool((np.abs(self.empty + gains - self.whole) <= TIE * self.whole).all())

    @property
    def ceilings(self) -> Floats:
        """For each agent, a value that no feasible set exceeds."""
        ceilings = self._ceilings.copy()
        ceilings[list(self._audit.faults)] = np.inf
        return ceilings

    @property
    def helpless(self) -> Mask:
        """The agents that no feasible action helps."""
        return self.ceilings <= self.empty * (1 + TIE)

    @property
    def faults(self) -> dict[str, str]:
        """The agents that were seen not to be "monotone" or not to be "submodular"."""
        return {self.agents[row]: lacking for row, lacking in sorted(self._audit.faults.items())}

    @property
    def upper_bound(self) -> float | None:
        """None once a reply has contradicted what the bound rests on."""
        value = self.best.value
        if self._audit.faults or value * (1 - 1e-5) > self.bound:
            return None
        return value if value >= self.bound * (1 - TIE) else self.bound

    @property
    def proven(self) -> bool:
        """Whether `best` is known to have the highest minimum."""
        return self.proves(self.best)

    @property
    def has_gap(self) -> bool:
        """Whether there is a bound, and it lies above `best`."""
        return self.upper_bound is not None and not self.proven

    def proves(self, evaluated: Evaluated) -> bool:
        bound = self.upper_bound
        return bound is not None and evaluated.value >= bound * (1 - TIE)

    def note(self, text: str) -> None:
        """Tell the user something, in a full sentence."""
        if text not in self.notes:
            self.notes.append(text)

    def report(self) -> None:
        self._limits.report(self.best.value, self.upper_bound)

    def evaluated(self, selected: tuple[int, ...], raw: Floats) -> Evaluated:
        raw = raw.copy()  # a column would keep its whole answer alive
        return Evaluated(selected, self._scaled(raw), raw)

    def consider(self, feasible: Evaluated) -> None:
        if is_fairer(feasible.values, self.best.values):
            self.best = feasible

    def _scaled(self, raw: Floats) -> Floats:
        if self._scales is None:
            return raw
        return raw / (self._scales if raw.ndim == 1 else self._scales[:, None])

    def _answer(self, known: CachedAnswer | None, candidates: Indices) -> Answer:
        assert known
        return Answer(self._scaled(known.values), self._scaled(known.columns(candidates)))

    def _parents(self, selected: tuple[int, ...]) -> Iterator[tuple[CachedAnswer, int]]:
        return self._cache.parents(selected if len(selected) <= _LARGEST_LOOKUP else ())

    def _learn(self, new: CachedAnswer, earlier: CachedAnswer | None = None) -> CachedAnswer:
        parent, _ = next(self._parents(new.base), (None, None))
        self._audit.inspect(new, [parent] if parent and parent.base else [])
        self._offer(new)
        known = earlier.joined(new) if earlier else new
        if known.base:
            self._cache.put(known)
        return known

    def _offer(self, known: CachedAnswer) -> None:
        """Keep the base, or its best feasible extension, if it beats `best`."""
        floor = self.best.value * (1 - TIE)
        extended = self._scaled(known.extended)
        values = self._scaled(known.values)
        minima = _leading_minima(extended, values, np.ones(extended.shape[1], bool))
        contends = max(values.min(), minima.max(initial=-np.inf)) >= floor
        if not contends or not self.matroid.is_independent(known.base):
            return
        self.consider(self.evaluated(known.base, known.values))
        if minima.max(initial=-np.inf) < floor:
            return
        feasible = self.matroid.addable(known.base)[known.candidates]
        if not feasible.all():
            minima = _leading_minima(extended, values, feasible)
        if minima.max() >= floor:
            tied = np.flatnonzero(minima == minima.max())
            sums = (extended if len(tied) == len(minima) else take_columns(extended, tied)).sum(0)
            column = tied[sums.argmax()]
            selected = as_set((*known.base, known.candidates[column]))
            self.consider(self.evaluated(selected, known.extended[:, column]))


def _leading_minima(extended: Floats, values: Floats, among: Mask) -> Floats:
    """The minimum of each column, of which only the highest `among` these are sure to be exact.

    The agents with the lowest `values` nearly always settle it, so most others are never read.
    """
    if len(values) <= 8 * _WATCHED_AGENTS or not among.any():
        return np.where(among, extended.min(axis=0), -np.inf)
    watched = np.argpartition(values, _WATCHED_AGENTS)[:_WATCHED_AGENTS]
    minima = np.where(among, extended.T[:, watched].min(axis=1), -np.inf)
    rivals = np.flatnonzero(minima >= extended[:, minima.argmax()].min())
    for block in column_blocks(len(values), len(rivals)):
        minima[rivals[block]] = take_columns(extended, rivals[block]).min(axis=0)
    return minima


def in_rounds(state: SearchState, queries: Iterable[Query]) -> Iterator[Answer]:
    """Answers to many queries with large bases, asked as needed in rounds of bounded size."""
    count = max(_INDICES_PER_ROUND // state.matroid.size, 1)
    remaining = iter(queries)
    while batch := list(islice(remaining, count)):
        yield from state.ask(batch)


def as_set(actions: Iterable[int]) -> tuple[int, ...]:
    """The form in which sets are queried and compared: a sorted tuple of Python integers."""
    return tuple(sorted(map(int, actions)))


def is_fairer(values: Floats, others: Floats) -> bool:
    """Better for the worst-off agent or, where that is a tie, for the next worst, and so on."""
    if np.array_equal(values, others):
        return False
    ours, theirs = np.sort(values), np.sort(others)
    differing = np.flatnonzero(np.abs(ours - theirs) > _ROUNDING * theirs)
    return bool(len(differing) and ours[differing[0]] > theirs[differing[0]])
