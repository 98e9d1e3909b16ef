"""Coverage models as rows of the MIP, with a variable for each target."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from robust_selection.problem.entities import Floats
from robust_selection.solvers.bounds.envelope import Envelope
from robust_selection.solvers.oracle.oracle import Oracle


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


def target_rows(oracle: Oracle) -> TargetRows:
    """Agents share a target where the same actions see it. Without models there are none."""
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
