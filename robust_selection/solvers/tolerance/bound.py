"""An upper bound on the assured value: the lowest target whose covering rows can be refuted.

Agents whose replies contradict each other give no row, so the bound holds whatever they report.
"""

import math
import random
from contextlib import nullcontext

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.models import MaxModel
from robust_selection.solvers.criterion import TIE, target_above
from robust_selection.solvers.oracle.cache import CachedAnswer
from robust_selection.solvers.team import NO_CANDIDATES, Query, as_set
from robust_selection.solvers.tolerance.losses import in_rounds
from robust_selection.solvers.tolerance.rows import MET, Rows, shares_of
from robust_selection.solvers.tolerance.state import OutlierState

_BISECTIONS = 7  # they leave a hundredth of the gap unexplored
_WIDEST = 1e6  # ratio of bound to value that the bisection spans, where the value is 0
_CUT_VALUES = 200_000  # in cuts from cached answers; more made the bound no lower
_PASSES, _NEW_BASES = 3, 12  # of cutting planes on models, whose search leaves no answers behind
_WORK = 30_000_000  # entries read in one refutation: about a twentieth of a second
_STEPS = 25, 150  # the least and most for one refutation


class Demands:
    """Collects cuts, and presumes that an agent whom one action satisfies is of max type.

    Such an agent reaches a target only through actions that do so alone. That row is far stronger
    than a cut, but a bound must `confirm` it.
    """

    def __init__(self, state: OutlierState) -> None:
        oracle = state.oracle
        self._state = state
        self.known = np.zeros(len(oracle.agents), bool)  # to be of max type, by their models
        if oracle.model:
            self.known[:] = [isinstance(model, MaxModel) for model in oracle.model.agent_models]
        self.presumed = oracle.max_type.copy()
        self.usage: Floats | None = None  # of each action, by the sets that met the rows' mean
        self._cuts: list[tuple[Indices, Floats, Floats, int]] = []

    def add_cuts(self, answer: CachedAnswer, agents: Indices, lost: tuple[int, ...] = ()) -> None:
        """From an answer in the agents' own units, for the sets that lose the actions `lost`."""
        oracle = self._state.oracle
        offsets = oracle.scaled(answer.values)[agents]
        # An action that was not asked about gains at most what it gains alone.
        gains = oracle.singles[agents] - oracle.empty[agents, None]
        gains[:, answer.candidates] = oracle.scaled(answer.extended)[agents] - offsets[:, None]
        gains[:, [*answer.base, *lost]] = 0
        self._cuts.append((agents, offsets, gains, self._state.losses.failures - len(lost)))

    def add_cached_cuts(self) -> None:
        oracle = self._state.oracle
        room = _CUT_VALUES // oracle.size
        for answer in oracle.cached()[1:]:
            short = oracle.scaled(answer.values) < self._state.best.value
            agents = np.flatnonzero(short & ~self.presumed & ~oracle.additive)[:room]
            if len(agents) and len(answer.candidates) >= oracle.size / 2:
                self.add_cuts(answer, agents)
                room -= len(agents)

    def add_new_cuts(self, rng: random.Random) -> bool:
        """Cutting planes: from sets of all sizes drawn by `usage`. False if none can help."""
        state, oracle = self._state, self._state.oracle
        overlapping = ~self.presumed & ~oracle.additive
        count = min(_CUT_VALUES // oracle.size // max(int(overlapping.sum()), 1), _NEW_BASES)
        if self.usage is None or not (count and overlapping.any()):
            return False
        used, everything = np.flatnonzero(self.usage), np.arange(oracle.size)
        queries = []
        for part in range(count):
            size = 1 + int(len(state.best.selected) * (part + rng.random()) / count)
            luck = np.array([rng.random() for _ in used]) / self.usage[used]
            base = used[np.argsort(luck, kind="stable")[:size]]
            queries.append(Query(as_set(base), np.delete(everything, base)))
        for query, answer in zip(queries, state.ask_plainly(queries, raw=True), strict=True):
            self.add_cuts(CachedAnswer.of(query, answer), np.flatnonzero(overlapping))
        return True

    def rows(self, target: float) -> Rows:
        oracle, failures = self._state.oracle, self._state.losses.failures
        sound = self._state.sound
        short = sound & (oracle.empty < target)
        presumed = np.flatnonzero(short & self.presumed)
        others = np.flatnonzero(short & ~self.presumed)
        parts = [Rows(presumed, (oracle.singles >= target)[presumed] / (failures + 1))]
        alone = oracle.singles[others] - oracle.empty[others, None]
        for agents, offsets, gains, left in [
            (others, oracle.empty[others], alone, failures),
            *self._cuts,
        ]:
            open_ = sound[agents] & (offsets < target)
            parts.append(
                Rows(agents[open_], shares_of(gains[open_], target - offsets[open_], left))
            )
        return Rows.joined(*parts)

    def confirm(self, agents: Indices, target: float) -> bool:
        """Whether the presumed among these agents miss the target with all their lesser actions."""
        state = self._state
        asked = [row for row in np.unique(agents) if self.presumed[row] and not self.known[row]]
        lesser = (as_set(np.flatnonzero(state.oracle.singles[row] < target)) for row in asked)
        rounds = in_rounds([Query(base, NO_CANDIDATES) for base in lesser], len(self.presumed))
        answers = [answer for batch in rounds for answer in state.ask_plainly(batch)]
        wrong = [row for row, each in zip(asked, answers, strict=True) if each.base[row] >= target]
        self.presumed[wrong] = False
        return not wrong


def lower_the_bound(state: OutlierState, *, may_ask: bool = True, floor: float = 0.0) -> None:
    """Try the target just above the best set, and then bisect. With a `floor`, try that alone."""
    if not state.has_gap:
        return
    demands = Demands(state)
    if not (may_ask or state.oracle.model):
        demands.presumed[:] = False
    demands.add_cached_cuts()
    rng = random.Random(state.settings.seed)
    for passes_left in reversed(range(_PASSES if may_ask and state.oracle.model else 1)):
        while not _bisect(state, demands, may_ask, floor) and state.has_gap:
            pass
        if not (
            passes_left and state.has_gap and state.bound > floor and demands.add_new_cuts(rng)
        ):
            break
    state.report()


def _bisect(state: OutlierState, demands: Demands, may_ask: bool, floor: float) -> bool:
    """False if the agents' answers overturned what it rested on."""
    faults = len(state.oracle.faults)
    complete = state.constraint.relaxation((), np.arange(state.constraint.size))
    low, high = state.best.value, state.bound
    target, refuted = max(target_above(low), floor), None
    for _ in range(1 if floor else 1 + _BISECTIONS):
        if may_ask:
            state.stopper.check()
        rows = demands.rows(target)
        steps = int(np.clip(_WORK // (1 + int(np.count_nonzero(rows.shares))), *_STEPS))
        outliers, given = state.criterion.outlier_agents, state.losses.installed
        found = rows.weigh(complete, outliers, steps, given) if len(rows.agents) else None
        if found and found.bound <= MET:
            high, refuted = target, rows.agents[found.weights > 0]
        else:
            low, demands.usage = target, found.usage[: state.oracle.size] if found else None
        if high <= target_above(low) * (1 + TIE):
            break
        target = math.sqrt(max(low, high / _WIDEST)) * math.sqrt(high)
    if refuted is None:
        return True
    # Without leave to ask, only models are presumed: no round, and after a stop no check either.
    with nullcontext() if may_ask else state.stopper.overtime():
        if not demands.confirm(refuted, high) or faults != len(state.oracle.faults):
            return False
    state.declare_refuted(high)
    if demands.known.all():  # a set is then worth what some single action is, or nothing is
        levels = state.oracle.singles, state.oracle.empty
        state.declare_bound(max(each.max(where=each < high, initial=0) for each in levels))
    return True
