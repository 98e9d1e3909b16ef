"""Rules, labelled and sparse data, coverage and models in the Python API."""

import inspect
import itertools
import re

import numpy as np
import pytest
from scipy.sparse import coo_matrix, csr_matrix, dok_matrix
from support.scenario_files import refusal, room_with_pillar, scenario_with, write_scenario

import robust_selection as rs
from robust_selection.api.arguments import read_arguments

TABLE = np.array([[10, 0, 4], [0, 10, 4]])
SITES = ["dock", "gate", "shed"]


@pytest.fixture
def pandas():
    return pytest.importorskip("pandas")


def best_of(value, size, allowed, pick=max):
    sets = (s for count in range(size + 1) for s in itertools.combinations(range(size), count))
    return pick(value(list(chosen)) for chosen in sets if allowed(list(chosen)))


def test_every_public_function_explains_every_parameter():
    for name in dir(rs):
        thing = getattr(rs, name)
        if inspect.isfunction(thing):
            explained = re.findall(r"^    (\w+): ", inspect.getdoc(thing), re.MULTILINE)
            assert set(inspect.signature(thing).parameters) <= set(explained), name


@pytest.mark.parametrize("seed", range(4))
def test_all_the_rules_together_reach_the_brute_force_optimum(seed):
    rng = np.random.default_rng(seed)
    table, costs, places = rng.random((4, 9)), rng.integers(1, 6, 9), rng.uniform(0, 10, (9, 2))

    def allowed(chosen):
        pairs = itertools.combinations([0, *chosen], 2)
        apart = all(np.hypot(*(places[a] - places[b])) >= 2 for a, b in pairs)
        return apart and 1 not in chosen and len(chosen) <= 3 and costs[chosen].sum() <= 7

    rules = [rs.Budget(costs, 7), rs.Spacing(places, 2), 3]
    result = rs.select(table, rules, combine="sum", installed=[0], forbidden=[1])
    assert result.value == pytest.approx(
        best_of(lambda s: table[:, [0, *s]].sum(1).min(), 9, allowed)
    )
    assert allowed(list(result.indices))
    assert (result.installed, result.cost) == (("0",), costs[list(result.indices)].sum())


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (
            rs.Partition({"shed": "east", "gate": "west", "dock": "west"}, {"east": 0, "west": 2}),
            "dg",
        ),
        (rs.Budget({"shed": 1, "gate": 5, "dock": 5}, 5), "s"),
        (rs.Spacing({"shed": (9, 9), "gate": (0, 0), "dock": (9, 8)}, 2), "dg"),
        (rs.Graphic({"shed": (1, 2), "gate": (1, 1), "dock": (2, 2)}), "s"),
        (rs.Transversal({"shed": ["van"], "gate": [], "dock": []}), "s"),
    ],
)
def test_a_constraint_given_by_name_lines_up_by_name(rule, expected):
    result = rs.select(TABLE, rule, actions=SITES)
    assert "".join(name[0] for name in result.selected) == expected


def test_a_constraint_names_the_actions_that_have_no_names():
    assert rs.select(TABLE, rs.Budget({"dock": 5, "gate": 5, "shed": 1}, 5)).selected == ("shed",)


def test_a_data_frame_brings_its_labels(pandas):
    frame = pandas.DataFrame([[10, 0, 4], [0, 10, 5]], index=["tug", "scout"], columns=[1, 2, 3])
    result = rs.select(frame, 1)
    assert (result.selected, result.agent_values) == (("3",), {"tug": 4, "scout": 5})
    assert rs.select(frame, 1, installed=[1]).selected == ("2",)
    frame.columns = SITES
    result = rs.select(frame, 1, actions=["shed", "dock", "gate"], agents=["scout", "tug"])
    assert (result.selected, result.indices) == (("shed",), (0,))
    assert result.agent_values == {"tug": 4, "scout": 5}
    assert rs.select(frame, 1, actions=["a", "b", "c"]).selected == ("c",)
    assert "no action 'gate'" in refusal(rs.select, frame, 1, actions=["shed", "dock", "gat"])
    by_position = rs.Budget([1, 1, 1], 1)
    assert "by position" in refusal(rs.select, frame, by_position, actions=SITES[::-1])
    assert "put names in its index" in refusal(rs.select, frame.reset_index(), 1)
    assert "objectives['tug', 'gate'] is nan" in refusal(rs.select, frame.where(frame > 0), 1)


