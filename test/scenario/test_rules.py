"""Budgets, spacing, lists of constraints, and installed, forbidden and kept-out actions."""

import itertools

import pytest
from support.scenario_files import refusal, room_with_pillar, scenario_with

from robust_selection.problem.entities import Action
from robust_selection.scenario.near_misses import near_misses

FILES = room_with_pillar() | {
    "sites.csv": "name;x;y;group;Cost;Built\n"
    "a;0;0;west;2,5;no\nb;3;3;west;1;\nc;6;0;east;1,5;NO\nd;6;3;east;4;Yes\n",
    "gaps.csv": "name,x,y,cost,built\na,0,0,1,no\nb,1,0,,maybe\nc,2,0,-2,no\n",
    "rules.py": "def few(actions):\n    return lambda chosen: len(chosen) <= 2\n"
    "def own(actions, matroid):\n    return lambda chosen: len(chosen) <= matroid\n"
    "def loose(actions, **options):\n    return lambda chosen: options == {'matroid': True}\n",
}
ANY = "{type: cardinality, limit: 9}"
BUDGET = "{type: budget, limit: 4}"
SPACING = "{type: spacing, distance: 4}"


def ruled(folder, constraint, actions="{file: sites.csv}", **keys):
    return scenario_with(folder, FILES, actions=actions, constraint=constraint, **keys)


def full_sets(constraint):
    """The allowed sets that can take no other action."""
    sets = (s for size in range(5) for s in itertools.combinations(range(constraint.size), size))
    allowed = [set(chosen) for chosen in sets if constraint.is_independent(chosen)]
    full = (chosen for chosen in allowed if not any(chosen < other for other in allowed))
    return " ".join(sorted("".join("abcd"[e] for e in sorted(chosen)) for chosen in full))


@pytest.mark.parametrize(
    ("constraint", "keys", "expected"),
    [
        (BUDGET, {}, "ab ac bc d"),
        (SPACING, {}, "abc ad"),
        (f"[{BUDGET}, {{type: partition, limit: 1}}]", {}, "ac bc d"),
        (f"[{SPACING}, {BUDGET}]", {}, "ab ac bc d"),
        (BUDGET, {"installed": "[a]"}, "bc d"),
        ("{type: partition, limit: 1}", {"installed": "d"}, "ac bc"),
        (SPACING, {"installed": "{column: Built}"}, "a"),
        (SPACING, {"installed": "[c, d]"}, "a"),
        (ANY, {"forbidden": "{column: built}"}, "abc"),
        (ANY, {"forbidden": "[a]", "keepout": "room.yaml"}, "cd"),
        (f"[{{type: 'rules:few'}}, {BUDGET}]", {"forbidden": "c"}, "ab d"),
    ],
)
def test_what_the_rules_allow(tmp_path, constraint, keys, expected):
    scenario = ruled(tmp_path, constraint, **keys)
    assert (full_sets(scenario.constraint()), scenario.rules.notes) == (expected, ())


def test_an_action_that_cannot_be_chosen_needs_no_cost_and_no_group(tmp_path):
    actions = (
        "[{name: a, x: 0, y: 0, cost: 1, group: g}, {name: b, x: 1, y: 0}, {name: c, x: 2, y: 0}]"
    )
    constraint = f"[{BUDGET}, {{type: partition, limit: 1}}]"
    rules = ruled(tmp_path, constraint, actions, installed="b", forbidden="c").constraint()
    assert (full_sets(rules), rules.installed, rules.cost([0])) == ("a", (1,), 1)


@pytest.mark.parametrize(
    ("constraint", "keys", "words"),
    [
        (BUDGET, {"actions": "{file: gaps.csv}"}, "gaps.csv:3: 'b' has no 'cost'"),
        (
            BUDGET,
            {"actions": "{file: gaps.csv}", "forbidden": "b"},
            "gaps.csv:4: 'c' has the cost -2",
        ),
        (SPACING, {"actions": "[a]"}, "actions[0]: 'a' has no x and y, which a spacing needs"),
        (ANY, {"actions": "[a]", "keepout": "room.yaml"}, "which keepout needs"),
        (
            ANY,
            {"installed": "[a]", "forbidden": "[b, a]"},
            "my.yaml:7: forbidden[1]: 'a' is both installed and forbidden",
        ),
        (ANY, {"installed": "[b]", "keepout": "room.yaml"}, "installed, but inside the keepout"),
        (ANY, {"forbidden": "[aa]"}, "forbidden[0]: there is no action 'aa'; did you mean 'a'?"),
        (ANY, {"installed": "{column: there}"}, "installed.column: no action has a yes or no"),
        (ANY, {"installed": "{column: cost}"}, "expected a column of yes and no"),
        (
            ANY,
            {"actions": "{file: gaps.csv}", "installed": "{column: built}"},
            "gaps.csv:3: built: must be yes or no, not 'maybe'",
        ),
        (f"[{ANY}, {{type: budgt}}]", {}, "constraint[1].type: unknown type 'budgt'; did you mean"),
        (f"[{ANY}, {{type: partition, limits: {{wset: 1}}}}]", {}, "constraint[1].limits.wset"),
    ],
)
def test_refusals(tmp_path, constraint, keys, words):
    assert words in refusal(ruled, tmp_path, constraint, **keys)


