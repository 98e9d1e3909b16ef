"""A timeline's values against brute force, and its summary."""

import itertools
import json
import math

import numpy as np
import pytest
from support.scenario_files import scenario_with

from robust_selection.analysis.hindsight import Hindsight
from robust_selection.analysis.timeline import Incident, Moment, Timeline
from robust_selection.protocol.wire.world_records import World, WorldEvent

SITES = {f"s{n}": (n * 7 % 20, n * 11 % 17) for n in range(7)}
ROBOTS = ("a", "b", "c")
PLACES = {
    "actions": json.dumps([{"name": name, "x": x, "y": y} for name, (x, y) in SITES.items()]),
    "agents": json.dumps([{"name": name, "x": 0, "y": 0} for name in ROBOTS]),
    "constraint": "{type: cardinality, limit: 3}",
}


def random_records(count=5):
    rng = np.random.default_rng(1)

    def some(names, size):
        return tuple(rng.choice(list(names), size, replace=False).tolist())

    return [
        World(
            t / 2,
            "x-1",
            some(list(SITES)[1:], 3),
            some(ROBOTS, 3 - t % 3),
            {name: tuple(20 * rng.random(2)) for name in ROBOTS},
            failed=("s0",) if t == 3 else some(SITES, t % 2),
        )
        for t in range(count)
    ]


@pytest.mark.parametrize("failures", [0, 1])
@pytest.mark.parametrize("outliers", [0, 1])
@pytest.mark.parametrize("sense", ["max", "min"])
def test_the_values_are_those_of_brute_force(tmp_path, sense, outliers, failures):
    objective = "{type: nearest}" if sense == "min" else "{type: proximity, range: 5}"
    tolerate = f"{{failed_actions: {failures}, outlier_agents: {outliers}}}"
    keys = {"objective": objective, "tolerate": tolerate, "installed": "[s0]"}
    records = random_records()
    timeline = Hindsight(scenario_with(tmp_path, **PLACES, **keys)).timeline(records)

    def worth(record, selected):
        working = {"s0", *selected}.difference(record.failed)
        metres = [
            sorted(math.dist(record.positions[name], SITES[site]) for site in working)[failures]
            for name in record.agents
        ]
        worst = sorted(metres, reverse=True)[min(outliers, len(metres) - 1)]
        return worst if sense == "min" else math.exp(-worst / 5)

    for record, moment in zip(records, timeline.moments, strict=True):
        every = [worth(record, each) for each in itertools.combinations(list(SITES)[1:], 3)]
        assert moment.value == pytest.approx(worth(record, record.selected))
        assert moment.first_value == pytest.approx(worth(record, records[0].selected))
        assert moment.best_value == pytest.approx(min(every) if sense == "min" else max(every))
    assert (timeline.sense, timeline.installed) == (sense, ("s0",))
    assert 0 < timeline.share_of_best() < 1


def test_interrupts_end_the_search_and_then_the_valuing(tmp_path):
    hindsight = Hindsight(scenario_with(tmp_path, **PLACES))
    timeline = hindsight.timeline(random_records(3), lambda t: t and hindsight.interrupt())
    known = [(each.value is not None, each.best_value is not None) for each in timeline.moments]
    assert known == [(True, True), (True, False), (False, False)]
    assert list(timeline.series) == ["value", "first_value"]
    assert not timeline.best_proven


def test_a_moment_that_cannot_be_valued_has_no_value_and_a_note(tmp_path):
    code = "def make(agent, actions):\n    return lambda s: len(s) / (agent.x != 9)\n"
    scenario = scenario_with(tmp_path, {"edgy.py": code}, objective="{type: 'edgy:make'}")
    records = [
        World(t, "x-1", ("dock",), agents, {"tug": (x, 0.0), "lift": (0.0, 0.0)}, events=events)
        for t, x, agents, events in [
            (0, 1.0, ("tug", "lift"), (WorldEvent(1, 0, "attack", ()),)),
            (1, 9.0, ("tug", "lift"), (WorldEvent(1, 0, "attack", ("tug",), 0.4),)),
            (2, 1.0, (), ()),
        ]
    ]
    hindsight = Hindsight(scenario)
    timeline = hindsight.timeline(records)
    assert [moment.value for moment in timeline.moments] == [1, None, None]
    assert "At 1 s, tug could not be valued" in hindsight.notes[0]
    assert timeline.events == (Incident(0, "attack", ("tug",), 0.4),)


def test_the_summary_weighs_moments_by_time_and_claims_only_what_is_proven():
    def timeline(is_last_proven):
        rows = [(0, 4, 4, 4, True), (1, 8, 12, 4, True), (4, 1, 1, 1, is_last_proven)]
        moments = (Moment(t, ("a",), ("r",), v, {}, (), "r", *others) for t, v, *others in rows)
        events = (Incident(1, "lose", ("r2",), 0.5), Incident(3, "fail", ("a",)))
        return Timeline(tuple(moments), events, changes=2, sense="min")

    summary = timeline(True).to_dict()["timeline_summary"]
    means = [summary[f"mean_{key}"] for key in ("value", "first_value", "best_value")]
    assert (means, summary["share_of_best"]) == ([7, 10, 4], 4 / 7)
    assert timeline(True).lines() == [
        "Worst-off value over 4.0 s (lower is better)",
        "  mean until                2 s  4 s  in all",
        "  the fleet's set             6    8       7",
        "  the first set, kept         8   12      10",
        "  the best for each moment    4    4       4",
        "The fleet got 57.1% of the proven best; the first set, 40.0%.",
        "The set changed 2 times.",
        "     1.0 s  lost r2: recovered in 0.50 s",
        "     3.0 s  a failed: not recovered by the end",
    ]
    assert "of the best found (not proven)" in timeline(False).lines()[5]
