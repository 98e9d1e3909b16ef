"""Models on their way from the agents to the coordinator."""

import dataclasses

import numpy as np
import pytest
from support.memory_fleet import MemoryFleet, random_table
from support.memory_network import released

from robust_selection.problem.errors import TooLarge
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.models import MAX_BYTES, MinModel, SumModel
from robust_selection.problem.objectives.own import as_objective
from robust_selection.problem.objectives.table import SumTable
from robust_selection.protocol.coordinator import model_transfer
from robust_selection.protocol.timeouts import Timeouts
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.model_pieces import MODEL_ROUND, OFFER_PART, PIECES_PART, Upload
from robust_selection.protocol.wire.packets import (
    PART_CODES,
    SMALL_PIECE_VALUES,
    QueryPacket,
    ReplyPacket,
    cut_into_parts,
)
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.team import Query

ONE_PACKET = 4 + SMALL_PIECE_VALUES  # numbers


def is_piece(message):
    place = (MODEL_ROUND, PIECES_PART)
    return isinstance(message, ReplyPacket) and (message.round, message.part) == place


def pieces_of(fleet, outcome):
    return [m for m in fleet.messages(ReplyPacket) if is_piece(m) and m.run == outcome.run]


def digests(fleet, names):
    return {name: SumModel(fleet.table[fleet.names.index(name)]).digest for name in names}


def started(actions=300, limit=2, **link):
    """A model of 300 actions takes three pieces."""
    fleet = MemoryFleet(random_table(link.get("seed", 0), 3, actions), limit, **link)
    return fleet, fleet.add_agents(), fleet.add_coordinator()


def select_again(fleet, base):
    base.logic.request()
    return fleet.next_outcome()


def test_a_model_is_sent_once_and_again_only_when_it_changes():
    fleet, agents, base = started()
    first = fleet.next_outcome()
    assert first.models == digests(fleet, fleet.names)
    assert len(pieces_of(fleet, first)) == 3 * 3
    expected = fleet.in_process()
    assert dataclasses.replace(first.result, seconds=expected.seconds) == expected

    fleet.table[1] = fleet.table[1][::-1].copy()
    agents[1].logic.answerer.rebuild()
    second = select_again(fleet, base)
    assert second.models == digests(fleet, fleet.names) != first.models
    assert [piece.instance for piece in pieces_of(fleet, second)] == [agents[1].instance] * 3
    assert not pieces_of(fleet, select_again(fleet, base))


def test_a_restarted_agent_does_not_send_the_same_model_again():
    fleet, agents, _ = started()
    first = fleet.next_outcome()
    agents[0].dead = True
    assert "r0" in fleet.next_outcome().result.excluded
    fleet.add_agent("r0")
    back = fleet.next_outcome()
    assert back.models == first.models
    assert not pieces_of(fleet, back)


@pytest.mark.parametrize("seed", range(2))
def test_large_models_get_through_loss_and_only_lost_pieces_are_repeated(seed):
    fleet, _, _ = started(16_000, 1, seed=seed, loss=0.2, duplication=0.05, jitter=0.01)
    outcome = fleet.next_outcome()
    assert outcome.models == digests(fleet, fleet.names)
    needed = sum(Upload.of(SumModel(row)).offer.pieces for row in fleet.table)
    assert 3 * 128 < needed < len(pieces_of(fleet, outcome)) < 1.6 * needed
    packets = [m for m in fleet.messages((QueryPacket, ReplyPacket)) if m.round == MODEL_ROUND]
    assert max(len(packet.to_wire()[1]) for packet in packets) <= ONE_PACKET


def test_an_agent_that_waits_for_its_turn_is_not_blamed(monkeypatch):
    monkeypatch.setattr(model_transfer, "_PIECES_IN_FLIGHT", 1)
    fleet, _, _ = started(1200)
    fleet.latency = 0.2
    outcome = fleet.next_outcome()
    assert fleet.now > 2 * Timeouts.silence
    assert (outcome.models, outcome.losses) == (digests(fleet, fleet.names), ())