def test_rows_with_labels_and_nullable_cells(pandas):
    frame = pandas.DataFrame(TABLE, columns=SITES)
    assert rs.select([frame.iloc[0], frame.iloc[1, ::-1]], 1).selected == ("shed",)
    gaps = frame.astype("Float64").mask(frame == 0)
    assert rs.select(gaps, 1, combine="min", missing=99).value == 4


def test_positions_in_a_data_frame_are_no_actions(pandas):
    frame = pandas.DataFrame({"x": [-30, 40], "y": [50, 60], "dock": [2, 3], "gate": [1, 9]})
    result = rs.select(frame, 1)
    assert (result.selected, "x, y are positions" in result.notes[0]) == (("dock",), True)
    assert rs.select(frame.abs(), 1, actions=4).selected == ("y",)


def test_columns_of_another_frame_line_up_by_their_labels(pandas):
    frame = pandas.DataFrame(TABLE, columns=SITES)
    sites = pandas.DataFrame({"cost": [1, 5, 5], "built": [False, False, True]}, index=SITES[::-1])
    assert rs.select(frame, rs.Budget(sites["cost"], 5)).selected == ("shed",)
    result = rs.select(frame, rs.Budget(sites["cost"], 5), installed=sites["built"])
    assert (result.installed, result.selected) == (("dock",), ("gate",))
    # With nothing to line up with, a column goes by position.
    assert rs.select(TABLE, rs.Budget(pandas.Series([5, 5, 1], [2, 1, 0]), 5)).indices == (2,)


def test_a_sparse_table_and_lower_is_better():
    assert (
        rs.select(coo_matrix(TABLE), 1).indices == rs.select(dok_matrix(TABLE), 1).indices == (2,)
    )
    trips = [[1, 90, 3], [80, 2, 3]]
    result = rs.select(trips, 1, combine="min")
    assert (result.indices, result.sense, result.value, result.lower_bound) == ((2,), "min", 3, 3)
    assert result.upper_bound is None
    known = csr_matrix(([0, 3, 2, 3], ([0, 0, 1, 1], [0, 2, 1, 2])))
    assert "missing=" in refusal(rs.select, known, 1, combine="min")
    assert rs.select(known, 1, combine="min", missing=50).value == 3
    assert rs.select(known, 2, combine="min", missing=50).agent_values == {"0": 0, "1": 2}
    rows = {"tug": {"dock": 1, "shed": 3}, "scout": {"shed": 3, "gate": 2}}
    assert rs.select(rows, 1, combine="min", missing=50).selected == ("shed",)


@pytest.mark.parametrize("redundancy", [1, 3])
def test_coverage_against_trying_every_set(redundancy):
    rng = np.random.default_rng(redundancy)
    sees, weights = rng.random((8, 30)) < 0.4, rng.integers(0, 4, (3, 30))

    def value(chosen):
        counted = np.minimum(sees[chosen].sum(axis=0), redundancy) / redundancy
        return (weights @ counted / weights.sum(axis=1)).min()

    optimum = best_of(value, 8, lambda chosen: len(chosen) <= 3)
    for given in (weights, csr_matrix(weights), dict(zip("abc", weights, strict=True))):
        objectives = rs.coverage(csr_matrix(sees), given, redundancy=redundancy, share=True)
        result = rs.select(objectives, 3)
        assert result.value == pytest.approx(optimum) == value(list(result.indices))
    assert "a row for each action" in refusal(rs.coverage, sees.T, weights)


def test_the_targets_of_coverage_line_up_by_their_labels(pandas):
    sees = pandas.DataFrame([[1, 0], [0, 1]], index=["dock", "gate"], columns=["door", "ramp"])
    weights = pandas.Series({"ramp": 5, "door": 1})
    for given in (weights, {"tug": weights}, {"tug": dict(weights)}, weights.to_frame().T):
        assert rs.select(rs.coverage(sees, given), 1).selected == ("gate",)


