"""A frozen recording of `simulate` on the scenario of version 1, which every release must open."""

from pathlib import Path

from robust_selection.analysis.bags import replay
from robust_selection.analysis.bags.analyze import analyze_bag
from robust_selection.solvers.attacks import Summary

BAG = Path(__file__).parents[1] / "fixtures" / "bag_v1"


def test_version_1_opens_whole_whatever_the_solver_does(monkeypatch):
    def later_solver(team, *_, **__):
        team.ask([])

    monkeypatch.setattr(replay, "run_selection", later_solver)
    monkeypatch.setattr(replay, "SOLVER_REVISION", 1000)
    analysis = analyze_bag(BAG)
    assert analysis.damage == analysis.warnings == ()
    assert sum(topic.messages for topic in analysis.topics) == 121
    for run in analysis.runs:
        assert run.replay.verdict == "other_solver"
        # A gap or a wrong checksum in any round would follow these words.
        assert run.replay.detail.endswith("this release has revision 1000")
        assert {facts["rounds"] for facts in run.agents().values()} - {0} == {run.result.rounds}

    first, second = analysis.runs
    assert first.result.selected == ("dock", "mast")
    assert first.result.agent_values == {"tug 1": 1.0, "007": 5.0, "no": 9.0}
    assert (first.result.value, first.result.upper_bound) == (0.6, 0.6)
    assert first.result.attack.removed == ("no",)
    assert first.result.attack.after == Summary(min=1.0, mean=3.0, sum=6.0, best=5.0)
    assert first.site.frame == "depot"
    assert first.site.grid.free.any()
    assert second.result.selected == first.result.attack.replanned.selected == ("dock", "gate")
    assert list(second.excluded) == ["no"]
