"""Whether a node may say OK, and if not why. The nodes only publish it.

Nobody is OK while an agent is out, lags or holds another set: the coordinator names the first such
fault in its status, and every agent that hears it passes the warning on.
"""

import enum
from collections.abc import Iterator
from dataclasses import dataclass

from robust_selection.problem.text import listed
from robust_selection.protocol.records import Selection, Status
from robust_selection.protocol.roster import Census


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
    """Who is absent, or is ready but had no part in the current set, with the reason."""
    if selection is None:
        return census.absent
    unserved = {
        name: selection.excluded.get(name, "the current set was chosen without it")
        for name in census.ready
        if name not in selection.agent_values
    }
    return census.absent | unserved


def fleet_warnings(
    absent: dict[str, str], lagging: tuple[str, ...], problems: list[str]
) -> Iterator[str]:
    for name, reason in absent.items():
        more = f" (and {len(absent) - 1} more)" if len(absent) > 1 else ""
        yield f"{name} is out: {reason}{more}"
    if lagging:
        yield f"the current set has not reached {listed(lagging)}"
    yield from problems


def coordinator_health(status: Status) -> Health:
    """Of any coordinator, by what it says."""
    values: dict[str, object] = {
        "agents": len(status.agents),
        "selection": status.selection or "",
        **{f"absent: {name}": reason for name, reason in status.absent.items()},
        **{f"problem {n}": problem for n, problem in enumerate(status.problems, 1)},
        "epoch": status.epoch or 0,
        "lagging": ", ".join(status.lagging),
        "failed sites": ", ".join(status.failed_actions),
    }
    summary = f"{status.state}: {status.detail}" if status.detail else status.state
    if status.state == "failed":
        return Health(Level.ERROR, summary, values)
    if status.state not in ("idle", "selecting"):
        return Health(Level.WARN, summary, values)
    # The first release gave no warning of its own.
    warning = status.warning if status.epoch is not None else next(iter(status.problems), "")
    if warning:
        return Health(Level.WARN, f"{summary}; {warning}", values)
    return Health(Level.OK, summary, values)


def standing(name: str, leader: Status | None, held: Selection | None, served: bool) -> str | None:
    """What is wrong between an agent and its fleet. `served`: it had a part in the set it holds."""
    if leader is None:
        return "no coordinator is heard"
    if leader.state == "standby":
        return "only a standby coordinator is heard"
    if name in leader.absent:
        return f"it is left out: {leader.absent[name]}"
    if name not in leader.agents:
        ignored = (each for each in leader.problems if each.startswith(f"{name} is "))
        return next(ignored, "the coordinator does not count it among the agents that are ready")
    is_newer = held and (held.epoch or 0) > (leader.epoch or 0) and leader.epoch is not None
    if leader.selection and not (is_newer or (held and held.run == leader.selection)):
        return "it does not hold the current set"
    if held and not served:
        return f"it is left out: {held.excluded.get(name, 'its set was chosen without it')}"
    fleet = coordinator_health(leader)
    if fleet.level != Level.OK:
        return f"ready, but the coordinator reports: {fleet.summary}"
    if held and held.excluded:
        return f"ready, but the set was chosen without {listed(list(held.excluded))}"
    return None