def test_a_users_model_is_used_unless_models_are_off():
    class Own:
        def __init__(self, row):
            self.row, self.offered = row, False

        def __call__(self, chosen):
            return self.row[chosen].sum()

        def model(self):
            self.offered = True
            return rs.SumModel(self.row)

    table = np.random.default_rng(0).integers(0, 99, (4, 30))
    for models in (True, False):
        fleet = [Own(row) for row in table]
        result = rs.select(fleet, 4, actions=30, models=models)
        assert result.value == table[:, list(result.indices)].sum(axis=1).min()
        assert (fleet[0].offered, result.notes) == (models, ())
    costs = [rs.MinModel([1, 90, 3]), rs.MinModel([80, 2, 3])]
    assert rs.select(costs, 1).value == 3
    assert "one fleet has one sense" in refusal(rs.select, [costs[0], len], 1)


def test_a_subclass_declares_a_matroid():
    class OneEach(rs.Matroid):
        size = 3

        def is_independent(self, selected):
            return not {0, 1} <= set(selected)

    result = rs.select(TABLE, OneEach())
    assert (result.value, result.optimal) == (4, True)


def test_failures_are_planned_for_and_sites_attacked():
    table = [[9, 0, 5, 4], [0, 9, 5, 4]]
    attack = {"target": "actions", "replan": True}
    plain = rs.select(table, 2, attack=attack)
    assert (plain.value, plain.attack.after.min, plain.attack.replanned.after.min) == (9, 0, 5)
    tolerant = rs.select(table, 2, attack=attack, tolerate={"failed_actions": 1})
    assert (tolerant.indices, tolerant.value, tolerant.attack.removed) == ((2, 3), 4, ("2",))
    result = rs.select([[9, 1], [8, 1], [0, 1]], 1, tolerate={"outlier_agents": 1})
    assert (result.value, result.outliers) == (8, ("2",))


def test_a_keepout_mask_and_positions(tmp_path):
    for name, content in room_with_pillar().items():
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    actions = [rs.Action("dock", 0, 0), rs.Action("gate", 5, 5), rs.Action("shed", 3, 3)]
    mask = tmp_path / "room.yaml"
    result = rs.select([[2, 1, 9]], 1, actions=actions, keepout=mask)
    assert result.positions == {"dock": (0, 0)}
    assert "needs positions" in refusal(rs.select, TABLE, 1, keepout=mask)
    assert "keepout" in refusal(
        rs.select, TABLE, 1, actions=actions, keepout=mask, installed="shed"
    )


def test_a_call_and_a_scenario_give_one_problem(tmp_path):
    sites = [("a", 0.0, 0.0, "no"), ("b", 3.0, 3.0, "no"), ("c", 6.0, 0.0, "yes")]
    files = room_with_pillar() | {
        "s.csv": "name,x,y,built\n" + "".join(",".join(map(str, site)) + "\n" for site in sites)
    }
    options = {"installed": {"column": "built"}, "tolerate": {"failed_actions": 1}, "seed": 4}
    scenario = scenario_with(
        tmp_path, files, actions="{file: s.csv}", keepout="room.yaml", **options
    )
    actions = [rs.Action(name, x, y, attributes={"built": built}) for name, x, y, built in sites]
    called = read_arguments(TABLE, 1, actions=actions, keepout=tmp_path / "room.yaml", **options)
    assert called.problem().checksum == scenario.problem().checksum
    assert (called.settings, called.forbidden) == (scenario.settings, ("b",))


