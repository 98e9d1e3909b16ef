"""Every built-in objective against a plain computation, and against the laws that all obey."""

import functools
import math
from pathlib import Path

import numpy as np
import pytest
from matplotlib.path import Path as Outline
from support.equipment_cases import dilution
from support.site_samples import cluttered_grid, sees, walls_between

from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.models import FleetModel, model_from_bytes
from robust_selection.problem.objectives import information, targets
from robust_selection.problem.travel import travel_distances
from robust_selection.scenario.objectives.types import ObjectiveSpec, build_objective

RNG = np.random.default_rng(7)
GRID = cluttered_grid(RNG)
AGENTS = [Agent(f"r{i}", *xy) for i, xy in enumerate(GRID.random_free_points(RNG, 5).tolist())]
ACTIONS = [
    Action(f"s{i}", *xy, attributes={"yaw": i % 6 - 2.9} if i % 2 else {"yaw_deg": 50 * i + 1})
    for i, xy in enumerate(GRID.random_free_points(RNG, 19).tolist())
]
SIZE = len(ACTIONS)
VALUES = RNG.random((len(AGENTS), SIZE)) * 10.0 ** RNG.integers(-3, 3, (len(AGENTS), SIZE))
TARGETS = [{"x": x, "y": y, "weight": RNG.random()} for x, y in GRID.random_free_points(RNG, 90)]
OWNED = [t | {"owner": f"r{i % 7}"} if i % 8 else t for i, t in enumerate(TARGETS)]
PARTS = [
    {"polygon": [[-6, 4], [6, 6], [2, 15]], "weight": 0.3},
    {"radius": 3.1, "weight": 1.7},
    {"radius": 1.2, "center": [0, 8], "weight": 0},
]
FIELD = {"type": "information", "length_scale": 3, "noise": 0.2, "variance": 1.5}
ON_MAP = {
    "farthest": {"type": "farthest"},
    "proximity": {"type": "proximity", "range": 4},
    "travel": {"type": "proximity", "range": 4, "distance": "travel"},
    "max": {"type": "table", "file": "values.csv", "combine": "max"},
    "sum": {"type": "table", "file": "values.csv", "combine": "sum"},
    "area": {"type": "coverage", "range": 4.9, "spacing": 1.5},
    "weighted area": {"type": "coverage", "range": 4.9, "spacing": 1.5, "region": PARTS},
    "owned targets": {"type": "coverage", "range": 5, "targets": OWNED, "share": True},
    "through walls": {"type": "coverage", "range": 3, "targets": TARGETS, "line_of_sight": False},
    "detection": {"type": "detection", "range": 7, "targets": OWNED, "probability": 0.8},
    "certain": {"type": "detection", "range": 4, "targets": OWNED, "falloff": "none"},
    "area detection": {"type": "detection", "range": 6, "spacing": 1.5, "region": PARTS},
    "cameras": {"type": "coverage", "range": 6, "spacing": 1.5, "fov": 100, "min_range": 1.2},
    "wide lidars": {"type": "detection", "range": 7, "targets": OWNED, "fov": 250},
    "radio": {"type": "radio", "min_dbm": -42, "wall_db": 3, "spacing": 1.5, "region": PARTS},
    "anchors": {"type": "ranging", "range": 9, "spacing": 1.5, "region": PARTS, "max_dop": 1.7},
    "tdoa": {"type": "ranging", "range": 12, "targets": OWNED, "method": "tdoa", "height": 2},
    "field": FIELD,
    "field in a region": FIELD | {"region": PARTS},
    **{kernel: FIELD | {"kernel": kernel, "range": 5} for kernel in information.KERNELS},
}
NO_MAP = {
    "plane": {"type": "coverage", "range": 3, "spacing": 1.1},
    "discs": {"type": "coverage", "range": 3, "spacing": 0.5, "region": {"radius": 1.4}},
    "plane detection": {"type": "detection", "range": 6, "spacing": 0.5, "region": {"radius": 2}},
}
CASES = ON_MAP | NO_MAP
every_case = pytest.mark.parametrize("case", CASES)


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = Path(tmp_path_factory.mktemp("laws"))
    rows = [["", *(action.name for action in ACTIONS)]]
    rows += [[a.name, *map(repr, row)] for a, row in zip(AGENTS, VALUES.tolist(), strict=True)]
    (folder / "values.csv").write_text("\n".join(map(",".join, rows)))

    def objective(case, agents=AGENTS):
        spec = ObjectiveSpec(CASES[case], folder, case, GRID if case in ON_MAP else None)
        return build_objective(spec, agents, ACTIONS)

    return objective


def place(thing):
    return thing.x, thing.y


