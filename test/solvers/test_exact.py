import subprocess
import threading
import time
from itertools import combinations

import numpy as np
import pytest
import scipy.optimize
from scipy.sparse import csr_matrix
from support.problem_families import (
    Problem,
    coverage,
    max_problem,
    mip_optimum,
    proximity,
    small_problem,
    sum_problem,
)
from support.proof_cases import FLEETS, RULES, random_case
from support.random_matroids import MATROID_KINDS
from support.rule_families import KINDS, ruled
from support.rule_families import RULES as FAMILIES

from robust_selection.problem.budget import Budget
from robust_selection.problem.errors import SelectionFailed
from robust_selection.problem.matroids import Cardinality, IndependenceTest
from robust_selection.solvers.exact import highs, proof
from robust_selection.solvers.exact.dominance import undominated
from robust_selection.solvers.stopping import Stopper
from robust_selection.solvers.tuning import PROOF

pytestmark = pytest.mark.skipif(not hasattr(scipy.optimize, "milp"), reason="needs SciPy 1.9")


def without_head_start(monkeypatch):
    monkeypatch.setattr(proof, "run_pipeline", lambda search: None)
    monkeypatch.setattr(proof, "serve_next_worst", lambda *_: None)
    monkeypatch.setattr(proof._Proof, "_searched", lambda *_: False)


@pytest.fixture(params=["tree", "programs"])
def route(request, monkeypatch):
    """Small problems fall to the first means tried, so the earlier ones are taken away."""
    without_head_start(monkeypatch)
    if request.param != "tree":
        monkeypatch.setattr(PROOF, "tree_queries", 0)


