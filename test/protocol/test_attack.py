"""The attacker against live agents, and against a broadcast alone."""

import itertools

import pytest
from support.memory_fleet import MemoryFleet, random_table
from support.memory_network import released

from robust_selection.problem.errors import InputError
from robust_selection.problem.models import MinModel
from robust_selection.problem.site_rules import Rules
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.codec import encode
from robust_selection.protocol.wire.packets import ReplyPacket
from robust_selection.protocol.wire.records import Attack, Order, Run, Selection, Value
from robust_selection.solvers.attack import AttackPlan, AttackReport, Summary
from robust_selection.solvers.attack_steps import attack_locally
from robust_selection.solvers.settings import Settings

VALUES = {"b": 2.0, "a": 2.0, "c": 5.0, "d": 1.0}


@pytest.mark.parametrize(
    ("plan", "targets"),
    [
        (AttackPlan("best", 2), ("c", "a")),
        (AttackPlan("worst", 2), ("d", "a")),
        (AttackPlan("best", 0), ()),
        (AttackPlan("best", 9), ("c", "a", "b", "d")),
        (AttackPlan("named", agents=("d", "gone", "b")), ("d", "b")),
    ],
)
def test_targets(plan, targets):
    assert plan.targets(VALUES) == targets


def test_a_random_attack_depends_on_its_seed_alone():
    backwards = dict(reversed(VALUES.items()))
    plans = [AttackPlan("random", seed=seed) for seed in range(30)]
    assert all(plan.targets(VALUES) == plan.targets(backwards) for plan in plans)
    assert {plan.targets(VALUES) for plan in plans} == {(name,) for name in VALUES}


def test_a_report_gives_all_four_figures():
    report = attack_locally(AttackPlan(), VALUES).report
    assert (report.before, report.after) == (Summary(1, 2.5, 10, 5), Summary(1, 5 / 3, 5, 2))
    assert attack_locally(AttackPlan(count=4), VALUES).report.after == Summary(0, 0, 0, 0)


def removal_report(values, removed):
    left = [value for name, value in values.items() if name not in removed]
    return AttackReport(removed, Summary.of(values.values()), Summary.of(left))


def attacked(plan, *, seed=0, loss=0.0, allow_attacks=True, **rules):
    fleet = MemoryFleet(random_table(seed), seed=seed, loss=loss, duplication=loss, jitter=loss)
    agents = fleet.add_agents(allow_attacks=allow_attacks)
    base = fleet.add_coordinator(**rules)
    attacker = fleet.add_attacker(plan)
    return fleet, agents, base.logic, attacker.logic


@pytest.mark.parametrize("seed", range(8))
def test_the_measured_attack_is_the_computed_one_also_under_loss(seed):
    plan = AttackPlan(["best", "worst", "random"][seed % 3], 1 + seed % 2, seed=seed)
    fleet, agents, _, _ = attacked(plan, seed=seed, loss=0.25)
    values = fleet.next_outcome().result.agent_values
    fleet.run(60)
    (attack,) = fleet.messages(Attack)
    assert attack.values_before == pytest.approx(values, rel=1e-12)
    assert attack.report == removal_report(attack.values_before, plan.targets(values))
    assert {a.logic.agent.name for a in agents if a.logic.removed} == set(attack.report.removed)


def test_a_removed_agent_answers_no_more_and_the_survivors_are_planned_for():
    fleet = MemoryFleet([[10, 0, 4], [9, 0, 4], [0, 10, 5]], limit=1)
    *_, removed = fleet.add_agents(allow_attacks=True)
    fleet.add_coordinator()
    fleet.add_attacker(AttackPlan(replan=True))
    fleet.run(30)
    early, final = fleet.messages(Attack)
    assert (early.final, final.final) == (False, True)
    assert (final.report.removed, final.report.after.min) == (("r2",), 4)
    assert (final.report.replanned.selected, final.report.replanned.after.min) == (("a0",), 9)
    runs = {
        reply.run for reply in fleet.messages(ReplyPacket) if reply.instance == removed.instance
    }
    assert runs == {early.run}


def test_an_agent_obeys_only_where_attacks_are_switched_on():
    fleet, agents, _, _ = attacked(AttackPlan(), allow_attacks=False)
    fleet.run(10)
    report = fleet.messages(Attack)[0].report
    assert (report.removed, report.after) == ((), report.before)
    assert "refused" in report.notes[0]
    assert not any(agent.logic.removed for agent in agents)


def test_the_attacker_waits_neither_for_a_dead_agent_nor_for_a_plan_that_never_comes():
    plan = AttackPlan("named", agents=("r0",), replan=True)
    fleet, agents, _, _ = attacked(plan, after_attack=False, on_membership=False)
    fleet.when(lambda m: isinstance(m, Order) and m.remove, lambda: setattr(agents[1], "dead", 1))
    fleet.run(40)
    attack = fleet.messages(Attack)[-1]
    assert (attack.final, list(attack.values_after)) == (True, ["r2", "r3"])
    assert attack.report.notes == (
        "r1 reported no value, and is left out.",
        "The coordinator did not select again for the survivors.",
    )
    assert len(fleet.messages(Run)) == 1


def test_a_second_attack_comes_only_on_request():
    fleet, agents, _, attacker = attacked(AttackPlan())
    assert attacker.request() == (False, "the attacker is waiting for a selection")
    fleet.run(30)
    assert sum(agent.logic.removed for agent in agents) == 1
    assert attacker.request()[0]
    fleet.run(30)
    assert sum(agent.logic.removed for agent in agents) == 2


