"""A subclass of a built-in constraint may change it anywhere, and no bound may assume otherwise."""

import pytest

from robust_selection import Budget, Spacing, select


@pytest.mark.parametrize("algorithm", ["refined", "fast"])
def test_a_budget_with_its_own_cost_gets_no_false_proof(algorithm):
    class SharedTrench(Budget):
        def cost(self, selected):
            return max(self.costs[list(selected)], default=0.0)

    result = select([[3, 2, 2]], SharedTrench([2, 2, 2], 2), combine="sum", algorithm=algorithm)
    assert (result.value, result.upper_bound, result.cost) == (7, 7, 2)


def test_a_spacing_with_its_own_test_still_keeps_clear_of_installed_actions():
    class Pairs(Spacing):
        def is_independent(self, selected):
            return len(selected) <= 2 and super().is_independent(selected)

    rule = Pairs([(0, 0), (1, 0), (9, 0)], 5)
    assert select([[1, 5, 2]], rule, combine="sum", installed=[0]).indices == (2,)
