"""Rules, failures to plan for, lower-is-better and models: over topics, and again from the bag."""

import dataclasses
import functools
import itertools
import json
import sys

import numpy as np
import pytest
from support.bag_samples import (
    edited,
    fleet_of,
    plain_run,
    raw_messages,
    record,
    select_and_attack,
    with_fields,
)
from support.memory_fleet import MemoryFleet, random_table
from support.scenario_fleet import scenario_fleet, write_scenario

import robust_selection
from robust_selection.analysis.bags import replay
from robust_selection.analysis.bags.analyze import analyze_bag
from robust_selection.problem.budget import Budget
from robust_selection.problem.entities import Action
from robust_selection.problem.matroids import IndependenceTest, Matroid
from robust_selection.problem.site_rules import Rules
from robust_selection.protocol.coordinator import runner
from robust_selection.protocol.coordinator.runner import ABSENT
from robust_selection.protocol.wire.packets import QueryPacket, ReplyPacket
from robust_selection.protocol.wire.records import Outcome, Run, Selection
from robust_selection.solvers.search import compiled
from robust_selection.solvers.settings import Settings

COUNT = "constraint: {type: cardinality, limit: 3}"
RULES = (
    "constraint: [{type: budget, limit: 6}, {type: spacing, distance: 3}]",
    "installed: [s1]",
    "forbidden: [s2, s3]",
)
SITES = "attack: {target: actions, count: 1, replan: true}"
CASES = {
    "rules": ("seen", *RULES, "attack: {replan: true}"),
    "rules by fast": ("near", *RULES),
    "shares": ("near", *RULES, SITES),
    "lower is better": ("nearest", COUNT, "installed: [s0]", "attack: {count: 2, replan: true}"),
    "shares of costs": ("nearest", COUNT, "attack: {target: actions, strategy: random}"),
    "a failure": ("seen", COUNT, "installed: [s0]", "tolerate: {failed_actions: 1}", SITES),
    "an outlier": ("near", COUNT, "tolerate: {outlier_agents: 1}"),
    "all at once": (
        *("nearest", *RULES, "tolerate: {failed_actions: 1, outlier_agents: 1}"),
        "attack: {target: actions, count: 2, replan: true}",
    ),
}


@pytest.fixture
def runs_of(tmp_path):
    folders = (tmp_path / f"bag{count}" for count in itertools.count())
    return lambda log, **only: analyze_bag(record(next(folders), raw_messages(log)), **only).runs


def rounded(document):
    if isinstance(document, dict):
        return {key: rounded(each) for key, each in document.items() if key != "seconds"}
    return float(f"{document:.10g}") if isinstance(document, float) else document


