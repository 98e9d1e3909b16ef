import subprocess
import sys
import tracemalloc
import zlib

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from support.random_models import KINDS, random_model

from robust_selection.problem.errors import InputError, TooLarge
from robust_selection.problem.links import LinkGraph
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.models import (
    MAX_BYTES,
    CoverageModel,
    DetectionModel,
    FleetModel,
    MaxModel,
    MinModel,
    SumModel,
    model_from_bytes,
)
from robust_selection.problem.objectives import coverage, targets
from robust_selection.problem.objectives.backhaul import LinkedModel
from robust_selection.problem.objectives.base import value_fault
from robust_selection.problem.objectives.coverage import Coverage
from robust_selection.problem.objectives.detection import Detection, Falloff
from robust_selection.problem.objectives.own import as_objective
from robust_selection.problem.objectives.packing import REAL, WHOLE, laid_out
from robust_selection.problem.objectives.ranging import FixRule, RangingModel
from robust_selection.problem.objectives.table import MaxTable, MinTable
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.settings import Settings

SIZE = 9
HEADER = 10
NONE = np.empty(0, np.intp)


def fading_model():
    falloff = Falloff(np.arange(18.0).reshape(9, 2), np.array([[1.0, 1], [9, 8]]), 0.5, 20.0)
    sees = csr_matrix(np.ones((SIZE, 2)))
    return Detection(sees, csr_matrix([[1.0, 2]]), np.ones(1), falloff).models()[0]


def samples():
    rng = np.random.default_rng(0)
    plain = [random_model(kind, rng, SIZE, 5)[0] for kind in KINDS]
    places = rng.random((SIZE + 1, 2))
    anchors = RangingModel(np.ones((SIZE, 2)), [1, 2], 3, places[:-1], places[-2:], FixRule())
    linked = LinkedModel(plain[0], LinkGraph.of(places, csr_matrix(np.eye(10, k=-1) > 0), 4))
    return [*plain, MinModel(rng.random(SIZE)), fading_model(), anchors, linked]


def test_a_mixed_fleet_has_its_plain_values_with_installed_actions_and_scales():
    rng = np.random.default_rng(1)
    models, functions = zip(*(random_model(kind, rng, SIZE) for kind in KINDS * 3), strict=True)
    scales = rng.random(len(models)) + 0.5
    fleet = FleetModel([model_from_bytes(m.to_bytes(), SIZE) for m in models], [4, 1], scales)
    for _ in range(30):
        chosen = rng.random(SIZE) < rng.random()
        base, rest = np.flatnonzero(chosen).tolist(), np.flatnonzero(~chosen)
        for evaluate, always in ((fleet.evaluate, (1, 4)), (fleet.evaluate_exactly, ())):
            sets = [sorted({*base, *always, *more}) for more in ([], *rest[:, None].tolist())]
            expected = np.array([[h(each) for each in sets] for h in functions]) / scales[:, None]
            found = np.column_stack(evaluate(tuple(base), rest))
            np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("kinds", [KINDS, ["max"] * 6])
@pytest.mark.parametrize("base", [(), (3,), (0, 5), (1, 2, 4, 6, 8)])
def test_each_member_is_left_out_in_turn(kinds, base):
    rng = np.random.default_rng(2)
    models, functions = zip(*(random_model(kind, rng, SIZE) for kind in kinds), strict=True)
    tied = MaxModel(np.ones(SIZE), 0.5)
    found = FleetModel([*models, tied], [4], np.full(len(kinds) + 1, 2.0)).without_each(base)
    functions = [*functions, lambda chosen: 1 if chosen else 0.5]
    expected = [[h([e for e in base if e != gone]) / 2 for gone in base] for h in functions]
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_redundant_coverage_gives_the_same_bits_by_any_route_and_from_its_models():
    rng = np.random.default_rng(2)
    sees, weights = csr_matrix(rng.random((SIZE, 900)) < 0.4), csr_matrix(rng.random((3, 900)))
    wandering = Coverage(sees, weights, np.full(3, 7.0), redundancy=3)
    models = [model_from_bytes(model.to_bytes(), SIZE) for model in wandering.models()]
    assert len(models[0].weights) < 2**SIZE
    for _ in range(30):
        chosen = rng.random(SIZE) < 0.5
        query = tuple(np.flatnonzero(chosen).tolist()), np.flatnonzero(~chosen)
        found = [np.column_stack(each.evaluate(*query)) for each in (wandering, FleetModel(models))]
        assert np.array_equal(*found)


def test_the_models_of_a_table_share_its_memory():
    for table in (MaxTable(np.eye(3)), MinTable(np.eye(3))):
        models = table.models()
        assert FleetModel(models).groups[0][1] is table
        assert {model.sense for model in models} == {table.sense}
        assert FleetModel(models[::-1]).evaluate((0,), NONE)[0].tolist() == [0, 0, 1]


def test_the_models_of_targets_share_their_objective_also_where_agents_are_alike():
    weights = csr_matrix([[1.0, 1, 0], [0, 2, 3], [1, 1, 0]])
    for kind in (Coverage, Detection):
        objective = kind(csr_matrix(np.eye(3)), weights, np.ones(3))
        first, second, third = objective.models()
        assert first is third
        assert FleetModel([first, second, third]).groups[0][1] is objective
        assert FleetModel([second, first, third]).evaluate((2,), NONE)[0].tolist() == [3, 0, 0]
        assert FleetModel([first, second]).evaluate((1,), NONE)[0].tolist() == [1, 2]


