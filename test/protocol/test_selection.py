"""Selections under loss, duplication, reordering and crashes."""

import dataclasses
import random

import numpy as np
import pytest
from support.memory_fleet import MemoryFleet, random_table

from robust_selection.problem.matroids import IndependenceTest
from robust_selection.protocol.timeouts import Timeouts
from robust_selection.protocol.wire.packets import PIECE_VALUES, QueryPacket, ReplyPacket
from robust_selection.protocol.wire.records import Run, Selection
from robust_selection.solvers.run import ALGORITHMS
from robust_selection.solvers.settings import Settings


def in_round(number):
    return lambda message: isinstance(message, QueryPacket) and message.round == number


def kill(host):
    return lambda: setattr(host, "dead", True)


@pytest.mark.parametrize("seed", range(12))
def test_a_bad_network_gives_the_lossless_answer(seed):
    fleet = MemoryFleet(random_table(seed), seed=seed, loss=0.25, duplication=0.2, jitter=0.15)
    fleet.settings = Settings(max_rounds=15)
    agents = fleet.add_agents()
    fleet.add_coordinator()
    result, expected = fleet.next_outcome().result, fleet.in_process()
    assert dataclasses.replace(result, seconds=0) == dataclasses.replace(expected, seconds=0)
    fleet.run(10)
    assert {agent.logic.selection.selected for agent in agents} == {expected.selected}
    assert len(fleet.messages(Run)) == 1


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_gives_its_in_process_answer(algorithm):
    if algorithm == "exact":
        pytest.importorskip("scipy", minversion="1.9")
    fleet = MemoryFleet(random_table(11), loss=0.1)
    fleet.settings = Settings(algorithm=algorithm)
    fleet.add_agents()
    fleet.add_coordinator()
    result, expected = fleet.next_outcome().result, fleet.in_process()
    assert dataclasses.replace(result, seconds=0) == dataclasses.replace(expected, seconds=0)


@pytest.mark.parametrize("seed", range(25))
def test_every_broadcast_is_feasible_and_true_whatever_crashes(seed):
    chance = random.Random(seed)
    fleet = MemoryFleet(random_table(seed), seed=seed, loss=0.15, duplication=0.1, jitter=0.3)
    fleet.settings = Settings(algorithm="fast")
    hosts = dict(zip(fleet.names, fleet.add_agents(), strict=True), base=fleet.add_coordinator())

    def upset(name, how):
        host = hosts[name]
        if how == "cut":
            host.cut = True
            fleet.after(chance.uniform(1, 12), lambda: setattr(host, "cut", False))
        elif not host.dead:
            host.dead = True
            start = fleet.add_coordinator if name == "base" else lambda: fleet.add_agent(name)
            fleet.after(chance.uniform(0, 10), lambda: hosts.update({name: start()}))

    for _ in range(6):
        name, how = chance.choice(list(hosts)), chance.choice(["cut", "crash"])
        fleet.after(chance.uniform(0, 25), lambda name=name, how=how: upset(name, how))
    fleet.run(90)

    selections = fleet.messages(Selection)
    for selection in selections:
        assert fleet.matroid.is_independent(selection.indices)
        for name, value in selection.agent_values.items():
            row = fleet.table[fleet.names.index(name)]
            assert value == pytest.approx(row[list(selection.indices)].sum())
    assert set(selections[-1].agent_values) == set(fleet.names)
    assert {hosts[name].logic.selection.run for name in fleet.names} == {selections[-1].run}
    assert hosts["base"].logic.status.state == "idle"


@pytest.mark.parametrize("round_number", [1, 2, 3])
def test_an_agent_that_dies_is_excluded_and_the_rest_get_their_own_answer(round_number):
    fleet = MemoryFleet(random_table(1))
    agents = fleet.add_agents()
    fleet.add_coordinator()
    fleet.when(in_round(round_number), kill(agents[1]))
    outcome = fleet.next_outcome()
    assert outcome.result.excluded == {"r1": "it was silent for 6 s"}
    assert [(loss.round, loss.agent) for loss in outcome.losses] == [(round_number, "r1")]
    assert outcome.result.selected == fleet.in_process(["r0", "r2", "r3"]).selected
    fleet.run(30)
    assert len(fleet.messages(Run)) == 1


