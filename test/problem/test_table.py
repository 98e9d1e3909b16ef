import math

import numpy as np
import pytest

from robust_selection import select
from robust_selection.problem.errors import InputError
from robust_selection.problem.objectives import table
from robust_selection.problem.objectives.table import MaxTable, MinTable, SumTable

KINDS = [
    (MaxTable, lambda row, chosen: max(row[chosen], default=0.0)),
    (MinTable, lambda row, chosen: min(row[chosen], default=max(row))),
    (SumTable, lambda row, chosen: math.fsum(row[chosen])),
]


@pytest.mark.parametrize(("kind", "combine"), KINDS)
@pytest.mark.parametrize("block", [16, 1 << 15])
@pytest.mark.parametrize("values", ["ties", "tiny", "huge", "mixed"])
def test_a_wandering_base_has_its_plain_value(kind, combine, block, values, monkeypatch):
    monkeypatch.setattr(table, "_BLOCK_VALUES", block)
    rng = np.random.default_rng(0)
    scale = {"tiny": 1e-9, "huge": 1e9, "mixed": 10.0 ** rng.integers(-4, 5, (5, 20))}
    values = (
        rng.integers(0, 3, (5, 20)) if values == "ties" else rng.random((5, 20)) * scale[values]
    )
    objective, chosen = kind(values), np.zeros(20, bool)
    for _ in range(100):
        chosen[rng.integers(20, size=rng.choice([0, 1, 1, 2, 9]))] ^= True
        base, rest = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        value, extended = objective.evaluate(tuple(base.tolist()), rest)
        assert value.tolist() == [combine(row, base) for row in values]
        expected = [[combine(row, [*base, e]) for e in rest] for row in values]
        np.testing.assert_allclose(extended, expected, rtol=1e-15)


@pytest.mark.parametrize("kind", [MaxTable, SumTable])
def test_the_callers_array_is_not_kept_and_zero_has_no_sign(kind):
    values = np.asfortranarray([[-0.0, 2.0], [1.0, 0.0]])
    objective = kind(values)
    values[:] = 9
    _, extended = objective.evaluate((), np.arange(2))
    assert extended.tolist() == [[0, 2], [1, 0]]
    assert not np.signbit(extended).any()


@pytest.mark.parametrize("kind", [MaxTable, MinTable, SumTable])
@pytest.mark.parametrize("bad", [-1.0, math.nan, math.inf])
def test_impossible_values_are_refused_with_their_place(kind, bad):
    with pytest.raises(InputError, match=r"\[1, 0\]"):
        kind([[1, 2], [bad, 3]])


def test_a_table_has_two_axes_and_a_sum_that_fits():
    with pytest.raises(InputError, match="row for each agent"):
        MaxTable([1, 2])
    with pytest.raises(InputError, match="cannot be added up"):
        SumTable([[1e308, 1e308]])


@pytest.mark.parametrize("decades", [30, 120, 600])
def test_a_sum_keeps_small_values_beside_huge_ones_whatever_the_other_rows(decades):
    rng = np.random.default_rng(decades)
    values = np.vstack([10.0 ** (rng.uniform(-0.52, 0.48, (2, 12)) * decades), rng.random(12)])
    together, alone = SumTable(values), [SumTable([row]) for row in values]
    nobody = np.zeros(0, np.intp)
    for _ in range(60):
        base = tuple(np.flatnonzero(rng.random(12) < 0.2).tolist())
        sums = together.evaluate(base, nobody)[0].tolist()
        assert sums == [each.evaluate(base, nobody)[0][0] for each in alone]
        np.testing.assert_allclose(sums, values[:, list(base)].sum(axis=1), rtol=1e-15)


def test_a_huge_forbidden_action_spoils_no_proof():
    result = select([[1e120, 3, 2, 1], [1e120, 1, 2, 4]], 2, combine="sum", forbidden=[0])
    assert (result.value, result.optimal, result.suspects) == (4, True, {})
