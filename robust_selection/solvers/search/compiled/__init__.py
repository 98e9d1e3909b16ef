"""The search on models that Numba compiles. Importing this package does not import Numba.

| module | its job |
|---|---|
| `task` | what is asked for, and a first set |
| `restarts` | shares the work among lanes and threads, and says when it is done |
| `lane` | one walk after another; the constraint as arrays |
| `tested_moves` | moves under a constraint that only Python can test |
| `cover`, `cover_kernel` | agents that all value only their best action |
| `swap`, `whole_numbers`, `swap_kernel`, `value_kernel`, `failure_kernel` | any other mix |
| `move_kernel` | the best allowed move, for both |
| `anneal`, `anneal_kernel`, `sums_kernel` | models that are monotone only |
| `jit`, `cache`, `ahead` | compiling; keeping the result; doing both before a run |
"""

import functools
import importlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Floats
from robust_selection.problem.install_advice import pip_install
from robust_selection.problem.models import FleetModel
from robust_selection.solvers.search.compiled.task import SearchTask
from robust_selection.solvers.stopping import Stopper

# Below these, the general search is as good, and done before Numba has loaded.
_LEAST_TABLE = 50_000  # agents times actions, if all value only their best action
_LEAST_SWAPS = 1500  # actions times picks
_LEAST_RATINGS = 10_000  # agents times swaps
_LEAST_ANNEALED_SWAPS = 400  # monotone models are slow to evaluate in NumPy, and hard to search
_MOST_ANNEALED_SITES = 150  # typically in use: three times as many could overflow the kernel's sums

# While a run must do without the compiled search: what to call if it would have used it.
_WITHHELD: ContextVar[Callable[[], None] | None] = ContextVar("withheld", default=None)


@contextmanager
def withheld(on_wanted: Callable[[], None] = lambda: None) -> Iterator[None]:
    """For a run that must not wait for the compiler, and for its replay."""
    token = _WITHHELD.set(on_wanted)
    try:
        yield
    finally:
        _WITHHELD.reset(token)


def is_withheld() -> bool:
    return _WITHHELD.get() is not None


def why_unavailable() -> str | None:
    """A note for the user, or None if it can run. Ask `is_worthwhile` first."""
    if on_wanted := _WITHHELD.get():
        on_wanted()
        return (
            "The search for large problems is not compiled yet, so the general one ran. "
            "The coordinator selects again once it is."
        )
    if is_available():
        return None
    return (
        "Numba is not installed, so the general search ran. On a problem of this size the "
        f"compiled one is quicker and often better. To get it, run: {pip_install('numba')}"
    )


@functools.cache
def is_available() -> bool:
    """Whether Numba works here. It is slow to import."""
    try:
        return not importlib.import_module("numba").config.DISABLE_JIT
    except Exception:  # beside a NumPy that it does not know, it fails in many ways
        return False


def has_failed() -> bool:
    """Whether Numba was tried and does not work. Asking imports nothing."""
    return is_available.cache_info().currsize > 0 and not is_available()


def is_worthwhile(model: FleetModel, constraint: Constraint) -> bool:
    """Whether kernels know these kinds, and the size is worth the wait and fits their tables."""
    if not all(each.kernel for each in model.agent_models):
        return False
    task, agents = SearchTask(model, constraint), len(model.agent_models)
    swaps = int(constraint.usable.sum()) * constraint.typical_picks
    if not model.submodular:
        graphs = {each.graph.digest for each in model.agent_models if each.graph}
        in_use = constraint.typical_picks + len(model.installed)
        is_large = constraint.typical_picks > 1 and swaps >= _LEAST_ANNEALED_SWAPS
        return is_large and len(graphs) <= 1 and in_use <= _MOST_ANNEALED_SITES
    if constraint.typical_picks < 2 or swaps < _LEAST_SWAPS:
        return False
    if task.is_max_type:
        return agents * model.size >= _LEAST_TABLE
    return agents * swaps >= _LEAST_RATINGS and task.fits_in_memory


def compiled_search(
    model: FleetModel,
    constraint: Constraint,
    stopper: Stopper,
    *,
    starts: Sequence[Sequence[int]],
    seed: int,
    effort: float = 1.0,
    enough: float = np.inf,
    failed_actions: int = 0,
    outlier_agents: int = 0,
    caps: Floats | None = None,
    on_better: Callable[[tuple[int, ...]], None] | None = None,
) -> tuple[int, ...]:
    """The best allowed set found, which is no worse than any of the allowed sets in `starts`.

    A set is judged by its worst agent, after that agent's worst loss of `failed_actions` chosen or
    installed actions, and with the `outlier_agents` worst set aside. An agent that has its entry in
    `caps`, or `enough`, or all that it can get, is content and is left out of that minimum.

    `effort` multiplies the work; if it is infinite, only the `stopper` or everyone's being content
    ends the search. `on_better` is given each better set as it is found. The same arguments and
    `seed` give the same sets and the same checks of the stopper, on any number of cores.
    """
    from robust_selection.solvers.search.compiled.restarts import Restarts

    most = np.minimum(np.inf if caps is None else caps, enough)
    outliers = min(outlier_agents, len(model.agent_models) - 1)
    task = SearchTask(model, constraint, min(failed_actions, model.size), outliers, most)
    sets = [tuple(sorted(map(int, start))) for start in starts] or [()]
    return Restarts(task, stopper, seed, effort, on_better).search(sets)
