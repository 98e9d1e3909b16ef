"""Whether a broadcast stands on the recording. No solver takes part, so no release changes this.

The checksums hold, the set is feasible, and its values are those that the agents replied.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from robust_selection.analysis.bags.message_index import RunRecords
from robust_selection.analysis.bags.run_findings import ReplayCheck, Verification
from robust_selection.problem.capacity import Capacity, capacity_of
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Floats, Mask
from robust_selection.problem.errors import InputError
from robust_selection.problem.matroids import IndependenceTest
from robust_selection.problem.site_rules import constraint_from_description
from robust_selection.problem.text import listed
from robust_selection.protocol.wire.records import Run, Selection
from robust_selection.solvers.result import Result
from robust_selection.solvers.team import Answer, Query

# JSON keeps every bit, so this allows only for a change of units and back.
_ROUNDING = 1e-9
_PROOF_GAP = 1e-5  # wider than any solver's, since it only has to catch a claim that is far off
# What every broadcast says of the result.
TOLD = (
    *("selected", "indices", "installed", "cost", "sense", "agent_values", "excluded"),
    *("value", "upper_bound", "lower_bound", "optimal", "outliers", "assignment"),
)


class _Evidence:
    """Which of a result's values the replies bear out. Arrays go by its `agent_values`.

    A noisy objective may give several values for one set, and any of them serves.
    """

    def __init__(self, run: Run, result: Result) -> None:
        self.names = list(result.agent_values)
        assured = result.assured_values or result.agent_values
        self.assured = np.array([assured.get(name, np.nan) for name in self.names])
        self.scales = np.ones(len(self.names))  # by which `normalize` divides
        self.replied = np.zeros(len(self.names), bool)
        self.sign = -1 if result.sense == "min" else 1
        self._values = np.array(list(result.agent_values.values()))
        installed = set(result.installed)
        self._set = {
            *result.indices,
            *(e for e, a in enumerate(run.actions) if a.name in installed),
        }
        self._lost = min(max(result.failed_actions, 0), len(self._set))
        self._keeps: dict[frozenset[int], Mask] = {}  # by the loss: who has the assured value still
        self._reaches = np.zeros(len(self.names), bool)  # who has no more than that after some loss
        self._awaits_scales = bool(run.settings.get("normalize"))

    def see(self, agents: Sequence[str], queries: list[Query], answers: list[Answer]) -> None:
        row_of = {name: row for row, name in enumerate(agents)}
        if not row_of.keys() >= set(self.names):
            return
        rows = [row_of[name] for name in self.names]
        if self._awaits_scales and len(answers) > 1:
            self.scales, self._awaits_scales = self._scales(*answers[:2])[rows], False
        for query, answer in zip(queries, answers, strict=True):
            lacking = len(self._set) - len(query.base)
            if lacking <= self._lost + 1 and self._set.issuperset(query.base):
                loss = frozenset(self._set.difference(query.base))
                self._note(loss, answer.base[rows])
                for column in np.flatnonzero(np.isin(query.candidates, list(loss))):
                    self._note(loss - {query.candidates[column]}, answer.extended[rows, column])

    def assures(self) -> Mask:
        """Whose assured value is the worst that it replied, with every loss asked about."""
        if len(self._keeps) < math.comb(len(self._set), self._lost):
            return np.zeros(len(self.names), bool)
        return np.all([self._reaches, *self._keeps.values()], axis=0)

    def _note(self, loss: frozenset[int], values: Floats) -> None:
        if not loss:
            self.replied |= np.isclose(values, self._values, _ROUNDING, 0)
        if len(loss) == self._lost:
            same = np.isclose(values, self.assured, _ROUNDING, 0)
            self._reaches |= same
            keeps = same | (self.sign * values > self.sign * self.assured)
            self._keeps[loss] = keeps | self._keeps.get(loss, False)

    def _scales(self, singles: Answer, whole: Answer) -> Floats:
        """From the first round: all actions' value, or else the lowest cost above 0."""
        if self.sign > 0:
            return np.where(whole.base > 0, whole.base, 1.0)
        costs = np.column_stack([singles.base, singles.extended, whole.base])
        lowest = costs.min(axis=1, where=costs > 0, initial=np.inf)
        return np.where(lowest < np.inf, lowest, 1.0)


