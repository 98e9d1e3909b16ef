"""Whether any allowed set seats every robot at a level, asked of HiGHS.

The program has a variable for each site, and for each robot and each site that it may use. Seats
after a loss, and the rows of rules that have too many, are added once a solution lacks them.
"""

from typing import Any

import numpy as np
from scipy import sparse

from robust_selection.problem.constraint import Constraint
from robust_selection.solvers.bounds.limit_rows import LimitRows
from robust_selection.solvers.capacity.seating import NO_SITE, Plan, Seating, SeatingTask, Sites
from robust_selection.solvers.capacity.tree import Verdict
from robust_selection.solvers.exact.highs import Highs, cost_matrix

_PACKING_STEPS = 20_000


def by_program(task: SeatingTask, rules: Constraint, level: int, highs: Highs) -> Verdict:
    limits, losses = LimitRows(rules), list[Sites]([()])
    arcs = task.ranks >= (0 if task.outliers else level)
    arcs &= rules.usable | np.isin(np.arange(rules.size), task.installed)
    robots, sites = np.nonzero(arcs)
    while True:
        matrix, floors = _rows(task, limits, level, robots, sites, losses)
        nothing = np.zeros(matrix.shape[1])
        result = highs.mip(nothing, nothing + 1, len(nothing), matrix, floors, gap=0)
        if result is None:
            return False
        is_set = result.x > 0.5
        is_chosen = is_set[: rules.size] & rules.usable
        if not rules.is_independent(chosen := tuple(np.flatnonzero(is_chosen).tolist())):
            if not limits.add(rules.violated_rows(is_chosen.astype(float))):
                return None
            continue
        given = np.full((len(losses), len(task.demands)), NO_SITE)
        block, arc = np.nonzero(is_set[rules.size :].reshape(len(losses), -1))
        given[block, robots[arc]] = sites[arc]
        in_use, seats = (*task.installed, *chosen), {}
        # HiGHS's seats are taken only as far as they fit in whole numbers.
        own_floors = [level if rank >= level else 0 for rank in task.ranks_of(given[0].tolist())]
        for loss in ((), *task.losses(in_use)):
            start = given[losses.index(loss) if loss in losses else 0].tolist()
            seating = Seating(task, tuple(s for s in in_use if s not in loss), own_floors, start)
            if seating.settle(_PACKING_STEPS):
                if loss in losses:
                    return None
                losses.append(loss)
                break
            seats[loss] = seating.site_of
        else:
            plan = Plan(task, chosen, seats)
            return plan if plan.level >= level else None


def _rows(
    task: SeatingTask,
    limits: LimitRows,
    level: int,
    robots: np.ndarray,
    sites: np.ndarray,
    losses: list[Sites],
) -> tuple[sparse.csr_matrix, np.ndarray]:
    """`matrix @ x >= floors`, where `x` has the sites and then each loss's arcs in turn."""
    (count, size), arcs = task.ranks.shape, np.arange(len(robots))

    def by_arc(values: np.ndarray, rows: np.ndarray, height: int) -> sparse.csr_matrix:
        return sparse.csr_matrix((values, (rows, arcs)), (height, len(arcs)))

    pairs = zip(robots.tolist(), sites.tolist(), strict=True)
    shares = np.array([task.demands[robot] / (task.capacities[site] or 1) for robot, site in pairs])
    loads = by_arc(np.where(shares >= 1e-5, shares, 0), sites, size)
    site_of_arc = by_arc(np.ones(len(arcs)), sites, size).T
    is_low = (task.ranks[robots, sites] < level).astype(float)
    blocks, floors = [], []

    def add(of_sites: Any, loss: int, of_arcs: Any, floor: Any) -> None:
        row = [of_sites, *(of_arcs if each == loss else None for each in range(len(losses)))]
        blocks.append(row)
        floors.append(np.broadcast_to(floor, next(b for b in row if b is not None).shape[0]))

    add(-cost_matrix(limits, size), -1, None, -limits.limits)
    in_range = sparse.csr_matrix((np.ones(len(arcs)), (robots, sites)), (count, size))
    add(in_range, -1, None, task.failures + 1)
    for number, loss in enumerate(losses):
        add(None, number, by_arc(1.0 * ~np.isin(sites, loss), robots, count), 1)
        add(sparse.identity(size), number, -loads, 0)
        add(site_of_arc, number, -sparse.identity(len(arcs)), 0)
        add(None, number, -sparse.csr_matrix(is_low), -task.outliers)
    return sparse.bmat(blocks, "csr"), np.concatenate(floors)