@pytest.mark.parametrize("models", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_a_fleet_equals_solve_and_its_bag_is_verified_and_replays(tmp_path, runs_of, case, models):
    solver = {"models": models, "effort": 0.1, "normalize": "shares" in case}
    solver["algorithm"] = "fast" if "fast" in case else "refined"
    path = write_scenario(tmp_path, *CASES[case], f"solver: {json.dumps(solver)}", seed=len(case))
    fleet, plan = scenario_fleet(path, loss=0.1)
    runs = runs_of(select_and_attack(fleet, plan).log)
    assert rounded(runs[0].result.to_dict()) == rounded(robust_selection.solve(path).to_dict())
    for run in runs:
        assert run.verified, run.verification
        assert run.replay_matches, run.replay
    assert bool(runs[0].agents()["r0"]["model"]) == (models and "fast" not in case)


class NoTwoAlike(Matroid):
    size = 12

    def is_independent(self, selected):
        return len({action % 3 for action in selected}) == len(selected)


@pytest.mark.parametrize("algorithm", ["refined", "fast", "greedy"])
@pytest.mark.parametrize(
    "constraint",
    [
        NoTwoAlike(),
        Rules([Budget([1, 2, 3] * 4, 6), IndependenceTest(12, lambda s: s[-1] - s[0] < 8)], [11]),
    ],
)
def test_a_users_own_constraint_gives_one_set_everywhere(runs_of, constraint, algorithm):
    fleet = fleet_of(algorithm=algorithm, seed=4)
    fleet.matroid = constraint
    fleet.add_agents()
    (run,) = runs_of(select_and_attack(fleet).log)
    expected = fleet.in_process()
    assert (run.result.selected, run.result.rounds) == (expected.selected, expected.rounds)
    assert run.replay_matches, run.replay
    assert run.verified
    assert "the coordinator's word" in run.verification.detail


def in_both_records(log, **fields):
    def change(outcome):
        own = {key: each for key, each in fields.items() if key != "actions"}
        return dataclasses.replace(outcome, result=dataclasses.replace(outcome.result, **own))

    told = {"actions": (), **fields}
    told.pop("failed_actions", None)
    return edited(with_fields(log, Selection, **told), Outcome, change)


@pytest.mark.parametrize(
    ("edit", "says"),
    [
        (lambda r: {"indices": (0, 1, 2, 3), "selected": ("a0", "a1", "a2", "a3")}, "constraint"),
        (lambda r: {"indices": (0, 1, 99)}, "other actions"),
        (lambda r: {"selected": r.selected[::-1]}, "other actions"),
        (lambda r: {"indices": r.indices[1:], "selected": r.selected[1:]}, "not what it replied"),
        (lambda r: {"installed": ("a0",)}, "installed"),
        (lambda r: {"actions": (Action(r.selected[0], 9.5, 9.5),)}, "elsewhere"),
        (lambda r: {"cost": 1.0}, "cost"),
        (lambda r: {"agent_values": {**r.agent_values, "r1": 9.0}}, "r1 is not what it replied"),
        (lambda r: {"agent_values": dict(list(r.agent_values.items())[1:])}, "other agents"),
        (lambda r: {"assured_values": {**r.agent_values, "r2": 9.0}}, "assured value of r2"),
        (lambda r: {"value": r.value * 1.001}, "worst-off"),
        (lambda r: {"outliers": ("r0",)}, "sets aside"),
        (lambda r: {"sense": "min"}, "other settings"),
        (lambda r: {"upper_bound": r.value / 2}, "its own bound"),
        (lambda r: {"optimal": True, "upper_bound": r.value * 2}, "called optimal"),
    ],
)
def test_an_edit_of_broadcast_and_outcome_alike_is_found_without_a_solver(runs_of, edit, says):
    log = in_both_records(plain_run().log, **edit(plain_run().in_process()))
    (run,) = runs_of(with_fields(log, Run, solver_revision=99))
    assert (run.verified, run.replay.verdict) == (False, "differs")
    assert says in run.verification.detail


def test_an_assured_value_needs_a_reply_for_every_loss(runs_of):
    """A plain run asks about few of them, so it cannot pass for one that planned for failures."""
    fleet = plain_run()
    result = fleet.in_process()
    chosen = fleet.table[:, list(result.indices)]
    assured = dict(zip(fleet.names, chosen.sum(axis=1) - chosen.max(axis=1), strict=True))
    claim = {"assured_values": assured, "value": min(assured.values()), "optimal": False}
    log = in_both_records(fleet.log, failed_actions=1, **claim)
    (run,) = runs_of(with_fields(log, Run, settings={"algorithm": "fast", "failed_actions": 1}))
    assert "not its worst reply over all losses" in run.verification.detail


@pytest.mark.parametrize("lacking", [Outcome, Run, ReplyPacket, (Outcome, Selection)])
def test_what_cannot_be_checked_is_not_verified(runs_of, lacking):
    (run,) = runs_of(edited(plain_run().log, lacking, lambda _: None))
    assert not run.verified
    assert run.replay.verdict != "differs"


@pytest.fixture(scope="module")
def two_runs():
    """In the second, only r0 has another model."""
    fleet = fleet_of(3, 300, algorithm="refined", limit=2)
    agents, base = fleet.add_agents(), fleet.add_coordinator()
    fleet.next_outcome()
    fleet.table[0] = fleet.table[0][::-1].copy()
    agents[0].logic.answerer.rebuild()
    base.logic.request()
    fleet.next_outcome()
    fleet.run(2)
    return fleet.log


def test_a_run_replays_on_models_that_came_in_an_earlier_run(runs_of, two_runs):
    for second in (runs_of(two_runs)[1], *runs_of(two_runs, run=2)):
        assert second.replay_matches, second.replay
        assert [facts["model_bytes"] > 0 for facts in second.agents().values()] == [1, 0, 0]
        assert all(facts["model"] for facts in second.agents().values())


def test_a_recording_that_began_after_the_models_says_so_and_is_verified(runs_of, two_runs):
    start = max(at for at, sent in enumerate(two_runs) if isinstance(sent.message, Run))
    (run,) = runs_of(two_runs[start:])
    assert (run.verified, run.replay.verdict) == (True, "gap")
    assert "began late" in run.replay.detail
    assert "the model of r1, r2" in run.replay.detail


def of_pieces(change):
    return lambda r: change(r) if (r.round, r.part, r.offset) == (0, 1, 144) else r


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        (of_pieces(lambda r: None), "gap"),
        (of_pieces(lambda r: dataclasses.replace(r, values=np.roll(r.values, 1))), "altered"),
        (of_pieces(lambda r: dataclasses.replace(r, values=-r.values)), "altered"),
    ],
)
def test_a_missing_piece_is_a_gap_and_a_changed_one_an_alteration(
    runs_of, two_runs, change, verdict
):
    for run in runs_of(edited(two_runs, ReplyPacket, change)):
        assert (run.replay.verdict, run.verified) == (verdict, verdict == "gap")
        assert "model of r0, r1, r2" in run.replay.detail


