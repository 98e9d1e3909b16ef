import dataclasses
import functools
import itertools
import random

import pytest
from support.bag_samples import (
    Raw,
    edited,
    fleet_of,
    number_bytes,
    plain_run,
    raw_messages,
    record,
    select_and_attack,
    text_bytes,
    with_fields,
)
from support.memory_fleet import Sent
from support.problem_families import monotone_only

from robust_selection.analysis.bags.analyze import analyze_bag
from robust_selection.problem.matroids import IndependenceTest, Partition
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.packets import (
    PIECE_VALUES,
    SMALL_PIECE_VALUES,
    QueryPacket,
    ReplyPacket,
)
from robust_selection.protocol.wire.records import Attack, Outcome, Run, Selection
from robust_selection.solvers.attack import AttackPlan
from robust_selection.solvers.run import ALGORITHMS
from robust_selection.solvers.settings import SOLVER_REVISION, Settings


@pytest.fixture
def runs_of(tmp_path):
    folders = (tmp_path / f"bag{count}" for count in itertools.count())
    return lambda log: analyze_bag(record(next(folders), raw_messages(log))).runs


def verdict(run):
    return run.replay.verdict, run.replay.round


def in_round(number, kind=QueryPacket):
    return lambda message: isinstance(message, kind) and message.round == number


def nudged(reply, factor=1 + 1e-12):
    return dataclasses.replace(reply, values=reply.values * factor)


def run_with_a_crash(algorithm="fast", **rules):
    fleet = fleet_of(algorithm=algorithm)
    hosts = fleet.add_agents()
    fleet.when(in_round(3), lambda: setattr(hosts[1], "dead", True))
    fleet.add_coordinator(**rules)
    return fleet, fleet.next_outcome()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_replays_through_loss_and_duplication(runs_of, algorithm):
    if algorithm == "exact" and not hasattr(pytest.importorskip("scipy.optimize"), "milp"):
        pytest.skip("needs SciPy 1.9")
    fleet = fleet_of(algorithm=algorithm, loss=0.15, duplication=0.2, seed=3)
    fleet.add_agents()
    select_and_attack(fleet)
    run = runs_of(fleet.log)[0]
    expected = fleet.in_process()
    assert run.replay_matches, run.replay
    assert run.result.selected == run.replayed == expected.selected
    assert (run.steps, run.progress) == (expected.steps, expected.progress)
    assert run.result.attack == fleet.messages(Attack)[-1].report


def test_an_objective_that_is_monotone_only_says_so_over_topics_and_in_a_replay(runs_of):
    fleet = fleet_of(2, 12, algorithm="refined", loss=0.15)
    fleet.add_agent("r0", monotone_only(lambda s: 0.01 * len(s) + ({2, 5, 9} <= set(s))))
    fleet.add_agent("r1", lambda s: float(len(s)))
    fleet.add_coordinator()
    result = fleet.next_outcome().result
    assert (result.indices, result.optimal, result.suspects) == ((2, 5, 9), True, {})
    assert runs_of(fleet.log)[0].replay_matches
    declaring = {reply.instance for reply in fleet.messages(ReplyPacket) if reply.monotone_only}
    assert declaring == {fleet.messages(Run)[0].agents[0].instance}


def test_replies_in_many_parts_and_pieces_replay_in_any_order(runs_of):
    fleet = fleet_of(2, 33_000, limit=1, loss=0.3, seed=1)
    fleet.settings = Settings(algorithm="greedy")
    fleet.add_agents()
    fleet.add_coordinator()
    fleet.next_outcome()
    assert max(query.parts for query in fleet.messages(QueryPacket)) > 1
    assert {PIECE_VALUES, SMALL_PIECE_VALUES} <= {
        len(r.values) for r in fleet.messages(ReplyPacket)
    }
    shuffled = random.Random(0).sample(fleet.log, len(fleet.log))
    retimed = [Sent(i / 1000, sent.topic, sent.message) for i, sent in enumerate(shuffled)]
    assert runs_of(retimed)[0].replay_matches


