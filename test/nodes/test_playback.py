"""A bag's selections, published onto a live graph, for an attacker with another strategy."""

from pathlib import Path

import pytest

pytest.importorskip("rclpy")
pytest.importorskip("rosbags")

from robust_selection import InputError
from robust_selection.analysis.bags.playback import played_topics
from robust_selection.analysis.bags.storage.bag import read_bag
from robust_selection.analysis.bags.storage.scan import Scan
from robust_selection.nodes.common import messages
from robust_selection.nodes.common.messages import publisher_qos
from robust_selection.protocol.wire import topics

BAG = Path(__file__).parents[1] / "fixtures/bag_v1"


def test_an_attacker_measures_a_played_selection(fleet):
    renamed = played_topics(BAG, None, fleet.nodes.namespace)
    assert not any(name.endswith("/order") for name in renamed)
    played = read_bag(BAG, Scan(lambda channel: channel.topic in renamed))
    message = next(each for each in played if each.channel.topic.endswith("/selection"))
    fleet.start("attacker", enforce=False, strategy="worst")
    kind, qos = messages.message_type(message.channel.ros_type), publisher_qos(topics.SELECTION)
    publisher = fleet.probe.create_publisher(kind, renamed[message.channel.topic], qos)
    publisher.publish(bytes(message.data))

    attack, values = fleet.latest(topics.ATTACK), fleet.latest(topics.SELECTION).agent_values
    worst, next_worst, *_ = sorted(values, key=values.get)
    assert (attack.enforced, attack.report.removed) == (False, (worst,))
    assert attack.report.after.min == values[next_worst]


def test_an_unknown_fleet_is_refused_with_the_recorded_ones():
    with pytest.raises(InputError, match="set `fleet` to one of /"):
        played_topics(BAG, "elsewhere", "replay")
