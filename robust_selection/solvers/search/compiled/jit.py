"""Compiling with Numba, and how a run waits for it."""

import importlib
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

from robust_selection.solvers.search.compiled.cache import cache_folder
from robust_selection.solvers.stopping import Stopper

numba: Any = importlib.import_module("numba")  # its annotations lack some of the options below
event: Any = importlib.import_module("numba.core.event")

_POLL_SECONDS = 0.05
# Kernels allocate nothing, and counting references to their many arrays would double their time.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

compiled: Callable[..., Any] = numba.njit(no_cpython_wrapper=True, **_OPTIONS)


def entry_point(function: Callable[..., Any]) -> Any:
    """A kernel that Python calls. It is kept on disk, with all that it calls."""
    folder = cache_folder(numba.__version__)
    if folder is None:
        return numba.njit(**_OPTIONS)(function)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        kernel = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual
    # Before it reads its cache, Numba spends 0.3 s on importing the rest of its compiler. Code that
    # allocates nothing needs none of that.
    with suppress(AttributeError):
        kernel._cache.load_overload = kernel._cache._load_overload
    return kernel


class _Announcer(event.Listener):
    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self._kernel:
            logging.getLogger("robust_selection").info(
                "Compiling the search. This takes some seconds, and later runs skip it."
            )

    def on_end(self, ended: Any) -> None:
        pass


def prepare(kernel: Any, arguments: tuple[Any, ...], stopper: Stopper) -> None:
    """Load or compile it. If the run ends first, the work goes on for the next run's sake."""
    stopper.check()
    if kernel.signatures:
        return
    worker = ThreadPoolExecutor(1, "compiling")
    job = worker.submit(_compile, kernel, tuple(map(numba.typeof, arguments)))
    worker.shutdown(wait=False)
    while not wait([job], _POLL_SECONDS).done:
        stopper.raise_if_due()
    job.result()


def _compile(kernel: Any, signature: tuple[Any, ...]) -> None:
    with event.install_listener("numba:compile", _Announcer(kernel)):
        try:
            kernel.compile(signature)
        except Exception:
            # A cache that is damaged, or on a full disk, must not cost the run.
            if not kernel.signatures:
                with suppress(OSError):
                    kernel.recompile()  # empties it
                try:
                    kernel.compile(signature)
                except OSError:
                    if not kernel.signatures:
                        raise
