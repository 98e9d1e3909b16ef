"""Records and packets: round trips, the documented bytes, and damaged messages."""

import dataclasses
import json
import random

import numpy as np
import pytest
from support.memory_fleet import MemoryFleet, random_table

from robust_selection.protocol.wire import codec, topics
from robust_selection.protocol.wire.codec import Malformed, OtherVersion
from robust_selection.protocol.wire.packets import (
    PART_CODES,
    PART_VALUES,
    QueryPacket,
    ReplyPacket,
    cut_into_parts,
)
from robust_selection.protocol.wire.pages import PageCollector, paginate
from robust_selection.protocol.wire.records import Heartbeat, Run
from robust_selection.solvers.attack import AttackPlan
from robust_selection.solvers.team import Query


def busy_fleet():
    fleet = MemoryFleet(random_table(0))
    fleet.add_agents(allow_attacks=True)
    fleet.add_coordinator()
    fleet.add_attacker(AttackPlan(replan=True))
    fleet.run(4)
    return fleet


def test_every_record_survives_the_trip():
    log = busy_fleet().log
    assert {sent.topic for sent in log} == set(topics.PROTOCOL_TOPICS)
    for sent in log:
        if sent.topic.ros_type == topics.TEXT:
            assert codec.decode(sent.topic.record, codec.encode(sent.message)) == sent.message


def test_the_documented_query_and_reply():
    (part,) = cut_into_parts([Query((2,), np.array([3, 4, 5, 6, 9]))])
    label, data = QueryPacket("c1-7", 4, 0, 1, 7500, (), part.body).to_wire()
    assert label == "robust_selection/1 query c1-7"
    assert data.tolist() == [4, 0, 1, 7500, 0, 0, 1, 3, 2, 3, -3, 9]
    label, data = ReplyPacket("c1-7", "a9", 4, 0, 6, 0, np.array([1, 1, 2, 1, 1, 5.5])).to_wire()
    assert label == "robust_selection/1 reply c1-7 a9"
    assert data.tolist() == [4, 0, 6, 0, 1, 1, 2, 1, 1, 5.5]


@pytest.mark.parametrize("seed", range(20))
def test_queries_cut_into_bounded_parts_come_together_again(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([1, 5, 300, 70_000]))
    queries = []
    for _ in range(rng.integers(1, 4)):
        base = np.unique(rng.integers(size, size=rng.integers(6)))
        wanted = np.flatnonzero(rng.random(size) < rng.choice([0, 0.01, 0.6, 1]))
        queries.append(Query(tuple(base.tolist()), np.setdiff1d(wanted, base)))
    found = [[] for _ in queries]
    for part in cut_into_parts(queries):
        assert part.values <= PART_VALUES
        assert len(part.body) <= PART_CODES + 10
        packet = QueryPacket.from_wire(*QueryPacket("c-1", 1, 0, 1, 9, (), part.body).to_wire())
        for index, query in packet.queries(size):
            assert query.base == queries[index].base
            found[index] += query.candidates.tolist()
    assert found == [query.candidates.tolist() for query in queries]


@pytest.mark.parametrize(
    "body",
    [
        [],
        [0, 1, 0],
        [0, 0, 1, 10],
        [0, 0, 1, 0.5],
        [0, 0, 1, np.nan],
        [0, 0, 2, 4, 4],
        [0, 0, 1, -2],
        [0, 0, 2, 0, -1e15],
        [0, 1, 1, 3, 3],
    ],
)
def test_an_impossible_query_is_refused(body):
    with pytest.raises(Malformed):
        QueryPacket("c-1", 1, 0, 1, 9, (), np.array(body, float)).queries(10)


BEAT = {"version": 1, "name": "r", "instance": "a", "sequence": 1, "state": "ready"}
BEAT["coordinator"] = None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not JSON"),
        ("[" * 100_000, "not JSON"),
        (" " * 2**21, "over the limit"),
        ("[]", "not a record"),
        ('{"version": 1}', "name is missing"),
        (json.dumps(BEAT | {"x": float("nan")}), "x: expected a finite number"),
        (json.dumps(BEAT | {"sequence": True}), "sequence: expected int"),
        (json.dumps(BEAT | {"state": []}), "state: expected one of"),
        (json.dumps(BEAT | {"instance": "a b"}), "instance"),
    ],
    ids=lambda text: text[:30],
)
def test_a_malformed_record_is_refused_with_its_cause(text, cause):
    with pytest.raises(Malformed, match=cause):
        codec.decode(Heartbeat, text)


def test_unknown_keys_pass_but_another_version_does_not():
    assert codec.decode(Heartbeat, json.dumps(BEAT | {"battery": 0.5})).name == "r"
    with pytest.raises(OtherVersion, match="from r: it speaks protocol version 2"):
        codec.decode(Heartbeat, json.dumps(BEAT | {"version": 2}))
    with pytest.raises(OtherVersion):
        ReplyPacket.from_wire("robust_selection/2 reply c-1 a", np.zeros(5))


def test_pages_in_any_order_make_the_record_and_damaged_ones_are_refused():
    run = busy_fleet().messages(Run)[0]
    run = dataclasses.replace(run, reason=random.Random(0).randbytes(3000).hex())
    first, *others = paginate(run)
    assert max(len(codec.encode(page)) for page in (first, *others)) < 1300
    collector = PageCollector(run.run)
    assert not any(map(collector.add, others * 2))
    assert collector.add(first) == run
    assert not any(map(collector.add, others))
    with pytest.raises(Malformed):
        collector.add(dataclasses.replace(first, text="A" + first.text))


ODD = [None, True, -1, 0, 10**400, 1e308, "", "\ud800", "x-1", [], [None], [[1]], {}, {"a": -1}]


def damaged(value, chance):
    if isinstance(value, dict | list) and value and chance.random() < 0.8:
        key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[key] = damaged(value[key], chance)
        return value
    return chance.choice(ODD)


@pytest.mark.parametrize("seed", range(4))
def test_damaged_messages_end_no_node(seed):
    chance, fleet = random.Random(seed), busy_fleet()
    samples = {
        topic: [s for s in fleet.log if s.topic is topic] for topic in topics.PROTOCOL_TOPICS
    }
    for _ in range(600):
        sent = chance.choice(samples[chance.choice(topics.PROTOCOL_TOPICS)])
        if sent.topic.ros_type == topics.TEXT:
            wire = json.dumps(damaged(json.loads(codec.encode(sent.message)), chance))
        else:
            label, data = sent.message.to_wire()
            data[chance.randrange(len(data))] = chance.choice([-1, 0.5, 1e300, np.nan, np.inf, 7])
            wire = (label, data[: chance.choice([None, chance.randrange(len(data))])])
        fleet.inject(sent.topic, wire)
        fleet.run(0.01)
    fleet.run(30)
    assert all(host.dropped for host in fleet.hosts)
    base = fleet.hosts[4].logic
    assert base.request()[0]
    assert len(fleet.next_outcome().result.agent_values) == 3