def test_models_replay_without_the_outcome_and_count_as_traffic(runs_of, two_runs):
    runs = runs_of(edited(two_runs, Outcome, lambda _: None))
    assert [run.replay.verdict for run in runs] == ["matches", "matches"]
    sent = [each for each in two_runs if isinstance(each.message, QueryPacket)]
    assert sum(run.traffic.queries for run in runs) == len(sent)


def test_a_search_that_differs_for_want_of_numba_says_so(runs_of, two_runs, monkeypatch):
    monkeypatch.setattr(replay, "library_versions", lambda: {"numba": ABSENT})
    monkeypatch.setattr(replay, "run_selection", lambda team, *_, **__: team.ask([]))
    run = runs_of(with_fields(two_runs, Run, libraries={"numba": "0.61"}))[0]
    assert (run.verified, run.replay.verdict) == (True, "other_solver")
    assert run.replay.detail.endswith("made with numba 0.61 (here no numba)")


def test_a_run_that_did_not_wait_for_the_compiler_is_repeated_and_both_replay(runs_of):
    pytest.importorskip("numba")
    fleet = MemoryFleet(random_table(0, agents=8, actions=200), limit=8)
    fleet.settings = dataclasses.replace(fleet.settings, effort=0.05)
    fleet.add_agents()
    coordinator = fleet.add_coordinator().logic
    coordinator.withhold_compiled_search(True)
    first = fleet.next_outcome().result
    assert len(first.selected) == 8
    assert first.fingerprint is None
    assert "not compiled yet" in " ".join(first.notes)
    coordinator.withhold_compiled_search(False)
    second = fleet.next_outcome().result
    assert second.value >= first.value
    assert "not compiled yet" not in " ".join(second.notes)
    runs = runs_of(fleet.log)
    assert [run.replay.verdict for run in runs] == ["matches", "matches"]
    reasons = [sent.message.reason for sent in fleet.log if isinstance(sent.message, Run)]
    assert reasons == ["start", "the search is compiled"]


def test_a_run_whose_proofs_were_withdrawn_for_a_differing_scenario_replays(runs_of):
    fleet = MemoryFleet(random_table(0))
    fleet.settings = Settings(target=0.5)
    fleet.add_agents(setup={"map": "#1"})
    fleet.add_coordinator().logic.compare_scenarios_by(lambda *_: "map is another")
    target = fleet.next_outcome().result.target
    assert (target.reached, target.proven, target.cost_bound) == (True, False, None)
    (run,) = runs_of(fleet.log)
    assert (run.verified, run.replay.verdict) == (True, "matches")


@pytest.mark.parametrize("broken_for", ["coordinator", "analysis"])
def test_a_numba_that_does_not_import_is_not_blamed_on_the_bag(runs_of, monkeypatch, broken_for):
    pytest.importorskip("numba")

    def break_numba(patch):
        patch.setattr(compiled, "is_available", functools.cache(compiled.is_available.__wrapped__))
        patch.setitem(sys.modules, "numba", None)

    def another_search(team, *_, **__):
        if broken_for == "analysis":
            assert compiled.why_unavailable()
        team.ask([])

    runner.library_versions()  # which looks for the installed ones only once
    fleet = MemoryFleet(random_table(0))
    fleet.add_agents()
    fleet.add_coordinator()
    with monkeypatch.context() as patch:
        if broken_for == "coordinator":  # which finds out only after it has announced the run
            break_numba(patch)
            fleet.when(lambda message: isinstance(message, QueryPacket), compiled.why_unavailable)
        fleet.next_outcome()
    if broken_for == "analysis":
        break_numba(monkeypatch)
    monkeypatch.setattr(replay, "run_selection", another_search)
    (run,) = runs_of(fleet.log)
    assert (run.verified, run.replay.verdict) == (True, "other_solver")
    assert "no numba" in run.replay.detail
