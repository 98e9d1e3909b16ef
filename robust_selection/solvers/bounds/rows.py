"""Covering rows: what a set must hold to assure every agent of a target.

An answer about `B` bounds every set (Nemhauser and Wolsey, 1981). Let `c[e]` be the part of the
deficit `target - h(B)` that action `e` gains, at most 1. A set `T` that reaches the target after
any `k` failures has parts that add up to 1 without its `k` largest. If `m` is the largest of the
others, then `sum of c / (1 + k c) over T >= (k m + 1) / (1 + k m) = 1`, a linear row.

An agent that values only its best action needs `k + 1` that reach the target alone, as in the
set-cover form of the p-center problem (Minieka, 1970). That row is far stronger than a cut.

An outlier is one more column, which meets all the rows of its agent. A set may take `q` of those.
An agent that is monotone only, or whose replies contradict each other, gives no row.
"""

import random
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_selection.problem.constraint import Relaxation, highest
from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.solvers.bounds.cuts import Cuts
from robust_selection.solvers.bounds.cutting_planes import drawn_queries
from robust_selection.solvers.bounds.lagrangian import (
    GRAINS,
    MET,
    LagrangianBound,
    lagrangian_bound,
)
from robust_selection.solvers.losses import remainders
from robust_selection.solvers.oracle.cache import CachedAnswer
from robust_selection.solvers.state import Evaluated, SearchState
from robust_selection.solvers.team import NO_CANDIDATES, Query, as_set, ask_in_rounds
from robust_selection.solvers.tuning import COVERING, PROOF

_ROUNDING = 1e-12  # more than a sum of shares can be off by
_LARGEST_DENSE = 300_000  # entries: smaller products take less time than importing SciPy
_SPARSE_SHARE = 0.3  # of entries that are not 0, above which a dense product is quicker


@dataclass(frozen=True, eq=False)
class Rows:
    """The `shares` of a set's actions add up to 1 in each row, but for the outliers' rows."""

    agents: Indices
    shares: NDArray[Any]  # by row and action; booleans where each row needs just one action

    @classmethod
    def joined(cls, *parts: "Rows") -> "Rows":
        filled = [part for part in parts if len(part.agents)] or parts[:1]
        if len(filled) == 1:
            return filled[0]
        return cls(np.hstack([p.agents for p in filled]), np.vstack([p.shares for p in filled]))

    def only(self, rows: Indices | Mask) -> "Rows":
        return Rows(self.agents[rows], self.shares[rows])

    def given(self, actions: tuple[int, ...]) -> "Rows":
        """What is left to meet for the sets that hold these actions."""
        if not actions:
            return self
        left = 1 - _ROUNDING - self.shares[:, list(actions)].sum(axis=1)
        shares = np.minimum(self.shares[left > 0] / left[left > 0, None], 1)
        shares[:, list(actions)] = 0
        return Rows(self.agents[left > 0], shares)

    def columns(self, outliers: int) -> NDArray[Any]:
        """The shares and then, if there may be outliers, a column for each agent."""
        if not outliers:
            return self.shares
        return np.hstack([self.shares, self.agents[:, None] == np.unique(self.agents)])

    def lagrangian(
        self, relaxation: Relaxation, outliers: int, steps: int, weights: Floats | None = None
    ) -> LagrangianBound:
        """Seek weights by which no set meets the rows' mean, so that the bound is below `MET`."""
        size = self.shares.shape[1]

        def with_outliers(scores: Floats) -> tuple[Indices, Floats]:
            places, shares = relaxation(scores[:size])
            aside = size + highest(scores[size:], outliers)
            return np.concatenate([places, aside]), np.append(shares, np.ones(len(aside)))

        taking = with_outliers if outliers else relaxation
        grains = _in_grains(self.columns(outliers))
        return lagrangian_bound(np.zeros(len(self.agents)), grains, taking, steps, MET, weights)


def _in_grains(shares: NDArray[Any]) -> Any:
    if shares.size <= _LARGEST_DENSE or np.count_nonzero(shares) > _SPARSE_SHARE * shares.size:
        return np.ceil(np.multiply(shares, GRAINS, order="F"))
    from scipy.sparse import csc_matrix

    columns, rows = np.divmod(np.flatnonzero(shares.T), len(shares))
    starts = columns.searchsorted(np.arange(shares.shape[1] + 1))
    return csc_matrix((np.ceil(shares[rows, columns] * GRAINS), rows, starts), shares.shape)