@pytest.mark.parametrize("algorithm", ["fast", "refined"])
def test_a_dropout_replays_and_is_placed_in_its_round(runs_of, algorithm):
    fleet, outcome = run_with_a_crash(algorithm, quorum=2)
    run = runs_of(fleet.log)[0]
    assert run.replay_matches, run.replay
    lost = run.agents()["r1"]
    assert (lost["lost_in_round"], lost["rounds"], lost["value"]) == (3, 2, None)
    assert lost["excluded"] == outcome.losses[0].reason
    assert lost["resends"] > 0 == run.agents()["r0"]["resends"]
    assert run.traffic.agents["r1"].silence


@pytest.mark.parametrize("most_rounds", [2, 3, 4])
def test_a_dropout_next_to_a_round_limit_replays(runs_of, most_rounds):
    fleet = fleet_of()
    fleet.settings = Settings(algorithm="saturate", max_rounds=most_rounds)
    hosts = fleet.add_agents()
    fleet.when(in_round(2), lambda: setattr(hosts[1], "dead", True))
    fleet.add_coordinator()
    assert fleet.next_outcome().losses
    assert runs_of(fleet.log)[0].replay_matches


def test_a_dropout_is_worked_out_where_the_outcome_is_missing(runs_of):
    fleet, outcome = run_with_a_crash(quorum=2)
    run = runs_of(edited(fleet.log, Outcome, lambda _: None))[0]
    assert run.replay_matches, run.replay
    assert run.losses == outcome.losses
    assert run.result.evaluations == outcome.result.evaluations
    assert "outcome is not recorded" in run.warnings[0]


def test_a_failed_run_keeps_its_cause_and_its_rounds(runs_of):
    fleet, outcome = run_with_a_crash(quorum=4)
    run = runs_of(fleet.log)[0]
    assert (run.status, run.failure) == ("failed", outcome.failure)
    assert verdict(run) == ("no_selection", None)
    assert list(run.excluded) == ["r1"]
    assert [point.round for point in run.progress][:2] == [1, 2]


@pytest.mark.parametrize("limit", [0.05, 0.25, 0.33, 0.5])
def test_a_time_limit_replays(runs_of, limit):
    fleet = fleet_of(6, 30, algorithm="refined", limit=5)
    fleet.settings = Settings(time_limit=limit)
    fleet.add_agents(seconds=0.1)
    fleet.add_coordinator()
    assert fleet.next_outcome().result.stopped == "time limit"
    (run,) = runs_of(fleet.log)
    assert run.replay_matches, run.replay


@pytest.mark.parametrize("algorithm", ["ratio", "refined"])
def test_a_time_limit_replays_although_the_solver_goes_on_to_bound_its_set(runs_of, algorithm):
    fleet = fleet_of()
    fleet.settings = Settings(algorithm, time_limit=0.01, failed_actions=1, models=False)
    fleet.add_agents(seconds=0.1)
    fleet.add_coordinator()
    assert fleet.next_outcome().result.stopped == "time limit"
    (run,) = runs_of(fleet.log)
    assert run.replay_matches, run.replay


def test_the_warm_start_after_an_attack_replays_and_the_final_report_wins(runs_of):
    fleet = fleet_of(algorithm="refined")
    fleet.add_agents(allow_attacks=True)
    select_and_attack(fleet, AttackPlan(replan=True))
    assert fleet.messages(Run)[-1].previous is not None
    early = next(sent for sent in fleet.log if isinstance(sent.message, Attack))
    assert not early.message.final
    first, second = runs_of([*fleet.log, Sent(fleet.now + 1, early.topic, early.message)])
    assert first.replay_matches
    assert second.replay_matches
    assert first.result.attack.replanned.selected == second.result.selected
    assert list(second.excluded) == list(first.result.attack.removed)


@pytest.mark.parametrize(
    "matroid",
    [Partition([e % 3 for e in range(12)], 1), IndependenceTest(12, lambda s: len(s) <= 3)],
)
def test_constraints_come_from_the_bag(runs_of, matroid):
    fleet = fleet_of(algorithm="refined")
    fleet.matroid = matroid
    fleet.add_agents()
    assert runs_of(select_and_attack(fleet).log)[0].replay_matches


def test_the_least_alteration_is_pinned_to_its_round(runs_of):
    fleet = plain_run()
    for target in fleet.messages(ReplyPacket)[::5]:
        log = edited(fleet.log, ReplyPacket, lambda r, t=target: nudged(r) if r is t else r)
        (run,) = runs_of(log)
        assert verdict(run) == ("altered", target.round)
        assert run.result.selected == fleet.in_process().selected
        assert run.progress == fleet.in_process().progress


