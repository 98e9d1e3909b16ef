"""The timeline of a bag, against a simulated world's own account and against scripted fleets."""

import dataclasses
import functools
import json
import math
from pathlib import Path

import pytest
from support.bag_samples import Raw, Sent, edited, fleet_of, raw_messages, record, with_fields

from robust_selection.analysis.bags import overview
from robust_selection.analysis.bags.analyze import analyze_bag
from robust_selection.analysis.bags.storage.bag import read_bag
from robust_selection.analysis.bags.storage.scan import Scan
from robust_selection.cli.main import main
from robust_selection.problem.models import MinModel
from robust_selection.protocol.presence import Presence
from robust_selection.protocol.wire.records import Heartbeat, Selection
from robust_selection.solvers.settings import Settings

# `simulate --duration 10.5`, split every 5 s, with its last file as a kill leaves it.
MOVING = Path(__file__).parents[1] / "fixtures" / "bag_v1_moving"
SCRIPT = [
    *((1, "lose", "cart"), (3.5, "restore", "cart")),
    *((5, "fail", "dock"), (6.5, "mend", "dock"), (8, "attack", "tug")),
]


@pytest.fixture
def timeline(tmp_path):
    return lambda log: analyze_bag(record(tmp_path / "bag", raw_messages(log)), replays=0).timeline


def at(timeline, t):
    return next(moment for moment in timeline.moments if moment.t == t)


def happenings(timeline):
    return [(event.kind, *event.names) for event in timeline.events]


def selected_once(**options):
    fleet = fleet_of(3, 6, limit=2, **options)
    agents, base = fleet.add_agents(), fleet.add_coordinator()
    return fleet, agents, base, fleet.next_outcome().result


@functools.cache
def many_runs():
    fleet, _, base, _ = selected_once()
    for _ in range(11):
        base.logic.request()
        fleet.next_outcome()
    fleet.run(1)
    return fleet.log


def test_the_frozen_bag_has_the_worlds_account_and_the_broadcast_values():
    analysis = analyze_bag(MOVING, replays=0)
    assert analysis.damage == ("bag_v1_moving_2.mcap is cut off",)
    assert all(run.verified for run in analysis.runs)
    moments = analysis.timeline.moments
    assert [moment.t for moment in moments] == [step / 2 for step in range(22)]
    assert [(e.t, e.kind, *e.names) for e in analysis.timeline.events] == SCRIPT
    assert [at(analysis.timeline, t).positions["tug"] for t in (0, 4)] == [(0, 1), (4, 1)]
    assert [moment.t for moment in moments if moment.value is None] == [5]
    for moment in (each for each in moments if each.value is not None):
        # The objective falls by at most a twelfth for each metre.
        truth = min(
            max(math.exp(-math.dist(moment.positions[name], p) / 12) for p in moment.sites.values())
            for name in moment.agents
        )
        assert abs(moment.value - truth) <= (moment.moved + 0.001) / 12
    assert analysis.timeline.series.keys() == {"value"}


def test_heartbeats_alone_tell_what_the_world_told(tmp_path):
    messages = read_bag(MOVING, Scan(lambda channel: not channel.topic.endswith("/world")))
    bag = record(tmp_path / "bag", [Raw(m.time, *m.channel, m.data) for m in messages])
    heard, true = (analyze_bag(each, replays=0).timeline for each in (bag, MOVING))
    assert (happenings(heard), heard.changes) == (happenings(true), true.changes)
    for ours, theirs in zip(heard.events, true.events, strict=True):
        assert ours.t == pytest.approx(theirs.t, abs=0.2)
        assert ours.t + ours.recovery == pytest.approx(theirs.t + theirs.recovery, abs=0.1)
    for t in (0.5, 2.5, 4.5, 6, 7.5, 10):
        ours, theirs = at(heard, t), at(true, t)
        assert ({*ours.agents}, ours.failed) == ({*theirs.agents}, theirs.failed)
        assert math.dist(ours.positions["tug"], theirs.positions["tug"]) < 0.7


def test_a_silent_robot_is_lost_from_its_last_heartbeat(timeline):
    fleet, agents, _, result = selected_once()
    worst = min(result.agent_values, key=result.agent_values.get)
    fleet.run(2)
    agents[fleet.names.index(worst)].dead = True
    fleet.run(12)
    told = timeline(fleet.log)
    (event,) = told.events
    assert event.label == f"lost {worst} (its heartbeats stopped)"
    assert (event.t, event.recovery) == (pytest.approx(1.75, abs=0.3), pytest.approx(7, abs=0.3))
    assert [at(told, t).value for t in (1, 4)] == sorted(result.agent_values.values())[:2]


@pytest.mark.parametrize("settings", [{"normalize": True}, {"outlier_agents": 1}])
def test_no_value_is_claimed_for_part_of_a_fleet_where_it_does_not_follow(timeline, settings):
    fleet = fleet_of(3, 6, limit=2)
    fleet.settings = Settings(**settings)
    agents, _ = fleet.add_agents(), fleet.add_coordinator(on_membership=False)
    result = fleet.next_outcome().result
    fleet.after(1.2, lambda: agents[0].logic.enable(False))
    fleet.run(3)
    told = timeline(fleet.log)
    assert [at(told, t).value for t in (1, 2)] == [result.value, None]
    assert told.events[0].recovery is None


