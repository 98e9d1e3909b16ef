"""The shortcuts that large fleets and long answers take, against the plain way."""

import numpy as np
import pytest
from support.problem_families import Problem, max_problem

from robust_selection.problem.constraint import highest
from robust_selection.problem.matroids import Cardinality, Partition
from robust_selection.solvers.oracle import cache
from robust_selection.solvers.oracle.audit import Audit
from robust_selection.solvers.oracle.cache import CachedAnswer


def in_parts(base, values, extended, parts):
    known, *others = (
        CachedAnswer(base, values, part, extended[:, part]) for part in map(np.sort, parts)
    )
    for other in others:
        known = known.joined(other)
    return known


@pytest.mark.parametrize("count", [1, 3, 20])
def test_an_answer_in_parts_gives_any_of_its_columns(count):
    rng = np.random.default_rng(count)
    table, held = rng.random((4, 80)), rng.permutation(80)[:60]
    parts = np.array_split(held, count)
    known = in_parts((), np.zeros(4), table, parts)
    assert np.flatnonzero(known.holds(np.arange(80))).tolist() == sorted(held)
    for wanted in map(np.sort, (*parts, parts[0][:2], held[::7], held[:0], held)):
        assert np.array_equal(known.columns(wanted), table[:, wanted])


@pytest.mark.parametrize(("value", "lacking"), [(4.0, "submodular"), (2.5, "monotone")])
@pytest.mark.parametrize("action", [2, 7, 11])
def test_a_fault_is_seen_in_any_part_and_block(monkeypatch, action, value, lacking):
    monkeypatch.setattr(cache, "_BLOCK_VALUES", 4)
    actions, ones = np.arange(12), np.ones(2)
    audit = Audit(CachedAnswer((), 0 * ones, actions, np.full((2, 12), 2.0)), 9 * ones, ones > 0)
    parent = in_parts((0,), 2 * ones, np.full((2, 12), 3.0), np.array_split(actions[2:], 3))
    extended = np.full((2, 10), 3.2)
    audit.inspect(CachedAnswer((0, 1), 2.4 * ones, actions[2:], extended), [parent])
    assert not audit.faults
    extended[1, action - 2] = value
    audit.inspect(CachedAnswer((0, 1), 2.4 * ones, actions[2:], extended), [parent])
    assert audit.faults == {1: lacking}


@pytest.mark.parametrize("count", [0, 1, 30, 900, 2000])
def test_the_highest_scores_are_those_of_a_stable_sort(count):
    scores = np.random.default_rng(count).integers(0, 50, 1000).astype(float)
    assert highest(scores, count).tolist() == sorted(range(1000), key=lambda e: -scores[e])[:count]


@pytest.mark.parametrize("seed", range(8))
def test_the_first_round_finds_the_best_feasible_action_for_a_large_fleet(seed):
    table = np.random.default_rng(seed).random((300, 30))
    matroid = Partition([e % 2 for e in range(30)], {0: 1, 1: seed % 2})
    result = max_problem(table, matroid).solve(max_rounds=1)
    assert result.value == table.min(axis=0)[matroid.addable(())].max()


def test_minus_zero_is_a_sound_value():
    result = Problem([lambda s: float(len(s)) or -0.0], Cardinality(3, 2)).solve()
    assert (result.value, result.excluded) == (2, {})