def test_the_budget_is_varied_before_the_count(tmp_path):
    scenario = ruled(tmp_path, f"[{{type: cardinality, limit: 1}}, {BUDGET}]", forbidden="b")
    assert full_sets(scenario.with_limit(2.5).constraint()) == "a c"
    scenario = ruled(tmp_path, f"[{{type: partition, limit: 1}}, {ANY}]")
    assert full_sets(scenario.with_limit(3).constraint()) == "ac ad bc bd"
    assert "cannot be 2.5" in refusal(scenario.with_limit, 2.5)
    assert "no limit to vary" in refusal(ruled(tmp_path, SPACING).with_limit, 1)


def test_live_candidates_obey_the_rules(tmp_path):
    scenario = ruled(tmp_path, SPACING, installed="d", forbidden="a", keepout="room.yaml")
    # At the forbidden site, in the mask, beside the installed site, and in the clear.
    actions = scenario.actions_at([(0, 0), (2.1, 2.1), (7, 4), (-1, 7)])
    constraint = scenario.constraint(actions)
    assert constraint.usable.tolist() == [False, False, False, True, False]
    assert [actions[e].name for e in constraint.installed] == ["d"]
    assert "has no 'cost'" in refusal(ruled(tmp_path, BUDGET).constraint, [Action("new", 9, 9)])


@pytest.mark.parametrize(
    ("constraint", "is_matroid", "expected"),
    [
        ("{type: 'rules:few'}", False, "ab ac ad bc bd cd"),
        ("{type: 'rules:few', matroid: no}", False, "ab ac ad bc bd cd"),
        ("{type: 'rules:few', matroid: yes}", True, "ab ac ad bc bd cd"),
        ("{type: 'rules:own', matroid: 1}", False, "a b c d"),
        ("{type: 'rules:loose', matroid: true}", True, "abcd"),
    ],
)
def test_a_matroid_must_be_declared(tmp_path, constraint, is_matroid, expected):
    made = ruled(tmp_path, constraint).constraint()
    assert (made.is_matroid, full_sets(made)) == (is_matroid, expected)


def test_a_mask_that_lies_elsewhere_gets_a_note(tmp_path):
    scenario = ruled(tmp_path, ANY, "[{name: a, x: 90, y: 0}]", keepout="room.yaml")
    assert "check the mask's origin" in scenario.notes[0]


def test_a_near_miss_of_a_group_gets_a_note_unless_it_is_meant(tmp_path):
    groups = ["wets", "west", "west", "east"]
    actions = str([{"name": f"s{i}", "x": i, "y": 0, "group": g} for i, g in enumerate(groups)])
    (note,) = ruled(tmp_path, "{type: partition, limit: 1}", actions).notes
    assert "'wets' (of s0) beside 'west'" in note
    meant = "{type: partition, limit: 1, limits: {west: 1, wets: 1}}"
    assert (
        ruled(tmp_path, meant, actions).rules.notes
        == ruled(tmp_path, ANY, actions).rules.notes
        == ()
    )


@pytest.mark.parametrize(
    "pair",
    [
        *(
            "west/west.",
            "west/\uff57est",
            "north hall/north_hall",
            "north/nroth",
            "dock/docks",
            "north/noth",
        ),
        *("office/ofice", "hall/halll", "mezzanine/mezzenine", "aisle 3/ailse 3", "küche/kühce"),
    ],
)
def test_slips_are_near_misses_either_way_round(pair):
    for usual, odd in itertools.permutations(pair.split("/")):
        assert near_misses([usual, odd]) == {odd: usual}


def test_names_that_are_merely_alike_are_not():
    names = "east west north south NE NNE aisle1 aisle2 aisle12 1-12 11-2 bayA bayB hall hallB wall"
    assert near_misses([*names.split(), "lift", "loft", "zone a", "zone b", "+", "-"]) == {}
