import json
import math
import random
import zlib
from dataclasses import asdict, astuple, replace

import numpy as np
import pytest
from support.problem_families import (
    Problem,
    additive,
    max_problem,
    proximity,
    small_problem,
    sum_problem,
)

from robust_selection.problem.errors import InputError, SelectionFailed, Stopped
from robust_selection.problem.matroids import Cardinality, Partition
from robust_selection.problem.objectives.information import Information
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.oracle import cache, spending
from robust_selection.solvers.run import check_settings, run_selection
from robust_selection.solvers.settings import SOLVER_REVISION, Settings
from robust_selection.solvers.stopping import Stopper
from robust_selection.solvers.team import NO_CANDIDATES, AgentsLost, Answer, Query


class Watched:
    """A team that logs its questions, and can lose agents or be interrupted in a given round."""

    monotone_only, notes = frozenset(), ()

    def __init__(self, problem, lose=None, stopper=None, interrupt_in=None, layout=np.asarray):
        self._team = problem.team()
        self._lose, self._layout = lose or {}, layout
        self._stopper, self._interrupt_in = stopper, interrupt_in
        self.agents, self.excluded, self.rounds = self._team.agents, {}, []

    def ask(self, queries):
        self.rounds.append([(query.base, query.candidates.tolist()) for query in queries])
        if len(self.rounds) == self._interrupt_in:
            self._stopper.interrupt()
            raise Stopped("interrupted")
        if lost := self._lose.get(len(self.rounds)):
            self.excluded.update(dict.fromkeys(lost, "fell silent"))
            self.agents = tuple(name for name in self.agents if name not in lost)
            raise AgentsLost
        rows = [self._team.agents.index(name) for name in self.agents]
        answers = [
            Answer(a.base[rows], self._layout(a.extended[rows])) for a in self._team.ask(queries)
        ]
        for answer in answers:
            answer.base.flags.writeable = answer.extended.flags.writeable = False
        return answers

    def models(self):
        return {}

    def sets(self):
        queries = [query for asked in self.rounds for query in asked]
        bases = {frozenset(base) for base, _ in queries}
        return bases | {frozenset((*base, e)) for base, candidates in queries for e in candidates}


def mixed(seed=1, agents=4, actions=14):
    """Neither a maximum nor a sum, so that the search and the bound must ask."""
    table = np.random.default_rng(seed).random((agents, actions)) ** 3
    return Problem(
        [lambda s, r=r: math.sqrt(r[list(s)].sum()) for r in table], Cardinality(actions, 3)
    )


def additive_table():
    return sum_problem(np.random.default_rng(2).random((4, 14)), Cardinality(14, 3))


PROBLEMS = [mixed(), proximity(1, 12, 25, 3), additive_table()]


def assert_truthful(problem, result, optimum):
    assert problem.matroid.is_independent(result.indices)
    assert list(result.agent_values.values()) == pytest.approx(problem.values(result.indices))
    assert result.upper_bound >= optimum * (1 - 1e-9)
    assert not result.optimal or result.value == pytest.approx(optimum)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_rounds_and_distinct_sets_are_counted(problem):
    team = Watched(problem)
    result = problem.solve(team)
    assert (result.rounds, result.evaluations) == (len(team.rounds), len(team.sets()))
    for base, candidates in (query for asked in team.rounds for query in asked):
        assert list(base) == sorted(set(base))
        assert candidates == sorted(set(candidates) - set(base))


@pytest.mark.parametrize("problem", [mixed(agents=20), proximity(3, 50, 60, 5), additive(2)])
def test_the_layout_of_answers_does_not_change_the_questions(problem):
    def strided(values):
        return np.repeat(values, 2, axis=1)[:, ::2]

    teams = [Watched(problem, layout=f) for f in (np.ascontiguousarray, np.asfortranarray, strided)]
    results = [replace(problem.solve(team), seconds=0) for team in teams]
    assert teams[0].rounds == teams[1].rounds == teams[2].rounds
    assert results[0] == results[1] == results[2]


class Ticks:
    """A clock that advances by one each time it is read."""

    now = 0

    def __call__(self):
        self.now += 1
        return self.now


