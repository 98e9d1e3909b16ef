import itertools

import pytest
from support.scenario_files import refusal, scenario_with

from robust_selection.problem.entities import Action

FILES = {
    "sites.csv": "name,x,y,group,From,To,carriers\n"
    "a,0,0,north,1,2,tug\nb,0,0,north,2,3,tug\nc,0,0,south,3,1,tug;lift\nd,0,0,east,3,4,tug lift\n",
    "rules.py": "def without(actions, name):\n"
    "    return lambda chosen: all(actions[e].name != name for e in chosen)\n",
}
INLINE = """
- {name: a, x: 0, y: 0, group: north, from: 1, to: 2, carriers: tug}
- {name: b, x: 0, y: 0, group: north, from: 2, to: 3, carriers: [tug]}
- {name: c, x: 0, y: 0, group: south, from: 3, to: 1, carriers: [tug, lift]}
- {name: d, x: 0, y: 0, group: east, from: 3, to: 4, carriers: [lift, tug]}"""


def constrained(folder, constraint, actions="{file: sites.csv}", **keys):
    return scenario_with(folder, FILES, actions=actions, constraint=constraint, **keys)


def largest_sets(scenario):
    matroid = scenario.constraint()
    for size in range(4, -1, -1):
        sets = filter(matroid.is_independent, itertools.combinations(range(4), size))
        if found := " ".join("".join("abcd"[e] for e in chosen) for chosen in sets):
            return found
    return ""


@pytest.mark.parametrize("actions", ["{file: sites.csv}", INLINE], ids=["file", "inline"])
@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        ("{type: cardinality, limit: 3}", "abc abd acd bcd"),
        ("{type: cardinality, limit: 0}", ""),
        ("{type: partition, limit: 1}", "acd bcd"),
        ("{type: partition, limit: 0, limits: {north: 2}}", "ab"),
        ("{type: partition, limits: {north: 1, south: 0, east: 1e12}}", "ad bd"),
        (
            "{type: laminar, limit: 2, budgets: [{groups: [north], actions: [c], limit: 1}]}",
            "ad bd cd",
        ),
        ("{type: graphic}", "abd acd bcd"),
        ("{type: transversal}", "ac ad bc bd cd"),
        ("{type: 'rules:without', name: b}", "acd"),
    ],
)
def test_what_each_type_allows(tmp_path, actions, constraint, expected):
    assert largest_sets(constrained(tmp_path, constraint, actions)) == expected


def test_varying_the_limit(tmp_path):
    scenario = constrained(tmp_path, "{type: partition, limit: 0, limits: {north: 2}}")
    assert (largest_sets(scenario.with_limit(1)), largest_sets(scenario)) == ("acd bcd", "ab")
    assert "no limit to vary" in refusal(constrained(tmp_path, "{type: graphic}").with_limit, 1)


def test_other_actions_must_bring_what_the_constraint_needs(tmp_path):
    scenario = constrained(tmp_path, "{type: graphic}")
    assert not scenario.constraint(scenario.actions[:3]).is_independent([0, 1, 2])
    assert "'new' has no 'from'" in refusal(scenario.constraint, [Action("new", 0, 0)])


def test_an_empty_zone_may_have_a_limit(tmp_path):
    constraint = "{type: partition, limit: 1, limits: {far: 2}}"
    scenario = constrained(tmp_path, constraint, zones="{far: [[5, 5], [6, 5], [6, 6]]}")
    assert largest_sets(scenario) == "acd bcd"


@pytest.mark.parametrize(
    ("constraint", "words"),
    [
        (
            "{type: partiton}",
            ":5: constraint.type: unknown type 'partiton'; did you mean 'partition'?",
        ),
        ("{type: cardinality}", "the key 'limit' is missing"),
        ("{type: cardinality, limt: 1}", "did you mean 'limit'?"),
        ("{type: cardinality, limit: -1}", "constraint.limit: must be at least 0"),
        ("{type: partition}", "give limit"),
        (
            "{type: partition, limit: 1, limits: {nroth: 2}}",
            "no action in group 'nroth'; did you mean 'north'?",
        ),
        ("{type: partition, limit: 1, limits: {north: }}", "limits.north: must be a whole number"),
        (
            "{type: partition, limits: {north: 2}}",
            "sites.csv:4: 'c' is in group 'south', which has no limit",
        ),
        (
            "{type: laminar, budgets: [{actions: [z], limit: 1}]}",
            "budgets[0].actions[0]: there is no action 'z'",
        ),
        (
            "{type: laminar, budgets: [{groups: [north], limit: 1}, {actions: [b, c], limit: 1}]}",
            "overlap",
        ),
        (
            "{type: transversal, carriers: [tug, lyft]}",
            "sites.csv:4: carriers: there is no carrier 'lift'",
        ),
        ("{type: 'rules.py:without'}", "write rules:without"),
    ],
)
def test_refusals(tmp_path, constraint, words):
    assert words in refusal(constrained, tmp_path, constraint)


def test_a_partition_needs_groups_spelt_alike(tmp_path):
    constraint = "{type: partition, limit: 1}"
    assert "'a' has no group" in refusal(constrained, tmp_path, constraint, "[a]")
    actions = "[{name: a, group: north}, {name: b, group: North}]"
    assert "only in case" in refusal(constrained, tmp_path, constraint, actions)


def test_a_factory_that_fails(tmp_path):
    scenario = constrained(tmp_path, "{type: 'rules:without'}")
    assert "constraint: rules:without raised TypeError" in refusal(scenario.constraint)


def test_budgets_are_bounded(tmp_path):
    constraint = f"{{type: laminar, budgets: [{'{limit: 1}, ' * 600}]}}"
    actions = "{grid: {spacing: 1, x: [1, 100], y: [1, 100]}}"
    assert "cover more than 5,000,000" in refusal(constrained, tmp_path, constraint, actions)
