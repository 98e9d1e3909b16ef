"""Each agent's waits for a reply as SVG paths, on one scale and of bounded length."""

from dataclasses import dataclass

import numpy as np

from robust_selection.analysis.bags.traffic import AgentTraffic, Traffic
from robust_selection.problem.entities import Floats

WIDTH = 1000


@dataclass(frozen=True)
class ReplyPaths:
    """`even` and `odd` are the rounds of that number, so that neighbours can be told apart."""

    even: str
    odd: str
    resent: str
    silent: str


def timeline(traffic: Traffic) -> tuple[float, dict[str, ReplyPaths]] | None:
    """The seconds from the first query to the last reply, and a lane for each agent."""
    times = [
        time
        for agent in traffic.agents.values()
        for time in (
            *agent.exchanges["asked"][:1].tolist(),
            *agent.exchanges["answered"][-1:].tolist(),
            *(agent.silence or ()),
        )
    ]
    if not times:
        return None
    start, seconds = min(times), max(times) - min(times)
    scale = WIDTH / (seconds or 1.0)
    return seconds, {name: _lane(agent, start, scale) for name, agent in traffic.agents.items()}


def _lane(agent: AgentTraffic, start: float, scale: float) -> ReplyPaths:
    exchanges = agent.exchanges
    spans = (np.column_stack([exchanges["asked"], exchanges["answered"]]) - start) * scale
    resent, odd = exchanges["resends"] > 0, exchanges["round"] % 2 == 1
    silence = (np.reshape(agent.silence or (), (-1, 2)) - start) * scale
    return ReplyPaths(
        *map(_path, (spans[~resent & ~odd], spans[~resent & odd], spans[resent], silence))
    )


def _path(spans: Floats) -> str:
    """Every span is at least one unit wide, and those that touch are drawn as one."""
    covered = np.zeros(WIDTH + 2, np.int8)
    for left, right in np.clip(spans.round(), 0, WIDTH - 1).astype(int).tolist():
        covered[left + 1 : max(right, left + 1) + 1] = 1
    edges = np.flatnonzero(np.diff(covered)).reshape(-1, 2)
    return "".join(f"M{left} 1H{right}" for left, right in edges.tolist())
