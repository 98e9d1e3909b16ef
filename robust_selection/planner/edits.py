"""Every change that the page can make to a scenario. The loader then judges what results.

An edit takes only numbers, names and fixed choices, so none can name a file or code to import.
"""

import itertools
import math
from collections.abc import Callable, Collection
from typing import Any

from robust_selection.planner import equipment
from robust_selection.planner.scenario_data import Keys, ScenarioData
from robust_selection.planner.sent import Sent, tidy_number
from robust_selection.problem.cameras import site_name
from robust_selection.problem.errors import InputError
from robust_selection.scenario.coordinates import POSITION_KEYS

_MARKS = ("installed", "forbidden")
_CONSTRAINT_OF = {"count": "cardinality", "budget": "budget"}
_LINK_METRES = 15  # of a new backhaul
_ROUTE_METRES = 1.5  # on each side of a new route


def _place(data: ScenarioData, entry: Keys, sent: Sent) -> Keys:
    data.check_in_metres()
    for key in set(POSITION_KEYS) - {"x", "y"}:
        entry.pop(key, None)
    entry["x"], entry["y"] = sent.point("at")
    return entry


def _set_or_drop(keys: Keys, key: str, sent: Sent) -> None:
    if sent.has("value"):
        keys[key] = sent.number("value")
    else:
        keys.pop(key, None)


def _free_name(prefix: str, taken: Collection[str]) -> str:
    return next(name for n in itertools.count(1) if (name := f"{prefix}{n}") not in taken)


def add_robot(data: ScenarioData, sent: Sent) -> None:
    labelled = data.keys.get("objectives") or {}
    name = _free_name("robot", {*data.robot_names, *labelled})
    data.robots().append(_place(data, {"name": name}, sent))
    if data.scenario.fleet_objective is None:
        data.put("objectives", labelled | {name: equipment.options_for_newcomer(data)})


def move_robot(data: ScenarioData, sent: Sent) -> None:
    _place(data, data.robot(sent.choice("robot", data.robot_names)), sent)


def rename_robot(data: ScenarioData, sent: Sent) -> None:
    old, new = sent.choice("robot", data.robot_names), sent.name("name")
    robot, labelled = data.robot(old), data.keys.get("objectives") or {}
    if new != old and new in labelled:
        raise InputError(f"The name {new!r} is taken.")
    if old in labelled and "objective" not in robot:
        labelled[new] = labelled[old]
    robot["name"] = new
    data.drop_unused_objectives()


def delete_robot(data: ScenarioData, sent: Sent) -> None:
    del data.robots()[data.robot_names.index(sent.choice("robot", data.robot_names))]
    if not data.robots() and data.scenario.fleet_objective is None:
        data.put("objective", equipment.options_for_newcomer(data))
    data.drop_unused_objectives()
    data.put("agents", data.robots())


def set_region(data: ScenarioData, sent: Sent) -> None:
    """The whole area, or one `part` of several. With no shape, it is all the floor."""
    options = data.own_objective(sent.choice("robot", data.robot_names))
    if not equipment.has_area(options):
        raise InputError("This robot's equipment serves no area. Choose other equipment first.")
    region: Keys = {key: sent.number(key) for key in ("radius", "route") if sent.has(key)}
    region |= {"polygon": sent.points("polygon")} if sent.has("polygon") else {}
    region |= {"center": sent.point("center")} if sent.has("center") else {}
    before = options.get("region", [])
    if sent.has("part"):
        parts = dict(enumerate(before if isinstance(before, list) else [before]))
        parts.get(int(sent.number("part")), {}).update(region)
    elif region:
        options["region"] = region
    else:
        options.pop("region", None)
    data.drop_unused_objectives()


def set_route(data: ScenarioData, sent: Sent) -> None:
    """A robot with no area of its own gets the floor along its route."""
    name, points = sent.choice("robot", data.robot_names), sent.points("points")
    robot, options = data.robot(name), data.scenario.objective_spec(name).options
    if "x" not in robot:
        raise InputError("Place this robot on the map first.")
    if points:
        if "route" not in robot and equipment.has_area(options) and "region" not in options:
            data.own_objective(name)["region"] = {"route": _ROUTE_METRES}
        robot["route"] = points
    else:
        robot.pop("route", None)
        robot.pop("speed", None)
        if "route" in options.get("region", ()):
            del data.own_objective(name)["region"]
    data.drop_unused_objectives()