def test_an_objective_with_a_type_is_that_of_a_scenario(tmp_path):
    keys = {"map": "room.yaml", "objective": "{type: nearest, distance: travel}", "capacity": 1}
    keys["actions"] = "[{name: a, x: 5, y: 3}, {name: b, x: 1, y: 6}, {name: c, x: 7, y: 7}]"
    keys["agents"] = "[{name: tug, x: 1, y: 3}]"
    expected = rs.solve(write_scenario(tmp_path, room_with_pillar(), **keys))
    sites = [
        rs.Action(name, *xy)
        for name, xy in zip("abc", np.array([(5, 3), (1, 6), (7, 7)]), strict=True)
    ]
    options = {"agents": [rs.Agent("tug", 1, 3)], "map": tmp_path / "room.yaml", "capacity": 1}
    travel = {"type": "nearest", "distance": "travel"}
    for rule in (1, rs.Budget({"c": 1, "b": 1, "a": 1}, 1), {"type": "cardinality", "limit": 1}):
        result = rs.select(travel, rule, actions=sites, **options)
        assert (result.assignment, result.value) == (expected.assignment, expected.value)
    assert rs.select(travel, 1, actions=sites, forbidden=[1], **options).selected == ("a",)
    laid = rs.select(travel, 1, actions={"grid": {"spacing": 1}}, **options)
    assert (laid.value, laid.unit, laid.candidates.spacing) == (0, "m", 1)
    line = refusal(rs.select, {"type": "proximity", "range": -1}, 1, actions=sites, **options)
    assert line == "objective.range: must be above 0, not -1"
    assert "needs an objective with a type" in refusal(rs.select, TABLE, 1, lanes="graph.geojson")


@pytest.mark.parametrize(
    ("table", "rule", "failures", "words"),
    [
        ([[1, 0, 0], [0, 1, 0]], rs.Budget([5, 5, 1], 6), 0, "over the budget of 6"),
        ([[1, 0, 0], [0, 1, 0]], rs.Spacing([(0, 0), (1, 0), (9, 9)], 5), 0, "the spacing of 5 m"),
        ([[1, 1, 0, 0]], rs.Partition(list("aabb"), 1), 1, "2 of one group"),
    ],
)
def test_a_note_says_which_rule_leaves_an_agent_with_nothing(table, rule, failures, words):
    result = rs.select(table, rule, tolerate={"failed_actions": failures})
    (note,) = result.notes
    assert (result.value, note.startswith("A rule leaves"), words in note) == (0, True, True)


def test_a_sweep_of_a_count_a_budget_and_a_scenario():
    swept = rs.sweep(TABLE, limits=range(1, 4), target=10)
    assert [point.value for point in swept.points] == [4, 10, 10]
    assert swept.to_dict()["least"] == {"limit": 2, "proven": True}
    swept = rs.sweep(TABLE, rs.Budget([5, 5, 1], 12), target=10, actions=SITES)
    assert [point.value for point in swept.points] == [4] * 9 + [10] * 3
    assert [point.limit for point in rs.sweep("yard", limits=[2, 1], effort=0.5).points] == [1, 2]
    assert "did you mean 'combine'" in refusal(rs.sweep, TABLE, combin="sum")


@pytest.mark.parametrize(
    ("constraint", "options", "words"),
    [
        (rs.Budget({"dock": 1, "gate": 1, "shad": 1}, 1), {}, "no action 'shad'; did you mean"),
        (rs.Partition({"dock": 1, "gate": 1}, 1), {}, "nothing for the action 'shed'"),
        (len, {}, "IndependenceTest, not builtin_function"),
        ([], {}, "the list is empty"),
        ([1, rs.Budget([1], 1)], {}, "over 1 actions, but there are 3"),
        (1, {"installed": ["dok"]}, "installed: there is no action 'dok'; did you mean 'dock'?"),
        (1, {"installed": [3]}, "no action '3'"),
        (1, {"installed": [0, 1, 0]}, "True and False"),
        (1, {"forbidden": [True]}, "for each of 3 actions"),
        (1, {"installed": "dock", "forbidden": [0]}, "'dock' is both installed and forbidden"),
        (1, {"tolerate": 1}, "tolerate: expected a mapping"),
        (1, {"tolerate": {"failed_action": 1}}, "did you mean 'failed_actions'?"),
        (1, {"attack": {"target": "sites"}}, "attack.target must be agents or actions"),
        (1, {"attack": {"count": 1.5}}, "attack.count"),
        (1, {"attack": {"agents": "nobody"}}, "attack.agents: there is no agent 'nobody'"),
        (1, {"effort": "until_limit"}, "time_limit"),
        (1, {"missing": -1}, "missing must be"),
    ],
)
def test_bad_input_is_named(constraint, options, words):
    assert words in refusal(rs.select, TABLE, constraint, actions=SITES, **options)


def test_functions_are_never_maximised_when_the_smallest_was_asked_for():
    assert "MinModel" in refusal(rs.select, [len], 1, actions=2, combine="min")
