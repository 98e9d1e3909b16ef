"""Frozen recordings of `simulate`, which every release must open, and fresh ones of each."""

import dataclasses
import struct
import subprocess
import sys
from pathlib import Path

import pytest
from support.bag_samples import Raw, record, text_bytes
from support.release import FIRST, SECOND, release_environment, release_tree

from robust_selection.analysis.bags import replay
from robust_selection.analysis.bags.analyze import analyze_bag
from robust_selection.analysis.bags.storage import decoding
from robust_selection.analysis.bags.storage.bag import read_bag
from robust_selection.analysis.bags.storage.scan import Scan
from robust_selection.protocol.wire import codec
from robust_selection.protocol.wire.records import Outcome, Selection
from robust_selection.solvers.attack import Summary

FIXTURES = Path(__file__).parents[1] / "fixtures"
BAG = FIXTURES / "bag_v1"


@pytest.fixture
def later_solver(monkeypatch):
    monkeypatch.setattr(replay, "run_selection", lambda team, *_, **__: team.ask([]))
    monkeypatch.setattr(replay, "SOLVER_REVISION", 1000)
    monkeypatch.setattr(replay, "library_versions", lambda: {"scipy": "99"})


def rewritten(bag, folder, change):
    """`change` maps a topic's last name and a message's bytes to the new bytes."""
    messages = read_bag(bag, Scan(lambda channel: "/robust_selection/" in channel.topic))
    return record(
        folder,
        [Raw(m.time, *m.channel, change(m.channel.topic.split("/")[-1], m.data)) for m in messages],
    )


@pytest.mark.usefixtures("later_solver")
def test_version_1_opens_whole_whatever_the_solver_does():
    analysis = analyze_bag(BAG)
    assert analysis.damage == analysis.warnings == ()
    assert sum(topic.messages for topic in analysis.topics) == 121
    for run in analysis.runs:
        assert run.verified, run.verification
        assert run.replay.verdict == "other_solver"
        assert run.replay.detail.endswith("this release has revision 1000")
        assert {facts["rounds"] for facts in run.agents().values()} - {0} == {run.result.rounds}

    first, second = analysis.runs
    assert first.result.selected == ("dock", "mast")
    assert first.result.agent_values == {"tug 1": 1.0, "007": 5.0, "no": 9.0}
    assert (first.result.value, first.result.upper_bound) == (0.6, 0.6)
    assert first.result.attack.removed == ("no",)
    assert first.result.attack.after == Summary(min=1.0, mean=3.0, sum=6.0, best=5.0)
    assert first.site.frame == "depot"
    assert first.site.grid.free.any()
    assert second.result.selected == first.result.attack.replanned.selected == ("dock", "gate")
    assert list(second.excluded) == ["no"]


@pytest.mark.parametrize("name", ["bag_v1", "bag_v1_fast"])
def test_the_frozen_runs_of_fast_match_in_full(name):
    for run in analyze_bag(FIXTURES / name).runs:
        assert run.verified, run.verification
        assert run.replay_matches, run.replay
        assert run.replayed == run.result.selected


def test_the_frozen_bag_with_models_rules_and_a_struck_site_opens_whole(monkeypatch):
    given = []

    def later_solver(team, constraint, *_, **__):
        given.append((team.models(), constraint))
        team.ask([])

    monkeypatch.setattr(replay, "run_selection", later_solver)
    monkeypatch.setattr(replay, "SOLVER_REVISION", 1000)
    analysis = analyze_bag(FIXTURES / "bag_v1_models")
    assert analysis.damage == analysis.warnings == ()
    for run, (models, constraint) in zip(analysis.runs, given, strict=True):
        assert (run.verified, run.replay.verdict) == (True, "other_solver")
        assert run.uptake.keys() == models.keys() == {"tug", "cart", "scout"}
        working = [*run.result.indices, *constraint.installed]
        values = {name: model.evaluate(working, [])[0] for name, model in models.items()}
        assert values == pytest.approx(run.result.agent_values)

    first, second = analysis.runs
    assert (first.result.selected, first.result.installed) == (("gate", "silo", "pump"), ("dock",))
    assert (first.result.cost, first.result.failed_actions, first.result.value) == (4, 1, 2 / 3)
    assert first.site.forbidden == ("lift",)
    assert (first.result.attack.target, first.result.attack.removed) == ("actions", ("pump",))
    assert second.result.selected == ("gate", "ramp", "silo")
    assert not any(facts["model_bytes"] for facts in second.agents().values())


