"""Small scenarios of anchors, cameras and relays, with every set valued by its definition."""

import functools
import json
import math

import numpy as np

from support.mixed_cases import MixedCase
from support.scenario_files import map_files, write_scenario
from support.site_samples import drawn_grid, sees, walls_between

ROWS = ["............"] * 3 + ["...####....."] + ["........#..."] * 3 + ["............"] * 2
GRID = drawn_grid(" ".join(ROWS))
BASE = (0.5, 0.5)
OBJECTIVES = {
    "ranging": {"type": "ranging", "range": 11},
    "tdoa": {"type": "ranging", "range": 14, "method": "tdoa", "max_dop": 4, "height": 1.5},
    "coverage": {"type": "coverage", "range": 4, "redundancy": 2, "share": True},
    "detection": {"type": "detection", "range": 7},
    "radio": {"type": "radio", "min_dbm": -36, "share": True},
    "proximity": {"type": "proximity", "range": 4},
}
BACKHAULS = [{"range": 6}, {"range": 7, "max_hops": 2}, {"min_dbm": -40}]


def dilution(anchors, point, options):
    if len(anchors) < (4 if options.get("method") == "tdoa" else 3):
        return math.inf
    ways = np.array(anchors) - point
    units = ways / np.sqrt(np.square(ways).sum(axis=1) + options.get("height", 0) ** 2)[:, None]
    units -= units.mean(axis=0) * (options.get("method") == "tdoa")
    return math.sqrt((1 / np.linalg.eigvalsh(units.T @ units).clip(1e-12)).sum())


@functools.cache
def _reaches(a, b, reach, min_dbm):
    if min_dbm is None:
        return math.dist(a, b) <= reach and sees(GRID, a, b)
    loss = 25 * math.log10(max(math.dist(a, b), 1)) + 5 * walls_between(GRID, a, b)
    return 20 - 40 - loss >= min_dbm


def reaches(a, b, options):
    return _reaches(a, b, options.get("range"), options.get("min_dbm"))


def linked_part(places, backhaul):
    linked, latest = [], [BASE]
    for _ in range(backhaul.get("max_hops", len(places))):
        latest = [
            b
            for b in places
            if b not in linked
            and any(reaches(a, b, backhaul) and reaches(b, a, backhaul) for a in latest)
        ]
        linked += latest
    return linked


def served(options, places, point):
    near = [place for place in places if reaches(place, point, options)]
    if options["type"] == "ranging":
        return dilution(near, point, options) <= options.get("max_dop", 2)
    if options["type"] == "detection":
        return 1 - math.prod(math.dist(place, point) / options["range"] for place in near)
    return min(len(near) / options.get("redundancy", 1), 1)


def equipment_case(folder, seed, size=8, **keys):
    """The scenario's file, and the case that knows its answers."""
    rng = np.random.default_rng(seed)

    def points(count):
        return list(map(tuple, GRID.random_free_points(rng, count).round(3).tolist()))

    kind = list(OBJECTIVES)[seed % len(OBJECTIVES)]
    objective, is_ranging = OBJECTIVES[kind], OBJECTIVES[kind]["type"] == "ranging"
    backhaul = None if is_ranging and rng.random() < 0.6 else BACKHAULS[rng.integers(3)]
    sites, robots = [(2.2, 1.3), *points(size - 1)], points(3)
    targets = [points(4) for _ in robots]

    def value(robot, chosen):
        places = [sites[e] for e in chosen]
        places = linked_part(places, backhaul) if backhaul else places
        if kind == "proximity":
            return max((math.exp(-math.dist(robots[robot], p) / 4) for p in places), default=0)
        return np.mean([served(objective, places, point) for point in targets[robot]])

    case = MixedCase(size, functions=[functools.partial(value, r) for r in range(len(robots))])
    limit, costs = int(rng.integers(3, 6)) + is_ranging, rng.integers(1, 4, size).tolist()
    rules = {
        "count": ({"type": "cardinality", "limit": limit}, lambda s: len(s) <= limit),
        "budget": (
            {"type": "budget", "limit": 2 * limit},
            lambda s: sum(costs[e] for e in s) <= 2 * limit,
        ),
        "spacing": (
            {"type": "spacing", "distance": 2},
            lambda s: all(math.dist(sites[a], sites[b]) >= 2 for a in s for b in s if a < b),
        ),
        "groups": (
            {"type": "partition", "limit": 2},
            lambda s: all(sum(e % 3 == group for e in s) <= 2 for group in range(3)),
        ),
        "forest": ({"type": "graphic"}, lambda s: len({e % 6 for e in s}) == len(s)),
    }
    names = [str(rng.choice(["count", "budget"])), str(rng.choice(list(rules)))]
    parts, case.tests = zip(*(rules[name] for name in dict.fromkeys(names)), strict=True)
    case.costs = np.array(costs)
    if rng.random() < 0.3 and "spacing" not in names:
        case.options["installed"] = [size - 1]
    if rng.random() < 0.4:
        failed, outliers = [(1, 0), (0, 1), (1, 1), (2, 0)][rng.integers(3 if is_ranging else 4)]
        case.options["tolerate"] = {"failed_actions": failed, "outlier_agents": outliers}
    if kind != "proximity":
        owned = [(f"r{r}", point) for r, own in enumerate(targets) for point in own]
        objective = objective | {"targets": [{"x": x, "y": y, "owner": o} for o, (x, y) in owned]}
    columns = [
        {"cost": costs[e], "group": f"g{e % 3}", "from": "hub", "to": f"n{e % 6}"}
        for e in range(size)
    ]
    keys = {
        "map": "floor.yaml",
        "actions": [
            {"name": f"s{e}", "x": x, "y": y} | columns[e] for e, (x, y) in enumerate(sites)
        ],
        "agents": [{"name": f"r{r}", "x": x, "y": y} for r, (x, y) in enumerate(robots)],
        "objective": objective,
        "constraint": list(parts),
        "backhaul": backhaul and backhaul | {"base": BASE},
        "installed": [f"s{e}" for e in case.options.get("installed", ())] or None,
        "tolerate": case.options.get("tolerate"),
    } | keys
    texts = {key: each and json.dumps(each) for key, each in keys.items()}
    return write_scenario(folder, map_files(*ROWS), **texts), case
