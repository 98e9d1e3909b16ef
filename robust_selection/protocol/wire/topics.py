"""Which record travels on which topic, in which ROS type."""

from dataclasses import dataclass
from typing import Protocol

from robust_selection.protocol.wire import records
from robust_selection.protocol.wire.packets import QueryPacket, ReplyPacket
from robust_selection.protocol.wire.world_records import World

PREFIX = "robust_selection"
TEXT = "std_msgs/msg/String"
NUMBERS = "std_msgs/msg/Float64MultiArray"


@dataclass(frozen=True)
class Topic:
    """Every publisher is reliable. A `latched` one keeps `kept` messages for late subscribers.

    Where `repeated`, the protocol sends again by itself, and our nodes subscribe best-effort: DDS
    would hold back each later message until it had repaired a loss, which takes it seconds.
    """

    leaf: str
    ros_type: str
    record: type | None = None
    latched: bool = False
    repeated: bool = False
    kept: int = 1

    @property
    def name(self) -> str:
        """Relative to the fleet's namespace."""
        return f"{PREFIX}/{self.leaf}"


HEARTBEAT = Topic("heartbeat", TEXT, records.Heartbeat, repeated=True)
STATUS = Topic("status", TEXT, records.Status, repeated=True)
RUN = Topic("run", TEXT, records.Run, latched=True)
RUN_PAGE = Topic("run_page", TEXT, records.RunPage, repeated=True)
PAGE = Topic("page", TEXT, records.Page, repeated=True)
HELD_PAGE = Topic("held_page", TEXT, records.HeldPage, repeated=True)
QUERY = Topic("query", NUMBERS, QueryPacket, repeated=True)
REPLY = Topic("reply", NUMBERS, ReplyPacket, repeated=True)
SELECTION = Topic("selection", TEXT, records.Selection, latched=True)
OUTCOME = Topic("outcome", TEXT, records.Outcome, latched=True)
ORDER = Topic("order", TEXT, records.Order, repeated=True)
VALUE = Topic("value", TEXT, records.Value, repeated=True)
ATTACK = Topic("attack", TEXT, records.Attack, latched=True)
CANDIDATES = Topic("candidates", "geometry_msgs/msg/PoseArray")
POSES = Topic("selected_poses", "geometry_msgs/msg/PoseArray", latched=True)
MAP = Topic("map", "nav_msgs/msg/OccupancyGrid", latched=True)
MARKERS = Topic("markers", "visualization_msgs/msg/MarkerArray", latched=True)
# Of a simulation. A listener that takes up to a minute to be discovered misses nothing.
WORLD = Topic("world", TEXT, World, latched=True, kept=120)
WORLD_MARKERS = Topic("world_markers", "visualization_msgs/msg/MarkerArray")

# Pages are left out: they only repeat a record.
PROTOCOL_TOPICS = (HEARTBEAT, STATUS, RUN, QUERY, REPLY, SELECTION, OUTCOME, ORDER, VALUE, ATTACK)
RECORDED_TOPICS = (*PROTOCOL_TOPICS, POSES, MAP, MARKERS, WORLD)

FROM_AGENT = (HEARTBEAT, REPLY, VALUE, HELD_PAGE)
TO_AGENT = (STATUS, RUN, RUN_PAGE, QUERY, SELECTION, PAGE, ORDER)
FROM_COORDINATOR = (STATUS, RUN, RUN_PAGE, QUERY, SELECTION, PAGE, OUTCOME)
TO_COORDINATOR = (HEARTBEAT, STATUS, REPLY, PAGE, HELD_PAGE)
FROM_ATTACKER = (ORDER, ATTACK)
TO_ATTACKER = (HEARTBEAT, STATUS, SELECTION, OUTCOME, VALUE)
FROM_WORLD = (WORLD,)
TO_WORLD = (HEARTBEAT, STATUS, RUN, SELECTION, ATTACK)
TO_VIEWER = (HEARTBEAT, STATUS, SELECTION, PAGE)

# The name of a metadata record that ends a bag's file for as long as more is to come.
UNFINISHED = "robust_selection/unfinished"

SELECT_SERVICE = f"{PREFIX}/select"
SELECT_AND_WAIT_SERVICE = f"{PREFIX}/select_and_wait"
MARK_SERVICE = f"{PREFIX}/mark_sites"
ATTACK_SERVICE = f"{PREFIX}/start_attack"


class Send(Protocol):
    """Publishes a record or packet on the topic of its type."""

    def __call__(self, message: object, /) -> None: ...
