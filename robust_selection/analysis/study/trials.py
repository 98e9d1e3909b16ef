"""A study's trials: each is a random placement, solved by each algorithm under each limit.

They run on all cores, in processes that end with the study however it ends.
"""

import os
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import numpy as np

from robust_selection.analysis.study.literal_counts import literal_evaluations
from robust_selection.problem.errors import InputError, SelectionFailed
from robust_selection.scenario.model import Scenario
from robust_selection.solvers.child_process import ChildProcess
from robust_selection.solvers.run import run_selection


@dataclass(frozen=True)
class StudyPlan:
    """A limit of None leaves the scenario's constraint as it is."""

    scenario: Scenario
    limits: tuple[float | None, ...]
    algorithms: tuple[str, ...]
    trials: int
    seed: int


@dataclass(frozen=True)
class TrialRow:
    """A row of `trials.csv`. `optimum` is known if any run on the same problem proved it."""

    trial: int
    seed: int
    limit: float | None
    algorithm: str
    value: float
    optimum: float | None
    rounds: int
    evaluations: int
    literal_evaluations: int | None
    stopped: str | None


def run_trial(plan: StudyPlan, trial: int) -> list[TrialRow]:
    seed = int(np.random.SeedSequence([plan.seed, trial]).generate_state(1)[0] >> 1)
    scenario = plan.scenario.reseeded(seed)
    team = scenario.team()
    names = [action.name for action in scenario.actions]
    runs = []
    for limit in plan.limits:
        constraint = (scenario if limit is None else scenario.with_limit(limit)).constraint()
        results = []
        for algorithm in plan.algorithms:
            settings = replace(scenario.settings, algorithm=algorithm)
            if algorithm == "exact":  # the yardstick, so not held to the others' budgets
                settings = replace(settings, max_rounds=None, max_evaluations=None)
            results.append(run_selection(team, constraint, names, settings))
            # The minimum over fewer agents would flatter the runs that follow.
            for name, reason in team.excluded.items():
                raise SelectionFailed(f"{name} dropped out with seed {seed}: {reason}")
        best = min if scenario.settings.sense == "min" else max
        optimum = best((result.value for result in results if result.optimal), default=None)
        for result in results:
            literal = literal_evaluations(result, team, constraint, scenario.settings)
            counts = result.rounds, result.evaluations, literal
            problem = trial, seed, limit
            runs.append(
                TrialRow(*problem, result.algorithm, result.value, optimum, *counts, result.stopped)
            )
    return runs


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_trials(plan: StudyPlan, workers: int) -> Generator[list[TrialRow], None, None]:
    """Each trial's runs, in order. They depend on the plan alone, not on who ran them."""
    with ExitStack() as ending:
        children = [
            ending.enter_context(closing(ChildProcess("a worker process died")))
            for _ in range(min(workers, plan.trials))
        ]
        for first, child in enumerate(children):
            child.start(_work, plan, range(first, plan.trials, len(children)))
        for trial in range(plan.trials):
            outcome = children[trial % len(children)].receive()
            if isinstance(outcome, Exception):
                raise outcome
            yield outcome


def _work(plan: StudyPlan, trials: range) -> Iterator[list[TrialRow] | Exception]:
    try:
        yield from (run_trial(plan, trial) for trial in trials)
    except (InputError, SelectionFailed, MemoryError) as error:
        yield error
