"""A sweep where sites fill up: a selection of its own at each limit."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.text import listed
from robust_selection.solvers.capacity.selection import NoRoom
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.curve import Least, Sweep, SweepPoint
from robust_selection.solvers.local_run import interruptible
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.prices import Prices
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.sweep import checked_limits


def sweep_with_capacity(
    team: LocalTeam,
    constraint_at: Callable[[float], Constraint],
    names: Sequence[str],
    settings: Settings,
    limits: Iterable[float],
    *,
    target: float | None = None,
    on_point: Callable[[SweepPoint], None] | None = None,
) -> Sweep:
    """As `sweep`. A limit that has no room for all the robots gets no point."""
    limits = checked_limits(limits, target)
    started, sign = time.perf_counter(), -1 if settings.sense == "min" else 1
    found, points, too_low = Sweep((), settings.sense, target), list[SweepPoint](), list[float]()
    for limit in limits:
        with interruptible(team, settings.time_limit) as stopper:
            try:
                result = run_selection(team, constraint_at(limit), names, settings, stopper=stopper)
            except NoRoom:
                if limit == limits[-1]:
                    raise
                too_low.append(limit)
                continue
        if stopper.interrupted:
            found = replace(found, stopped="interrupted")
            break
        bounds = result.upper_bound, result.lower_bound
        point = SweepPoint(
            limit, result.value, *bounds, result.optimal, result.selected, result.cost
        )
        if points and sign * points[-1].value > sign * point.value:
            lower = points[-1]
            point = replace(point, value=lower.value, selected=lower.selected, cost=lower.cost)
        points.append(point)
        found = replace(found, evaluations=found.evaluations + result.evaluations)
        if on_point:
            on_point(point)
    notes = [f"The robots do not all fit at {listed([f'{n:,.12g}' for n in too_low])}."] * bool(
        too_low
    )

    def reaches(value: float) -> bool:
        return target is not None and sign * (value - target) >= -TIE * target

    if least := next((point for point in points if reaches(point.value)), None):
        below = Prices(constraint_at(least.limit)).below(least.limit)
        too_low += [p.limit for p in points if p.bound is not None and not reaches(p.bound)]
        found = replace(found, least=Least(least.limit, below <= max(too_low, default=-1)))
    seconds = time.perf_counter() - started
    return replace(found, points=tuple(points), notes=tuple(notes), seconds=seconds)