class _AssignedEvidence(_Evidence):
    """Under a capacity, an agent's value is what it replied for its own site alone."""

    def __init__(self, run: Run, result: Result) -> None:
        super().__init__(run, result)
        index_of = {action.name: index for index, action in enumerate(run.actions)}
        moves = [{}, *(fallback.moves for fallback in result.fallbacks)]
        self._sites = [
            [index_of.get((result.assignment | m).get(n, ""), 0) for m in moves] for n in self.names
        ]
        self._size = len(run.actions)
        self._unseated = [row for row, n in enumerate(self.names) if n not in result.assignment]
        self._in_use = [index_of.get(name, 0) for name in (*result.selected, *result.installed)]

    def see(self, agents: Sequence[str], queries: list[Query], answers: list[Answer]) -> None:
        if (
            set(agents) != set(self.names)
            or len(answers) < 2
            or len(queries[0].candidates) != self._size
        ):
            return
        rows = [list(agents).index(name) for name in self.names]
        if self._awaits_scales:
            self.scales = self._scales(*answers[:2])[rows]
        own = answers[0].extended[np.array(rows)[:, None], self._sites]
        for row in self._unseated if self._in_use else ():  # it cannot reach its worst site
            own[row] = self.sign * (self.sign * answers[0].extended[rows[row], self._in_use]).min()
        self.replied = np.isclose(own[:, 0], self._values, _ROUNDING, 0)
        worst = self.sign * (self.sign * own).min(axis=1)
        self._reaches = np.isclose(worst, self.assured, _ROUNDING, 0)

    def assures(self) -> Mask:
        return self._reaches


def _misassignment(run: Run, result: Result, capacity: Capacity) -> str | None:
    """Whether every agent has a working site with room, now and after each loss planned for."""
    in_use = {*result.selected, *result.installed}
    index_of = {action.name: e for e, action in enumerate(run.actions) if action.name in in_use}
    plans = {frozenset(f.lost): result.assignment | f.moves for f in result.fallbacks}
    count = min(max(result.failed_actions, 0), len(in_use))
    planned = sum(len(lost) == count and lost <= in_use for lost in plans)
    if count and planned < math.comb(len(in_use), count):
        return "the result has no assignment for some loss of sites"
    agents = result.agent_values.keys()
    seated = {name for name in agents if not result.gains_nothing(name)}
    for lost, sites in {**plans, frozenset(): result.assignment}.items():
        if not seated <= sites.keys() <= agents or not set(sites.values()) <= in_use - lost:
            return "the assignment leaves an agent without a site that is in use"
        try:
            if full := capacity.overfilled({name: index_of[site] for name, site in sites.items()}):
                return f"the assignment overfills {run.actions[full[0]].name}"
        except InputError as error:
            return str(error)
    return None