def region_weight(options, agent, point):
    parts = options.get("region", [])
    for part in reversed(parts if isinstance(parts, list) else [parts]):
        if (
            Outline(part["polygon"]).contains_point(point)
            if "polygon" in part
            else math.dist(part.get("center", place(agent)), point) <= part["radius"]
        ):
            return part.get("weight", 1)
    return 0 if parts else 1


@functools.cache
def plain_targets(case, agent):
    """For each of the agent's targets, its weight and each site's chance of detecting it."""
    options = CASES[case]
    if "targets" in options:
        own = [t for t in options["targets"] if t.get("owner", agent.name) == agent.name]
        targets = [((t["x"], t["y"]), t["weight"]) for t in own]
    else:
        step = options["spacing"]
        plane = (np.mgrid[-30:50, -30:50].reshape(2, -1).T + 0.5) * step
        points = GRID.free_points(step) if case in ON_MAP else plane
        targets = [(tuple(point), step**2) for point in points.tolist()]

    def chance(action, point):
        site, metres = place(action), math.dist(place(action), point)
        if options["type"] == "ranging":
            return metres <= options["range"] and sees(GRID, site, point)
        if options["type"] == "radio":
            loss = 25 * math.log10(max(metres, 1)) + 3 * walls_between(GRID, site, point)
            return 20 - 40 - loss >= options["min_dbm"]
        yaw = action.attributes.get("yaw") or math.radians(action.attributes["yaw_deg"])
        aside = math.remainder(math.atan2(point[1] - site[1], point[0] - site[0]) - yaw, math.tau)
        if math.degrees(abs(aside)) > options.get("fov", 360) / 2:
            return 0
        if metres < options.get("min_range", 0):
            return 0
        share = metres / options["range"]
        walls = options.get("line_of_sight", case in ON_MAP)
        if share > 1 or (walls and not sees(GRID, site, point)):
            return 0
        fades = options["type"] == "detection" and "falloff" not in options
        return options.get("probability", 1) * (1 - share * fades)

    weighted = [(xy, weight * region_weight(options, agent, xy)) for xy, weight in targets]
    return [(w, [chance(site, xy) for site in ACTIONS], xy) for xy, w in weighted if w]


def plain_information(options, agent, sites):
    r = np.array([[math.dist(a, b) for a in sites] for b in sites]) / options["length_scale"]
    covariance = options["variance"] * {
        "squared_exponential": np.exp(-(r**2) / 2),
        "exponential": np.exp(-r),
        "matern32": (1 + 3**0.5 * r) / np.exp(3**0.5 * r),
        "matern52": (1 + 5**0.5 * r + 5 * r**2 / 3) / np.exp(5**0.5 * r),
    }[options.get("kernel", "squared_exponential")]  # fmt: skip
    precisions = [
        region_weight(options, agent, site)
        / (options["noise"] * math.exp(math.dist(site, place(agent)) / options.get("range", 1e99)))
        for site in sites
    ]
    return np.linalg.slogdet(np.eye(len(sites)) + covariance * precisions)[1] / 2


@functools.cache
def travelled(agent):
    return travel_distances(GRID, np.array([place(agent)]), np.array(list(map(place, ACTIONS))))[0]


def plain_value(case, agent, chosen):
    options, sites = CASES[case], [place(ACTIONS[e]) for e in chosen]
    distances = [math.dist(place(agent), site) for site in sites]
    if not chosen:
        return 0
    if options["type"] == "farthest":
        return max(distances)
    if options["type"] == "proximity":
        return math.exp(-min(travelled(agent)[chosen] if case == "travel" else distances) / 4)
    if options["type"] == "table":
        return {"max": max, "sum": sum}[case](VALUES[AGENTS.index(agent), chosen])
    if options["type"] == "information":
        return plain_information(options, agent, sites)
    targets = plain_targets(case, agent)

    def served(chances, point):
        if options["type"] != "ranging":
            return 1 - math.prod(1 - chances[e] for e in chosen)
        anchors = [place(ACTIONS[e]) for e in chosen if chances[e]]
        return dilution(anchors, point, options) <= options.get("max_dop", 2)

    value = sum(w * served(chances, point) for w, chances, point in targets)
    is_share = options.get("share", options["type"] in ("detection", "ranging"))
    return value / sum(w for w, *_ in targets) if is_share else value


def subset(rng, size):
    return tuple(sorted(rng.choice(SIZE, size, replace=False).tolist()))


def outside(base):
    return np.setdiff1d(np.arange(SIZE), base).astype(np.intp)


