"""The records that travel as JSON. They are stored in bags: add optional fields only."""

import json
import re
import secrets
import time
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from robust_selection.problem.entities import Action
from robust_selection.protocol.wire.codec import Malformed
from robust_selection.protocol.wire.drive_records import Drive, GoalPose
from robust_selection.protocol.wire.operator_records import Change, Mark
from robust_selection.solvers.attack import AttackReport
from robust_selection.solvers.result import Result

Sense = Literal["max", "min"]
BETTER = {"max": "higher", "min": "lower"}  # each sense in words
_SMALL, _LARGE = 2**20, 2**26
_ATTRIBUTES_LENGTH = 400  # so that a heartbeat stays in one network packet
_INSTANCE = re.compile(r"[A-Za-z0-9]{1,40}")
_RUN = re.compile(r"([A-Za-z0-9]{1,40})-([0-9]{1,15})")


def new_instance() -> str:
    """Tells one start of a node from every other. By this machine's clock, earlier sorts first."""
    return f"{time.time_ns() // 10**6:012x}{secrets.token_hex(4)}"


def brief_attributes(attributes: dict[str, Any]) -> dict[str, Any]:
    """As many of an agent's attributes as a heartbeat has room for, and always its `demand`."""
    brief, room = {}, _ATTRIBUTES_LENGTH
    for key, value in attributes.items():
        length = len(json.dumps({key: value}))
        if key == "demand" or (key != "route" and length <= room):
            brief[key], room = value, room - length
    return brief


def split_run(run: str) -> tuple[str, int]:
    """The coordinator's instance, and its count of runs."""
    match = _RUN.fullmatch(run)
    if not match:
        raise Malformed("run: expected INSTANCE-NUMBER")
    return match[1], int(match[2])


def supersedes(run: str, other: str) -> bool:
    """False for a repeat of `other`, or for an earlier run of the same coordinator."""
    (coordinator, number), (other_coordinator, other_number) = split_run(run), split_run(other)
    return coordinator != other_coordinator or number > other_number


@dataclass(frozen=True)
class _FromNode:
    MAX_LENGTH: ClassVar[int] = _SMALL
    name: str
    instance: str

    def __post_init__(self) -> None:
        if not _INSTANCE.fullmatch(self.instance):
            raise Malformed("instance: expected up to 40 letters and digits")
        if not 0 < len(self.name) <= 1000:
            raise Malformed("name: expected 1 to 1000 characters")


@dataclass(frozen=True)
class _OfRun:
    MAX_LENGTH: ClassVar[int] = _LARGE
    run: str

    def __post_init__(self) -> None:
        split_run(self.run)


@dataclass(frozen=True)
class Heartbeat(_FromNode):
    """An agent's sign of life, and its half of the handshake: the `coordinator` it follows."""

    sequence: int
    state: Literal["ready", "waiting", "removed", "leaving"]
    coordinator: str | None
    detail: str = ""
    x: float | None = None
    y: float | None = None
    busy: bool = False
    answered: int = 0  # queries evaluated so far, which shows progress within a long round
    failed_run: str | None = None  # the run it cannot serve; `detail` says why
    held: tuple[str, ...] | None = None  # the names in its set, for a coordinator with none
    lacks_run: str | None = None  # a run whose record it needs and has not got
    epoch: int | None = None  # the highest that it has held; None if it does not tell
    selection: str | None = None  # the run whose set it holds
    revision: int = 0  # how often its objective has changed
    sense: Sense | None = None  # None until it is known
    shares_model: bool | None = None
    struck: tuple[str, ...] = ()  # sites lost to an attack that the coordinator does not list yet
    marks: dict[str, int] = field(default_factory=dict)  # those that an older leader lacks
    failures: tuple[Mark, ...] | None = None  # the marks that its leader lacks
    disabled: str | None = None  # tells this disabling from every other
    setup: dict[str, str] | None = None  # what its scenario file says of its objective and map
    attributes: dict[str, Any] = field(default_factory=dict)  # see `brief_attributes`
    drive: Drive | None = None  # None for a robot that has no use for a goal

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.coordinator is not None and not _INSTANCE.fullmatch(self.coordinator):
            raise Malformed("coordinator: expected up to 40 letters and digits")
        if self.selection is not None:
            split_run(self.selection)


@dataclass(frozen=True)
class Status(_FromNode):
    """The coordinator's sign of life."""

    sequence: int
    state: Literal["waiting", "selecting", "idle", "failed", "standby", "leaving"]
    detail: str = ""
    selection: str | None = None  # the run whose set is current
    agents: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    recording: bool = False  # agents are to join only once a recorder listens to them
    epoch: int | None = None  # of `selection`, else the highest heard; None if it has no epochs
    leading: bool = False  # it has taken charge, and agents follow it
    deaf: bool = False  # it hears no agent at all
    scenario: str | None = None  # a checksum of the problem, for other coordinators to compare
    lagging: tuple[str, ...] = ()  # the agents that do not yet hold the current set
    unconfirmed: tuple[str, ...] = ()  # the agents that do not say what they hold
    absent: dict[str, str] = field(default_factory=dict)  # who is out, and why
    warning: str = ""  # what is wrong with the fleet, in brief
    asks: str | None = None  # the instance of an agent that is to hand back the set it holds
    failed_actions: tuple[str, ...] = ()
    goals: dict[str, tuple[GoalPose, ...]] | None = None  # reserved places; None if it keeps none
    drives: dict[str, str] = field(default_factory=dict)  # the state of each robot that drives
    marks: dict[str, int] = field(default_factory=dict)  # for older nodes; odd is failed
    failures: tuple[Mark, ...] | None = None  # all its marks; None from an older coordinator
    changes: dict[str, Change] = field(default_factory=dict)  # made while the fleet runs
    given: dict[str, Any] = field(default_factory=dict)  # the live parameters given at its start
    differences: dict[str, str] = field(default_factory=dict)  # by agent, in the two scenarios
    details: str | None = None  # a checksum of what `scenario` leaves out

    @property
    def is_stamped(self) -> bool:
        """Whether its sender stamps its records, so that a recording of it cannot pass for live."""
        return self.failures is not None


