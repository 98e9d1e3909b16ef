"""Attacks on actions, and the direction of attacks where lower is better."""

import itertools
import math

import numpy as np
import pytest

from robust_selection.problem.objectives.table import MaxTable
from robust_selection.solvers.attack import AttackPlan, Summary
from robust_selection.solvers.attack_steps import MOST_LOSSES, LossChoice, attack_locally
from robust_selection.solvers.local_team import LocalTeam

SITES = list("abcdefg")


def removal_report(values, removed, sense):
    return attack_locally(AttackPlan("named", agents=removed), values, sense).report


def attacked(table, **plan):
    agents = [f"r{row}" for row in range(len(table))]
    values = dict(zip(agents, table[:, :6].max(axis=1).tolist(), strict=True))
    team = LocalTeam(agents, [(agents, MaxTable(table))])
    sites = {name: index for index, name in enumerate(SITES[:6])}
    return attack_locally(AttackPlan(target="actions", **plan), values, "max", team, sites).report


@pytest.mark.parametrize("count", [0, 1, 2, 3, 6, 7])
@pytest.mark.parametrize(("strategy", "pick"), [("best", min), ("worst", max)])
def test_the_loss_is_the_one_that_brute_force_finds(count, strategy, pick):
    table = np.random.default_rng(count).random((4, 7))
    report = attacked(table, strategy=strategy, count=count)

    def left(lost):
        return table[:, [e for e in range(6) if SITES[e] not in lost]].max(axis=1, initial=0)

    losses = itertools.combinations(SITES[:6], min(count, 6))
    assert report.after.min == pick(left(lost).min() for lost in losses)
    assert len(report.removed) == min(count, 6)
    assert report.after == Summary.of(left(report.removed))
    assert report.to_dict()["target"] == "actions"


def test_named_actions_are_taken_if_they_are_there():
    report = attacked(np.eye(7), strategy="named", actions=("e", "g"))
    assert (report.removed, report.before.sum, report.after.sum) == (("e",), 6, 5)
    assert "g is neither selected nor installed" in report.notes[0]


def test_neither_the_order_of_actions_nor_that_of_agents_matters():
    for actions, values in (("abc", [[1, 1, 2], [3, 2, 1]]), ("cba", [[3, 2, 1], [1, 1, 2]])):
        choice = LossChoice(AttackPlan(), actions)
        choice.answer(values)
        assert (choice.removed, choice.losses) == (("b",), [])
    plan = AttackPlan("random", 2, seed=3)
    assert LossChoice(plan, "abcde").removed == LossChoice(plan, "edcba").removed


def test_too_many_losses_are_taken_in_stages_with_a_note():
    choice = LossChoice(AttackPlan(count=5), [f"{e:02}" for e in range(40)])
    while choice.losses:
        assert len(choice.losses) <= MOST_LOSSES
        choice.answer([[1000 - sum(map(int, lost)) for lost in choice.losses]])
    assert sorted(choice.removed) == ["35", "36", "37", "38", "39"]
    assert "A worse loss may exist" in choice.notes[0]


def test_where_lower_is_better_the_best_agent_has_the_lowest_value():
    values = {"near": 2.0, "middle": 5.0, "far": 11.0}
    assert AttackPlan().targets(values, "min") == ("near",)
    assert AttackPlan("worst").targets(values, "min") == ("far",)
    after = removal_report(values, ("near",), "min").to_dict("min")["after"]
    assert after == {"min": 5, "mean": 8, "sum": 16, "best": 5, "worst": 11}
    choice = LossChoice(AttackPlan(), "ab", "min")
    choice.answer([[3, 9], [4, 1]])
    assert choice.removed == ("b",)


@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.parametrize("listed", [[], [3.0], [1.0, 1.0, 2.0], [1e18, 0.1, math.pi, 0.0]])
def test_the_loss_of_each_agent_is_what_its_removal_reports(sense, listed):
    values = {f"r{row}": value for row, value in enumerate(listed)}
    expected = {name: removal_report(values, (name,), sense).after for name in values}
    assert Summary.without_each(values, sense) == expected