def test_lower_is_better_and_a_newcomer_has_no_value_until_it_is_served(timeline):
    fleet = fleet_of(3, 2, algorithm="refined", limit=1)
    fleet.settings = Settings(sense="min")
    for name, costs in (("r0", [1, 5]), ("r1", [3, 6])):
        fleet.add_agent(name, MinModel(costs))
    fleet.add_coordinator(names=None)
    fleet.next_outcome()
    fleet.after(1, lambda: fleet.add_agent("r2", MinModel([9, 2])))
    fleet.run(5)
    told = timeline(fleet.log)
    assert (told.sense, happenings(told), told.changes) == ("min", [("join", "r2")], 1)
    values = dict.fromkeys((moment.value, moment.worst) for moment in told.moments)
    assert list(values) == [(3, "r1"), (None, None), (6, "r1")]


def test_a_robot_that_misses_the_set_lags_and_delays_the_recovery(timeline):
    fleet, agents, base, result = selected_once()
    fleet.run(1)
    agents[0].leaves -= {"selection", "page"}
    base.logic.mark(result.selected[0], True)
    fleet.after(3, lambda: agents[0].leaves.add("page"))
    fleet.run(6)
    told = timeline(fleet.log)
    assert [at(told, t).lagging for t in (0.5, 3, 6)] == [(), ("r0",), ()]
    assert 2.5 < told.events[0].recovery < 3.5


def test_a_takeover_counts_from_the_old_coordinators_last_word(timeline):
    fleet, _, base, _ = selected_once()
    fleet.add_coordinator("spare")
    fleet.run(2)
    base.dead = True
    fleet.run(12)
    (event,) = timeline(fleet.log).events
    assert event.label == "coordinator spare took over"
    assert 6 < event.recovery < 10


def test_a_gap_and_a_shutdown_lose_no_robot(timeline):
    fleet, agents, _, _ = selected_once()
    start = fleet.now
    fleet.run(14.2)
    for agent in agents:
        agent.logic.leave()
    fleet.run(1)
    told = timeline([sent for sent in fleet.log if not 2 < sent.time - start < 11])
    assert (happenings(told), told.duration) == ([("gap",)], 14)
    assert [len(at(told, t).agents) for t in (1, 5, 14)] == [3, 0, 3]
    assert at(told, 5).value is None


def test_a_late_recording_has_no_joins_and_no_take_up_times(tmp_path):
    fleet, *_ = selected_once()
    fleet.run(8)
    latched = [dataclasses.replace(sent, time=5) for sent in fleet.log if sent.topic.latched]
    log = latched + [sent for sent in fleet.log if sent.time > 5]
    analysis = analyze_bag(record(tmp_path / "bag", raw_messages(log)))
    assert (analysis.timeline.events, set(analysis.runs[0].uptake.values())) == ((), {None})


def test_agents_of_the_first_release_recover_only_by_the_broadcast(timeline):
    fleet, agents, _, _ = selected_once()
    fleet.after(1, lambda: agents[0].logic.enable(False))
    fleet.run(4)
    told = timeline(with_fields(fleet.log, Heartbeat, epoch=None, selection=None))
    assert "not all agents say what they hold" in told.events[0].outcome
    assert not any(moment.lagging for moment in told.moments)


def test_a_week_has_no_more_moments_than_an_hour(timeline):
    log = [*many_runs(), dataclasses.replace(many_runs()[-1], time=7 * 86400)]
    assert 2000 < len(timeline(log).moments) <= 4001


def test_a_sample_is_replayed_and_every_run_is_verified(tmp_path, capfd, monkeypatch):
    def forge(selection):
        is_forged = selection.run.endswith(("-3", "-4", "-9"))
        return dataclasses.replace(selection, value=9.0) if is_forged else selection

    def analyze(*words):
        assert main(["analyze", str(bag), *words]) == 0
        return capfd.readouterr().out

    monkeypatch.setattr(overview, "REPLAYS", 3)
    bag = record(tmp_path / "bag", raw_messages(edited(many_runs(), Selection, forge)))
    text = analyze()
    assert "Verified: 9 of 12. The replay matches in 3; 6 were not replayed" in text
    assert "3 runs (3 to 4, 9), such as the first: Not verified" in text
    assert text.count("UTC") == 1
    for words, matching in (((), [1, 2, 5, 6, 7, 8, 10, 11, 12]), (("--replay", "2"), [1, 12])):
        runs = json.loads(analyze("--json", *words))["runs"]
        assert [run["number"] for run in runs if run["replay_matches"]] == matching
        assert [run["number"] for run in runs if not run["verified"]] == [3, 4, 9]
    assert main(["analyze", str(bag), "--replay", "some"]) == 2


def test_each_fleet_has_its_timeline(tmp_path):
    messages = [each for fleet in ("/a", "/b") for each in raw_messages(many_runs(), fleet)]
    bag = record(tmp_path / "bag", messages)
    document = analyze_bag(bag, replays=0).to_dict()
    assert document["timeline_summary"]["fleet"] == "/b"
    assert document["other_timelines"]["/a"]["timeline"] == document["timeline"] != []
    assert list(analyze_bag(bag, run=1).timelines) == ["/a"]


def test_a_crowd_that_leaves_together_costs_no_pass_for_each_robot(timeline, monkeypatch):
    fleet, *_ = selected_once()
    beat = next(sent for sent in fleet.log if isinstance(sent.message, Heartbeat))
    crowd = [
        Sent(
            time + n * 1e-5,
            beat.topic,
            dataclasses.replace(beat.message, name=f"c{n}", state=state),
        )
        for time, state in ((2, "ready"), (3, "waiting"))
        for n in range(300)
    ]
    passes, present = [], Presence.present
    monkeypatch.setattr(Presence, "present", lambda self: passes.append(1) or present(self))
    assert len(timeline(fleet.log + crowd).events) == 600
    assert len(passes) < 20