def test_a_link_that_drops_fragments_carries_a_large_round_and_is_learned():
    fleet, _, base = started(400)
    fleet.tamper = lambda m: (
        None if hasattr(m, "to_wire") and len(m.to_wire()[1]) > ONE_PACKET else m
    )
    fleet.advance(10, until=lambda: base.logic.run)
    queries = [Query((e,), np.arange(e + 1, 400, 2)) for e in range(8)]
    seconds = []
    for _ in range(2):
        began = fleet.now
        answers = base.logic.run.team.ask(queries)
        seconds.append(fleet.now - began)
    for e, answer in enumerate(answers):
        assert answer.extended == pytest.approx(fleet.table[:, [e]] + fleet.table[:, e + 1 :: 2])
    assert seconds[1] <= 2 * fleet.jitter


def test_a_round_of_many_queries_takes_one_round_trip():
    fleet, _, base = started(125)
    fleet.advance(10, until=lambda: base.logic.run)
    team, everything = base.logic.run.team, np.arange(125)
    team.ask([Query((), everything)])
    bases = [(e % 20, 30 + e // 20, 60, 90) for e in range(200)]
    began = fleet.now
    team.ask([Query(each, np.delete(everything, each)) for each in bases])
    assert fleet.now - began <= 2 * fleet.jitter


def test_a_query_fits_one_packet_unless_its_base_is_long_and_is_never_cut_fine():
    def sweep(picks):
        base = tuple(range(0, 7 * picks, 7))
        return cut_into_parts([Query(base, np.delete(np.arange(4000), base))])

    assert max(len(part.body) for picks in range(65) for part in sweep(picks)) <= PART_CODES
    assert max(len(sweep(picks)) for picks in range(300)) <= 4


def test_a_mixed_fleet_asks_those_without_a_model():
    fleet = MemoryFleet(random_table(2, 4, 30))
    fleet.add_agent("r0")
    fleet.add_agent("r1", share_model=False)
    fleet.add_agent("r2", lambda selected: fleet.table[2, selected].sum())
    old = fleet.add_agent("r3", code=released())
    fleet.add_coordinator()
    outcome = fleet.next_outcome()
    assert outcome.models == digests(fleet, ["r0"])
    addressed = {q.slots for q in fleet.messages(QueryPacket) if q.round == MODEL_ROUND}
    assert addressed == {(0, 2), (0,)}
    assert not old.dropped
    assert outcome.result.value == pytest.approx(fleet.in_process().value)


@pytest.mark.parametrize("settings", [Settings(models=False), Settings(algorithm="fast"), None])
def test_no_model_is_sent_unasked(settings):
    fleet = MemoryFleet(random_table(1))
    fleet.settings = settings or fleet.settings
    fleet.add_agents()
    fleet.add_coordinator(**({} if settings else {"code": released()}))
    assert fleet.next_outcome().result.selected == fleet.in_process().selected
    assert min(reply.round for reply in fleet.messages(ReplyPacket)) == 1


def with_first(value):
    return lambda reply: dataclasses.replace(reply, values=np.append(value, reply.values[1:]))


@pytest.mark.parametrize(
    ("part", "damage", "says"),
    [
        (OFFER_PART, with_first(MAX_BYTES + 1), "over the limit"),
        (OFFER_PART, with_first(np.nan), "no bytes"),
        (OFFER_PART, lambda r: dataclasses.replace(r, total=9), "misshapen"),
        (OFFER_PART, lambda r: dataclasses.replace(r, values=r.values + np.eye(4)[1]), "digest"),
        (PIECES_PART, with_first(0.5), "no bytes"),
        (PIECES_PART, with_first(7.0), "model"),
        (PIECES_PART, lambda r: dataclasses.replace(r, offset=r.offset + 1), "misshapen"),
    ],
)
def test_an_unsound_model_costs_only_rounds_and_gets_a_note(part, damage, says):
    fleet, agents, _ = started(12)
    place = (agents[1].instance, MODEL_ROUND, part)
    fleet.tamper = lambda m: (
        damage(m) if isinstance(m, ReplyPacket) and (m.instance, m.round, m.part) == place else m
    )
    outcome = fleet.next_outcome()
    assert (outcome.models, outcome.result.excluded) == (digests(fleet, ["r0", "r2"]), {})
    assert outcome.result.value == pytest.approx(fleet.in_process().value)
    _, cause = outcome.result.notes[-1].split("The model of r1 was not used: ")
    assert says in cause


def test_a_robot_whose_model_is_too_large_says_so_in_the_result(monkeypatch):
    def too_large(_):
        raise TooLarge("it is large")

    monkeypatch.setattr(SumTable, "models", too_large)
    fleet, _, _ = started(12)
    outcome = fleet.next_outcome()
    assert (outcome.models, outcome.result.excluded) == ({}, {})
    assert "r0, r1, r2 was not used: it is beyond the limits" in outcome.result.notes[-1]


@pytest.mark.parametrize("limit", ["_MOST_BYTES", "MAX_FLEET_ENTRIES"])
def test_a_fleets_models_are_bounded_together(monkeypatch, limit):
    monkeypatch.setattr(model_transfer, limit, 1 if limit == "_MOST_BYTES" else -1)
    fleet, _, _ = started(12)
    outcome = fleet.next_outcome()
    assert outcome.models == {}
    assert "r0, r1, r2 was not used: the fleet's models" in outcome.result.notes[-1]


class Unpackable:
    def __call__(self, selected):
        return float(len(selected))

    def model(self):
        raise OSError("no disk")


def test_an_agent_whose_model_raises_is_asked_instead():
    fleet = MemoryFleet(random_table(0, 1))
    fleet.add_agent("r0", Unpackable())
    fleet.add_coordinator()
    outcome = fleet.next_outcome()
    assert (outcome.models, outcome.result.agent_values) == ({}, {"r0": 3})


def test_an_agent_that_dies_amid_its_model_leaves_the_others_their_own_set():
    fleet, agents, _ = started()
    fleet.when(
        lambda m: is_piece(m) and m.instance == agents[2].instance and m.offset,
        lambda: setattr(agents[2], "dead", True),
    )
    outcome = fleet.next_outcome()
    assert list(outcome.result.excluded) == ["r2"]
    assert outcome.result.selected == fleet.in_process(["r0", "r1"]).selected


def test_a_late_model_leaves_half_the_time_limit_and_is_finished_in_the_next_run():
    fleet = MemoryFleet(random_table(0, 3, 300), 2)
    fleet.settings = Settings(time_limit=2)
    fleet.add_agents()
    base = fleet.add_coordinator()
    fleet.tamper = lambda m: None if is_piece(m) and m.offset == SMALL_PIECE_VALUES else m
    first = fleet.next_outcome()
    assert (first.models, first.result.stopped) == ({}, None)
    assert "did not come in time" in first.result.notes[-1]

    fleet.tamper = lambda message: message
    fleet.table[0, 0] += 1e-3
    fleet.hosts[0].logic.answerer.rebuild()
    second = select_again(fleet, base)
    assert second.models == digests(fleet, fleet.names)
    assert len(pieces_of(fleet, second)) == 3 + 1 + 1


def test_a_request_for_pieces_that_do_not_exist_is_dropped():
    fleet, agents, _ = started()
    run = fleet.next_outcome().run
    request = QueryPacket(run, MODEL_ROUND, PIECES_PART, 2, 144, (0,), np.array([0.0, -3.0]))
    fleet.inject(topics.QUERY, request.to_wire())
    fleet.run(1)
    assert len(agents[0].dropped) == 1
    assert sum(map(is_piece, fleet.messages(ReplyPacket))) == 9


@pytest.mark.parametrize("coordinator", ["current", "released"])
def test_an_agent_refuses_a_run_of_the_other_sense(coordinator):
    fleet = MemoryFleet(random_table(0, 3))
    fleet.matroid = Cardinality(12, 2)
    fleet.add_agent("r0")
    fleet.add_agent("r1")
    fleet.add_agent("r2", make=lambda *_: as_objective(MinModel(fleet.table[2])))
    fleet.add_coordinator(**({"code": released()} if coordinator == "released" else {}))
    result = fleet.next_outcome().result
    assert list(result.agent_values) == ["r0", "r1"]
    assert "lower is better for its objective" in result.excluded["r2"]
