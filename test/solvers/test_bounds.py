"""No bound lies below the optimum, whatever the rules, and the models' is as tight as their LP."""

from itertools import combinations

import numpy as np
import pytest
import scipy.optimize
from support.proof_cases import FLEETS, RULES, Case, random_case
from support.random_models import random_model
from support.runnable import RUNNABLE

from robust_selection.problem.budget import Budget
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.models import CoverageModel, MaxModel, SumModel
from robust_selection.problem.site_rules import Rules
from robust_selection.problem.spacing import Spacing
from robust_selection.solvers.bounds import simplex
from robust_selection.solvers.bounds.covering import bound_by_covering
from robust_selection.solvers.bounds.cutting_planes import bound_by_asking
from robust_selection.solvers.bounds.linear import bound_by_model
from robust_selection.solvers.bounds.tree import Tree
from robust_selection.solvers.run import ALGORITHMS
from robust_selection.solvers.tuning import LINEAR, TREE


@pytest.fixture
def alone(monkeypatch):
    """Runs one bound with no search before it. A poor best set hides no false bound."""

    def run(case, bound, **settings):
        declared = []

        def solver(state):
            state.use_models()
            if state.has_gap:
                bound(state)
            declared.append(state.bound)
            return state.best.selected

        monkeypatch.setitem(ALGORITHMS, "alone", solver)
        return case.solve(algorithm="alone", **settings), declared[0]

    return run


@pytest.mark.parametrize("as_test", [False, True])
@pytest.mark.parametrize("rule", RULES)
def test_no_algorithm_gives_a_false_bound_or_proof(rule, as_test):
    for seed, fleet in enumerate(FLEETS):
        case = random_case(rule, fleet, seed, as_test=as_test, size=9)
        optimum = case.optimum()
        for algorithm in RUNNABLE:
            result = case.solve(algorithm=algorithm, models=seed % 3 != as_test, effort=0.05)
            assert case.allows(result.indices)
            assert result.value == pytest.approx(case.value(result.indices))
            assert all(point.upper_bound >= optimum * (1 - 1e-9) for point in result.progress)
            assert result.upper_bound >= optimum * (1 - 1e-9)
            assert not result.optimal or result.value == pytest.approx(optimum, rel=1e-9)
            assert result.optimal or algorithm != "exact"


@pytest.mark.parametrize("rule", RULES)
def test_each_bound_is_true_by_itself(rule, alone):
    for seed, fleet in enumerate(FLEETS, RULES.index(rule)):
        case, normalize = random_case(rule, fleet, 10), bool(seed % 2)
        floor = case.optimum(normalize) * (1 - 1e-9)
        assert alone(case, bound_by_model, normalize=normalize)[1] >= floor
        asking = bound_by_covering if seed % 3 == 0 else bound_by_asking
        assert alone(case, asking, models=False, normalize=normalize)[1] >= floor


@pytest.mark.parametrize("nodes", [1, 128])
@pytest.mark.parametrize("rule", RULES)
def test_the_tree_alone_ends_at_the_optimum(rule, nodes, alone, monkeypatch):
    monkeypatch.setattr(TREE, "nodes_per_round", nodes)
    for seed, fleet in enumerate(FLEETS):
        case = random_case(rule, fleet, 20 + (nodes > 1), as_test=seed == 4)
        result, _ = alone(case, lambda state: Tree(state).search())
        assert result.optimal
        assert result.value == pytest.approx(case.optimum(), rel=1e-9)


def test_an_action_that_pushes_nothing_out_is_not_ruled_out(alone):
    # The cheap action scores far less than the dear ones, yet it fits beside one of them.
    case = Case([SumModel([10, 9.9, 0.5])], [], Budget([10, 10, 1], 11), bool)
    assert alone(case, lambda state: Tree(state).search())[0].indices == (0, 2)


def explicit_lp(models, rows, limits):
    """The textbook relaxation, with a variable for each target, or for each step of a maximum."""
    size, blocks = rows.shape[1], []
    for model in models:
        if isinstance(model, MaxModel):
            levels = np.sort(model.values)
            blocks.append((model.values >= levels[:, None], np.diff(levels, prepend=0)))
        elif isinstance(model, SumModel):
            blocks.append((np.eye(size), model.values))
        else:
            times = model.redundancy if isinstance(model, CoverageModel) else 1
            blocks.append((model.by_target.toarray() / times, model.weights / model.divisor))
    sees = np.vstack([block for block, _ in blocks]).astype(float)
    worths = scipy.linalg.block_diag(*(weights for _, weights in blocks))
    count = len(sees)
    matrix = np.block(
        [
            [-sees, np.eye(count), np.zeros((count, 1))],
            [np.zeros((len(models), size)), -worths, np.ones((len(models), 1))],
            [rows, np.zeros((len(rows), count + 1))],
        ]
    )
    limits = np.append(np.zeros(count + len(models)), limits)
    bounds = [(0, 1)] * (size + count) + [(0, None)]
    costs = np.append(np.zeros(size + count), -1)
    return -scipy.optimize.linprog(costs, matrix, limits, bounds=bounds, method="highs").fun


