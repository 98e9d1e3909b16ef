"""An upper bound on the assured value: the lowest target whose covering rows can be refuted.

It bisects on the target, with the rows of `rows` and the Lagrangian bound of `bounds.lagrangian`.
Agents whose replies contradict each other give no row, so the bound holds whatever they report.
"""

import math
import random
from contextlib import nullcontext

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.solvers.bounds.covering import max_type_by_model, values_without_passing
from robust_selection.solvers.bounds.cuts import Cuts
from robust_selection.solvers.bounds.cutting_planes import drawn_queries
from robust_selection.solvers.bounds.rows import MET, Rows, shares_of
from robust_selection.solvers.criterion import TIE, target_above
from robust_selection.solvers.oracle.cache import CachedAnswer
from robust_selection.solvers.tolerance.state import OutlierState

_BISECTIONS = 7  # they leave a hundredth of the gap unexplored
_WIDEST = 1e6  # ratio of bound to value that the bisection spans, where the value is 0
_CUT_VALUES = 200_000  # in the cuts of one pass, so that `_WORK` affords the most steps
_PASSES, _NEW_BASES = 3, 12  # of cutting planes on models, whose search leaves no answers behind
_WORK = 30_000_000  # entries read in one refutation: about a twentieth of a second
_STEPS = 25, 150  # the least and most for one refutation


class AssuredRowSource:
    """Collects cuts, and presumes that an agent whom one action satisfies is of max type.

    Such an agent reaches a target only through actions that do so alone. That row is far stronger
    than a cut, but a bound must `confirm` it. Unlike `exact.rows.RowSource`, it keeps each cut's
    agent, which may be set aside, and how many failures the cut has yet to allow for.
    """

    def __init__(self, state: OutlierState) -> None:
        oracle = state.oracle
        self._state = state
        self.by_model = max_type_by_model(state)
        self.presumed = oracle.max_type.copy()
        self.usage: Floats | None = None  # of each action, by the sets that met the rows' mean
        self._cuts: list[tuple[Indices, Floats, Floats, int]] = []

    def add_cuts(self, answer: CachedAnswer, agents: Indices, lost: tuple[int, ...] = ()) -> None:
        """From an answer in the agents' own units, for the sets that lose the actions `lost`."""
        cuts = Cuts.of(self._state.oracle, answer, agents)
        cuts.gains[list(lost)] = 0
        failures_left = self._state.losses.failures - len(lost)
        self._cuts.append((agents, cuts.offsets, cuts.gains.T, failures_left))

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
        queries = drawn_queries(self.usage, len(state.best.selected), count, rng)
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
        asked = np.unique(agents[(self.presumed & ~self.by_model)[agents]])
        passing = state.oracle.singles >= target
        wrong = asked[values_without_passing(state.ask_plainly, asked, passing) >= target]
        self.presumed[wrong] = False
        return not len(wrong)


def lower_the_bound(state: OutlierState, *, may_ask: bool = True, floor: float = 0.0) -> None:
    """Try the target just above the best set, and then bisect. With a `floor`, try that alone."""
    if not state.has_gap:
        return
    source = AssuredRowSource(state)
    if not (may_ask or state.oracle.model):
        source.presumed[:] = False
    source.add_cached_cuts()
    rng = random.Random(state.settings.seed)
    for passes_left in reversed(range(_PASSES if may_ask and state.oracle.model else 1)):
        while not _bisect(state, source, may_ask, floor) and state.has_gap:
            pass
        if not (passes_left and state.has_gap and state.bound > floor and source.add_new_cuts(rng)):
            break
    state.report()


def _bisect(state: OutlierState, source: AssuredRowSource, may_ask: bool, floor: float) -> bool:
    """False if the agents' answers overturned what it rested on."""
    faults = len(state.oracle.faults)
    relaxation = state.constraint.relaxation((), np.arange(state.constraint.size))
    low, high = state.best.value, state.bound
    target, refuted = max(target_above(low), floor), None
    for _ in range(1 if floor else 1 + _BISECTIONS):
        if may_ask:
            state.stopper.check()
        rows = source.rows(target)
        steps = int(np.clip(_WORK // (1 + int(np.count_nonzero(rows.shares))), *_STEPS))
        outliers, given = state.criterion.outlier_agents, state.losses.installed
        found = rows.lagrangian(relaxation, outliers, steps, given) if len(rows.agents) else None
        if found and found.bound <= MET:
            high, refuted = target, rows.agents[found.weights > 0]
        else:
            low, source.usage = target, found.usage[: state.oracle.size] if found else None
        if high <= target_above(low) * (1 + TIE):
            break
        target = math.sqrt(max(low, high / _WIDEST)) * math.sqrt(high)
    if refuted is None:
        return True
    # Where it may not ask, only models are presumed: no round, and after a stop no check either.
    with nullcontext() if may_ask else state.stopper.overtime():
        if not source.confirm(refuted, high) or faults != len(state.oracle.faults):
            return False
    state.declare_refuted(high)
    if source.by_model.all():  # a set is then worth what some single action is, or nothing is
        levels = state.oracle.singles, state.oracle.empty
        state.declare_bound(max(each.max(where=each < high, initial=0) for each in levels))
    return True
