"""Running trials on all cores, in processes that end with the study however it ends."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Iterator
from multiprocessing.connection import Connection

from robust_selection.analysis.study.trial import Plan, TrialRow, run_trial
from robust_selection.problem.errors import InputError, SelectionFailed

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_trials(plan: Plan, workers: int) -> Generator[list[TrialRow], None, None]:
    """Each trial's runs, in order. They depend on the plan alone, not on who ran them."""
    workers = min(workers, plan.trials)
    context = multiprocessing.get_context("spawn")
    with contextlib.ExitStack() as ending:
        pipes = []
        for _ in range(workers):
            ours, theirs = context.Pipe()
            process = context.Process(target=_work, args=(theirs,), daemon=True)
            with _inherited_by_worker(), theirs:
                process.start()
                ending.callback(process.join)
                ending.callback(process.kill)
            pipes.append(ending.enter_context(ours))
        try:
            for first, pipe in enumerate(pipes):
                pipe.send((plan, range(first, plan.trials, workers)))
            for trial in range(plan.trials):
                outcome = pipes[trial % workers].recv()
                if isinstance(outcome, Exception):
                    raise outcome
                yield outcome
        except (EOFError, ConnectionError):
            raise SelectionFailed("a worker process died") from None


@contextlib.contextmanager
def _inherited_by_worker() -> Iterator[None]:
    """One core each, and Ctrl-C left to the parent from the worker's first instruction."""
    added = [name for name in _THREAD_COUNTS if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    on_main_thread = threading.current_thread() is threading.main_thread()
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if on_main_thread else None
    try:
        yield
    finally:
        if handler is not None:
            signal.signal(signal.SIGINT, handler)
        for name in added:
            del os.environ[name]


def _work(pipe: Connection) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        plan, trials = pipe.recv()
        try:
            for trial in trials:
                pipe.send(run_trial(plan, trial))
        except (InputError, SelectionFailed, MemoryError) as error:
            pipe.send(error)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