class Misshapen:
    def evaluate(self, base, candidates):
        return 1.0, [1.0] * (len(candidates) + 1)


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda chosen: 1 / (len(chosen) != 2), "ZeroDivisionError"),
        (lambda chosen: float("nan"), "NaN"),
        (lambda chosen: -1.0, "negative"),
        (lambda chosen: float("inf"), "infinite"),
        (lambda chosen: "many", "ValueError"),
        (Misshapen(), "misshapen"),
    ],
)
def test_a_faulty_objective_is_excluded_at_once_and_tried_ever_more_rarely(function, reason):
    fleet = MemoryFleet(random_table(2))
    for name in fleet.names:
        fleet.add_agent(name, function if name == "r0" else None)
    fleet.add_coordinator()
    result = fleet.next_outcome().result
    assert list(result.excluded) == ["r0"]
    assert reason in result.excluded["r0"]
    assert fleet.now < 3
    fleet.run(20)
    starts = [sent.time for sent in fleet.log if isinstance(sent.message, Run)]
    assert np.diff(starts) == pytest.approx([2, 4, 8], abs=0.9)
    assert {each.selected for each in fleet.messages(Selection)} == {result.selected}


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda reply: {"values": reply.values * np.nan}, "NaN"),
        (lambda reply: {"values": -1 - reply.values}, "negative"),
        (lambda reply: {"values": reply.values[1:], "total": reply.total - 1}, "misshapen"),
        (lambda reply: {"values": np.append(reply.values, 1.0)}, "misshapen"),
    ],
)
def test_the_coordinator_does_not_rely_on_agents_to_check_their_values(change, reason):
    fleet = MemoryFleet(random_table(3))
    agents = fleet.add_agents()
    fleet.add_coordinator()

    def tamper(message):
        if isinstance(message, ReplyPacket) and message.instance == agents[2].instance:
            return dataclasses.replace(message, **change(message))
        return message

    fleet.tamper = tamper
    assert reason in fleet.next_outcome().result.excluded["r2"]


def test_replies_of_an_earlier_run_are_ignored():
    fleet = MemoryFleet(random_table(4))
    agents = fleet.add_agents()
    base = fleet.add_coordinator()
    first = fleet.next_outcome().result
    stale = [dataclasses.replace(r, values=r.values * 9) for r in fleet.messages(ReplyPacket)]

    def replay_stale(message):
        if isinstance(message, QueryPacket):
            for reply in stale:
                base.logic.receive(reply)
        return message

    fleet.tamper = replay_stale
    assert base.logic.request()[0]
    assert fleet.next_outcome().result.agent_values == first.agent_values
    assert not any(agent.dropped for agent in agents)


def test_a_slow_agent_is_waited_for_and_evaluates_nothing_twice():
    fleet = MemoryFleet(random_table(5))
    fleet.settings = Settings(max_rounds=8, models=False)
    for name in fleet.names[1:]:
        fleet.add_agent(name)
    slow = fleet.add_agent("r0", seconds=30)
    fleet.add_coordinator(timeouts=Timeouts(query=40))
    result = fleet.next_outcome().result
    assert result.excluded == {}
    assert result.selected == fleet.in_process().selected
    parts = {(packet.round, packet.part): packet for packet in fleet.messages(QueryPacket)}
    queries = sum(len(packet.queries(len(fleet.actions))) for packet in parts.values())
    assert fleet.now == pytest.approx(30 * queries, abs=3)
    assert not slow.dropped


def test_an_agent_past_the_limit_is_excluded_and_not_waited_for_again():
    fleet = MemoryFleet(random_table(5))
    for name in fleet.names:
        fleet.add_agent(name, seconds=1e6 if name == "r0" else 0)
    base = fleet.add_coordinator(timeouts=Timeouts(query=20))
    assert "over 20 s" in fleet.next_outcome().result.excluded["r0"]
    fleet.run(5)
    started = fleet.now
    base.logic.request()
    assert "still busy" in fleet.next_outcome().result.excluded["r0"]
    assert fleet.now - started < 2


def test_a_time_limit_ends_a_wait_with_the_best_set_so_far():
    fleet = MemoryFleet(random_table(6))
    fleet.settings = Settings(time_limit=20)
    fleet.add_agents(seconds=4)
    fleet.add_coordinator()
    outcome = fleet.next_outcome()
    assert outcome.result.stopped == "time limit"
    assert outcome.stopped_at is not None
    assert fleet.matroid.is_independent(outcome.result.indices)
    assert fleet.now < 23


def test_large_replies_travel_in_bounded_pieces_even_under_loss():
    fleet = MemoryFleet(random_table(7, 2, 34_000), limit=2, loss=0.2)
    fleet.settings = Settings(algorithm="fast")
    fleet.add_agents()
    fleet.add_coordinator()
    assert fleet.next_outcome().result.selected == fleet.in_process().selected
    assert max(len(reply.values) for reply in fleet.messages(ReplyPacket)) == PIECE_VALUES


def test_a_run_record_that_dds_never_delivers_comes_in_pages():
    fleet = MemoryFleet(random_table(9, 3, 2000), limit=2, loss=0.2)
    fleet.settings = Settings(algorithm="fast")
    fleet.tamper = lambda message: None if isinstance(message, Run) else message
    fleet.add_agents()
    fleet.add_coordinator()
    assert fleet.next_outcome().result.agent_values == fleet.in_process().agent_values
    assert fleet.now < 15


def test_a_users_independence_test_is_recorded():
    fleet = MemoryFleet(random_table(8))
    fleet.matroid = IndependenceTest(12, lambda chosen: len(chosen) <= 2)
    fleet.add_agents()
    fleet.add_coordinator()
    outcome = fleet.next_outcome()
    assert len(outcome.result.selected) == 2
    assert set(outcome.independence) == {"0", "1"}
