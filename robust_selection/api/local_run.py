"""A selection and its attack in this process."""

import dataclasses
import signal
from collections.abc import Callable, Sequence

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import SelectionFailed
from robust_selection.solvers.attacks import AttackPlan, Replanned, Summary, removal_report
from robust_selection.solvers.interrupts import on_signals
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.result import Progress, Result
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.stopping import Stopper


def select_and_attack(
    team: LocalTeam,
    constraint: Constraint,
    actions: Sequence[str],
    settings: Settings,
    plan: AttackPlan,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    def run(previous: Sequence[int] | None) -> Result:
        stopper = Stopper(settings.time_limit)
        team.heed(stopper)

        def wrap_up() -> None:
            if stopper.interrupted:
                raise KeyboardInterrupt
            stopper.interrupt()

        with on_signals([signal.SIGINT], wrap_up):
            problem = (team, constraint, actions, settings)
            return run_selection(
                *problem, previous=previous, stopper=stopper, on_progress=on_progress
            )

    result = run(None)
    report = removal_report(result.agent_values, plan.targets(result.agent_values))
    survivors = len(team.agents) - len(report.removed)
    if plan.replan and report.removed and survivors and result.stopped != "interrupted":
        team.exclude(dict.fromkeys(report.removed, "removed"))
        try:
            again = run(result.indices)
            replanned = Replanned(again.selected, Summary.of(again.agent_values.values()))
            report = dataclasses.replace(report, replanned=replanned)
        except SelectionFailed as failure:
            note = f"The survivors have no new selection: {failure}."
            report = dataclasses.replace(report, notes=(note,))
    return dataclasses.replace(result, attack=report)
