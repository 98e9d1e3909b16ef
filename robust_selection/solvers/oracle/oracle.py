"""The value oracle: a team's answers, each asked for once. It knows no constraint."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from robust_selection.problem.constraint import mask_of
from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.models import FleetModel, Model
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.oracle.audit import Audit
from robust_selection.solvers.oracle.cache import AnswerCache, CachedAnswer
from robust_selection.solvers.oracle.installed import WithInstalled
from robust_selection.solvers.oracle.shared_models import ModelsDropped, SharedModels
from robust_selection.solvers.team import NO_CANDIDATES, Answer, Query, Team, WrappedTeam, as_set

# Looking for a set among the extensions of its subsets takes time quadratic in its size.
_LARGEST_LOOKUP = 64

OnAnswer = Callable[[CachedAnswer], None]


class FirstRound:
    """Asks once about the empty set, each single action, all actions, and any other `bases`."""

    def __init__(
        self,
        team: Team,
        size: int,
        bases: Sequence[tuple[int, ...]],
        most_sets: int | None,
        installed: tuple[int, ...] = (),
    ) -> None:
        self._team = WithInstalled(team, installed) if installed else team
        self._models = SharedModels(team, installed)
        bases = [tuple(range(size)), *bases]
        affordable = size
        if most_sets is not None:
            others = 1 + len({base for base in bases if len(base) > 1})
            affordable = min(affordable, max(most_sets - others, 0))
        self._queries = [Query((), np.arange(affordable, dtype=np.intp))]
        self._queries += [Query(base, NO_CANDIDATES) for base in bases]
        self._agents: tuple[str, ...] = ()
        self._answers: list[Answer] = []

    def oracle(self, *, normalize: bool) -> "Oracle":
        """A fresh start for the agents that the team has now."""
        agents = tuple(self._team.agents)
        if not self._answers:
            self._answers = self._team.ask(self._queries)
        else:
            row_of = {name: row for row, name in enumerate(self._agents)}
            rows = [row_of[name] for name in agents]
            self._answers = [
                Answer(a.base[rows], np.asfortranarray(a.extended[rows])) for a in self._answers
            ]
        self._agents = agents
        first = list(map(CachedAnswer.of, self._queries, self._answers))
        return Oracle(self._team, first, self._models, normalize=normalize)


class Oracle:
    """The answers of a fixed list of agents, which any number of searches may share.

    Values are in the run's units, which `normalize` scales, except in a `CachedAnswer`, which holds
    them as the agents gave them. No array may be written to. From the first round,
    `empty[i]` is `h_i({})`, `singles[i, e]` is `h_i({e})` and `whole[i]` is `h_i(V)`.
    The installed actions are part of every set, the empty one too, unless they may fail.
    `submodular` marks the agents whose objectives do not declare otherwise.
    """

    def __init__(
        self, team: Team, first: Sequence[CachedAnswer], shared: SharedModels, *, normalize: bool
    ) -> None:
        singles, everything, *_ = self.first_round = first
        self.team = team
        self.shared = shared
        self.model: FleetModel | None = None  # in the run's units, once it answers for the team
        self._raw_model: FleetModel | None = None
        self.agents = tuple(team.agents)
        self.size = len(everything.base)
        self.has_all_singles = len(singles.candidates) == self.size  # no solver can start otherwise
        self.scales = np.where(everything.values > 0, everything.values, 1.0) if normalize else None
        self.empty = self.scaled(singles.values)
        self.singles = self.scaled(singles.extended)
        self.whole = self.scaled(everything.values)
        self._cache = AnswerCache(singles)
        self.submodular = np.array([name not in team.monotone_only for name in self.agents])
        self._audit = Audit(singles, everything.values, self.submodular)
        self._learn(everything)

    def ask(
        self, queries: Sequence[Query], on_new: OnAnswer | None = None, *, raw: bool = False
    ) -> list[Answer]:
        """Answers to the queries, at the cost of one round or, if all is cached, of none.

        The answers of one call are all in memory at once. `raw` ones are not scaled.
        """
        cached = {query.base: self._cache.get(query.base) for query in queries}
        missing: dict[tuple[int, ...], Indices] = {}
        for query in queries:
            held, wanted = cached[query.base], query.candidates
            if held:
                wanted = wanted[~held.holds(wanted)]
            if query.base in missing:
                missing[query.base] = np.union1d(missing[query.base], wanted)
            elif len(wanted) or not held:
                missing[query.base] = wanted
        if missing:
            asked = [Query(base, wanted) for base, wanted in missing.items()]
            for new in map(CachedAnswer.of, asked, self._answers_to(asked)):
                cached[new.base] = self._learn(new, cached[new.base])
                if on_new:
                    on_new(new)
        return [self._answer(cached[query.base], query.candidates, raw) for query in queries]

    def raw_values(self, actions: Iterable[int], on_new: OnAnswer | None = None) -> Floats:
        """One set's values as the agents give them. It costs a round only if none is cached."""
        selected = as_set(actions)
        for parent, action in self._parents(selected):
            column = np.array([action])
            if parent.holds(column)[0]:
                return parent.columns(column)[:, 0]
        cached = self._cache.get(selected)
        if not cached:
            query = Query(selected, NO_CANDIDATES)
            cached = self._learn(CachedAnswer.of(query, self._answers_to([query])[0]))
            if on_new:
                on_new(cached)
        return cached.values

    def checked_models(self) -> dict[int, Model]:
        """By row, the models on offer that all cached replies bear out."""
        models = self.shared.of(self.agents)
        if models and not self.model:
            self._raw_model = FleetModel(list(models.values()), self.shared.installed)
            replies = [*self.first_round[2:], *self._cache]
            self.shared.check(self._raw_model, list(models), self.agents, replies)
        return self.shared.of(self.agents)

    def use_models(self) -> bool:
        """Answer from the models from now on, in no round, if every agent has a sound one."""
        count = len(self.agents)
        if not self.model and len(self.shared.of(self.agents)) == count and not self.faults:
            models = list(self.checked_models().values())
            if len(models) == count:
                self.model, self.shared.were_used = self._raw_model, True
                if self.scales is not None:
                    self.model = FleetModel(models, self.shared.installed, self.scales)
        return self.model is not None

    def confirm(self, queries: Sequence[Query]) -> list[Answer]:
        """One round with the agents themselves, in their units. It may raise `ModelsDropped`."""
        answers = self.team.ask(queries)
        if self.model and self._raw_model:
            replies = map(CachedAnswer.of, queries, answers)
            if not self.shared.check(
                self._raw_model, range(len(self.agents)), self.agents, replies
            ):
                raise ModelsDropped
        return answers

    def with_installed(self, installed: tuple[int, ...]) -> "Oracle":
        """One that adds these actions to every set, and asks this one. It may cost a round."""
        if not installed:
            return self
        first_round = FirstRound(_OracleTeam(self), self.size, [], None, installed)
        return first_round.oracle(normalize=self.scales is not None)

    @property
    def first_values(self) -> dict[tuple[int, ...], Floats]:
        """The agents' own values of the first round's bases."""
        return {answer.base: answer.values for answer in self.first_round}

    def cached(self) -> list[CachedAnswer]:
        """The empty set's answer, and then the others from the latest used."""
        return list(self._cache)

    def scaled(self, raw: Floats) -> Floats:
        if self.scales is None:
            return raw
        return raw / (self.scales if raw.ndim == 1 else self.scales[:, None])

    @cached_property
    def additive(self) -> Mask:
        """Whose gains add up to `h(V)`. For a submodular `h` they then do so in any set."""
        gains = self.singles.sum(axis=1) - self.size * self.empty
        return (np.abs(self.empty + gains - self.whole) <= TIE * self.whole) & self.submodular

    @cached_property
    def max_type(self) -> Mask:
        """Who gets `h(V)` from one action, and so seems to value only its best. It is a guess."""
        return (self.singles.max(axis=1, initial=0) >= self.whole * (1 - TIE)) & self.submodular

    @property
    def is_max(self) -> Mask:
        """Who values only its best action, by the models in use. It is no guess."""
        return self.model.is_max if self.model else np.zeros(len(self.agents), np.bool_)

    @property
    def sound(self) -> Mask:
        """Whose replies have not contradicted each other."""
        return ~mask_of(len(self.agents), list(self.faults))

    @property
    def gives_cuts(self) -> Mask:
        """Whose gains bound its values."""
        return self.sound & self.submodular

    @property
    def faults(self) -> dict[int, str]:
        """By row, what agents were seen not to be: "monotone", "submodular" or "repeatable"."""
        return self._audit.faults

    def _answers_to(self, queries: Sequence[Query]) -> list[Answer]:
        if not (self.model and self._raw_model):
            return self.team.ask(queries)
        pairs = (self._raw_model.evaluate(query.base, query.candidates) for query in queries)
        return [Answer(values, np.asfortranarray(extended)) for values, extended in pairs]

    def _answer(self, cached: CachedAnswer | None, candidates: Indices, raw: bool) -> Answer:
        assert cached
        arrays = cached.values, cached.columns(candidates)
        return Answer(*(arrays if raw else map(self.scaled, arrays)))

    def _parents(self, selected: tuple[int, ...]) -> Iterator[tuple[CachedAnswer, int]]:
        return self._cache.parents(selected if len(selected) <= _LARGEST_LOOKUP else ())

    def _learn(self, new: CachedAnswer, earlier: CachedAnswer | None = None) -> CachedAnswer:
        if not self.model:
            parent, _ = next(self._parents(new.base), (None, None))
            self._audit.inspect(new, [parent] if parent and parent.base else [])
        cached = earlier.joined(new) if earlier else new
        if cached.base:
            self._cache.put(cached)
        return cached


class _OracleTeam(WrappedTeam):
    """An oracle as a team, which offers no models: the oracle answers from them itself."""

    def __init__(self, oracle: Oracle) -> None:
        super().__init__(oracle.team)
        self._oracle = oracle

    def ask(self, queries: Sequence[Query]) -> list[Answer]:
        return self._oracle.ask(queries, raw=True)

    def models(self) -> Mapping[str, Model]:
        return {}