class RowSource:
    """Collects cuts, and presumes that an agent whom one action satisfies is of max type.

    A bound must `confirm` what it presumed. With models, nothing is presumed that they do not say.
    """

    def __init__(self, state: SearchState, *, may_ask: bool = True) -> None:
        oracle = state.oracle
        self._state = state
        self.presumed = (oracle.max_type if may_ask and not oracle.model else oracle.is_max).copy()
        self._faults = len(oracle.faults)  # when the last rows were made
        # The agents, their cuts, and how many failures these have yet to allow for.
        self._cuts: list[tuple[Indices, Cuts, int]] = []
        self._add_cuts(oracle.first_round[0], np.flatnonzero(~self.presumed))

    @property
    def are_all_max(self) -> bool:
        return bool((self.presumed | ~self._state.oracle.sound).all())

    @property
    def overlapping(self) -> Mask:
        """The agents that are neither of max type nor additive, so that their cuts are loose."""
        return ~self.presumed & ~self._state.oracle.additive & self._state.oracle.gives_cuts

    def rows(self, target: float) -> Rows:
        """Those of the presumed agents come first."""
        oracle, losses = self._state.oracle, self._state.losses
        self._faults, sound = len(oracle.faults), oracle.sound
        presumed = np.flatnonzero(self.presumed & sound & (oracle.empty < target))
        passing = np.zeros((0, oracle.size), np.bool_)
        if len(presumed):
            passing = oracle.singles >= target
            passing = passing if len(presumed) == len(sound) else passing.T.take(presumed, 1).T
        parts = [Rows(presumed, passing / (losses.failures + 1) if losses.failures else passing)]
        for agents, cuts, failures in self._cuts:
            open_ = sound[agents] & (cuts.offsets < target)
            parts.append(Rows(agents[open_], cuts.only(open_).shares(target, failures)))
        return Rows.joined(*parts).given(losses.installed)

    def cuts(self, target: float) -> Cuts:
        """Where nothing fails, those that a set could fail at this target."""
        return Cuts.joined(*(cuts.below(target) for _, cuts, _ in self._cuts))

    def confirm(self, agents: Indices, target: float) -> float | None:
        """The bound that follows if no feasible set meets the last rows of these agents.

        Those that were presumed are asked about all their lesser actions together. Every feasible
        set leaves one of them no more than that, so the bound rests on their replies and not on the
        guess. None if these overturn it, which the next rows then allow for.
        """
        state, oracle, agents = self._state, self._state.oracle, np.unique(agents)
        presumed = agents[self.presumed[agents]]
        singles = oracle.singles[presumed]
        if oracle.model:
            reached = singles.max(axis=1, where=singles < target, initial=0)
        else:
            bases = (tuple(np.flatnonzero(row < target).tolist()) for row in singles)
            queries = (Query(base, NO_CANDIDATES) for base in bases)
            answers = ask_in_rounds(state.ask_intact, queries, len(oracle.agents))
            reached = np.array([a.base[row] for a, row in zip(answers, presumed, strict=True)])
        if len(wrong := presumed[reached >= target]):
            self.presumed[wrong] = False
            self._add_cuts(oracle.first_round[0], wrong)
        if len(wrong) or self._faults != len(oracle.faults):
            return None
        if len(presumed) < len(agents):
            return state.below(target)
        return float(np.maximum(reached, oracle.empty[presumed]).max(initial=0))

    def add_cached_cuts(self) -> None:
        oracle, target = self._state.oracle, self._state.next_target
        room, overlapping = COVERING.cut_values // oracle.size, self.overlapping
        for answer in oracle.cached()[1:] if overlapping.any() else ():
            agents = np.flatnonzero((oracle.scaled(answer.values) < target) & overlapping)[:room]
            if len(agents) and len(answer.candidates) >= oracle.size / 2:
                self._add_cuts(answer, agents)
                room -= len(agents)

    def add_drawn_cuts(self, usage: Floats, rng: random.Random) -> bool:
        """Cutting planes, from sets of all sizes drawn by `usage`. False if none can help."""
        state, agents = self._state, np.flatnonzero(self.overlapping)
        count = COVERING.cut_values // state.oracle.size // max(len(agents), 1)
        if not (count and len(agents)):
            return False
        queries = drawn_queries(
            usage, len(state.best.selected), min(count, COVERING.new_bases), rng
        )
        for query, answer in zip(queries, state.ask_intact(queries, raw=True), strict=True):
            self._add_cuts(CachedAnswer.of(query, answer), agents)
        return True

    def rule_out(self, found: Evaluated, target: float) -> None:
        """For the agents that it leaves furthest below the target, cut at their worst losses."""
        state, losses = self._state, self._state.losses
        short = np.argsort(found.values, kind="stable")
        short = short[(found.values[short] < target) & ~self.presumed[short]]
        short = short[: PROOF.cuts_per_set + state.criterion.outlier_agents]
        working = losses.working(found.selected)
        kept, worst = list(remainders(working, losses.failures)), np.zeros(len(short), np.intp)
        if len(kept) > 1:
            answers = state.ask_intact([Query(base, NO_CANDIDATES) for base in kept])
            worst = np.argmin([answer.base[short] for answer in answers], axis=0)
        everything, places = np.arange(state.constraint.size), np.unique(worst).tolist()
        queries = [Query(kept[place], np.delete(everything, list(kept[place]))) for place in places]
        answers = state.ask_intact(queries, raw=True)
        for place, query, answer in zip(places, queries, answers, strict=True):
            agents, lost = short[worst == place], as_set(set(working).difference(query.base))
            self._add_cuts(CachedAnswer.of(query, answer), agents, lost)
            if lost:
                self._add_cuts(state.oracle.first_round[0], agents, lost)

    def _add_cuts(self, answer: CachedAnswer, agents: Indices, lost: tuple[int, ...] = ()) -> None:
        """From an answer in the agents' own units, for the sets that lose the actions `lost`."""
        agents = agents[self._state.oracle.submodular[agents]]
        cuts = Cuts.of(self._state.oracle, answer, agents)
        cuts.gains[list(lost)] = 0
        self._cuts.append((agents, cuts, self._state.losses.failures - len(lost)))
