"""The outcome of a Monte Carlo study: means with confidence intervals, as JSON and as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import asdict, astuple, dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from robust_selection.analysis.study.trials import StudyPlan, TrialRow
from robust_selection.analysis.wording import counted

STUDY_VERSION = 1
CONFIDENCE = 0.95
MEASURES = ("value", "optimum", "share", "rounds", "evaluations", "literal_evaluations")


class Estimate(NamedTuple):
    """A mean, and half the width of its Student's t interval. One trial gives no interval."""

    mean: float
    margin: float | None


@dataclass(frozen=True)
class Aggregate:
    """One algorithm under one limit. A measure that any trial lacks is None."""

    limit: float | None
    algorithm: str
    estimates: dict[str, Estimate | None]

    def to_dict(self) -> dict[str, Any]:
        row: dict[str, Any] = {"limit": self.limit, "algorithm": self.algorithm}
        for measure, estimate in self.estimates.items():
            row[measure], row[f"{measure}_margin"] = estimate or (None, None)
        return row


class Study:
    """`runs` holds whole trials: all of the plan's, or those that were done before Ctrl-C."""

    def __init__(self, plan: StudyPlan, runs: Sequence[TrialRow]) -> None:
        self.plan = plan
        self.runs = runs
        self.trials = len({run.trial for run in runs})
        sense = plan.scenario.settings.sense
        groups: dict[tuple[float | None, str], list[TrialRow]] = {}
        for run in runs:
            groups.setdefault((run.limit, run.algorithm), []).append(run)
        self.points = [
            Aggregate(
                *key,
                {
                    name: _estimate([_measure(run, name, sense) for run in group])
                    for name in MEASURES
                },
            )
            for key, group in groups.items()
        ]

    def notes(self) -> list[str]:
        notes = []
        if timed_out := sum(run.stopped == "time limit" for run in self.runs):
            notes.append(
                f"The time limit ended {counted(timed_out, 'run')}, so a repeat may differ."
            )
        if unproven := len({(run.trial, run.limit) for run in self.runs if run.optimum is None}):
            notes.append(
                f"No run proved the optimum of {counted(unproven, 'problem')}, "
                "so it is left out at their limits."
            )
        return notes

    def to_dict(self) -> dict[str, Any]:
        settings = asdict(self.plan.scenario.settings)
        del settings["algorithm"], settings["seed"]
        return {
            "version": STUDY_VERSION,
            "scenario": str(self.plan.scenario.path),
            "seed": self.plan.seed,
            "trials": self.trials,
            "confidence": CONFIDENCE,
            "solver": settings,
            "summary": [point.to_dict() for point in self.points],
            "notes": self.notes(),
        }

    def trials_csv(self) -> bytes:
        return _csv([field.name for field in fields(TrialRow)], map(astuple, self.runs))

    def summary_csv(self) -> bytes:
        rows = [point.to_dict() for point in self.points]
        return _csv(rows[0], (row.values() for row in rows))


def _measure(run: TrialRow, name: str, sense: str) -> float | None:
    if name != "share":
        return getattr(run, name)
    if run.optimum is None:
        return None
    # 1 is the optimum and less is worse, in either direction.
    part, whole = (run.optimum, run.value) if sense == "min" else (run.value, run.optimum)
    return part / whole if whole else 1.0


def _estimate(samples: Sequence[float | None]) -> Estimate | None:
    if None in samples:
        return None
    values = np.array(samples, np.float64)
    if len(values) == 1:
        return Estimate(float(values[0]), None)
    error = values.std(ddof=1) / np.sqrt(len(values))
    quantile = stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2)
    return Estimate(float(values.mean()), float(quantile * error))


def _csv(header: Iterable[str], rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue().encode()
