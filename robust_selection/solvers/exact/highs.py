"""Calling HiGHS so that a time limit or Ctrl-C is heard, and other threads keep running.

A call into HiGHS cannot be interrupted, and in some releases of SciPy it holds Python's lock. So
only small programs get a short try in this process; the others go to a child that can be killed.
HiGHS gives the same answer in both places.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.optimize
from scipy import sparse

from robust_selection.problem.entities import Floats
from robust_selection.problem.errors import SelectionFailed
from robust_selection.solvers.bounds.limit_rows import LimitRows
from robust_selection.solvers.child_process import ChildProcess
from robust_selection.solvers.stopping import Stopper

OPTIMAL, _OUT_OF_TIME, _INFEASIBLE_OR_REFUSED = 0, 1, 2
_SECONDS_HERE = 0.3  # about what it takes to start a child
# Beyond these numbers of coefficients, HiGHS can work for long without a look at its clock.
_LARGEST_HERE = {"linprog": 300_000, "milp": 5_000}
_DIED = "the process that runs HiGHS died; is memory short?"
# HiGHS may take a smaller coefficient for 0. A gain is raised to this, and a cost dropped.
_SMALLEST = 1e-5
# The search has already looked for a solution, so HiGHS's heuristics are wasted. Its presolve in
# SciPy 1.11 calls some feasible programs infeasible.
_MIP_OPTIONS = {"presolve": False} | {
    f"mip_heuristic_run_{name}": False
    for name in ("feasibility_jump", "rens", "rins", "root_reduced_cost")
}


class Highs:
    def __init__(self, stopper: Stopper) -> None:
        self._stopper = stopper
        self._child: ChildProcess | None = None

    def close(self) -> None:
        if self._child:
            self._child.close()

    def solve(self, function: str, coefficients: int, **arguments: Any) -> Any:
        """The result of `scipy.optimize.linprog` or `milp`. Raises `Stopped` if it is cut short."""
        self._stopper.check()
        if coefficients <= _LARGEST_HERE[function] and (function != "milp" or not self._child):
            options = {**arguments["options"], "time_limit": _SECONDS_HERE}
            result = next(_call(function, {**arguments, "options": options}))
            if result.status != _OUT_OF_TIME:
                return result
        if not self._child:
            self._child = ChildProcess(_DIED, self._stopper.raise_if_due)
            # Until the child has imported SciPy, sending it a large program would block.
            self._child.start(_call, "OptimizeResult", {})
            self._child.receive()
        self._child.start(_call, function, arguments)
        return self._child.receive()

    def mip(
        self,
        objective: Floats,
        most: Floats,
        whole: int,
        matrix: Any,
        floors: Floats,
        *,
        gap: float,
    ) -> Any:
        """Minimise, to a relative `gap`, over `0 <= x <= most` with `matrix @ x >= floors`.

        The first `whole` variables are integers. Returns SciPy's result, or None if no `x` fits.
        """
        if not len(objective):  # which SciPy refuses
            is_met = (floors <= 0).all()
            return scipy.optimize.OptimizeResult(x=objective, fun=0.0) if is_met else None
        result = self.solve(
            "milp",
            matrix.nnz,
            c=objective,
            integrality=(np.arange(len(objective)) < whole).astype(int),
            bounds=scipy.optimize.Bounds(0, most),
            constraints=scipy.optimize.LinearConstraint(matrix, floors, np.inf),
            options={"mip_rel_gap": gap, **_MIP_OPTIONS},
        )
        if is_infeasible(result):
            return None
        if result.status != OPTIMAL:
            raise SelectionFailed(f"HiGHS could not finish: {result.message}")
        return result


def gain_matrix(gains: Any) -> sparse.csr_matrix:
    """For rows that a set must reach. More sets pass than with the true gains, never fewer."""
    matrix = sparse.csr_matrix(gains, dtype=np.float64)
    matrix.data = np.maximum(matrix.data, _SMALLEST)
    return matrix


def cost_matrix(limits: LimitRows, columns: int) -> sparse.csr_matrix:
    """For rows that a set must stay within. More sets pass than at the true costs, never fewer."""
    kept = limits.costs >= _SMALLEST
    entries = limits.costs[kept], (limits.numbers[kept], limits.actions[kept])
    return sparse.csr_matrix(entries, shape=(len(limits.limits), columns))


def is_infeasible(result: Any) -> bool:
    """SciPy has one status for that and for a model that HiGHS refuses. Only the text differs."""
    said = str(result.message).startswith("The problem is infeasible")
    return result.status == _INFEASIBLE_OR_REFUSED and said


def _call(function: str, arguments: dict[str, Any]) -> Iterator[Any]:
    with warnings.catch_warnings():
        # SciPy warns of the options that it merely hands on, and of those an older HiGHS lacks.
        warnings.simplefilter("ignore")
        result = getattr(scipy.optimize, function)(**arguments)
    yield result
