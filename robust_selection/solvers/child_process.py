"""A Python process that makes calls for this one, can be killed, and does not outlive it.

`multiprocessing` is not used, because it would run the user's main script again in the child.
"""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from typing import Any

from robust_selection.problem.errors import SelectionFailed

_POLL_SECONDS = 0.05  # too short for a user to notice after Ctrl-C
_PR_SET_PDEATHSIG = 1
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_MAIN = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve()"


class ChildProcess:
    """It uses one core. `if_dead` is the error if it dies; `waiting` may raise to end a wait."""

    def __init__(self, if_dead: str, waiting: Callable[[], None] = lambda: None) -> None:
        self._if_dead, self._waiting = if_dead, waiting
        self._pipe, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _MAIN, str(theirs.fileno()), *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                stdout=2,  # to standard error, since the parent may be writing JSON
                env=dict.fromkeys(_THREAD_COUNTS, "1") | dict(os.environ),
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is the parent's to answer
            )

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._pipe.close()

    def start(self, generator: Callable[..., Any], *arguments: Any) -> None:
        """Have the child run a generator function. `receive` returns each thing that it yields."""
        try:
            self._pipe.send((generator, arguments))
        except OSError:
            raise SelectionFailed(self._if_dead) from None

    @property
    def has_outcome(self) -> bool:
        """Whether `receive` would return, or raise, at once."""
        return self._pipe.poll()

    def receive(self) -> Any:
        try:
            while not self._pipe.poll(_POLL_SECONDS):
                self._waiting()
            return self._pipe.recv()
        except (EOFError, OSError):
            raise SelectionFailed(self._if_dead) from None


def serve() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    pipe = Connection(int(sys.argv[1]))
    try:
        while True:
            generator, arguments = pipe.recv()
            for outcome in generator(*arguments):
                pipe.send(outcome)
    except (EOFError, ConnectionError, MemoryError):
        os._exit(1)
