"""How long the nodes wait."""

from dataclasses import dataclass

HEARTBEAT_PERIOD = 0.5


@dataclass(frozen=True)
class Timeouts:
    """Seconds on the steady clock."""

    silence: float = 6.0
    query: float = 120.0
    join: float = 15.0
    settle: float = 1.0
