import json
import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from support.rule_families import RULES, ruled

from robust_selection.problem.budget import Budget
from robust_selection.problem.errors import InputError
from robust_selection.problem.matroids import (
    Cardinality,
    Graphic,
    IndependenceTest,
    Partition,
    Transversal,
)
from robust_selection.problem.site_rules import Rules, constraint_from_description, without_actions
from robust_selection.problem.spacing import Spacing

SIZE = 8


@pytest.fixture(params=[*RULES, "own test"])
def cases(request):
    """Constraints, each with all the sets that it should allow."""
    found = []
    for seed in range(4):
        case = ruled(
            RULES[seed] if request.param == "own test" else request.param, "max", seed, SIZE
        )
        constraint, allowed = case.problem.matroid, set(case.allowed_sets())
        if request.param == "own test":
            constraint = IndependenceTest(SIZE, case.allows)
        if seed % 2:
            constraint, allowed = (
                Rules([constraint], forbidden=[2]),
                {s for s in allowed if 2 not in s},
            )
        found.append((constraint, sorted(allowed)))
    return found


def all_sets():
    return (s for count in range(SIZE + 1) for s in combinations(range(SIZE), count))


def obeys(rows, selected):
    return all(row.costs[np.isin(row.members, selected)].sum() <= row.limit for row in rows)


def test_the_allowed_sets_are_those_of_the_definition_also_once_stored(cases):
    for given, allowed in cases:
        stored = json.loads(json.dumps(given.describe()))
        for constraint in (given, constraint_from_description(stored, given.is_independent)):
            assert sorted(filter(constraint.is_independent, all_sets())) == allowed
            assert constraint.most_picks >= max(map(len, allowed)) >= constraint.typical_picks
            for selected in allowed:
                grown = [e for e in range(SIZE) if tuple(sorted((*selected, e))) in allowed]
                assert np.flatnonzero(constraint.addable(selected)).tolist() == grown


def test_rows_are_valid_and_cut_off_the_other_sets(cases):
    for constraint, allowed in cases:
        rows = constraint.rows() + constraint.violated_rows(np.linspace(0.3, 0.9, SIZE))
        for selected in list(all_sets())[::5]:
            violated = constraint.violated_rows(np.isin(np.arange(SIZE), selected).astype(float))
            assert obeys(violated, selected) == (selected in allowed)
            rows += violated[:1]
        assert all(obeys(rows, selected) for selected in allowed[::3])


def test_a_relaxation_is_never_below_an_allowed_completion(cases):
    rng = np.random.default_rng(0)
    for constraint, allowed in cases:
        for base in allowed[::3]:
            candidates, scores = np.delete(np.arange(SIZE), base), rng.random(SIZE) ** 3
            places, shares = constraint.relaxation(base, candidates)(scores[candidates])
            best = max(
                scores[list(set(s) - set(base))].sum() for s in allowed if set(s) >= set(base)
            )
            assert scores[candidates[places]] @ shares >= best - 1e-12


def test_rounding_neither_breaks_a_budget_nor_a_spacing_that_is_just_met():
    assert Budget([0.1, 0.2], 0.3).addable([0]).tolist() == [False, True]
    assert not Budget([1e12, 0.25], 1e12).addable([0]).any()
    assert Spacing([(0.1 * k, 0) for k in range(9)], 0.1).is_independent(range(9))


def test_installed_actions_use_up_nothing_and_keep_others_at_the_spacing():
    parts = [Budget([9, 1, 1, 1], 2), Spacing([(0, 0), (1, 0), (5, 0), (9, 0)], 2)]
    rules = Rules(parts, installed=[0])
    assert rules.usable.tolist() == [False, False, True, True]
    assert (rules.is_independent([2, 3]), rules.cost([2, 3])) == (True, 2)
    assert rules.why_unusable(1) == "is too near an installed site"
    after = without_actions(rules, [0, 3])
    assert (after.installed, after.usable.tolist()) == ((), [False, True, True, False])


def test_spacing_over_many_actions_holds_no_matrix_of_pairs():
    spacing = Spacing(np.random.default_rng(0).uniform(0, 100, (10_000, 2)), 30)
    rules = Rules([spacing, Cardinality(10_000, 9)])
    tracemalloc.start()
    places, _ = rules.relaxation((0,), np.arange(1, 10_000))(np.ones(9_999))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(places), spacing.conflicts()) == (8, None)
    assert peak < 10_000**2 / 10


@pytest.mark.parametrize(
    ("constraint", "allowed", "refused"),
    [
        (Partition({"a": "west", "b": "west", "c": "east"}, 1), [0, 2], [0, 1]),
        (Graphic({"a": ["x", "y"], "b": ["y", "x"], "c": ["x", "z"]}), [0, 2], [0, 1]),
        (Transversal({"a": ["tug"], "b": ["tug"], "c": ["van"]}), [0, 2], [0, 1]),
        (Budget({"a": 2, "b": 2, "c": 1}, 3), [0, 2], [0, 1]),
        (Spacing({"a": (0, 0), "b": (1, 0), "c": (5, 0)}, 2), [0, 2], [0, 1]),
    ],
)
def test_a_mapping_gives_each_named_action_its_entry(constraint, allowed, refused):
    assert constraint.action_names == ("a", "b", "c")
    assert constraint.is_independent(allowed)
    assert not constraint.is_independent(refused)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Budget({"dock": -1}, 3), "the cost of action dock must be"),
        (lambda: Budget([1, None], 3), "the cost of action 1 must be"),
        (lambda: Budget([1], float("nan")), "a budget's limit"),
        (lambda: Spacing([(0, 0), (1, float("nan"))], 1), "action 1 has no finite position"),
        (lambda: Spacing([1, 2], 1), "x and y"),
        (lambda: Partition("west", 1), "expected a list"),
        (lambda: Rules([Cardinality(2, 1), Cardinality(3, 1)]), "over 2 and 3 actions"),
        (lambda: Rules([Cardinality(2, 1)], [1], [1]), "both installed and forbidden"),
        (lambda: Rules([Cardinality(2, 1)], [2]), "indices from 0 to 1"),
    ],
)
def test_bad_rules_get_one_line(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