@dataclass(frozen=True)
class Member(_FromNode):
    x: float | None = None
    y: float | None = None
    attributes: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Run(_OfRun):
    """All that agents and a replay need to know of a run. An agent's slot is its index here."""

    reason: str
    frame: str
    actions: tuple[Action, ...]
    agents: tuple[Member, ...]
    absent: dict[str, str]  # excluded from the start, with the reason
    constraint: dict[str, Any]
    settings: dict[str, Any]
    previous: tuple[int, ...] | None
    solver_revision: int
    libraries: dict[str, str]
    fingerprint: str | None = None  # of the result that chose `previous`
    failed_actions: tuple[str, ...] = ()  # `constraint` already rules them out
    rebuild: bool = False  # it was asked for, so users' objectives are built again
    hears_monotone: bool = False  # a reply may say that its objective is monotone only


@dataclass(frozen=True)
class RunPage(_OfRun):
    """A piece of a `Run`, compressed and in base64."""

    MAX_LENGTH: ClassVar[int] = 4096
    page: int
    pages: int
    text: str


@dataclass(frozen=True)
class _Piece(_OfRun):
    """Like a `RunPage`. The pages of one text share its `checksum`."""

    MAX_LENGTH: ClassVar[int] = 4096
    kind: Literal["selection", "status"]
    checksum: int
    page: int
    pages: int
    text: str


@dataclass(frozen=True)
class Page(_Piece):
    """From a coordinator. For a status, `run` is its instance and sequence."""


@dataclass(frozen=True)
class HeldPage(_Piece):
    """From an agent, of the selection that it holds."""


@dataclass(frozen=True)
class Selection(_OfRun):
    """The broadcast."""

    algorithm: str
    selected: tuple[str, ...]
    indices: tuple[int, ...]
    value: float
    upper_bound: float | None
    optimal: bool
    agent_values: dict[str, float]
    excluded: dict[str, str]
    actions: tuple[Action, ...] = ()  # the selected ones, so that a robot needs no other record
    epoch: int | None = None  # rises with each broadcast of any coordinator
    stopped: str | None = None  # the limit or interrupt that cut the run short
    installed: tuple[str, ...] = ()
    installed_actions: tuple[Action, ...] = ()
    cost: float | None = None
    sense: Sense = "max"
    lower_bound: float | None = None
    assured_values: dict[str, float] = field(default_factory=dict)  # where failures are planned for
    outliers: tuple[str, ...] = ()
    coordinates: dict[str, tuple[float, ...]] = field(default_factory=dict)
    assignment: dict[str, str] = field(default_factory=dict)  # each agent's site, under a capacity
    fingerprint: str | None = None


@dataclass(frozen=True)
class Loss:
    """An exclusion, which made `round` void."""

    round: int
    agent: str
    reason: str


@dataclass(frozen=True)
class Outcome(_OfRun):
    """How a run ended: with a result or with a failure."""

    result: Result | None
    failure: str | None
    losses: tuple[Loss, ...] = ()
    stopped_at: int | None = None  # the `Stopper` check at which time or an interrupt ended it
    independence: str = ""  # the verdicts of a user's independence test, in order, as 0 and 1
    digests: tuple[str, ...] = ()  # of each round's answers; empty for a void round
    models: dict[str, str] | None = None  # each agent's model's digest, if the solver asked
    libraries: dict[str, str] = field(default_factory=dict)  # where the run found its record wrong
    differences: dict[str, str] = field(default_factory=dict)  # for which proofs were withdrawn


@dataclass(frozen=True)
class Order(_OfRun):
    """The attacker tells these agents to stop, and asks all to report. Resent until they have."""

    MAX_LENGTH: ClassVar[int] = _SMALL
    order: str
    remove: tuple[str, ...]
    strike: tuple[str, ...] = ()  # sites to stop counting
    losses: tuple[tuple[int, ...], ...] = ()  # to be valued, as places in selected + installed


@dataclass(frozen=True)
class Value(_FromNode):
    """What the selection of `run` is worth to an agent, sent unasked or in reply to `order`."""

    run: str
    order: str | None
    state: Literal["contributing", "refused", "removed", "failed"]
    value: float | None
    without: tuple[str, ...] | None = None  # the sites of the set that it no longer counts
    left: tuple[float, ...] = ()  # its value after each of the order's `losses`


@dataclass(frozen=True)
class Attack(_OfRun):
    """The attacker's report. One that is not `final` is followed by one with the new plan."""

    strategy: str
    enforced: bool  # False where the figures were worked out from the broadcast alone
    final: bool
    report: AttackReport
    values_before: dict[str, float]
    values_after: dict[str, float]
