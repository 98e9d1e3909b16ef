"""A selection in this process, then its attack, and perhaps a new selection after that."""

import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import InputError, SelectionFailed
from robust_selection.problem.site_rules import without_actions
from robust_selection.solvers.attack import AttackPlan, Replanned, Summary, removal_report
from robust_selection.solvers.interrupts import on_signals
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.result import Progress, Result
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.site_attack import strike_report
from robust_selection.solvers.stopping import Stopper


@contextmanager
def interruptible(team: LocalTeam, time_limit: float | None) -> Iterator[Stopper]:
    """The first Ctrl-C asks the run to wrap up, and the second abandons it."""
    stopper = Stopper(time_limit)
    team.heed(stopper)

    def wrap_up() -> None:
        if stopper.interrupted:
            raise KeyboardInterrupt
        stopper.interrupt()

    try:
        with on_signals([signal.SIGINT], wrap_up):
            yield stopper
    finally:
        team.heed(Stopper())


def select_and_attack(
    team: LocalTeam,
    constraint: Constraint,
    action_names: Sequence[str],
    settings: Settings,
    plan: AttackPlan,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    def run(rules: Constraint, previous: Sequence[int] | None) -> Result:
        with interruptible(team, settings.time_limit) as stopper:
            problem = (team, rules, action_names, settings)
            return run_selection(
                *problem, previous=previous, stopper=stopper, on_progress=on_progress
            )

    result = run(constraint, None)
    if plan.target == "actions":
        report = strike_report(plan, result, team, action_names)
        constraint = without_actions(constraint, map(list(action_names).index, report.removed))
    else:
        removed = plan.targets(result.agent_values, result.sense)
        report = removal_report(result.agent_values, removed, result.sense)
        if plan.replan:
            team.exclude(dict.fromkeys(removed, "removed"))
    if plan.replan and report.removed and team.agents and result.stopped != "interrupted":
        try:
            again = run(constraint, result.indices)
            after = Summary.of(again.agent_values.values(), result.sense)
            report = replace(report, replanned=Replanned(again.selected, after))
        except (InputError, SelectionFailed) as failure:
            note = f"The survivors have no new selection: {failure}."
            report = replace(report, notes=(*report.notes, note))
    return replace(result, attack=report)
