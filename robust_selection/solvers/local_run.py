"""A selection in this process, then its attack, and perhaps a new selection after that."""

import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from robust_selection.problem.capacity import for_fleet
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import InputError, SelectionFailed
from robust_selection.problem.site_rules import without_actions
from robust_selection.solvers.attack import AttackPlan
from robust_selection.solvers.attack_steps import attack_locally
from robust_selection.solvers.interrupts import on_signals
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.result import Progress, Result
from robust_selection.solvers.run import judge_set, run_selection
from robust_selection.solvers.settings import Settings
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
    given: Sequence[int] | None = None,
) -> Result:
    """A `given` set takes the place of the first selection."""

    def run(rules: Constraint, previous: Sequence[int] | None) -> Result:
        with interruptible(team, settings.time_limit) as stopper:
            problem = (team, rules, action_names, settings)
            return run_selection(
                *problem, previous=previous, stopper=stopper, on_progress=on_progress
            )

    if given is None:
        result = run(constraint, None)
    else:
        result = judge_set(team, constraint, action_names, settings, given)
    in_use = {*result.selected, *result.installed}
    sites = {name: index for index, name in enumerate(action_names) if name in in_use}
    report = attack_locally(
        plan, result.agent_values, result.sense, team, sites, result.assignment
    ).report
    if plan.target == "actions":
        constraint = without_actions(constraint, [sites[name] for name in report.removed])
    elif plan.replan:
        team.exclude(dict.fromkeys(report.removed, "removed"))
    if plan.replan and report.removed and team.agents and result.stopped != "interrupted":
        try:
            held = {agent: sites[site] for agent, site in result.assignment.items()}
            again = run(for_fleet(constraint, (), held), result.indices)
            report = report.with_new_set(again.selected, again.agent_values, result.sense)
        except (InputError, SelectionFailed) as failure:
            report = report.without_new_set(str(failure))
    return replace(result, attack=report)
