"""Sites that fill up: over topics, as robots come and sites fail, and again from the bag."""

import dataclasses

import numpy as np
import pytest
from support import scenario_files
from support.bag_samples import edited, raw_messages, record, select_and_attack, with_fields
from support.memory_fleet import MemoryFleet
from support.scenario_fleet import scenario_fleet, write_scenario

import robust_selection as rs
from robust_selection.analysis.bags.analyze import analyze_bag
from robust_selection.problem.capacity import Capacity
from robust_selection.problem.objectives.table import MaxTable
from robust_selection.problem.site_rules import Rules
from robust_selection.protocol.wire.records import Outcome, Selection

COUNT = "constraint: {type: cardinality, limit: 3}"
SITES = "attack: {target: actions, replan: true}"


def runs_of(folder, log):
    return analyze_bag(record(folder, raw_messages(log))).runs


@pytest.mark.parametrize(
    "lines",
    [
        ("nearest", COUNT, "installed: [s0]", "attack: {replan: true}"),
        ("near", COUNT, "tolerate: {failed_actions: 1}", "solver: {normalize: true}", SITES),
        ("nearest", "target: 9", "tolerate: {outlier_agents: 1}"),
    ],
)
def test_a_fleet_equals_solve_and_its_bag_is_verified_and_replays(tmp_path, lines):
    path = write_scenario(tmp_path, *lines, "capacity: 2")
    fleet, plan = scenario_fleet(path, loss=0.1)
    runs, local = runs_of(tmp_path / "bag", select_and_attack(fleet, plan).log), rs.solve(path)
    for key in ("assignment", "fallbacks", "value", "agent_values", "optimal", "target", "attack"):
        assert getattr(runs[0].result, key) == getattr(local, key), key
    assert all(run.verified and run.replay_matches for run in runs)


def test_a_bag_with_an_overfilled_site_is_not_verified(tmp_path):
    fleet, plan = scenario_fleet(write_scenario(tmp_path, "nearest", COUNT, "capacity: 2"))
    log = select_and_attack(fleet, plan).log
    result = runs_of(tmp_path / "bag", log)[0].result
    one_site = dict.fromkeys(result.assignment, result.selected[0])

    def change(outcome):
        return dataclasses.replace(outcome, result=dataclasses.replace(result, assignment=one_site))

    log = edited(with_fields(log, Selection, assignment=one_site), Outcome, change)
    assert "overfills" in runs_of(tmp_path / "other", log)[0].verification.detail


class Depot(MemoryFleet):
    """Three sites for two robots each. All robots like the first best, by different margins."""

    def __init__(self):
        super().__init__([[9, 8, 1], [9, 8, 1], [9, 8, 1], [9, 2, 1], [9, 8, 7]], 3)
        self.matroid = Rules([self.matroid, Capacity([2, 2, 2])])
        self.robots = {}
        self.base = self.add_coordinator(names=None)

    def bring(self, name, **attributes):
        row = self.table[[self.names.index(name)]]
        agent = rs.Agent(name, attributes=attributes)
        self.robots[name] = self.add_agent(name, make=lambda *_: MaxTable(row), agent=agent)

    def sites(self):
        """Where each robot itself is bound, once the fleet has settled."""
        self.run(15)
        sites = {name: host.logic.assignment.best.name for name, host in self.robots.items()}
        assert sites == self.base.logic.selection.assignment
        return sites


def test_robots_follow_the_assignment_and_move_only_for_a_reason():
    depot = Depot()
    for name in ("r1", "r2"):
        depot.bring(name)
    assert depot.sites() == {"r1": "a0", "r2": "a0"}
    depot.bring("r0")  # which is first in every order, and no more deserving
    assert depot.sites() == {"r1": "a0", "r2": "a0", "r0": "a1"}
    depot.bring("r3")  # which has nowhere else to go
    sites = depot.sites()
    assert (sites["r3"], sites["r0"], {sites["r1"], sites["r2"]}) == ("a0", "a1", {"a0", "a1"})
    depot.base.do(lambda: depot.base.logic.mark("a1", True))
    assert np.unique(list(depot.sites().values()), return_counts=True)[1].tolist() == [2, 2]


@pytest.mark.parametrize(
    ("demand", "words"), [(2, None), (5, "r4 alone needs 5"), ("much", "the demand of r4 must be")]
)
def test_a_live_robot_gives_its_own_demand(demand, words):
    depot = Depot()
    depot.bring("r3")
    depot.bring("r4", demand=demand)
    if words:
        assert words in depot.next_outcome().failure
    else:
        assert depot.sites() == {"r3": "a0", "r4": "a1"}


@pytest.mark.parametrize("normalize", ["false", "true"])
@pytest.mark.parametrize("objective", ["{type: nearest}", "{type: proximity, range: 5}"])
def test_a_robot_with_no_way_gets_no_site_and_the_bag_is_verified(tmp_path, objective, normalize):
    path = scenario_files.write_scenario(
        tmp_path,
        actions="[{name: a, x: 0, y: 0, level: 1}, {name: b, x: 2, y: 0, level: 2}]",
        agents="[{name: r, x: 1, y: 0, level: 1}, {name: s, x: 0, y: 0, level: 2}]",
        objective=objective,
        capacity="2",
        forbidden="[b]",
        solver=f"{{normalize: {normalize}}}",
    )
    fleet, plan = scenario_fleet(path)
    run = runs_of(tmp_path / "bag", select_and_attack(fleet, plan).log)[0]
    assert run.result.assignment == {"r": "a"}
    assert run.verified, run.verification.detail
    assert run.replay_matches
