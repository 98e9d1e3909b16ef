"""Calling HiGHS so that a time limit or Ctrl-C is heard, and other threads keep running.

A call into HiGHS cannot be interrupted, and in some releases of SciPy it holds Python's lock. So
only small programs get a short try in this process; the others go to a child that can be killed.
HiGHS gives the same answer in both places.
"""

import ctypes
import os
import signal
import subprocess
import sys
import warnings
from multiprocessing.connection import Connection, Pipe
from typing import Any

import scipy.optimize

from robust_selection.problem.errors import SelectionFailed
from robust_selection.solvers.stopping import Stopper

OPTIMAL, _OUT_OF_TIME, INFEASIBLE = 0, 1, 2
_SECONDS_HERE = 0.3
# Beyond these numbers of coefficients, HiGHS can work for long without a look at its clock.
_LARGEST_HERE = {"linprog": 300_000, "milp": 5_000}
_POLL_SECONDS = 0.05
_PR_SET_PDEATHSIG = 1


class Highs:
    """Use it in a `with` block, which ends the child if one was started."""

    def __init__(self, stopper: Stopper) -> None:
        self._stopper = stopper
        self._child: tuple[subprocess.Popen[bytes], Connection] | None = None

    def __enter__(self) -> "Highs":
        return self

    def __exit__(self, *_: object) -> None:
        if self._child:
            process, pipe = self._child
            process.kill()
            process.wait()
            pipe.close()

    def solve(self, function: str, coefficients: int, **arguments: Any) -> Any:
        """The result of `scipy.optimize.linprog` or `milp`. Raises `Stopped` if it is cut short."""
        self._stopper.check()
        if coefficients <= _LARGEST_HERE[function] and (function != "milp" or not self._child):
            options = {**arguments["options"], "time_limit": _SECONDS_HERE}
            result = _call(function, {**arguments, "options": options})
            if result.status != _OUT_OF_TIME:
                return result
        try:
            pipe = self._child[1] if self._child else self._start()
            pipe.send((function, arguments))
            return self._receive(pipe)
        except (EOFError, OSError):
            raise SelectionFailed("the process that runs HiGHS died; is memory short?") from None

    def _start(self) -> Connection:
        ours, theirs = Pipe()
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-c", _CHILD, str(theirs.fileno()), *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is the parent's to answer
            )
        self._child = process, ours
        self._receive(ours)  # until the child is ready, sending could block
        return ours

    def _receive(self, pipe: Connection) -> Any:
        while not pipe.poll(_POLL_SECONDS):
            self._stopper.raise_if_due()
        return pipe.recv()


_CHILD = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve()"


def serve() -> None:
    """The child's side. It does not outlive its parent, even one that is killed."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    pipe = Connection(int(sys.argv[1]))
    try:
        pipe.send("ready")
        while True:
            pipe.send(_call(*pipe.recv()))
    except (EOFError, OSError, MemoryError):
        os._exit(1)


def _call(function: str, arguments: dict[str, Any]) -> Any:
    with warnings.catch_warnings():
        # SciPy warns of the options that it merely hands on, and of those an older HiGHS lacks.
        warnings.simplefilter("ignore")
        return getattr(scipy.optimize, function)(**arguments)
