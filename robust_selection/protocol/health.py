"""Whether a node may say OK, and if not why. The nodes only publish it.

Nobody is OK while an agent is out, lags or holds another set: the coordinator names such faults
in its status, and every agent that hears it passes the warning on.
"""

import enum
import math
from dataclasses import dataclass

from robust_selection.problem.text import listed
from robust_selection.protocol.timeouts import Timeouts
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


class RecentWarning:
    """A warning that stands until its cause has not been seen for a while."""

    def __init__(self) -> None:
        self._text, self._until = "", -math.inf

    def renew(self, text: str, now: float) -> None:
        self._text, self._until = self.text(now) or text, now + Timeouts.silence

    def text(self, now: float) -> str:
        return self._text if now < self._until else ""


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
        **{f"drive: {name}": state for name, state in status.drives.items()},
    }
    summary = f"{status.state}: {status.detail}" if status.detail else status.state
    if status.state == "failed":
        return Health(Level.ERROR, summary, values)
    # A coordinator that sends no epoch gives no `warning`.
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
    if name in leader.differences:
        return f"its scenario differs from the coordinator's: {leader.differences[name]}"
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
