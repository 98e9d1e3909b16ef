"""How a run uses the agents' models, and how few rounds it takes with and without them."""

import itertools

import numpy as np
import pytest
from support.problem_families import coverage

from robust_selection.problem.errors import InputError
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.models import CoverageModel, SumModel
from robust_selection.problem.objectives.own import as_objective
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.stopping import Stopper
from robust_selection.solvers.team import AgentsLost


class Robot:
    """It answers by one model, and offers that one, another or none."""

    def __init__(self, true, offered):
        self.evaluate = true.evaluate
        if offered:
            self.model = lambda: offered


class Watched(LocalTeam):
    """Keeps the rounds asked, and can lose its first agent in one of them."""

    def __init__(self, robots, lose_in=None):
        names = [f"r{i}" for i in range(len(robots))]
        super().__init__(
            names, [([n], as_objective(r)) for n, r in zip(names, robots, strict=True)]
        )
        self.rounds, self._lose_in = [], lose_in

    def ask(self, queries):
        self.rounds.append(queries)
        if len(self.rounds) == self._lose_in:
            self.exclude({"r0": "lost"})
            raise AgentsLost
        return super().ask(queries)


def fleet(seed, actions=30):
    problem = coverage(seed, agents=4, actions=actions, picks=4, targets=60)
    return problem, [CoverageModel(problem.covers, row) for row in problem.table]


def run(team, size=30, *, stopper=None, after=None, **settings):
    start = {"previous": after.indices, "previous_fingerprint": after.fingerprint} if after else {}
    names = [f"a{e}" for e in range(size)]
    return run_selection(
        team, Cardinality(size, 4), names, Settings(**settings), stopper=stopper, **start
    )


def assert_replied(team, result):
    assert team.rounds[-1][0].base == result.indices


@pytest.mark.parametrize("seed", range(4))
def test_with_models_a_run_opens_with_real_replies_and_ends_with_them(seed):
    problem, models = fleet(seed, 16)
    team = Watched([Robot(model, model) for model in models])
    cold = run(team, 16)
    assert cold.value == pytest.approx(problem.brute_force())
    assert cold.rounds == len(team.rounds) <= 14
    assert len(cold.steps) >= 1
    assert_replied(team, cold)
    assert run(team, 16, after=cold).rounds == 2


@pytest.mark.parametrize("settings", [{"algorithm": "fast"}, {"models": False}])
def test_models_are_not_even_fetched_where_they_are_not_wanted(settings):
    team = Watched([Robot(model, model) for model in fleet(0)[1]])
    team.models = lambda: pytest.fail("fetched")
    assert run(team, **settings).value > 0


def test_a_mixed_fleet_is_asked():
    problem, models = fleet(1, 16)
    team = Watched([Robot(models[0], None), *(Robot(model, model) for model in models[1:])])
    assert run(team, 16).value == pytest.approx(problem.brute_force())


def test_a_model_that_the_first_round_contradicts_is_dropped():
    problem, models = fleet(1, 16)
    result = run(Watched([Robot(model, models[0]) for model in models[:2]]), 16)
    problem.functions = problem.functions[:2]
    assert result.value == pytest.approx(problem.brute_force())
    assert "The replies of r1 contradict their models" in " ".join(result.notes)


@pytest.mark.parametrize("stop_at", [None, 5, 20])
def test_a_model_that_only_the_last_round_contradicts_is_dropped(stop_at):
    # Both give 1 for an action alone and 4 for all, but in truth other actions overlap.
    true, offered = np.eye(4)[[0, 0, 1, 1, 2, 2, 3, 3]], np.eye(4)[[0, 1, 2, 3, 0, 1, 2, 3]]
    team = Watched([Robot(CoverageModel(true), CoverageModel(offered))])
    names, stopper = list("abcdefgh"), Stopper(stop_at=stop_at)
    result = run_selection(
        team, Cardinality(8, 4), names, Settings(), previous=[0], stopper=stopper
    )
    assert result.agent_values == {"r0": len({e // 2 for e in result.indices})}
    assert result.optimal == (result.value == 4)
    assert stop_at or (result.optimal and "contradict" in " ".join(result.notes))


@pytest.mark.parametrize("share", [0.05, 0.2, 0.6, 0.95])
def test_a_stopped_run_still_gives_the_agents_own_values(share):
    problem, models = fleet(2)
    team = Watched([Robot(model, model) for model in models])
    whole = Stopper()
    run(Watched([Robot(model, model) for model in models]), stopper=whole)
    result = run(team, stopper=Stopper(stop_at=int(share * whole.checks)))
    assert list(result.agent_values.values()) == pytest.approx(problem.values(result.indices))
    assert (result.stopped, result.fingerprint) == ("time limit", None)
    if share > 0.5:
        assert_replied(team, result)


def test_an_agent_lost_in_the_confirming_round_leaves_the_others_their_own_answer():
    robots = [Robot(model, model) for model in fleet(3)[1]]
    result = run(Watched(robots, lose_in=run(Watched(robots)).rounds))
    assert result.excluded == {"r0": "lost"}
    assert result.indices == run(Watched(robots[1:])).indices


@pytest.mark.parametrize("limit", [{"max_rounds": 2}, {"max_evaluations": 40}])
def test_limits_leave_room_to_confirm(limit):
    team = Watched([Robot(model, model) for model in fleet(2)[1]])
    result = run(team, **limit)
    assert (result.rounds, result.stopped, len(result.indices)) == (2, None, 4)
    assert result.evaluations <= limit.get("max_evaluations", 200)


def test_without_models_a_run_keeps_to_its_rounds_and_is_short_if_nothing_changed():
    models = fleet(1, 125)[1]
    team = Watched([Robot(model, None) for model in models])
    cold = run(team, 125)
    again = run(team, 125, after=cold)
    assert (again.rounds <= 10 < cold.rounds <= 80, again.indices) == (True, cold.indices)
    assert again.fingerprint == cold.fingerprint
    changed = run(Watched([Robot(model, None) for model in fleet(2, 125)[1]]), 125, after=cold)
    assert changed.rounds > 10


def test_effort_trades_rounds_for_quality():
    robots = [Robot(model, None) for model in fleet(1, 125)[1]]
    assert run(Watched(robots), 125, effort=0.25).rounds <= 25 < run(Watched(robots), 125).rounds


def test_until_limit_searches_for_as_long_as_the_limit_allows():
    models = [SumModel(row) for row in np.random.default_rng(0).random((20, 200))]
    ticks = itertools.count()
    plain = Stopper()
    first = run(Watched([Robot(m, m) for m in models]), 200, stopper=plain)
    stopper = Stopper(2 * plain.checks, clock=lambda: next(ticks))
    settings = {"effort": "until_limit", "time_limit": 1}
    longer = run(Watched([Robot(m, m) for m in models]), 200, stopper=stopper, **settings)
    assert (first.optimal, longer.stopped) == (False, "time limit")
    assert longer.value >= first.value
    assert longer.fingerprint
    with pytest.raises(InputError, match="needs a time_limit"):
        run(Watched(models), 200, effort="until_limit")