@pytest.mark.parametrize("spaced", [False, True])
@pytest.mark.parametrize("fleet", FLEETS)
def test_the_bound_of_models_is_as_tight_as_their_lp(fleet, spaced, alone):
    rng, size = np.random.default_rng([FLEETS.index(fleet), spaced]), 40
    kinds = [FLEETS[i % 5] if fleet == "mixed" else fleet for i in range(10)]
    models = [random_model(kind, rng, size, targets=30)[0] for kind in kinds]
    constraint, rows, limits = Cardinality(size, 3), [np.ones(size)], [3]
    if spaced:
        costs, places = rng.uniform(1, 3, size), rng.random((size, 2))
        constraint = Rules([Budget(costs, 5), Spacing(places, 0.4)])
        near = [
            p for p in combinations(range(size), 2) if np.hypot(*np.diff(places[list(p)].T)) < 0.4
        ]
        rows, limits = [costs, *(np.isin(range(size), p) for p in near)], [5] + [1] * len(near)
    _, bound = alone(Case(models, [], constraint, bool), bound_by_model)
    assert bound <= 1.005 * explicit_lp(models, np.array(rows, float), limits)


def test_the_bound_of_models_settles_with_few_agents_and_many_picks(alone):
    rng = np.random.default_rng(0)
    model = CoverageModel(rng.random((100, 400)) < 0.05, rng.random(400))
    _, bound = alone(Case([model], [], Cardinality(100, 14), bool), bound_by_model)
    assert bound <= 1.005 * explicit_lp([model], np.ones((1, 100)), [14])


@pytest.mark.parametrize("seed", range(2))
def test_the_simplex_does_not_stall_where_one_agent_can_gain_no_more(seed):
    rng, size = np.random.default_rng(seed), 150
    gains = (rng.random((80, size)) < 0.2) * rng.random((80, size)) / 2
    content, count = np.append(np.zeros(size), 1), np.append(np.ones(size), 0)
    rows = np.vstack([content, count, np.hstack([-gains, np.ones((80, 1))])])
    lp = simplex.Simplex(size + 1)
    while lp.add_violated(rows, np.hstack([0.5, 10, np.zeros(80)])):
        assert lp.improve(3e7)
    assert lp.solution()[-1] - 1e-9 <= 0.5 <= lp.bound() <= 0.5001


@pytest.mark.parametrize("fault", ["little work", "wrong pivots"])
def test_the_bound_of_models_survives_a_failing_lp(fault, alone, monkeypatch):
    if fault == "little work":
        monkeypatch.setattr(LINEAR, "work", 1e5)
        monkeypatch.setattr(LINEAR, "work_per_check", 1)
    else:
        pivot, noise = simplex.Simplex._pivot, np.random.default_rng(0)

        def sloppy(self, *arguments):
            self._reduced_costs *= noise.uniform(0.5, 1.5, len(self._reduced_costs))
            return pivot(self, *arguments)

        monkeypatch.setattr(simplex.Simplex, "_pivot", sloppy)
        monkeypatch.setattr(LINEAR, "work", 1e7)
        monkeypatch.setattr(LINEAR, "work_per_check", 1e6)
    for rule, fleet in zip(RULES, FLEETS[1:], strict=False):
        case = random_case(rule, fleet, 30)
        assert alone(case, bound_by_model)[1] >= case.optimum() * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_the_simplex_agrees_with_highs_as_rows_come_and_go(seed, monkeypatch):
    monkeypatch.setattr(simplex, "_COLUMNS", 3 if seed % 2 else 30)
    rng = np.random.default_rng(seed)
    rows = np.hstack([-rng.integers(0, 3, (40, 25)) / 8, np.ones((40, 1))])
    rows = np.vstack([np.append(rng.random(25), 0), rows])
    limits = np.append(1, rng.integers(0, 2, 40) / 10)
    solver = simplex.Simplex(26)
    for count in (10, 25, 41):
        while solver.add_violated(rows[:count], limits[:count]):
            assert solver.improve(1e9)
        best = scipy.optimize.linprog(
            -np.eye(26)[-1], rows[:count], limits[:count], bounds=(0, 1), method="highs"
        )
        assert solver.bound() == pytest.approx(-best.fun, abs=1e-9)
        solver.trim(2)
