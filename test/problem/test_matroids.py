import json

import numpy as np
import pytest
from support.random_matroids import MATROID_KINDS, random_matroid, subsets

from robust_selection.problem.errors import InputError, SelectionFailed
from robust_selection.problem.matroids import (
    Cardinality,
    Graphic,
    IndependenceTest,
    Laminar,
    Matroid,
    Partition,
    Transversal,
)
from robust_selection.problem.site_rules import constraint_from_description

SIZE = 7
ALL_SETS = subsets(range(SIZE))


@pytest.fixture(params=MATROID_KINDS, scope="module")
def cases(request):
    return [random_matroid(request.param, np.random.default_rng(seed), SIZE) for seed in range(8)]


def accepted(matroid):
    return {subset for subset in ALL_SETS if matroid.is_independent(subset)}


def assert_valid(rows, independent):
    for members, _, limit in rows:
        inside = set(members.tolist())
        assert max(len(inside.intersection(subset)) for subset in independent) <= limit


def test_independence_follows_the_definition_and_the_exchange_axiom(cases):
    for matroid, independent in cases:
        assert accepted(matroid) == set(independent)
        for small in independent:
            extensions = {e for e in range(SIZE) if tuple(sorted((*small, e))) in independent}
            assert all(extensions & set(big) for big in independent if len(big) > len(small))


def test_addable_marks_exactly_the_independent_extensions(cases):
    for matroid, independent in cases:
        for subset in independent:
            expected = [tuple(sorted((*subset, e))) in independent for e in range(SIZE)]
            assert matroid.addable(subset[::-1]).tolist() == expected


def test_rows_are_valid_and_cut_off_exactly_the_dependent_sets(cases):
    for matroid, independent in cases:
        assert_valid(matroid.rows(), independent)
        for subset in ALL_SETS:
            x = np.isin(np.arange(SIZE), subset).astype(float)
            rows = matroid.violated_rows(x)
            assert bool(rows) == (subset not in independent)
            assert all(x[members].sum() > limit for members, _, limit in rows)
            assert_valid(rows, independent)


def test_rows_against_fractional_points_are_valid(cases):
    rng = np.random.default_rng(0)
    for matroid, independent in cases:
        for x in rng.random((10, SIZE)):
            assert_valid(matroid.violated_rows(x), independent)


def test_descriptions_survive_json(cases):
    for matroid, independent in cases:
        stored = json.loads(json.dumps(matroid.describe()))
        rebuilt = constraint_from_description(stored, matroid.is_independent)
        assert type(rebuilt) is type(matroid)
        assert rebuilt.describe() == stored
        assert accepted(rebuilt) == set(independent)


def test_the_stored_format():
    assert [
        Cardinality(3, 10**30).describe(),
        Partition([("n", 1), None, ("n", 1)], {None: 0, ("n", 1): 1, "empty": 4}).describe(),
        Laminar(3, [([2, 0], 1)]).describe(),
        Graphic([("a", "b"), ("c", "a")]).describe(),
        Transversal([["x"], [], ["y", "x"]]).describe(),
    ] == [
        {"type": "cardinality", "size": 3, "limit": 3},
        {"type": "partition", "groups": [0, 1, 0], "limits": [1, 0]},
        {"type": "laminar", "size": 3, "budgets": [[[0, 2], 1]]},
        {"type": "graphic", "edges": [[0, 1], [2, 0]]},
        {"type": "transversal", "carriers": [[0], [], [1, 0]]},
    ]


def test_a_bare_subclass_replays_from_its_recorded_outcomes():
    class OneOfEachParity(Matroid):
        size = 5

        def is_independent(self, selected):
            return len({e % 2 for e in selected}) == len(selected)

    def use(matroid):
        rows = matroid.rows() + matroid.violated_rows(np.array([1.0, 0, 1, 0, 0]))
        return matroid.addable([1]).tolist(), [(m.tolist(), limit) for m, _, limit in rows]

    own, outcomes = OneOfEachParity(), []

    def recording(selected):
        outcomes.append(own.is_independent(selected))
        return outcomes[-1]

    live = use(constraint_from_description(own.describe(), recording))
    assert live == use(own)
    assert ([0, 2, 4], 1) in live[1]
    assert use(constraint_from_description(own.describe(), lambda _: outcomes.pop(0))) == live
    assert not outcomes


def test_long_chains_need_no_recursion():
    count = 2000
    chain = Transversal([[e + 1, e] for e in range(count)] + [[count]])
    assert chain.is_independent(range(count + 1))
    ring = Graphic([(e, (e + 1) % count) for e in range(count)])
    assert not ring.addable(range(count - 1)).any()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Cardinality(3, -1), "0 or more, not -1"),
        (lambda: Cardinality(3, 1.5), "whole number"),
        (lambda: Cardinality(3, True), "whole number"),
        (lambda: Partition(["a", "b"], {"a": 1}), "group 'b' has no limit"),
        (lambda: Laminar(3, [([0, 3], 1)]), "budget 1 must list action indices from 0 to 2"),
        (lambda: Laminar(3, [([0.5], 1)]), "action indices"),
        (lambda: Laminar(4, [(range(4), 2), ([0, 1], 1), ([1, 2], 1)]), "budgets 2 and 3 overlap"),
        (lambda: Graphic([("a", "b", "c")]), "needs two ends"),
        (lambda: Transversal(["rover"]), "a list of names, not 'rover'"),
        (lambda: IndependenceTest(3, 2), "is a function"),
        (lambda: constraint_from_description({"type": "graphic"}), "damaged"),
        (lambda: constraint_from_description({"type": "knapsack"}), "of type 'knapsack'"),
    ],
)
def test_bad_constraints_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (lambda s: 1 / 0, "^the independence test raised ZeroDivisionError: division by zero$"),
        (lambda s: None, "must return True or False, not NoneType"),
    ],
)
def test_a_faulty_independence_test_gives_one_line(test, message):
    with pytest.raises(SelectionFailed, match=message):
        IndependenceTest(2, test).addable([])