@pytest.mark.parametrize("algorithm", ["fast", "refined"])
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.slow
def test_a_replay_repeats_a_stop_at_every_check_and_in_every_round(problem, algorithm):
    settings = {"algorithm": algorithm, "effort": 0.25}  # the work grows with its square
    optimum, whole = problem.brute_force(), Stopper()
    rounds = problem.solve(Watched(problem), stopper=whole, **settings).rounds
    timed = [(Stopper(limit, clock=Ticks()), None) for limit in range(1, whole.checks + 2)]
    for stopper, interrupt_in in timed + [(Stopper(), r) for r in range(2, rounds + 1)]:
        team = Watched(problem, stopper=stopper, interrupt_in=interrupt_in)
        first = problem.solve(team, stopper=stopper, **settings)
        again = Watched(problem)
        replay = problem.solve(again, stopper=Stopper(stop_at=stopper.checks), **settings)
        assert (replay.indices, replay.upper_bound) == (first.indices, first.upper_bound)
        assert again.rounds == (team.rounds[:-1] if interrupt_in else team.rounds)
        assert first.rounds == len(team.rounds)
        assert not interrupt_in or (first.stopped, first.rounds) == ("interrupted", interrupt_in)
        assert_truthful(problem, first, optimum)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_limits_give_the_best_set_so_far(problem):
    optimum = problem.brute_force()
    by_rounds = [problem.solve(max_rounds=rounds, models=False) for rounds in (1, 2, 3)]
    by_sets = {
        sets: problem.solve(max_evaluations=sets, models=False) for sets in (2, 5, 16, 30, 60)
    }
    hurried = problem.solve(time_limit=1e-9)
    for result in (*by_rounds, *by_sets.values(), hurried):
        assert_truthful(problem, result, optimum)
    assert [(r.rounds, r.stopped) for r in by_rounds[:2]] == [
        (1, "round limit"),
        (2, "round limit"),
    ]
    assert 0 < by_rounds[0].value < by_rounds[1].value <= by_rounds[2].value
    assert len(by_rounds[1].selected) == 3
    assert all(result.evaluations <= sets for sets, result in by_sets.items())
    assert by_sets[5].stopped == "evaluation limit"
    assert (hurried.rounds, hurried.stopped) == (1, "time limit")


@pytest.mark.parametrize("algorithm", ["fast", "refined"])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_survivors_get_what_they_would_have_got_alone(problem, algorithm):
    alone = Problem(problem.functions[2:], problem.matroid).solve(algorithm=algorithm)
    for first_loss in (1, 2):
        team = Watched(problem, lose={first_loss: ["r0"], first_loss + 1: ["r1"]})
        result = problem.solve(team, algorithm=algorithm)
        assert result.indices == alone.indices
        assert result.excluded == {"r0": "fell silent", "r1": "fell silent"}
        assert tuple(result.agent_values) == team.agents
        assert result.rounds == len(team.rounds)


def test_a_limit_after_a_loss_keeps_the_work_done():
    problem = mixed()
    result = problem.solve(Watched(problem, lose={6: ["r0"]}), max_rounds=6)
    assert (result.rounds, result.stopped, len(result.selected)) == (6, "round limit", 3)
    assert list(result.agent_values.values()) == problem.values(result.indices)[1:]


def test_a_void_first_round_is_repeated_whatever_the_limits():
    problem = mixed()
    result = problem.solve(Watched(problem, lose={1: ["r0"]}), max_rounds=1, time_limit=1e-9)
    assert result.rounds == 2
    assert result.value > 0


def test_the_questions_are_those_of_this_solver_revision():
    """If this fails, old recordings no longer replay: raise SOLVER_REVISION and renew the sum."""
    rng = random.Random(0)
    table = np.array([[int(100 * rng.random() ** 3) for _ in range(24)] for _ in range(8)])
    matroid = Partition([e % 2 for e in range(24)], 2)
    rooted = Problem([lambda s, r=r: math.sqrt(r[list(s)].sum()) for r in table], matroid)
    asked = []
    for problem in (max_problem(table, matroid), sum_problem(table, matroid), rooted):
        for settings in ({}, {"algorithm": "fast"}, {"algorithm": "fast", "lazy": True}):
            team = Watched(problem)
            asked += [problem.solve(team, **settings).indices, team.rounds]
    assert (SOLVER_REVISION, zlib.crc32(json.dumps(asked).encode())) == (5, 982735734)


def test_with_nobody_left_the_reasons_are_given():
    problem = mixed(agents=2)
    with pytest.raises(SelectionFailed, match="r0: fell silent; r1: fell silent"):
        problem.solve(Watched(problem, lose={2: ["r0"], 3: ["r1"]}))


@pytest.mark.parametrize("algorithm", ["fast", "refined"])
@pytest.mark.parametrize("helpless", [[], [[0, 0, 0]]])
def test_the_previous_set_is_kept_within_the_margin(algorithm, helpless):
    problem = max_problem([[100, 101, 50], *helpless], Cardinality(3, 1))
    kept = problem.solve(previous=[0], algorithm=algorithm)
    assert kept.indices == (0,)
    assert any("previous set was kept" in note for note in kept.notes)
    assert (kept.upper_bound, kept.optimal) == ((0, True) if helpless else (101, False))
    if algorithm == "refined" or not helpless:
        assert problem.solve(previous=[0], algorithm=algorithm, margin=0.005).indices == (1,)
        assert problem.solve(previous=[2], algorithm=algorithm).indices == (1,)


