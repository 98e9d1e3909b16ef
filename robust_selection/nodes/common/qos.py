"""The quality of service of each topic."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from robust_selection.protocol.wire.topics import Topic

# One history serves all the publishers of a topic, so it must hold a burst from a whole fleet.
_READER_DEPTH = 4000
_WRITER_DEPTH = 1000


def _profile(topic: Topic, depth: int, reliable: bool) -> QoSProfile:
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if topic.latched else DurabilityPolicy.VOLATILE,
    )


def publisher_qos(topic: Topic) -> QoSProfile:
    return _profile(topic, topic.kept if topic.latched else _WRITER_DEPTH, reliable=True)


def subscriber_qos(topic: Topic, *, lossless: bool = False) -> QoSProfile:
    """`lossless` is for a recorder, to which nobody sends anything again."""
    return _profile(topic, _READER_DEPTH, reliable=lossless or not topic.repeated)
