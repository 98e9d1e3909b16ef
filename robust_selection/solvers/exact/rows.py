"""Covering rows: what a set must do to give every agent at least a target.

Most come from submodular cuts. An agent that values only its best action needs one that reaches
the target alone, as in the set-cover form of the p-center problem (Minieka, 1970).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.solvers.bounds.covering import max_type_by_model, values_without_passing
from robust_selection.solvers.bounds.cuts import Cuts
from robust_selection.solvers.bounds.envelope import Envelope
from robust_selection.solvers.oracle.cache import CachedAnswer
from robust_selection.solvers.state import SearchState

_CUTS_PER_SET = 8  # for the worst-off agents, which bind first; each cut slows the MIP


@dataclass(frozen=True, eq=False)
class CoveringRows:
    """A set that reaches the target has `shares[set].sum(axis=0) >= 1` in every row.

    `shares` is indexed by action and row. Its first rows are those of the `presumed` agents, and
    the others come from the `cuts`. Without cuts it holds booleans.
    """

    target: float
    shares: NDArray[Any]
    presumed: Indices
    cuts: Cuts


class RowSource:
    """Collects cuts, and presumes that an agent whom one action satisfies is of max type.

    Such an agent's row is far stronger than any cut and costs no query, but a proof must
    `confirm` it. With models, nothing is presumed that they do not say.
    """

    def __init__(self, state: SearchState) -> None:
        self._state = state
        self.presumed: Mask = (
            max_type_by_model(state) if state.oracle.model else state.oracle.max_type.copy()
        )
        self._cuts = self._first_cuts(np.flatnonzero(~self.presumed))

    @property
    def has_overlaps(self) -> bool:
        """Whether some agent is neither of max type nor additive, so that its cuts are loose."""
        return bool((~self.presumed & ~self._state.oracle.additive).any())

    def rows(self, target: float) -> CoveringRows:
        oracle, cuts = self._state.oracle, self._cuts.below(target)
        presumed = np.flatnonzero(self.presumed & (oracle.empty < target))
        shares = (oracle.singles >= target).T
        if len(presumed) < len(oracle.agents):
            shares = shares.take(presumed, axis=1)
        if len(cuts.offsets):
            shares = np.hstack([shares, cuts.shares(target)])
        return CoveringRows(target, shares, presumed, cuts)

    def cut_off(self, selected: tuple[int, ...], target: float) -> None:
        """Add cuts for the agents that this set leaves furthest below the target."""
        others = np.delete(np.arange(self._state.constraint.size), list(selected))
        answer = self._state.extend(selected, others)
        worst = np.argsort(answer.base, kind="stable")[:_CUTS_PER_SET]
        scaled = CachedAnswer(selected, answer.base, others, answer.extended)
        new = Cuts.of(self._state.oracle, scaled, worst, is_raw=False)
        self._cuts = Cuts.joined(self._cuts, new.below(target))

    def confirm(self, covering: CoveringRows, rows: Indices) -> bool:
        """Whether the team bears out the presumed rows among these. If not, it is learnt."""
        if self._state.oracle.model:
            return True
        agents = covering.presumed[rows[rows < len(covering.presumed)]]
        passing = self._state.oracle.singles >= covering.target
        wrong = agents[values_without_passing(self._state.ask, agents, passing) >= covering.target]
        self.presumed[wrong] = False
        self._cuts = Cuts.joined(self._cuts, self._first_cuts(wrong))
        return not len(wrong)

    def _first_cuts(self, agents: Indices) -> Cuts:
        return Cuts.of(self._state.oracle, self._state.oracle.first_round[0], agents)


@dataclass(frozen=True, eq=False)
class TargetRows:
    """Coverage models in full: an agent has `offsets + worths @ minimum(sees @ x, needs)`."""

    offsets: Floats
    worths: sparse.csr_matrix  # by agent and target
    sees: sparse.csr_matrix  # by target and action
    needs: Floats

    def below(self, target: float) -> "TargetRows":
        """For the agents that a set could leave below this value."""
        short = np.flatnonzero(self.offsets < target)
        worths = self.worths[short]
        wanted = np.flatnonzero((worths.getnnz(axis=0) > 0) & (self.needs > 0))
        return TargetRows(
            self.offsets[short], worths[:, wanted], self.sees[wanted], self.needs[wanted]
        )


def target_rows(state: SearchState) -> TargetRows:
    """Agents share a target where the same actions see it. Without models there are none."""
    oracle = state.oracle
    empty, agents = oracle.empty, {}
    if oracle.model:
        envelope = Envelope(oracle.model, oracle.empty, oracle.singles)
        empty = envelope.empty
        agents = {agent: gain.rows for agent, gain in envelope.concave_gains.items() if gain.rows}
    numbers: dict[tuple[bytes, float], int] = {}
    columns = [
        numbers.setdefault((seers.tobytes(), need), len(numbers))
        for own in agents.values()
        for seers, need in zip(
            np.split(own.sees.indices, own.sees.indptr[1:-1]), own.needs, strict=False
        )
    ]
    firsts = np.unique(np.array(columns, np.intp), return_index=True)[1]
    nothing = sparse.csr_matrix((0, oracle.size))
    sees = sparse.vstack([nothing, *(own.sees for own in agents.values())], format="csr")
    needs = np.hstack([[], *(own.needs for own in agents.values())])
    worths = np.hstack([[], *(own.worths for own in agents.values())])
    starts = np.cumsum([0, *(len(own.needs) for own in agents.values())])
    by_agent = sparse.csr_matrix((worths, columns, starts), shape=(len(agents), len(numbers)))
    return TargetRows(empty[list(agents)], by_agent, sees[firsts], needs[firsts])
