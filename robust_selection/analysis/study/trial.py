"""One trial of a study: a random placement, solved by each algorithm under each limit."""

from dataclasses import dataclass, replace

import numpy as np

from robust_selection.analysis.study.literal_counts import literal_evaluations
from robust_selection.problem.errors import SelectionFailed
from robust_selection.scenario.model import Scenario
from robust_selection.solvers.run import run_selection


@dataclass(frozen=True)
class Plan:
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


def run_trial(plan: Plan, trial: int) -> list[TrialRow]:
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
