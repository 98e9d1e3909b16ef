"""Whether a broadcast stands on the recording. No solver takes part, so no release changes this.

The checksums hold, the set is feasible, and its values are those that the agents replied.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from robust_selection.analysis.bags.findings import ReplayCheck, Verification
from robust_selection.analysis.bags.spool import RunRecords
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import InputError
from robust_selection.problem.matroids import IndependenceTest
from robust_selection.problem.site_rules import constraint_from_description
from robust_selection.problem.text import listed
from robust_selection.protocol.records import Run, Selection
from robust_selection.solvers.result import Result
from robust_selection.solvers.team import Answer, Query

# JSON keeps every bit, so this allows only for a change of units and back.
_ROUNDING = 1e-9
_PROOF_GAP = 1e-5  # wider than any solver's, since it only has to catch a claim that is far off
# What every broadcast says of the result.
TOLD = (
    *("selected", "indices", "installed", "sense", "agent_values", "excluded"),
    *("value", "upper_bound", "lower_bound", "optimal"),
)


class Verifier:
    """Is shown each sound round, and notes what the agents replied about the broadcast set."""

    def __init__(self, run: Run, records: RunRecords) -> None:
        self._run, self._records = run, records
        self._result = records.outcome.result if records.outcome else None
        claim = records.selection or self._result
        installed = set(claim.installed if claim else ())
        self._installed = [e for e, action in enumerate(run.actions) if action.name in installed]
        self._set = {*(claim.indices if claim else ()), *self._installed}
        self._failures = self._result.failed_actions if self._result else 0
        self._replied: dict[str, set[float]] = {}
        self._after_losses: dict[str, set[float]] = {}
        self._whole: dict[str, float] = {}  # for all actions together, by which `normalize` scales

    def see(self, agents: Sequence[str], queries: list[Query], answers: list[Answer]) -> None:
        for query, answer in zip(queries, answers, strict=True):
            if len(query.base) == len(self._run.actions) and not self._whole:
                self._whole = dict(zip(agents, answer.base.tolist(), strict=True))
            lacking = len(self._set) - len(query.base)
            if not (0 <= lacking <= self._failures + 1 and self._set.issuperset(query.base)):
                continue
            inside = np.flatnonzero(np.isin(query.candidates, list(self._set)))
            columns = [
                (lacking, answer.base),
                *((lacking - 1, answer.extended[:, j]) for j in inside),
            ]
            for lost, column in columns:
                if lost <= self._failures:
                    noted = self._after_losses if lost else self._replied
                    for name, value in zip(agents, column.tolist(), strict=True):
                        noted.setdefault(name, set()).add(value)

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
        if result is None:
            why: str | None = "the coordinator's outcome says that the run failed"
        else:
            why = (
                _disagreement(selection, result)
                or self._infeasibility(result, constraint)
                or self._unreplied(result, {loss.agent for loss in outcome.losses})
                or self._misstatement(result)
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
        cost = constraint.cost(indices)
        return None if _same(cost, result.cost) else "the cost is not that of the broadcast set"

    def _unreplied(self, result: Result, lost: set[str]) -> str | None:
        if result.agent_values.keys() != {member.name for member in self._run.agents} - lost:
            return "the broadcast has values of other agents than those that answered"
        wrong = [
            name
            for name, value in result.agent_values.items()
            if not any(_same(value, replied) for replied in self._replied.get(name, ()))
        ]
        return f"the broadcast value of {listed(wrong)} is not what it replied" if wrong else None

    def _misstatement(self, result: Result) -> str | None:
        """Whether `value` and `optimal` follow from the replies."""
        settings, sign = self._run.settings, -1 if result.sense == "min" else 1
        asked_for = (settings.get("sense", "max"), settings.get("failed_actions", 0))
        if (result.sense, result.failed_actions) != asked_for:
            return "the result is for other settings than the run's"
        assured = result.assured_values or result.agent_values
        if assured.keys() != result.agent_values.keys():
            return "the assured values are of other agents"
        for name, value in result.agent_values.items():
            replies = [value, *self._after_losses.get(name, ())]
            if not _same(assured[name], min(replies, key=lambda each: sign * each)):
                return f"the assured value of {name} is not the worst that it replied"
        scales = self._whole if settings.get("normalize") else {}
        ranked = sorted(sign * value / (scales.get(name) or 1) for name, value in assured.items())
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


def _disagreement(selection: Selection | None, result: Result) -> str | None:
    keys = [key for key in TOLD if selection and getattr(selection, key) != getattr(result, key)]
    return f"the broadcast and the coordinator's outcome differ in {listed(keys)}" if keys else None


def _same(a: float | None, b: float | None) -> bool:
    return a is b if a is None or b is None else math.isclose(a, b, rel_tol=_ROUNDING)
