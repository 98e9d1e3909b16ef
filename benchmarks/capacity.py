"""OR-Library's capacitated p-center problems: the default and `exact`, beside a plain MIP in HiGHS.

The folder has the files `p550-1.txt` to `p10100-20.txt`, and `radii.txt` with their optima.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np
from scipy import optimize, sparse

import robust_selection as rs


def read(path):
    size, picks, *numbers = map(int, path.read_text().split())
    distances, rest = np.split(np.array(numbers), [size * size])
    return distances.reshape(size, size), picks, rest[:size], rest[size : 2 * size]


def cpu_seconds():
    """With those of the child processes that have ended, in which HiGHS may run."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def ours(distances, picks, demands, capacities, **settings):
    result = rs.select(
        distances,
        picks,
        combine="min",
        actions=[rs.Action(str(e), attributes={"room": c}) for e, c in enumerate(capacities)],
        agents=[rs.Agent(str(i), attributes={"demand": d}) for i, d in enumerate(demands)],
        capacity={"column": "room"},
        **settings,
    )
    sites = np.array([int(site) for site in result.assignment.values()])
    assert len(set(sites)) <= picks
    assert (np.bincount(sites, demands, len(capacities)) <= capacities).all()
    return distances[np.arange(len(sites)), sites].max(), result.optimal


def plain_mip(distances, picks, demands, capacities, seconds):
    """The textbook model, with a variable for each pair, each site, and the radius."""
    size = len(demands)
    each, ones = sparse.identity(size), np.ones((1, size))
    by_robot = sparse.kron(each, ones)
    blocks = [
        [by_robot, None, None],
        [by_robot.multiply(distances.ravel()), None, -ones.T],
        [sparse.kron(demands[None], each), -sparse.diags(1.0 * capacities), None],
        [sparse.identity(size * size), -sparse.kron(ones.T, each), None],
        [None, ones, None],
    ]
    highs = np.concatenate([np.ones(size), np.zeros(2 * size + size * size), [picks]])
    lows = np.where(np.arange(len(highs)) < size, 1, -np.inf)
    is_radius = np.arange(size * size + size + 1) == size * size + size
    found = optimize.milp(
        1.0 * is_radius,
        integrality=np.ones(len(is_radius)),
        bounds=optimize.Bounds(0, np.where(is_radius, np.inf, 1)),
        constraints=optimize.LinearConstraint(sparse.bmat(blocks), lows, highs),
        options={"time_limit": seconds},
    )
    return np.inf if found.x is None else round(found.fun), found.status == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--methods", default="refined,exact,mip")
    parser.add_argument("--problems", default="1-20", help="as in 1-10")
    parser.add_argument("--seconds", type=float, default=60, help="the limit of each run")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    first, last = map(int, arguments.problems.split("-"))
    lines = (arguments.folder / "radii.txt").read_text().splitlines()[first - 1 : last]
    totals = {method: np.zeros(3) for method in arguments.methods.split(",")}
    for name, optimum in map(str.split, lines):
        problem, cells = read(arguments.folder / f"{name}.txt"), []
        for method, total in totals.items():
            started = cpu_seconds()
            if method == "mip":
                radius, is_proven = plain_mip(*problem, arguments.seconds)
            else:
                limits = {"time_limit": arguments.seconds, "seed": arguments.seed}
                radius, is_proven = ours(*problem, algorithm=method, **limits)
            seconds = cpu_seconds() - started
            total += (radius <= int(optimum), is_proven, seconds)
            cells.append(f"{method} {radius:g}{' proven' if is_proven else '':7} {seconds:5.1f} s")
        print(f"{name:10} optimum {optimum}: {'   '.join(cells)}", flush=True)
    for method, (reached, proven, seconds) in totals.items():
        print(f"{method}: {reached:g} of {len(lines)} reached, {proven:g} proven, {seconds:.0f} s")


if __name__ == "__main__":
    main()