def test_without_enforcing_no_order_is_given():
    fleet = MemoryFleet(random_table(0))
    fleet.add_agents(allow_attacks=True)
    fleet.add_coordinator()
    fleet.add_attacker(enforce=False)
    values = fleet.next_outcome().result.agent_values
    fleet.run(5)
    assert fleet.messages(Attack)[0].report == removal_report(values, AttackPlan().targets(values))
    assert not fleet.messages(Order)


COSTS = [[1, 5, 9, 7], [8, 2, 9, 4], [9, 9, 3, 6]]


def fleet_with_sites(table, limit, installed=(), *, loss=0.0):
    fleet = MemoryFleet(table, limit, loss=loss)
    fleet.matroid = Rules([fleet.matroid], installed)
    return fleet


def final_attack(fleet):
    fleet.run(120, until=lambda: any(attack.final for attack in fleet.messages(Attack)))
    return fleet.messages(Attack)[-1]


@pytest.mark.parametrize(("count", "loss"), [(1, 0.0), (2, 0.2), (3, 0.0)])
def test_the_worst_loss_of_sites_is_found_and_the_agents_report_what_is_left(count, loss):
    fleet = fleet_with_sites(random_table(count, 3, 14), 8, [0, 1], loss=loss)
    fleet.add_agents(allow_attacks=True)
    fleet.add_coordinator()
    fleet.add_attacker(AttackPlan(count=count, target="actions", replan=True))
    sites = {0, 1, *fleet.next_outcome().result.indices}
    attack = final_attack(fleet)

    def left(lost):
        return fleet.table[:, sorted(sites - set(lost))].sum(axis=1)

    worst = min(itertools.combinations(sites, count), key=lambda lost: left(lost).min())
    assert set(attack.report.removed) == {f"a{e}" for e in worst}
    assert list(attack.values_before.values()) == pytest.approx(left(()))
    assert list(attack.values_after.values()) == pytest.approx(left(worst))
    again = fleet.messages(Selection)[-1]
    assert attack.report.replanned.selected == again.selected
    assert len(again.selected) == 8
    assert set(attack.report.removed).isdisjoint([*again.selected, *again.installed])
    assert max(len(encode(each)) for each in fleet.messages((Order, Value))) < 1200


def test_a_struck_site_stops_counting_even_under_a_coordinator_that_knows_no_failures():
    fleet = MemoryFleet([[9, 1, 2], [8, 2, 1]], limit=1)
    fleet.add_agents(allow_attacks=True)
    base = fleet.add_coordinator(code=released())
    fleet.add_attacker(AttackPlan(target="actions"))
    assert final_attack(fleet).values_after == {"r0": 0, "r1": 0}
    base.logic.request()
    result = fleet.next_outcome().result
    assert result.selected != ("a0",)
    assert result.value == 1


def test_sites_are_struck_only_where_attacks_are_switched_on():
    fleet, _, _, _ = attacked(AttackPlan(target="actions"), allow_attacks=False)
    report = final_attack(fleet).report
    assert (report.removed, report.after) == ((), report.before)
    assert report.notes == ("r0, r1, r2, r3 refused: attacks are not switched on there.",)
    fleet.run(10)
    assert len(fleet.messages(Run)) == 1


def test_a_second_strike_takes_another_site():
    fleet, _, _, attacker = attacked(AttackPlan(target="actions"), after_attack=False)
    first = final_attack(fleet).report
    fleet.run(2)
    assert attacker.request()[0]
    fleet.run(2)
    second = fleet.messages(Attack)[-1].report
    assert second.before == first.after
    assert len({*first.removed, *second.removed}) == 2


@pytest.mark.parametrize("target", ["agents", "actions"])
def test_a_released_agent_knows_no_installed_site_and_is_allowed_for(target):
    fleet = fleet_with_sites([[9, 1, 0], [4, 2, 0]], 1, [0])
    fleet.add_agent("r0", allow_attacks=True)
    fleet.add_agent("r1", allow_attacks=True, code=released())
    fleet.add_coordinator()
    fleet.add_attacker(AttackPlan(target=target))
    attack = final_attack(fleet)
    assert attack.values_before == {"r0": 10, "r1": 6}
    assert attack.values_after == ({"r1": 6} if target == "agents" else {"r0": 1})
    assert bool(attack.report.notes) == (target == "actions")


@pytest.mark.parametrize(
    ("plan", "enforce", "removed", "worst"),
    [
        (AttackPlan("best"), True, "r0", 3),
        (AttackPlan("worst"), False, "r2", 2),
        (AttackPlan(target="actions"), True, "a2", 9),
    ],
)
def test_attacks_where_lower_is_better(plan, enforce, removed, worst):
    fleet = MemoryFleet(COSTS, limit=3)
    fleet.settings = Settings(sense="min")
    for name, costs in zip(fleet.names, COSTS, strict=True):
        fleet.add_agent(name, MinModel(costs), allow_attacks=True)
    fleet.add_coordinator()
    fleet.add_attacker(plan, enforce=enforce)
    report = final_attack(fleet).report
    assert (report.before.best, report.before.worst) == (1, 3)
    assert (report.removed, report.after.worst) == ((removed,), worst)


def test_an_order_about_sites_that_the_set_lacks_is_dropped():
    fleet, agents, _, _ = attacked(AttackPlan(count=0))
    run = final_attack(fleet).run
    fleet.inject(topics.ORDER, encode(Order(run, "x-1", (), losses=((3,),))))
    fleet.inject(topics.ORDER, encode(Order(run, "x-2", (), strike=("elsewhere",))))
    fleet.run(1)
    assert [len(agent.dropped) for agent in agents] == [1] * 4
    assert not any(agent.logic.answerer.struck for agent in agents)


def test_sites_cannot_be_attacked_from_a_broadcast_alone():
    with pytest.raises(InputError, match="needs live agents"):
        MemoryFleet(COSTS).add_attacker(AttackPlan(target="actions"), enforce=False)
