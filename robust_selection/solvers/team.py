"""The one seam between solvers and robots: a team answers a batch of queries."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.text import listed

if TYPE_CHECKING:
    from robust_selection.problem.models import Model

NO_CANDIDATES: Indices = np.zeros(0, np.intp)
_VALUES_PER_ROUND = 4_000_000  # 32 MB of answers
_INDICES_PER_ROUND = 250_000  # 2 MB of queries


def as_set(actions: Iterable[int]) -> tuple[int, ...]:
    """The form in which sets are queried and compared: a sorted tuple of Python integers."""
    return tuple(sorted(map(int, actions)))


@dataclass(frozen=True, eq=False)
class Query:
    """A sorted base set `S`, and sorted candidates outside it. Either may be empty."""

    base: tuple[int, ...]
    candidates: Indices


@dataclass(frozen=True, eq=False)
class Answer:
    """`base[i]` is `h_i(S)` and `extended[i, j]` is `h_i(S + candidates[j])`. Read only."""

    base: Floats
    extended: Floats


Ask = Callable[[Sequence[Query]], list[Answer]]


def ask_in_rounds(ask: Ask, queries: Iterable[Query], agents: int) -> Iterator[Answer]:
    """Answers to many queries, asked as they are needed in rounds of bounded size."""
    batch: list[Query] = []
    values = indices = 0
    for query in queries:
        batch.append(query)
        values += agents * (1 + len(query.candidates))
        indices += len(query.base) + len(query.candidates)
        if values >= _VALUES_PER_ROUND or indices >= _INDICES_PER_ROUND:
            yield from ask(batch)
            batch, values, indices = [], 0, 0
    if batch:
        yield from ask(batch)


class AgentsLost(Exception):
    """The round is void: some agents moved from the team's `agents` to its `excluded`."""


class Team(Protocol):
    """In one process, over topics or from a bag: solvers cannot tell which."""

    @property
    def agents(self) -> tuple[str, ...]:
        """Those who still answer, in the order of an answer's rows."""

    @property
    def excluded(self) -> dict[str, str]:
        """Those who do not, each with the reason."""

    @property
    def monotone_only(self) -> Set[str]:
        """Those whose objectives declare that they are not submodular. Known after a round."""

    @property
    def notes(self) -> Sequence[str]:
        """For the result: whose models could not be used, and why."""

    def ask(self, queries: Sequence[Query]) -> list[Answer]:
        """One round. Values are finite and not negative.

        Raises `AgentsLost`, `SelectionFailed` if the team cannot go on, or `Stopped` if the run's
        `Stopper` fell due during the wait.
        """

    def models(self) -> Mapping[str, "Model"]:
        """The models that agents offer, by name. It waits for all, and raises as `ask` does."""


def lost_models_note(agents: Sequence[str], cause: str) -> str:
    return (
        f"The model of {listed(agents)} was not used: {cause}. "
        "Without it the search asks in rounds, which is slower and often worse."
    )


class WrappedTeam:
    """Has the agents and models of the team behind it. A subclass says how that is asked."""

    def __init__(self, team: Team) -> None:
        self._team = team

    @property
    def agents(self) -> tuple[str, ...]:
        return self._team.agents

    @property
    def excluded(self) -> dict[str, str]:
        return self._team.excluded

    @property
    def monotone_only(self) -> Set[str]:
        return self._team.monotone_only

    @property
    def notes(self) -> Sequence[str]:
        return self._team.notes

    def models(self) -> Mapping[str, "Model"]:
        return self._team.models()
