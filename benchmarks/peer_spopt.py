"""`exact` against spopt's PCenter, solved by HiGHS, on OR-Library's p-center problems."""

import argparse
import multiprocessing
import time
from multiprocessing.connection import Connection

import pulp
from orlib import PCenter, add_problem_arguments, read_problems, time_exact
from spopt import locate


def solve_by_spopt(problem: PCenter, pipe: Connection) -> None:
    started = time.process_time()
    model = locate.PCenter.from_cost_matrix(problem.distances, p_facilities=problem.picks)
    model.solve(pulp.HiGHS(msg=False), results=False)
    pipe.send((time.process_time() - started, model.problem.objective.value()))


def time_spopt(problem: PCenter, cap: float) -> float | None:
    """In a process of its own, because building the model can outlast the cap too."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("forkserver").Process(
        target=solve_by_spopt, args=(problem, theirs), daemon=True
    )
    process.start()
    try:
        if not ours.poll(cap):
            return None
        seconds, radius = ours.recv()
        assert round(radius) == problem.radius
        return seconds
    finally:
        process.kill()
        process.join()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_problem_arguments(parser)
    parser.add_argument("--cap", type=float, default=60, help="seconds for spopt on each problem")
    arguments = parser.parse_args()
    multiprocessing.set_forkserver_preload(["pulp", "spopt.locate"])
    print("| problem | vertices | picks | exact, s | spopt, s | ratio |")
    print("|---" * 6 + "|")
    for problem in read_problems(arguments):
        ours, theirs = time_exact(problem)[0], time_spopt(problem, arguments.cap)
        peer = f"{theirs:.1f} | {theirs / ours:.0f}" if theirs else f"over {arguments.cap:g} | -"
        size = f"{len(problem.distances)} | {problem.picks}"
        print(f"| {problem.name} | {size} | {ours:.2f} | {peer} |", flush=True)


if __name__ == "__main__":
    main()
