"""Value and bound on coverage scenarios, beside HiGHS and OR-Tools CP-SAT on the explicit model.

The scenarios need a `coverage` objective without redundancy, and a `cardinality` constraint.
A peer's time limit is on the wall clock, so compare the processor time that each one got.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from orlib import cpu_seconds
from scipy import optimize, sparse

from robust_selection.scenario.load import load_scenario
from robust_selection.scenario.model import Scenario
from robust_selection.solvers.run import run_selection

WHOLE = 10**8  # CP-SAT needs whole numbers; each weight is rounded to one part in this of a value


@dataclass(frozen=True)
class Explicit:
    """Maximise the least of `worths @ y`, where `y <= sees @ x` and `x` holds `picks` actions."""

    sees: sparse.csr_matrix
    worths: sparse.csr_matrix
    picks: int

    def value(self, x: np.ndarray) -> float:
        return float((self.worths @ (self.sees @ x > 0.5)).min())


def explicit(scenario: Scenario) -> Explicit:
    """Targets that the same actions see are merged over all agents, which helps the peers."""
    models = list(scenario.team().models().values())
    sees = sparse.vstack([model.by_target for model in models], "csr", float)
    numbers: dict[bytes, int] = {}
    rows = np.split(sees.indices, sees.indptr[1:-1])
    merged = [numbers.setdefault(row.tobytes(), len(numbers)) for row in rows]
    agents = np.repeat(np.arange(len(models)), [len(model.weights) for model in models])
    weights = np.concatenate([model.weights / model.divisor for model in models])
    worths = sparse.csr_matrix((weights, (agents, merged)))
    firsts = np.unique(merged, return_index=True)[1]
    return Explicit(sees[firsts], worths, scenario.constraint().most_picks)


def ours(scenario: Scenario, algorithm: str, seconds: float) -> tuple[float, float]:
    settings = replace(scenario.settings, algorithm=algorithm, time_limit=seconds)
    names = [action.name for action in scenario.actions]
    result = run_selection(scenario.team(), scenario.constraint(), names, settings)
    return result.value, result.upper_bound


def highs(problem: Explicit, seconds: float) -> tuple[float, float]:
    targets, size = problem.sees.shape
    matrix = sparse.bmat(
        [
            [-problem.sees, sparse.identity(targets), None],
            [None, -problem.worths, np.ones((problem.worths.shape[0], 1))],
            [np.ones((1, size)), None, None],
        ]
    )
    limits = np.append(np.zeros(matrix.shape[0] - 1), problem.picks)
    result = optimize.milp(
        np.append(np.zeros(size + targets), -1),
        integrality=np.repeat([1, 0], [size, targets + 1]),
        bounds=optimize.Bounds(0, np.append(np.ones(size + targets), np.inf)),
        constraints=optimize.LinearConstraint(matrix, -np.inf, limits),
        options={"time_limit": seconds},
    )
    if result.x is None:
        return 0.0, np.inf
    return problem.value(result.x[:size]), -result.mip_dual_bound


def cp_sat(problem: Explicit, seconds: float) -> tuple[float, float]:
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    chosen = [model.new_bool_var("") for _ in range(problem.sees.shape[1])]
    seen = [model.new_bool_var("") for _ in range(problem.sees.shape[0])]
    for target, row in zip(seen, problem.sees, strict=True):
        model.add_bool_or([~target, *(chosen[action] for action in row.indices)])
    unit = problem.worths.sum(axis=1).min() / WHOLE
    value = model.new_int_var(0, WHOLE, "")
    for row in problem.worths:
        weights = np.rint(row.data / unit).astype(int).tolist()
        model.add(
            cp_model.LinearExpr.weighted_sum([seen[t] for t in row.indices], weights) >= value
        )
    model.add(sum(chosen) <= problem.picks)
    model.maximize(value)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return 0.0, np.inf
    x = np.array([solver.value(action) for action in chosen])
    return problem.value(x), solver.best_objective_bound * unit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", type=Path, nargs="+")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--solvers", nargs="+", default=["refined", "HiGHS", "CP-SAT"])
    arguments = parser.parse_args()
    print("| problem | solver | value | bound | CPU s |\n" + "|---" * 5 + "|")
    for path in arguments.scenarios:
        scenario = load_scenario(path)
        problem = explicit(scenario)
        peers: dict[str, Callable[[float], tuple[float, float]]] = {
            "HiGHS": partial(highs, problem),
            "CP-SAT": partial(cp_sat, problem),
        }
        for name in arguments.solvers:
            started = cpu_seconds()
            value, bound = peers.get(name, partial(ours, scenario, name))(arguments.seconds)
            seconds = cpu_seconds() - started
            print(f"| {path} | {name} | {value:.4f} | {bound:.4f} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