def test_a_kept_set_names_the_picks_that_nobody_needs():
    problem = max_problem([[3, 2, 1, 0], [0, 1, 2, 3]], Cardinality(4, 4))
    for previous, words in (([0, 1, 3], "miss a1."), ([0, 1, 2, 3], "miss any one of a1, a2.")):
        kept = problem.solve(previous=previous)
        assert kept.indices == tuple(previous)
        assert any(words in note for note in kept.notes), kept.notes
    assert not any("miss" in note for note in problem.solve(previous=[0, 3]).notes)


def test_an_equally_good_set_never_replaces_the_previous():
    problem = max_problem([[1, 1, 1]], Cardinality(3, 1))
    assert problem.solve(previous=[2], margin=0).indices == (2,)


@pytest.mark.parametrize("previous", [[0, 1], [7], [-1]])
def test_an_infeasible_previous_set_is_dropped(previous):
    result = max_problem([[1, 2, 3]], Cardinality(3, 1)).solve(previous=previous)
    assert result.indices == (2,)
    assert "no longer feasible" in result.notes[0]


def test_the_previous_set_is_evaluated_in_the_first_round():
    problem = mixed()
    best = problem.solve()
    assert problem.solve(previous=best.indices, max_rounds=1).value == best.value


@pytest.mark.parametrize("seed", range(4))
def test_a_result_holds_only_plain_finite_numbers(seed):
    def leaves(node):
        if isinstance(node, dict | tuple):
            return [
                x for n in (node.values() if isinstance(node, dict) else node) for x in leaves(n)
            ]
        return [node]

    document = asdict(small_problem(seed).solve(normalize=seed < 2, curvature="computed"))
    assert set(map(type, leaves(document))) <= {int, float, bool, str, type(None)}
    json.dumps(document, allow_nan=False)


def test_progress_is_bounded_and_ends_at_the_result(monkeypatch):
    monkeypatch.setattr(spending, "MAX_PROGRESS", 8)
    result = mixed(actions=30).solve()
    rounds, _, values, bounds = zip(*(astuple(p)[:4] for p in result.progress), strict=True)
    assert result.rounds > 16 >= 2 * len(rounds) >= 8
    assert list(rounds) == sorted(set(rounds))
    assert list(values) == sorted(values)
    assert list(bounds) == sorted(bounds, reverse=True)
    assert (rounds[0], rounds[-1]) == (1, result.rounds)
    assert (values[-1], bounds[-1]) == (result.value, result.upper_bound)


def test_a_full_cache_costs_rounds_but_not_the_answer(monkeypatch):
    problem = mixed()
    roomy = problem.solve(algorithm="fast", lazy=True)
    monkeypatch.setattr(cache, "CACHE_BYTES", 1)
    cramped = problem.solve(algorithm="fast", lazy=True)
    assert (cramped.indices, cramped.evaluations) == (roomy.indices, roomy.evaluations)
    assert cramped.rounds > roomy.rounds
    assert problem.solve().value == problem.brute_force()


@pytest.mark.parametrize(
    ("field", "values"),
    [
        ("algorithm", [None]),
        ("delta", [0, 1, "0.1", math.nan, None]),
        ("epsilon", [0, math.inf, 10**400]),
        ("curvature", [-0.1, 1.1, "auto", True]),
        ("normalize", ["yes"]),
        ("lazy", [1]),
        ("max_rounds", [0, 1.5, True]),
        ("max_evaluations", [-1, math.inf]),
        ("time_limit", [0, math.nan]),
        ("margin", [-0.01]),
        ("seed", [-1, "1"]),
    ],
)
def test_bad_settings_are_refused_by_name(field, values):
    for value in values:
        with pytest.raises(InputError, match=f"^{field} must be"):
            Settings(**{field: value})


def test_a_misspelt_algorithm_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean refined"):
        check_settings(Settings(algorithm="refind"))


@pytest.mark.parametrize("algorithm", ["refined", "exact"])
def test_a_first_round_that_takes_all_the_time_still_leaves_a_full_set(algorithm):
    if algorithm == "exact":
        pytest.importorskip("scipy", "1.9")
    sites = np.random.default_rng(0).uniform(0, 30, (60, 2))
    team = LocalTeam("a", [("a", Information(sites, "matern32", 5, np.ones((1, 60))))])
    settings = Settings(algorithm=algorithm, time_limit=1e-9)
    result = run_selection(team, Cardinality(60, 10), list(map(str, range(60))), settings)
    assert (len(result.selected), result.rounds, result.stopped) == (10, 1, "time limit")
    (value,) = team.ask([Query(result.indices, NO_CANDIDATES)])[0].base
    assert result.value == value < result.upper_bound