def add_site(data: ScenarioData, sent: Sent) -> None:
    """It costs what most others do. With `alone`, it takes the place of all the others."""
    costs = [action.attributes.get("cost") for action in data.scenario.actions]
    cost = max(dict.fromkeys(costs), key=costs.count)
    site = _place(data, {"name": _free_name("mount", data.site_names)}, sent)
    site |= {} if cost is None else {"cost": cost}
    if sent.flag("alone"):
        data.keys["actions"] = []
        for key in _MARKS:
            data.put(key, None)
    data.sites().append(site)


def move_site(data: ScenarioData, sent: Sent) -> None:
    _place(data, data.site(sent.choice("site", data.site_names)), sent)


def _rename_in_marks(data: ScenarioData, old: str, new: str | None) -> None:
    for key in _MARKS:
        names = data.marked(key)
        if own := [name for name in names if old in (name, site_name(name))]:
            renamed = [new + name.removeprefix(old) for name in own] if new else []
            data.put(key, [name for name in names if name not in own] + renamed)


def rename_site(data: ScenarioData, sent: Sent) -> None:
    old, new = sent.choice("site", data.site_names), sent.name("name")
    data.site(old)["name"] = new
    _rename_in_marks(data, old, new)


def delete_site(data: ScenarioData, sent: Sent) -> None:
    name = sent.choice("site", data.site_names)
    del data.sites()[data.site_names.index(name)]
    _rename_in_marks(data, name, None)


def mark_site(data: ScenarioData, sent: Sent) -> None:
    name, mark = sent.choice("site", data.site_names), sent.choice("mark", ("free", *_MARKS))
    if data.scenario.candidates:  # a grid's sites move with the range, and a mark must not
        data.sites()
    _rename_in_marks(data, name, None)
    if mark == "installed" and sent.has("action"):  # a camera, with the way that it looks
        name = sent.choice("action", [action.name for action in data.scenario.actions])
    if mark != "free":
        data.put(mark, [*data.marked(mark), name])


def keep_sites(data: ScenarioData, sent: Sent) -> None:
    """Make a plan of one's own the scenario's answer: it is installed, and nothing is added."""
    names = sent.choices("sites", {action.name for action in data.scenario.actions})
    if data.scenario.candidates:
        data.sites()
    data.put("installed", [*data.marked("installed"), *names])
    set_goal(data, Sent({"goal": "count", "value": 0}))


def set_site_figure(data: ScenarioData, sent: Sent) -> None:
    key = sent.choice("key", ("cost", "yaw_deg"))
    site = data.site(sent.choice("site", data.site_names))
    if key == "yaw_deg":
        site.pop("yaw", None)
    _set_or_drop(site, key, sent)


def lay_grid(data: ScenarioData, sent: Sent) -> None:
    """Or change one figure of the grid. Marks go, since their sites do."""
    is_grid = data.scenario.action_layout and "grid" in data.keys["actions"]
    grid = (data.keys["actions"]["grid"] or {}) if is_grid else {"clearance": 0.3}
    if sent.has("key"):
        _set_or_drop(grid, sent.choice("key", ("spacing", "clearance")), sent)
    data.keys["actions"] = {"grid": grid}
    for key in _MARKS:
        data.put(key, None)


def set_base(data: ScenarioData, sent: Sent) -> None:
    """Its place, or a figure of its links. With neither, there is no backhaul."""
    backhaul = data.keys.get("backhaul") or {"base": None, "range": _LINK_METRES}
    if sent.has("at"):
        backhaul["base"] = sent.point("at")
    elif sent.has("key"):
        _set_or_drop(backhaul, sent.choice("key", ("range", "min_dbm", "max_hops")), sent)
    else:
        backhaul = {}
    data.put("backhaul", backhaul)