def test_a_model_that_nothing_serves_is_worth_nothing():
    for kind in (CoverageModel, DetectionModel):
        for matrix in (np.zeros((SIZE, 0)), np.zeros((SIZE, 3))):
            model = model_from_bytes(kind(matrix).to_bytes(), SIZE)
            assert np.append(*model.evaluate([2], [0, 1])).tolist() == [0, 0, 0]


def test_the_format_is_frozen():
    assert [
        model.digest for model in (MaxModel([1, 2]), CoverageModel([[1, 1, 0], [0, 0, 1]]))
    ] == ["5dc4dcb3ad91a149d494d7c14336ad59", "73ac821a5e46cff20e8ddbf9fdba53a3"]
    sample = "52534d44010402000000789c636240031f1cec19113c071610c9c8c488ac84118a0145d701bd"
    assert model_from_bytes(bytes.fromhex(sample), 2).evaluate([0], [1]) == (1, 1.5)


@pytest.mark.parametrize("model", samples(), ids=lambda model: type(model).__name__)
def test_any_changed_bytes_are_refused_or_are_a_sound_model(model):
    data, rng = model.to_bytes(), np.random.default_rng(3)
    for broken in (b"", data[:HEADER], data[:-1], data + b"\0", b"X" + data[1:], data[::-1]):
        with pytest.raises(InputError):
            model_from_bytes(broken, SIZE)
    with pytest.raises(InputError, match="for 9 actions, but there are 8"):
        model_from_bytes(data, 8)
    refused = 0
    for _ in range(150):
        body = bytearray(zlib.decompress(data[HEADER:]))
        body[rng.integers(len(body))] = rng.choice([0, 1, 127, 255])
        try:
            changed = model_from_bytes(data[:HEADER] + zlib.compress(body), SIZE)
        except InputError:
            refused += 1
        else:
            assert not value_fault(np.append(*changed.evaluate(range(5), range(5, SIZE))))
    assert refused


def test_a_few_bytes_cannot_claim_much_memory():
    fields = [(REAL, np.ones(10_000)), (REAL, [1]), (WHOLE, [0, 10**9]), (WHOLE, [1])]
    header, body = laid_out(CoverageModel.code, 10**5, fields)
    stream = zlib.compressobj(1)
    zeros = b"".join(stream.compress(bytes(MAX_BYTES // 8)) for _ in range(32)) + stream.flush()
    tracemalloc.start()
    for packed, cause in ((zlib.compress(body), "pairs"), (zeros, "unpacks to more")):
        with pytest.raises(InputError, match=cause):
            model_from_bytes(header + packed, 10**5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * MAX_BYTES


def test_an_objective_that_is_too_large_offers_no_model_and_a_note_says_so(monkeypatch):
    objective = Coverage(csr_matrix(np.eye(4)), csr_matrix(np.ones((2, 4))), np.ones(2))
    for limit in ((coverage, "MAX_PAIRS", 3), (targets, "MAX_FLEET_ENTRIES", 15)):
        with monkeypatch.context() as patch:
            patch.setattr(*limit)
            with pytest.raises(TooLarge):
                objective.models()
            team = LocalTeam("ab", [("ab", objective)])
            assert team.models() == {}
            result = run_selection(team, Cardinality(4, 2), "wxyz", Settings())
            assert result.value == 2
            assert sum("The model of a, b was not used: th" in note for note in result.notes) == 1
    assert len(objective.models()) == 2


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: MaxModel([1, -1]), "values must be from 0"),
        (lambda: MaxModel([[1]]), "not 2 axes"),
        (lambda: MinModel(["far"]), "costs must be numbers"),
        (lambda: SumModel([1e300, 1e300]), "values must be from 0"),
        (lambda: CoverageModel([1, 0]), "a row for each action"),
        (lambda: CoverageModel([[1, 0]], [1]), "2 targets cannot have 1 weights"),
        (lambda: CoverageModel([[np.nan]]), "sightings"),
        (lambda: CoverageModel([[1]], redundancy=0), "redundancy"),
        (lambda: CoverageModel([[1]], divisor=0), "divisor"),
        (lambda: DetectionModel([[1.5]]), "chances must be from 0 to 1,"),
    ],
)
def test_a_users_bad_model_is_refused_with_the_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_a_users_objective_offers_a_model_through_a_method():
    def own(**members):
        return as_objective(type("Own", (), {"__call__": lambda _, s: len(s), **members})())

    model = SumModel([1, 1])
    assert own(model=lambda _: model).models() == as_objective(model).models() == [model]
    for unrelated in ({}, {"model": "resnet"}, {"model": dict}, {"model": lambda _, x: x}):
        assert own(**unrelated).models() is None
    assert own(model=lambda _: None).models() is None
    with pytest.raises(InputError, match="gave list"):
        own(model=lambda _: [1, 1]).models()
    with pytest.raises(InputError, match="ZeroDivisionError"):
        own(model=lambda _: 1 / 0).models()


def test_sending_a_table_imports_neither_scipy_nor_numba():
    program = (
        "import sys; from robust_selection.problem.objectives.table import MaxTable\n"
        "MaxTable([[1]]).models()[0].to_bytes(); assert not {'scipy', 'numba'} & set(sys.modules)"
    )
    root = targets.__file__.rpartition("robust_selection")[0]
    subprocess.run([sys.executable, "-c", program], check=True, timeout=60, cwd=root)
