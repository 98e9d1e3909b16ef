"""Who sent how much, and how quickly."""

from array import array
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

# One entry for each round that an agent answered in full. Times are seconds into the run.
EXCHANGE = np.dtype([(name, "f4") for name in ("round", "asked", "answered", "latency", "resends")])


@dataclass(slots=True)
class AgentTraffic:
    """`resends` counts queries put to it again, and `duplicates` its replies with nothing new.

    `silence` is the time, in seconds into the run, from the question it left unanswered to the end
    of that round. `model` is the digest of its model, and `model_bytes` what it sent of that in
    this run, which `bytes` includes.
    """

    replies: int = 0
    bytes: int = 0
    resends: int = 0
    duplicates: int = 0
    model: str | None = None
    model_bytes: int = 0
    silence: tuple[float, float] | None = None
    _exchanges: "array[float]" = field(default_factory=lambda: array("f"), repr=False)

    def add_exchange(
        self, number: int, asked: float, answered: float, latency: float, resends: int
    ) -> None:
        self._exchanges.extend((number, asked, answered, latency, resends))

    @property
    def exchanges(self) -> NDArray[np.void]:
        return np.array(self._exchanges, np.float32).view(EXCHANGE)

    def latency(self) -> dict[str, float] | None:
        """Seconds from a query's first sending to the last piece of its reply."""
        seconds = self.exchanges["latency"].astype(np.float64)
        if not len(seconds):
            return None
        # `np.percentile` gives the same, but its overhead tells over thousands of runs.
        places = np.multiply(len(seconds) - 1, (0.5, 0.95, 1.0))
        figures = (seconds.mean(), *np.interp(places, np.arange(len(seconds)), np.sort(seconds)))
        names = ("mean", "median", "p95", "max")
        return {name: round(float(x), 6) for name, x in zip(names, figures, strict=True)}

    def to_dict(self) -> dict[str, Any]:
        return {
            "rounds": len(self.exchanges),
            "latency": self.latency(),
            "replies": self.replies,
            "bytes": self.bytes,
            "resends": self.resends,
            "duplicates": self.duplicates,
            "model": self.model,
            "model_bytes": self.model_bytes,
        }


@dataclass(slots=True)
class Traffic:
    """The messages of a run's rounds. `ignored` ones are malformed or from no agent of the run."""

    agents: dict[str, AgentTraffic] = field(default_factory=dict)
    queries: int = 0
    query_bytes: int = 0
    resends: int = 0
    ignored: int = 0
    clock: str = "recorder"  # or "senders", where the recorder stamped messages in batches

    def slowest_first(self) -> list[tuple[str, AgentTraffic, dict[str, float]]]:
        """Each agent with its latency, by the mean. Those that fell silent come before all."""
        rows = [(name, agent, agent.latency() or {}) for name, agent in self.agents.items()]
        return sorted(rows, key=lambda row: (not row[1].silence, -row[2].get("mean", 0)))

    def to_dict(self) -> dict[str, Any]:
        return {
            "queries": self.queries,
            "query_bytes": self.query_bytes,
            "replies": sum(agent.replies for agent in self.agents.values()),
            "reply_bytes": sum(agent.bytes for agent in self.agents.values()),
            "resends": self.resends,
            "ignored": self.ignored,
            "clock": self.clock,
        }
