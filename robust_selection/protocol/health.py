"""Whether a node may say OK, and if not why. The nodes only publish it.

Nobody is OK while an agent is out, lags or holds another set: the coordinator names such faults
in its status, and every agent that hears it passes the warning on.
"""

import enum
from collections.abc import Iterator
from dataclasses import dataclass

from robust_selection.problem.text import listed
from robust_selection.protocol.coordinator.roster import Census
from robust_selection.protocol.wire.records import Selection, Status

# Listed among the problems, since it may be there by mistake, but no cause for a warning.
ANOTHER_COORDINATOR = "another coordinator is running"


class Level(enum.IntEnum):
    """As in `diagnostic_msgs`."""

    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Health:
    level: Level
    summary: str
    values: dict[str, object]


def left_out(census: Census, selection: Selection | None) -> dict[str, str]:
    """Who is absent, had no part in the current set, or has failed since, and why."""
    if selection is None:
        return census.absent
    unserved = {
        name: selection.excluded.get(name, "the current set was chosen without it")
        for name in census.ready
        if name not in selection.agent_values
    }
    failed = {n: beat.detail for n, beat in census.ready.items() if beat.failed_run}
    return census.absent | failed | unserved


def set_problems(
    current: Selection | None, failed: tuple[str, ...], *, will_retry: bool
) -> Iterator[str]:
    if current and current.stopped and will_retry:
        yield "a fault cut the last run short, so it will be repeated"
    if current and (gone := [n for n in failed if n in current.selected or n in current.installed]):
        yield f"the current set counts on {listed(gone)}, marked as failed"


def fleet_warning(absent: dict[str, str], lagging: tuple[str, ...], problems: list[str]) -> str:
    warnings = []
    if absent:
        name, more = next(iter(absent)), len(absent) - 1
        warnings.append(f"{name} is out: {absent[name]}" + (f" (and {more} more)" if more else ""))
    if lagging:
        warnings.append(f"the current set has not reached {listed(lagging)}")
    return "; ".join(warnings + problems[:1])


def coordinator_health(status: Status) -> Health:
    """Of any coordinator, by what it says."""
    values: dict[str, object] = {
        "agents": len(status.agents),
        "selection": status.selection or "",
        **{f"absent: {name}": reason for name, reason in status.absent.items()},
        **{f"problem {n}": problem for n, problem in enumerate(status.problems, 1)},
        "epoch": status.epoch or 0,
        "lagging": ", ".join(status.lagging),
        "unconfirmed": ", ".join(status.unconfirmed),
        "failed sites": ", ".join(status.failed_actions),
    }
    summary = f"{status.state}: {status.detail}" if status.detail else status.state
    if status.state == "failed":
        return Health(Level.ERROR, summary, values)
    # The first release gives no warning of its own.
    faults = (problem for problem in status.problems if not problem.startswith(ANOTHER_COORDINATOR))
    if warning := status.warning or next(faults, ""):
        return Health(Level.WARN, f"{summary}; {warning}", values)
    return Health(
        Level.OK if status.state in ("idle", "selecting") else Level.WARN, summary, values
    )


def why_ignored(name: str, leader: Status) -> str | None:
    """The leader's problem that names an agent which it does not count."""
    return next((each for each in leader.problems if each.startswith(f"{name} is ")), None)


def agent_warning(name: str, leader: Status | None, held: Selection | None) -> str | None:
    """What is wrong between an agent and its fleet."""
    if leader is None:
        return "no coordinator is heard"
    if leader.state == "standby":
        return "only a standby coordinator is heard"
    if name in leader.absent:
        return f"it is left out: {leader.absent[name]}"
    if name not in leader.agents:
        unexplained = "the coordinator does not count it among the agents that are ready"
        return why_ignored(name, leader) or unexplained
    is_newer = held and (held.epoch or 0) > (leader.epoch or 0) and leader.epoch is not None
    if leader.selection and not (is_newer or (held and held.run == leader.selection)):
        return "it does not hold the current set"
    if held and name not in held.agent_values:
        return f"it is left out: {held.excluded.get(name, 'its set was chosen without it')}"
    fleet = coordinator_health(leader)
    if fleet.level != Level.OK:
        return f"ready, but the coordinator reports: {fleet.summary}"
    if held and held.excluded:
        return f"ready, but the set was chosen without {listed(list(held.excluded))}"
    return None