def test_an_altered_second_copy_names_the_agent(runs_of):
    log = plain_run().log
    sent = next(sent for sent in log if in_round(2, ReplyPacket)(sent.message))
    (run,) = runs_of([*log, Sent(sent.time + 1, sent.topic, nudged(sent.message))])
    assert verdict(run) == ("altered", 2)
    assert "two copies of the reply of r" in run.replay.detail


def test_a_reply_made_impossible_is_an_alteration(runs_of):
    log = edited(plain_run().log, ReplyPacket, lambda r: nudged(r, -1) if r.round == 2 else r)
    assert verdict(runs_of(log)[0]) == ("altered", 2)


def test_without_checksums_an_alteration_shows_in_the_progress(runs_of):
    log = with_fields(plain_run().log, Outcome, digests=())
    assert runs_of(log)[0].replay_matches
    log = edited(log, ReplyPacket, lambda r: nudged(r, 1.001) if r.round == 1 else r)
    (run,) = runs_of(log)
    assert run.replay.verdict == "differs"
    assert run.replay.round <= 2


@pytest.mark.parametrize("fields", [{"indices": (0,), "selected": ("a0",)}, {"value": 99.0}])
def test_an_altered_broadcast_does_not_match(runs_of, fields):
    (run,) = runs_of(with_fields(plain_run().log, Selection, **fields))
    assert run.replay.verdict == "differs"
    assert run.replayed == plain_run().in_process().selected


def test_every_missing_message_is_a_gap_in_its_round(runs_of):
    fleet = plain_run()
    for target in [*fleet.messages(QueryPacket), *fleet.messages(ReplyPacket)[::-7]]:
        label, numbers = target.to_wire()

        def unless_a_copy(packet, label=label, number=numbers[0]):
            return None if (packet.to_wire()[0], packet.round) == (label, number) else packet

        (run,) = runs_of(edited(fleet.log, type(target), unless_a_copy))
        assert verdict(run) == ("gap", target.round)


@pytest.mark.parametrize("first_round", [3, 1000])
@pytest.mark.parametrize("announced", [True, False])
def test_a_late_recording_says_so_and_gives_the_result(runs_of, first_round, announced):
    fleet = plain_run()
    log = edited(
        fleet.log, (QueryPacket, ReplyPacket), lambda p: p if p.round >= first_round else None
    )
    (run,) = runs_of(edited(log, Run, lambda run: run if announced else None))
    assert verdict(run) == ("gap", 1)
    assert "began late" in run.replay.detail
    assert run.result.selected == fleet.in_process().selected
    assert run.steps == fleet.in_process().steps


def test_a_run_with_no_end_gives_what_there_is(runs_of):
    fleet = plain_run()
    log = list(itertools.takewhile(lambda s: not in_round(4, ReplyPacket)(s.message), fleet.log))
    (run,) = runs_of(log)
    assert (run.status, run.result, run.replay_matches) == ("unfinished", None, False)
    assert run.progress[:3] == fleet.in_process().progress[:3]
    assert run.replayed
    assert run.to_dict().keys() == runs_of(fleet.log)[0].to_dict().keys()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"solver_revision": SOLVER_REVISION + 1}, f"revision {SOLVER_REVISION + 1}"),
        ({"libraries": {"scipy": "0.1"}}, "scipy 0.1"),
    ],
)
@pytest.mark.parametrize("algorithm", ["greedy", "of the future"])
def test_another_solver_is_named_as_the_cause(runs_of, fields, cause, algorithm):
    fleet = plain_run()
    log = with_fields(fleet.log, Run, **fields)
    assert runs_of(log)[0].replay_matches
    (run,) = runs_of(with_fields(log, Run, settings={"algorithm": algorithm, "new_option": 1}))
    assert run.replay.verdict == "other_solver"
    assert cause in run.replay.detail
    assert run.result.selected == fleet.in_process().selected
    assert run.agents()["r0"]["rounds"] == run.result.rounds


