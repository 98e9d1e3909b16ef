"""`exact` on OR-Library's p-center problems, against the first release and a set-cover MIP."""

import argparse
import subprocess
import sys

import numpy as np
from orlib import PCenter, add_problem_arguments, cpu_seconds, read_problems, time_exact
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_matrix


def radius_by_bisection(problem: PCenter) -> float:
    """Each MIP only asks whether the picks can cover all, and ends at its first solution."""
    radii, size = np.unique(problem.distances), len(problem.distances)
    budget = LinearConstraint(np.ones((1, size)), 0, problem.picks)
    low, high = 0, len(radii) - 1
    while low < high:
        middle = (low + high) // 2
        covers = csr_matrix(problem.distances <= radii[middle], dtype=float)
        result = milp(
            np.zeros(size),
            constraints=[LinearConstraint(covers, 1, np.inf), budget],
            integrality=np.ones(size),
            bounds=Bounds(0, 1),
        )
        low, high = (low, middle) if result.success else (middle + 1, high)
    return float(radii[low])


def time_release(arguments: argparse.Namespace) -> float:
    """The release's own benchmark of the same problems, on the processor's clock."""
    from support.release import release_environment, release_tree

    clock = (
        "import os, time; time.perf_counter = lambda: time.process_time() + sum(os.times()[2:4])"
    )
    command = [sys.executable, "-c", f"{clock}; import exact_pmed; exact_pmed.main()"]
    command += [
        str(arguments.folder.resolve()),
        "--no-baseline",
        "--only",
        *map(str, arguments.only),
    ]
    folder = release_tree() / "benchmarks"
    output = subprocess.check_output(command, cwd=folder, env=release_environment(), text=True)
    return float(output.split(" in ")[1].split()[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_problem_arguments(parser)
    parser.add_argument("--no-baseline", action="store_true", help="it takes many minutes")
    arguments = parser.parse_args()
    print("| problem | vertices | picks | radius | rounds | exact, s | bisection, s |")
    print("|---" * 7 + "|")
    ours, theirs = [], []
    for problem in read_problems(arguments):
        seconds, rounds = time_exact(problem)
        ours.append(seconds)
        if not arguments.no_baseline:
            started = cpu_seconds()
            radius = radius_by_bisection(problem)
            theirs.append(cpu_seconds() - started)
            assert radius == problem.radius
        print(
            f"| {problem.name} | {len(problem.distances)} | {problem.picks} | {problem.radius} "
            f"| {rounds} | {seconds:.2f} | {f'{theirs[-1]:.2f}' if theirs else '-'} |",
            flush=True,
        )
    print(f"\nexact proved {len(ours)} in {sum(ours):.1f} s, the slowest in {max(ours):.2f} s")
    print(f"fc9d113 took {time_release(arguments):.1f} s")
    if theirs:
        print(f"bisection took {sum(theirs):.1f} s: {sum(theirs) / sum(ours):.0f} times as long")


if __name__ == "__main__":
    main()