def last_reply_raised(topic, data):
    if topic != "reply" or decoding.read_numbers(data)[1][0] != 2:
        return data
    return data[:-8] + struct.pack("<d", struct.unpack("<d", data[-8:])[0] + 0.25)


def both_records_flattered(topic, data):
    def flattered(told):
        return dataclasses.replace(told, agent_values={**told.agent_values, "007": 99.0})

    if topic == "selection":
        return text_bytes(
            codec.encode(flattered(codec.decode(Selection, decoding.read_text(data))))
        )
    if topic == "outcome":
        outcome = codec.decode(Outcome, decoding.read_text(data))
        edited = dataclasses.replace(outcome, result=flattered(outcome.result))
        return text_bytes(codec.encode(edited))
    return data


@pytest.mark.usefixtures("later_solver")
@pytest.mark.parametrize(
    ("change", "verdict", "says"),
    [
        (last_reply_raised, "altered", "round 2 was altered"),
        (both_records_flattered, "differs", "value of 007 is not what it replied"),
    ],
)
def test_an_edit_is_not_verified_and_no_solver_is_blamed(tmp_path, change, verdict, says):
    for run in analyze_bag(rewritten(BAG, tmp_path / "bag", change)).runs:
        assert (run.verified, run.replay.verdict) == (False, verdict)
        assert says in run.verification.detail
        assert says in run.replay.detail
        assert "revision" not in run.replay.detail
        assert "scipy" not in run.replay.detail


RECORD_WITH_THE_RELEASE = """
import sys
from pathlib import Path
from bag_samples import fleet_of, raw_messages, record, select_and_attack
from robust_selection.problem.matroids import IndependenceTest, Partition
from robust_selection.solvers.attacks import AttackPlan
from robust_selection.solvers.settings import Settings

own = IndependenceTest(12, lambda s: len({e % 4 for e in s}) == len(s) and 5 not in s)
cases = {
    "fast_groups": ({}, Partition([e % 3 for e in range(12)], 1)),
    "fast_own_test": ({}, own),
    "fast_lazy_own_test": ({"lazy": True}, own),
    "fast_out_of_time": ({"time_limit": 0.25}, None),
    "fast_out_of_rounds": ({"max_rounds": 3}, None),
    "refined": ({"algorithm": "refined"}, None),
    "refined_shares_own_test": ({"algorithm": "refined", "normalize": True}, own),
    "refined_out_of_time": ({"algorithm": "refined", "time_limit": 0.25, "models": False}, None),
    "saturate": ({"algorithm": "saturate"}, None),
}
messages = []
for seed, (name, (settings, matroid)) in enumerate(cases.items()):
    fleet = fleet_of(seed=seed, limit=4)
    known = {key: each for key, each in settings.items() if hasattr(Settings, key)}
    fleet.settings = Settings(**{"algorithm": "fast", **known})
    fleet.matroid = matroid or fleet.matroid
    fleet.add_agents(allow_attacks=True, seconds=0.05)
    messages += raw_messages(select_and_attack(fleet, AttackPlan(replan=True)).log, f"/{name}")
record(Path(sys.argv[1]), messages)
"""


@pytest.mark.parametrize("release", [FIRST, pytest.param(SECOND, marks=pytest.mark.slow)])
def test_all_that_a_release_records_is_verified_and_fast_matches(tmp_path, release):
    command = [sys.executable, "-c", RECORD_WITH_THE_RELEASE, tmp_path / "bag"]
    folder, environment = release_tree(release) / "test", release_environment(commit=release)
    subprocess.run(command, cwd=folder, env=environment, check=True, timeout=120)
    runs = analyze_bag(tmp_path / "bag").runs
    assert len(runs) == 18
    for run in runs:
        assert run.verified, (run.fleet, run.verification)
        allowed = ["matches"] if run.algorithm == "fast" else ["matches", "other_solver"]
        assert run.replay.verdict in allowed, (run.fleet, run.replay)
        assert bool(run.result.stopped) == ("out_of" in run.fleet)
