"""The attacker against live agents, and against a broadcast alone."""

import pytest
from memory_fleet import MemoryFleet, random_table

from robust_selection.protocol.packets import ReplyPacket
from robust_selection.protocol.records import Attack, Order, Run
from robust_selection.solvers.attacks import AttackPlan, Summary, removal_report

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
    report = removal_report(VALUES, ("c",))
    assert (report.before, report.after) == (Summary(1, 2.5, 10, 5), Summary(1, 5 / 3, 5, 2))
    assert removal_report(VALUES, tuple(VALUES)).after == Summary(0, 0, 0, 0)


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
