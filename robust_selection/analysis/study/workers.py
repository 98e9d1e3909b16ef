"""Running trials on all cores, in processes that end with the study however it ends."""

import os
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing

from robust_selection.analysis.study.trial import Plan, TrialRow, run_trial
from robust_selection.problem.errors import InputError, SelectionFailed
from robust_selection.solvers.child_process import ChildProcess


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_trials(plan: Plan, workers: int) -> Generator[list[TrialRow], None, None]:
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


def _work(plan: Plan, trials: range) -> Iterator[list[TrialRow] | Exception]:
    try:
        yield from (run_trial(plan, trial) for trial in trials)
    except (InputError, SelectionFailed, MemoryError) as error:
        yield error