class Verifier:
    """Is shown each sound round, and then judges the broadcast."""

    def __init__(self, run: Run, records: RunRecords) -> None:
        self._run, self._records = run, records
        self._result = records.outcome.result if records.outcome else None
        kind = _AssignedEvidence if self._result and self._result.assignment else _Evidence
        self._evidence = kind(run, self._result) if self._result else None

    def see(self, agents: Sequence[str], queries: list[Query], answers: list[Answer]) -> None:
        if self._evidence:
            self._evidence.see(agents, queries, answers)

    def conclude(self, fault: ReplayCheck | None) -> Verification:
        """`fault` is the first gap or alteration among the rounds, or a model's alteration."""
        outcome, selection, result = self._records.outcome, self._records.selection, self._result
        if not (selection or result):
            return Verification(False, "nothing was broadcast")
        if fault:
            return Verification(False, fault.detail)
        if not (outcome and outcome.digests):
            return Verification(False, "the coordinator's checksums are not recorded")
        try:
            constraint = stored_constraint(self._run, lambda _: True)
        except InputError as error:
            return Verification(False, str(error))
        if result is None or self._evidence is None:
            why: str | None = "the coordinator's outcome says that the run failed"
        else:
            why = (
                _disagreement(self._run, selection, result)
                or self._infeasibility(result, constraint)
                or self._unreplied(self._evidence, {loss.agent for loss in outcome.losses})
                or self._misstatement(result, self._evidence)
            )
        if why:
            return Verification(False, why, contradicted=True)
        detail = "the checksums hold, the set is feasible, and its values are the agents' replies"
        if any(isinstance(part, IndependenceTest) for part in constraint.parts):
            detail += (
                "; for the user's own test, which no bag holds, it takes the coordinator's word"
            )
        return Verification(True, detail)

    def _infeasibility(self, result: Result, constraint: Constraint) -> str | None:
        names = [action.name for action in self._run.actions]
        indices = [index for index in dict.fromkeys(result.indices) if 0 <= index < len(names)]
        if len(indices) != len(result.indices) or [names[e] for e in indices] != [*result.selected]:
            return "the broadcast names other actions than its indices"
        if sorted(result.installed) != sorted(names[e] for e in constraint.installed):
            return "the broadcast lists other installed actions than the run"
        if not constraint.is_independent(indices):
            return "the broadcast set breaks the run's constraint"
        if capacity := capacity_of(constraint):
            if fault := _misassignment(self._run, result, capacity):
                return fault
        elif result.assignment:
            return "the broadcast has an assignment, but the run has no capacity"
        cost = constraint.cost(indices)
        return None if _same(cost, result.cost) else "the cost is not that of the broadcast set"

    def _unreplied(self, evidence: _Evidence, lost: set[str]) -> str | None:
        if set(evidence.names) != {member.name for member in self._run.agents} - lost:
            return "the broadcast has values of other agents than those that answered"
        for sound, sentence in (
            (evidence.replied, "the broadcast value of {} is not what it replied"),
            (evidence.assures(), "the assured value of {} is not its worst reply over all losses"),
        ):
            if not sound.all():
                return sentence.format(listed([evidence.names[i] for i in np.flatnonzero(~sound)]))
        return None

    def _misstatement(self, result: Result, evidence: _Evidence) -> str | None:
        """Whether `value` and `optimal` follow from the agents' values."""
        settings, sign = self._run.settings, evidence.sign
        asked_for = (settings.get("sense", "max"), settings.get("failed_actions", 0))
        if (result.sense, result.failed_actions) != asked_for:
            return "the result is for other settings than the run's"
        ranked = sorted((sign * evidence.assured / evidence.scales).tolist())
        set_aside = len(result.outliers)
        allowed = settings.get("outlier_agents", 0)
        if type(allowed) is not int or set_aside > min(allowed, len(ranked) - 1):
            return "it sets aside more agents than the run allows"
        if not _same(sign * ranked[set_aside], result.value):
            return "the broadcast value is not that of the worst-off agent"
        gap = math.inf if result.bound is None else sign * (result.bound - result.value)
        if gap < -_ROUNDING * abs(result.value):
            return "the broadcast value is beyond its own bound"
        if result.optimal and gap > _PROOF_GAP * abs(result.value):
            return "the set is called optimal, but its bound does not meet its value"
        return None


def stored_constraint(run: Run, test: Callable[[Sequence[int]], bool]) -> Constraint:
    """The run's constraint, with `test` in place of a user's own. Raises `InputError`."""
    size = len(run.actions)
    if _has_other_size(run.constraint, size):
        raise InputError("the stored constraint is over other actions")
    constraint = constraint_from_description(run.constraint, test)
    if constraint.size != size:
        raise InputError("the stored constraint is over other actions")
    return constraint


def _has_other_size(stored: object, size: int) -> bool:
    """Looked at before anything of that size is built."""
    if not isinstance(stored, dict):
        return False
    parts = stored.get("parts")
    inner = parts if isinstance(parts, list) else ()
    return stored.get("size", size) != size or any(_has_other_size(part, size) for part in inner)


def _disagreement(run: Run, selection: Selection | None, result: Result) -> str | None:
    if selection is None:
        return None
    keys = [key for key in TOLD if getattr(selection, key) != getattr(result, key)]
    if selection.assured_values not in ({}, result.assured_values):
        keys.append("assured_values")
    if keys:
        return f"the broadcast and the coordinator's outcome differ in {listed(keys)}"
    placed = (*selection.actions, *selection.installed_actions)
    named = {*selection.selected, *selection.installed}
    if placed and set(placed) != {action for action in run.actions if action.name in named}:
        return "the broadcast puts its actions elsewhere than the run"
    return None


def _same(a: float | None, b: float | None) -> bool:
    return a is b if a is None or b is None else math.isclose(a, b, rel_tol=_ROUNDING)