def goal_of(keys: Keys) -> tuple[str | None, Any]:
    """What limits the plan, of the three that the page offers, and its figure."""
    if keys.get("target") is not None:
        return "target", keys["target"]
    limits = {part["type"]: part.get("limit") for part in constraints_of(keys)}
    goals = (goal for goal in ("budget", "count") if _CONSTRAINT_OF[goal] in limits)
    return next(((goal, limits[_CONSTRAINT_OF[goal]]) for goal in goals), (None, None))


def constraints_of(keys: Keys) -> list[Keys]:
    given = keys.get("constraint") or []
    return given if isinstance(given, list) else [given]


def set_goal(data: ScenarioData, sent: Sent) -> None:
    """The new goal takes the place of the old. Other constraints stay."""
    goal, value = sent.choice("goal", ("count", "budget", "target")), sent.number("value")
    if goal == "target" and value > 1 and data.scenario.unit == "share":
        raise InputError("Values run from 0 to 1. For 90%, give 0.9.")
    before, _ = goal_of(data.keys)
    dropped = {_CONSTRAINT_OF.get(before or ""), "budget" if goal == "count" else None}
    dropped = set() if goal == before else dropped
    parts = [part for part in constraints_of(data.keys) if part["type"] not in dropped]
    data.put("target", value if goal == "target" else None)
    if kind := _CONSTRAINT_OF.get(goal):
        if not any(part["type"] == kind for part in parts):
            parts.append({"type": kind})
        for part in parts:
            part |= {"limit": value} if part["type"] == kind else {}
    is_list = len(parts) != 1 or isinstance(data.keys.get("constraint"), list)
    data.put("constraint", parts if is_list else parts[0])
    if goal == "budget" and not any("cost" in each.attributes for each in data.scenario.actions):
        for site in data.sites():
            site["cost"] = 1
        data.remarks.append("Each site costs 1 until you select it and give its cost.")


def set_all_costs(data: ScenarioData, sent: Sent) -> None:
    for site in data.sites():
        site["cost"] = sent.number("value")


def set_failures(data: ScenarioData, sent: Sent) -> None:
    tolerate = data.keys.get("tolerate") or {}
    tolerate["failed_actions"] = sent.number("value")
    data.put("tolerate", {key: each for key, each in tolerate.items() if each})


def set_scale(data: ScenarioData, sent: Sent) -> None:
    """What now measures `measured` metres is `metres` long. All keeps its place on the plan."""
    plan, measured, metres = data.keys.get("map"), sent.number("measured"), sent.number("metres")
    if not (isinstance(plan, dict) and "image" in plan):
        raise InputError("Only a plain floor plan can be given a scale.")
    if min(measured, metres) <= 0 or not 1e-6 < (factor := metres / measured) < 1e6:
        raise InputError("The length must be above 0, between two different points.")
    data.spare_areas.clear()
    key = "width" if "width" in plan else "resolution"
    plan[key] = tidy_number(float(f"{plan[key] * factor:.4g}"))
    for key in ("actions", "agents", "objective", "objectives", "backhaul", "zones"):
        if key in data.keys:
            data.keys[key] = _scaled(data.keys[key], factor, key == "zones")


def _scaled(value: Any, factor: float, is_position: bool) -> Any:
    if isinstance(value, list):
        return [_scaled(each, factor, is_position) for each in value]
    if isinstance(value, dict):
        lists = ("route", "polygon", "center", "base", "targets")
        is_zones = is_position and all(isinstance(each, list) for each in value.values())
        return {
            key: _scaled(
                each,
                factor,
                is_zones or key in ("x", "y") or (key in lists and isinstance(each, list)),
            )
            for key, each in value.items()
        }
    is_number = type(value) in (int, float) and math.isfinite(value)
    return tidy_number(round(value * factor, 3)) if is_position and is_number else value


EDITS: dict[str, Callable[[ScenarioData, Sent], None]] = {
    edit.__name__: edit
    for edit in (
        *(add_robot, move_robot, rename_robot, delete_robot, set_region, set_route),
        *(add_site, move_site, rename_site, delete_site, mark_site, set_site_figure, lay_grid),
        *(keep_sites, set_base, set_goal, set_all_costs, set_failures, set_scale),
        *(equipment.choose_equipment, equipment.set_figure),
    )
}
