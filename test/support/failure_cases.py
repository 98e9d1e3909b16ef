"""Assured values and their optima, by methods that share no code with the solvers."""

import functools
import zlib
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from robust_selection.problem.models import CoverageModel


def assured(problem, selected, failures):
    working = sorted((*selected, *problem.matroid.installed))
    remainders = combinations(working, max(len(working) - failures, 0))
    return np.min([problem.values(kept) for kept in remainders], axis=0)


def assured_optimum(problem, failures, outliers=0):
    remembered = replace(problem)
    remembered.values = functools.cache(problem.values)
    sets = problem.feasible_sets()
    return max(np.sort(assured(remembered, s, failures))[outliers] for s in sets)


def assert_truthful(problem, result, optimum):
    working = sorted((*result.indices, *problem.matroid.installed))
    values = assured(problem, result.indices, result.failed_actions)
    assert problem.matroid.is_independent(result.indices)
    assert list(result.agent_values.values()) == pytest.approx(problem.values(working))
    assert list(result.assured_values.values()) == pytest.approx(values)
    assert result.value == pytest.approx(np.sort(values)[len(result.outliers)])
    assert all(result.assured_values[name] <= result.value for name in result.outliers)
    assert all(
        p.bound is None or p.bound >= optimum * (1 - 1e-8) for p in (result, *result.progress)
    )
    assert not result.optimal or result.value >= optimum * (1 - 1e-8)


def multicover_optimum(problem, failures, outliers=0):
    """For a `max` table under a count or a partition, by a MIP at each level. Needs SciPy 1.9."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    agents, size = problem.table.shape
    limits = [(np.isin(np.arange(size + agents), m), most) for m, _, most in problem.matroid.rows()]
    limits.append((np.arange(size + agents) >= size, outliers))
    rows, most = zip(*limits, strict=True)
    levels = np.unique(np.append(problem.table, 0))
    while len(levels) > 1:
        middle = len(levels) // 2
        serving = np.hstack([problem.table >= levels[middle], (failures + 1) * np.eye(agents)])
        found = milp(
            np.zeros(size + agents),
            constraints=[
                LinearConstraint(serving, lb=failures + 1),
                LinearConstraint(np.array(rows, float), ub=most),
            ],
            integrality=np.ones(size + agents),
            bounds=Bounds(0, 1),
        )
        levels = levels[:middle] if found.x is None else levels[middle:]
    return float(levels[0])


def with_models(problem):
    """A coverage problem whose agents offer models."""

    class Offering:
        def __init__(self, weights):
            self._model = CoverageModel(problem.covers, weights)
            self.evaluate = self._model.evaluate

        def __call__(self, selected):
            return self._model.evaluate(selected, [])[0]

        def model(self):
            return self._model

    return replace(problem, functions=[Offering(row) for row in problem.table], batched=None)


def broken(kind, healthy):
    """What a robot reports in place of its `healthy` objective."""
    return {
        "junk": lambda s: zlib.crc32(repr(s).encode()) / 2**32 * 2 * healthy([0, 1, 2, 3]),
        "constant": lambda s: 0.01,
        "zero": lambda s: 0.0,
        "tiny": lambda s: 1e-3 * healthy(s),
        "huge": lambda s: 1e12 * healthy(s),
    }[kind]
