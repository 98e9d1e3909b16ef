"""The cheapest plan that meets a target, beside HiGHS and OR-Tools CP-SAT at equal time.

| part | its problems | FOLDER holds |
|---|---|---|
| covers | OR-Library's set covers with costs | scp*.txt and optima.txt |
| cameras | the GECCO 2020 rooms | generate.py |
| warehouse | a share of each robot's floor | Nav2's warehouse.yaml |

A peer gets the CPU time that our run took, on one thread, as its limit on the wall clock.
"""

import argparse
import json
import runpy
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from orlib import cpu_seconds
from scipy import optimize, sparse
from warehouse_coverage import SCENARIO

import robust_selection as rs

CAMERAS = {"AC_10": (5, 20), "AC_11": (10, 64), "AC_12": (15, 136)}  # the side, and the record


class Covering(NamedTuple):
    name: str
    sees: sparse.csr_matrix  # by action and target
    costs: np.ndarray
    best_known: int


def covers(folder: Path) -> Iterator[Covering]:
    for name, optimum in map(str.split, (folder / "optima.txt").read_text().splitlines()):
        numbers = iter(map(int, (folder / f"{name}.txt").read_text().split()))
        targets, size = next(numbers), next(numbers)
        costs = np.array([next(numbers) for _ in range(size)])
        sees = sparse.lil_matrix((size, targets))
        for target in range(targets):
            sees[[next(numbers) - 1 for _ in range(next(numbers))], target] = 1
        yield Covering(name, sees.tocsr(), costs, int(optimum))


def cameras(folder: Path, only: list[str]) -> Iterator[Covering]:
    generate = runpy.run_path(str(folder / "generate.py"))["sees"]
    for name, (side, record) in CAMERAS.items():
        if name in only or not only:
            sees = generate(side).astype(float)
            yield Covering(name, sees, np.ones(sees.shape[0], int), record)


def ours(problem: Covering, **options: object) -> tuple[float, float]:
    budget = rs.Budget(problem.costs, problem.costs.sum()) if problem.costs.max() > 1 else None
    result = rs.select(rs.coverage(problem.sees, share=True), budget, target=1, **options)
    assert problem.sees[list(result.indices)].sum(axis=0).min() >= 1
    assert result.target.cost_bound <= problem.best_known
    return problem.costs[list(result.indices)].sum(), result.target.cost_bound


def highs(problem: Covering, seconds: float) -> tuple[float, float]:
    result = optimize.milp(
        problem.costs,
        integrality=np.ones(len(problem.costs)),
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(problem.sees.T, 1, np.inf),
        options={"time_limit": seconds},
    )
    return (np.inf, 0) if result.x is None else (result.fun, max(result.mip_dual_bound, 0))


def cp_sat(problem: Covering, seconds: float) -> tuple[float, float]:
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    chosen = [model.new_bool_var("") for _ in problem.costs]
    for row in problem.sees.T.tocsr():
        model.add_bool_or([chosen[action] for action in row.indices])
    model.minimize(cp_model.LinearExpr.weighted_sum(chosen, problem.costs.tolist()))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 1
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return np.inf, 0
    return solver.objective_value, solver.best_objective_bound


PEERS = {"HiGHS": highs, "CP-SAT": cp_sat}


def compare(problems: Iterator[Covering], arguments: argparse.Namespace) -> None:
    names = [arguments.algorithm, *arguments.peers]
    print("| problem | best known |", *(f"{name}: cost (bound), CPU s |" for name in names))
    print("|---" * (2 + len(names)) + "|")
    options = {"algorithm": arguments.algorithm, "effort": arguments.effort, "seed": arguments.seed}
    for number, problem in enumerate(problems):
        if not number:  # so that no timing holds compilation
            ours(problem, effort=0.001)
        cells, allowed = [], None
        for name in names:
            started = cpu_seconds()
            cost, bound = PEERS[name](problem, allowed) if allowed else ours(problem, **options)
            seconds = cpu_seconds() - started
            allowed = allowed or seconds
            cells.append(f"{cost:.0f} ({np.ceil(bound - 1e-6):.0f}), {seconds:.1f} |")
        print(f"| {problem.name} | {problem.best_known} |", *cells, flush=True)


def warehouse(folder: Path, effort: float) -> None:
    """Each target's run, beside the plain selection of ten sites."""
    map_file = json.dumps(str(next(folder.resolve().rglob("warehouse.yaml"))))
    print("| target | sites | bound | value | CPU s |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        limited, open_ = Path(scratch, "limited.yaml"), Path(scratch, "open.yaml")
        text = SCENARIO.format(seed=0, map=map_file)
        limited.write_text(text)
        open_.write_text(text[: text.index("constraint:")])
        rs.solve(limited, effort=0.01)
        for target in (None, 0.85, 0.95, 0.99, 1):
            started = cpu_seconds()
            result = rs.solve(open_ if target else limited, target=target, effort=effort)
            bound = result.target.cost_bound if result.target else ""
            figures = len(result.selected), bound, f"{result.value:.4f}"
            print("|", target or "none", *(f"| {each}" for each in figures), end=" ")
            print(f"| {cpu_seconds() - started:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=("covers", "cameras", "warehouse"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME")
    parser.add_argument("--algorithm", default="refined")
    parser.add_argument("--effort", type=float, default=1)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    arguments = parser.parse_args()
    if arguments.part == "warehouse":
        warehouse(arguments.folder, arguments.effort)
    elif arguments.part == "cameras":
        compare(cameras(arguments.folder, arguments.only), arguments)
    else:
        wanted = (p for p in covers(arguments.folder) if p.name in (arguments.only or [p.name]))
        compare(wanted, arguments)


if __name__ == "__main__":
    main()