@pytest.mark.parametrize(
    "fields",
    [
        {"constraint": {"type": "cardinality", "size": 10**12, "limit": 1}},
        {"constraint": {}},
        {"settings": {"delta": "much"}},
        {"previous": (-5, 10**30)},
        {"agents": ()},
        {"actions": ()},
    ],
)
def test_a_senseless_run_record_leaves_the_answer_readable(runs_of, fields):
    (run,) = runs_of(with_fields(plain_run().log, Run, **fields))
    assert run.result.selected == plain_run().in_process().selected
    assert run.replay_matches == (run.replayed == run.result.selected and "previous" in fields)


def test_malformed_messages_are_counted_and_harm_nothing(tmp_path):
    messages = raw_messages(plain_run().log)
    run = plain_run().messages(Run)[0]
    reply = f"robust_selection/1 reply {run.run} {run.agents[0].instance}"
    junk = [
        (topics.RUN, text_bytes("{")),
        (topics.SELECTION, text_bytes('{"version": 7}')),
        (topics.OUTCOME, b"\x00\x01\x00\x00\xff\xff\xff\x7f"),
        (topics.MAP, b"\x28\xb5\x2f\xfd!"),
        (topics.REPLY, number_bytes(reply, [1e300, 0, 1, 0, 1])),
        (topics.REPLY, number_bytes(reply, [2, 0, 1, 1e300, 1])),
        (topics.REPLY, number_bytes(reply, [10**15, 0, 1, 0, 1])),
        (topics.QUERY, number_bytes(f"robust_selection/1 query {run.run}", [2, 0, 1, 9, 0, 0.5])),
    ]
    noise = [Raw(messages[0].time, f"/{t.name}", t.ros_type, data) for t, data in junk]
    analysis = analyze_bag(record(tmp_path / "bag", noise + messages))
    assert analysis.runs[0].replay_matches
    assert analysis.runs[0].traffic.ignored == 3
    assert len(analysis.warnings) == 5
    assert any("protocol version 7" in warning for warning in analysis.warnings)


def test_latency_and_traffic_single_out_the_slow_agent(runs_of):
    fleet = fleet_of()
    for name in fleet.names:
        fleet.add_agent(name, seconds=0.3 if name == "r2" else 0.0)
    (run,) = runs_of(select_and_attack(fleet).log)
    assert run.traffic.slowest_first()[0][0] == "r2"
    agents = run.agents()
    assert agents["r2"]["latency"]["median"] == pytest.approx(0.3, abs=0.01)
    assert agents["r0"]["latency"]["max"] < 0.01
    assert run.traffic.resends == len(fleet.messages(QueryPacket)) - run.result.rounds > 0
    replies = [m.data for m in raw_messages(fleet.log) if m.name.endswith("reply")]
    assert sum(agent["replies"] for agent in agents.values()) == len(replies)
    assert sum(agent["bytes"] for agent in agents.values()) == sum(map(len, replies))


@pytest.mark.parametrize("skew", [0, 3600 * 10**9])
def test_latency_is_true_also_where_the_recorder_stamped_in_batches(tmp_path, skew):
    fleet = fleet_of(3, 40, algorithm="saturate", limit=8, jitter=0.0)
    fleet.add_agents(seconds=0.0098)
    messages = raw_messages(select_and_attack(fleet).log)

    def stamps(message, poll):
        sent = message.time - skew * message.name.endswith("reply")
        return message.time + -message.time % poll, sent

    for poll, clock in [(1, "recorder"), (25_000_000, "senders")]:
        bag = record(tmp_path / clock, messages, functools.partial(stamps, poll=poll))
        (run,) = analyze_bag(bag).runs
        assert (run.traffic.clock, run.replay_matches) == (clock, True)
        for facts in run.agents().values():
            assert facts["latency"]["median"] == pytest.approx(0.0098, abs=0.002 if skew else 1e-6)


def test_the_cost_of_removing_each_agent(runs_of):
    (run,) = runs_of(plain_run().log)
    values = plain_run().table[:, list(run.result.indices)].sum(axis=1)
    for row, facts in enumerate(run.agents().values()):
        rest = [value for other, value in enumerate(values) if other != row]
        expected = {"min": min(rest), "mean": sum(rest) / 3, "sum": sum(rest), "best": max(rest)}
        assert facts["without"] == pytest.approx(expected)
