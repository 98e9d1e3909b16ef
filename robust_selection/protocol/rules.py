"""How long the nodes wait, and when the coordinator selects."""

from dataclasses import dataclass

HEARTBEAT_PERIOD = 0.5


@dataclass(frozen=True)
class Timeouts:
    """Seconds on the steady clock."""

    silence: float = 6.0
    query: float = 120.0
    join: float = 15.0
    settle: float = 1.0


@dataclass(frozen=True)
class FleetRules:
    names: tuple[str, ...] | None = None  # None: any agent may join
    quorum: int = 1
    move_distance: float = 1.0  # 0: movement starts no selection
    on_membership: bool = True
    after_attack: bool = True