def solver_like_bases(rng):
    everything, order = tuple(range(SIZE)), rng.permutation(SIZE).tolist()
    growing = [tuple(sorted(order[:size])) for size in range(8)]
    swaps = [tuple(e for e in growing[-1] if e != r) for r in growing[-1]]
    all_but_one = [tuple(e for e in everything if e != r) for r in order[:3]]
    return [everything, *all_but_one, *growing, *swaps, subset(rng, SIZE - 2), subset(rng, 11)]


@every_case
def test_values_agree_with_a_plain_computation(case, build):
    rng, objective = np.random.default_rng(1), build(case)
    for size in (0, 1, 4, 9, SIZE - 2, SIZE - 1, SIZE):
        base = subset(rng, size)
        candidates = outside(base)[::4]
        sets = [list(base), *([*base, e] for e in candidates)]
        expected = [[plain_value(case, agent, chosen) for chosen in sets] for agent in AGENTS]
        found = np.column_stack(objective.evaluate(base, candidates))
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-14)
    assert found.max() > 0


@every_case
def test_gains_are_never_negative_and_grow_only_where_that_is_declared(case, build):
    rng, objective = np.random.default_rng(2), build(case)
    slack = 1e-13 * objective.evaluate(tuple(range(SIZE)), outside(range(SIZE)))[0][:, None]
    for _ in range(4):
        order, earlier = rng.permutation(SIZE).tolist(), np.full((len(AGENTS), SIZE), np.inf)
        for size in range(SIZE):
            base = tuple(sorted(order[:size]))
            value, extended = objective.evaluate(base, outside(base))
            gains = extended - value[:, None]
            assert (gains >= 0).all()
            assert (gains <= earlier[:, outside(base)] + slack).all() or not objective.submodular
            earlier[:, outside(base)] = gains


@every_case
def test_one_robot_asked_in_any_way_gives_the_bits_of_the_whole_batch(case, build):
    rng, fleet = np.random.default_rng(3), build(case)
    bases = solver_like_bases(rng)
    answers = [fleet.evaluate(base, outside(base)) for base in bases]
    for rows in ([0], [2], [4], [3, 1], [0, 1, 2, 3, 4]):
        few = build(case, [AGENTS[row] for row in rows])
        for index in rng.permutation(2 * len(bases)) // 2:
            base, (value, extended) = bases[index], answers[index]
            columns = np.flatnonzero(rng.random(SIZE - len(base)) < rng.choice([0, 0.1, 0.6]))
            found = few.evaluate(base, outside(base)[columns])
            assert found[0].tobytes() == value[rows].tobytes()
            assert found[1].tobytes() == extended[np.ix_(rows, columns)].tobytes()
            assert found[1].shape == (len(rows), len(columns))


@pytest.mark.parametrize("case", [case for case in CASES if CASES[case]["type"] != "information"])
def test_a_model_is_the_same_alone_and_in_a_fleet_and_gives_the_objectives_bits(case, build):
    objective = build(case)
    models = objective.models()
    sent = [build(case, [agent]).models()[0].to_bytes() for agent in AGENTS]
    assert sent == [model.to_bytes() for model in models]
    received = [model_from_bytes(data, SIZE) for data in sent]
    assert [model.digest for model in received] == [model.digest for model in models]
    fleets = FleetModel(models), FleetModel(received)
    for base in solver_like_bases(np.random.default_rng(6)):
        expected = np.column_stack(objective.evaluate(base, outside(base)))
        for fleet in fleets:
            assert np.array_equal(np.column_stack(fleet.evaluate(base, outside(base))), expected)
        assert (
            np.column_stack(fleet.above.evaluate(base, outside(base))) >= expected * (1 - 1e-12)
        ).all()
        assert np.array_equal(np.append(*received[3].evaluate(base, outside(base))), expected[3])


@pytest.mark.parametrize("case", ["weighted area", "owned targets", "detection", "area detection"])
def test_sparse_and_dense_weights_give_the_same_bits(case, build, monkeypatch):
    dense = build(case)
    monkeypatch.setattr(targets, "_DENSE_FROM", 1.0)
    sparse = build(case)
    for base in solver_like_bases(np.random.default_rng(4)):
        answers = [np.column_stack(each.evaluate(base, outside(base))) for each in (dense, sparse)]
        assert np.array_equal(*answers)


def test_information_gives_the_same_bits_when_it_can_keep_nothing(build, monkeypatch):
    bases, roomy = solver_like_bases(np.random.default_rng(5)), build("matern32")
    expected = [np.column_stack(roomy.evaluate(base, outside(base))) for base in bases]
    monkeypatch.setattr(information, "_KEPT_VALUES", 1)
    cramped = build("matern32")
    for base, answer in zip(bases, expected, strict=True):
        assert np.array_equal(np.column_stack(cramped.evaluate(base, outside(base))), answer)