@pytest.fixture
def children(monkeypatch):
    started = []
    popen = subprocess.Popen

    def recording(*arguments, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", recording)
    return started


def assert_proves(problem, optimum, **settings):
    result = problem.solve(algorithm="exact", **settings)
    assert problem.matroid.is_independent(result.indices)
    assert min(problem.values(result.indices)) == pytest.approx(optimum, rel=1e-9, abs=0)
    assert result.optimal
    assert result.upper_bound == result.value
    assert all(point.upper_bound >= optimum * (1 - 1e-9) for point in result.progress)
    return result


def transformed(problem, scale=1.0, offset=0.0):
    return Problem(
        [lambda s, h=h: offset + scale * h(s) for h in problem.functions], problem.matroid
    )


def odd_rings(lengths, picks):
    """Agent `i` needs one end of an edge. The LP gets by on halves, so only a MIP can refute."""
    table = np.ones((sum(lengths), sum(lengths)))
    for start, length in zip(np.cumsum([0, *lengths]), lengths, strict=False):
        for i in range(length):
            table[start + i, [start + i, start + (i + 1) % length]] = 2
    return max_problem(table, Cardinality(len(table), picks))


def hard_problem():
    """Random max tables are notoriously hard set covers."""
    return max_problem(np.random.default_rng(0).random((200, 200)), Cardinality(200, 10))


@pytest.mark.parametrize("kind", MATROID_KINDS)
def test_each_means_of_proof_agrees_with_brute_force(kind, route):
    for seed in range(12):
        problem = small_problem(seed, kind, size=9)
        assert_proves(problem, problem.brute_force(), models=seed < 6)


@pytest.mark.parametrize("kind", MATROID_KINDS)
def test_the_whole_algorithm_agrees_with_brute_force(kind):
    for seed in range(20, 24):
        problem = small_problem(seed, kind)
        assert_proves(problem, problem.brute_force())


@pytest.mark.parametrize(
    ("scale", "offset"), [(1e-290, 0), (1e-9, 0), (1e9, 0), (1e290, 0), (1, 7)]
)
def test_units_do_not_matter(route, scale, offset):
    for seed in range(30, 34):
        problem = transformed(small_problem(seed, "laminar", size=9), scale, offset)
        assert_proves(problem, problem.brute_force())


@pytest.mark.parametrize("rule", RULES)
def test_each_means_of_proof_holds_under_any_rules(rule, route):
    for seed, fleet in enumerate(FLEETS):
        case = random_case(rule, fleet, 40, as_test=seed == RULES.index(rule), size=9)
        for models in (True, False):
            result = case.solve(algorithm="exact", models=models)
            assert result.optimal
            assert case.allows(result.indices)
            assert case.value(result.indices) == pytest.approx(case.optimum(), rel=1e-9)


@pytest.mark.parametrize("rule", FAMILIES)
def test_budgets_and_spacing_are_proven_as_by_a_direct_mip(rule):
    case = ruled(rule, KINDS[FAMILIES.index(rule) % 3], 1, actions=24, agents=5)
    assert_proves(case.problem, mip_optimum(case.problem, (case.matrix, case.limits)))


@pytest.mark.parametrize("build", [max_problem, sum_problem])
def test_a_users_knapsack_gets_no_false_proof(route, build):
    table = [[3, 2, 2]] if build is sum_problem else [[3, 4, 0], [3, 0, 4]]
    knapsack = IndependenceTest(3, lambda chosen: sum((2, 1, 1)[e] for e in chosen) <= 2)
    assert assert_proves(build(table, knapsack), 4).indices == (1, 2)


def test_a_dearer_action_does_not_stand_in_for_a_cheaper_one(route):
    table = [[2, 2, 1, 1], [2, 1, 2, 1], [1, 1, 1, 2]]
    assert assert_proves(max_problem(table, Budget([4, 1, 1, 2], 4)), 2).indices == (1, 2, 3)


@pytest.mark.parametrize("build", [max_problem, sum_problem])
@pytest.mark.parametrize("powers", [(-90, -89), (90, 91), (-4, 4), (0, 7)])
def test_huge_and_tiny_values_and_costs_give_no_false_proof(route, build, powers):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        costs = 10 ** rng.uniform(*powers, 8)
        budget = Budget(costs, np.sort(costs)[[1, 5]].sum())
        problem = build(10 ** rng.uniform(*np.multiply(powers, 3), (4, 8)), budget)
        result, optimum = problem.solve(algorithm="exact"), problem.brute_force()
        assert result.optimal
        assert budget.is_independent(result.indices)
        assert result.value == pytest.approx(optimum, rel=1e-6, abs=0)


def test_a_model_that_highs_refuses_is_not_taken_for_infeasible(monkeypatch):
    def program(coefficient, floor):
        rows = scipy.optimize.LinearConstraint([[coefficient, 1.0]], floor, np.inf)
        bounds = scipy.optimize.Bounds(0, 1)
        return scipy.optimize.milp([1, 1], integrality=[1, 1], bounds=bounds, constraints=rows)

    assert highs.is_infeasible(program(1.0, 3))
    refused = program(1e30, 1)
    assert not highs.is_infeasible(refused)
    monkeypatch.setattr(scipy.optimize, "milp", lambda **_: refused)
    with pytest.raises(SelectionFailed, match="HiGHS could not finish"):
        odd_rings([5, 7], 6).solve(algorithm="exact")


@pytest.mark.parametrize("seed", range(4))
def test_larger_problems_agree_with_a_direct_mip(seed):
    problem = proximity(seed, agents=25, actions=30)
    assert_proves(problem, entry_nearest_the_mip_optimum(problem))


def entry_nearest_the_mip_optimum(problem):
    return problem.table.flat[np.abs(problem.table - mip_optimum(problem)).argmin()]


def test_a_deep_tree_finds_the_optimum_of_opaque_coverage(monkeypatch):
    without_head_start(monkeypatch)
    problem = coverage(2, agents=4, actions=16, picks=5, targets=60)
    assert_proves(problem, max(min(problem.values(s)) for s in combinations(range(16), 5)))


def test_many_tied_optima_are_not_tried_one_by_one(route):
    table = np.kron(np.eye(2), np.ones(6))
    assert assert_proves(sum_problem(table, Cardinality(12, 5)), 2).rounds < 40


def test_a_hair_of_difference_counts(route):
    table = [[1, 1 + 1e-8, 5, 0], [1 + 1e-8, 1 + 1e-8, 0, 5]]
    assert_proves(max_problem(table, Cardinality(4, 1)), 1 + 1e-8)


def test_an_agent_that_only_seems_of_max_type_is_found_out(route):
    # One action gives each agent all it can get, yet two lesser ones add up.
    table = np.full((3, 5), 0.0)
    table[:, 3:] = 4
    np.fill_diagonal(table, 10)
    functions = [lambda s, row=row: min(row[list(s)].sum(), 10) for row in table]
    assert assert_proves(Problem(functions, Cardinality(5, 2)), 8).indices == (3, 4)


@pytest.mark.parametrize(("picks", "optimum"), [(6, 1), (7, 2)])
def test_a_gap_in_the_lp_is_closed(picks, optimum):
    assert_proves(odd_rings([5, 7], picks), optimum)


@pytest.mark.parametrize(
    ("table", "limit", "optimum"),
    [([[3]], 1, 3), ([[3, 1]], 0, 0), ([[0, 0]], 1, 0), ([[1, 0, 0], [0, 1, 0], [0, 0, 1]], 2, 0)],
)
@pytest.mark.parametrize("build", [max_problem, sum_problem])
def test_degenerate_problems(route, build, table, limit, optimum):
    assert_proves(build(table, Cardinality(len(table[0]), limit)), optimum)


def test_an_agent_that_nothing_helps_leaves_the_others_served():
    table = [[0, 0, 0, 0], [9, 0, 4, 0], [0, 9, 4, 0]]
    assert assert_proves(max_problem(table, Cardinality(4, 2)), 0).indices == (0, 1)


def test_nothing_is_proven_about_an_unsound_objective():
    functions = [lambda s: len(s) ** 2 + sum(s), lambda s: 30.0 * bool(s)]
    result = Problem(functions, Cardinality(6, 3)).solve(algorithm="exact")
    assert (result.indices, result.optimal, result.upper_bound) == ((3, 4, 5), False, None)


def test_a_run_stopped_anywhere_has_a_true_bound(route):
    problem = small_problem(1, "cardinality")
    optimum, whole_run = problem.brute_force(), Stopper()
    problem.solve(algorithm="exact", stopper=whole_run)
    for stop_at in np.unique(np.linspace(1, whole_run.checks, 6).astype(int)):
        result = problem.solve(algorithm="exact", stopper=Stopper(stop_at=stop_at))
        assert result.value <= optimum * (1 + 1e-9)
        assert result.upper_bound >= optimum * (1 - 1e-9)
        assert not result.optimal or result.value == pytest.approx(optimum)


@pytest.mark.parametrize(("size", "count"), [(1, 1), (64, 9), (9, 64), (150, 70), (70, 300)])
def test_dominance_leaves_a_stand_in_for_all_that_it_drops(size, count):
    rng = np.random.default_rng(size)
    meets = np.abs(rng.random((size, 1)) - rng.random(count)) < rng.uniform(0.05, 0.2, (size, 1))
    costs = rng.integers(1, 4, size)
    everything = np.arange(size), np.arange(count)
    actions, rows = undominated(meets, csr_matrix(costs), *everything, Stopper())
    stands_in = (meets[actions][:, None, rows] >= meets[:, rows]).all(axis=2)
    stands_in &= costs[actions, None] <= costs
    implies = (meets[actions][:, rows, None] <= meets[actions][:, None]).all(axis=0)
    assert stands_in.any(axis=0).all()
    assert implies.any(axis=0).all()
    assert (stands_in[:, actions].sum(), implies[:, rows].sum()) == (len(actions), len(rows))


def test_the_child_gives_the_same_run_and_is_ended(monkeypatch, children):
    problem = odd_rings([5, 7], 6)
    here = problem.solve(algorithm="exact")
    children.clear()
    monkeypatch.setattr(highs, "_LARGEST_HERE", {"linprog": 0, "milp": 0})
    there = problem.solve(algorithm="exact")
    assert (there.indices, there.progress) == (here.indices, here.progress)
    assert [child.poll() is not None for child in children] == [True]


def during_the_mip(children, act):
    def wait_and_act():
        deadline = time.monotonic() + 60
        while not children and time.monotonic() < deadline:
            time.sleep(0.05)
        time.sleep(1)
        act()

    threading.Thread(target=wait_and_act, daemon=True).start()


def test_another_thread_can_interrupt_a_long_mip_and_a_replay_stops_alike(children):
    problem, stopper = hard_problem(), Stopper(90)
    during_the_mip(children, stopper.interrupt)
    result = problem.solve(algorithm="exact", stopper=stopper)
    assert (result.stopped, result.optimal) == ("interrupted", False)
    assert result.value < result.upper_bound < problem.table.max(axis=1).min()
    assert children[0].poll() is not None
    replayed = problem.solve(algorithm="exact", stopper=Stopper(stop_at=stopper.checks))
    assert (replayed.indices, replayed.progress) == (result.indices, result.progress)


def test_a_killed_child_fails_the_run_in_one_line(monkeypatch, children):
    monkeypatch.setattr(highs, "_LARGEST_HERE", {"linprog": 0, "milp": 0})
    during_the_mip(children, lambda: children[0].kill())
    with pytest.raises(SelectionFailed, match="HiGHS died"):
        hard_problem().solve(algorithm="exact", time_limit=90)
