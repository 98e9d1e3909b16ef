"""What the page is told of a scenario, a result and a sweep, in the commands' own words."""

import math
from dataclasses import replace
from typing import Any

from robust_selection.analysis import wording
from robust_selection.analysis.scene import Scene
from robust_selection.planner.edits import constraints_of, goal_of
from robust_selection.planner.equipment import EQUIPMENT, equipment_of, has_area
from robust_selection.planner.scenario_data import Keys, sites_of, usual_options
from robust_selection.problem.cameras import yaw_of
from robust_selection.problem.entities import Action, Agent, point_of
from robust_selection.scenario.model import Scenario
from robust_selection.scenario.objectives.areas import region_parts
from robust_selection.solvers.curve import Sweep
from robust_selection.solvers.result import Result

_FIGURES = {setting.key for each in EQUIPMENT.values() for setting in each.settings}


def scenario_view(scenario: Scenario, keys: Keys) -> Keys:
    goal, figure = goal_of(keys)
    shown = {"count": "cardinality", "budget": "budget"}.get(goal or "")
    marks = dict.fromkeys(scenario.rules.installed, "installed")
    forbidden = set(scenario.forbidden)
    layout, backhaul = scenario.action_layout, keys.get("backhaul")
    return {
        "robots": [_robot(scenario, agent, keys) for agent in scenario.agents],
        "sites": [_site(*each, marks, forbidden) for each in sites_of(scenario).items()],
        "bounds": None if scenario.grid is None else scenario.grid.bounds.tolist(),
        "caption": Scene((), (), None, scenario.frame, datum=scenario.datum).axes_caption,
        "laid": scenario.candidates and {"spacing": scenario.candidates.spacing},
        "grid": layout and (keys["actions"].get("grid") or {}),
        "equipment": _equipment(usual_options(scenario), keys),
        "offered": {
            name: each._asdict() | {"settings": [setting._asdict() for setting in each.settings]}
            for name, each in EQUIPMENT.items()
        },
        "goal": goal,
        "figure": figure,
        "otherRules": [part["type"] for part in constraints_of(keys) if part["type"] != shown],
        "failures": scenario.settings.failed_actions,
        "backhaul": backhaul,
        "isPicture": isinstance(keys.get("map"), dict) and "image" in keys["map"],
        "notes": scenario.notes,
    }


def _equipment(options: Any, keys: Keys) -> Keys:
    name = equipment_of(options)
    figures = {key: each for key, each in (keys | dict(options)).items() if key in _FIGURES}
    return {"name": name, "type": options.get("type"), "figures": figures if name else {}}


def _robot(scenario: Scenario, agent: Agent, keys: Keys) -> Keys:
    spec, route = scenario.objective_spec(agent.name), scenario.routes.get(agent.name)
    return {
        "name": agent.name,
        "at": point_of(agent),
        "route": _waypoints(agent, keys) if route else [],
        "path": list(map(list, route.points)) if route else [],
        "hasArea": has_area(spec.options),
        "hasTargets": "targets" in spec.options,
        "region": region_parts(spec) if has_area(spec.options) else [],
        "equipment": _equipment(spec.options, keys),
    }


def _waypoints(agent: Agent, keys: Keys) -> Any:
    """As the file has them, if that is in metres."""
    entries = (each for each in keys["agents"] if isinstance(each, dict) and "x" in each)
    return next((each["route"] for each in entries if str(each["name"]) == agent.name), [])


def _site(name: str, actions: list[Action], marks: dict[str, str], forbidden: set[str]) -> Keys:
    names, first = [action.name for action in actions], actions[0]
    mark = "forbidden" if forbidden.issuperset(names) else "free"
    yaw = yaw_of(first) if names == [name] else None
    return {
        "name": name,
        "at": point_of(first),
        "actions": names,
        "mark": next((marks[each] for each in names if each in marks), mark),
        "cost": first.attributes.get("cost"),
        "yaw_deg": None if yaw is None else round(math.degrees(yaw), 1),
    }


def result_view(result: Result, scene: Scene) -> Keys:
    shown = result.with_unserved_as(math.inf)
    values = wording.assured(shown)
    cost = "" if result.cost is None else f", at a cost of {wording.amount(result.cost)}"
    left_out = [f"Excluded {name}: {reason}" for name, reason in result.excluded.items()]
    installed = f" and {len(result.installed):,} installed" * bool(result.installed)
    is_unserved = shown.value == (math.inf if result.sense == "min" else 0)
    return {
        "selected": result.selected,
        "value": _finite(shown.value),
        "headline": wording.fleet_value(result),
        "number": wording.number(shown.value),
        "size": wording.counted(len(result.selected), "site") + installed + cost,
        "quality": wording.quality(result),
        "isProven": result.optimal,
        "isStopped": result.stopped == "interrupted",
        "isBroken": bool(result.violations),
        "isUnserved": is_unserved,
        "isLowerBetter": result.sense == "min",
        "isShare": result.unit == "share",
        "worst": wording.worst_agent(result),
        "robots": [
            {"name": name, "value": _finite(values[name]), "text": wording.number(values[name], 3)}
            for name in wording.worst_first(result)
        ],
        "loads": dict(scene.loads),
        "sentences": wording.qualifications(
            replace(result, critical=None) if is_unserved else result
        ),
        "notes": [*left_out, *result.notes],
    }


def sweep_view(sweep: Sweep, scenario: Scenario) -> Keys:
    return {
        "goal": "budget" if scenario.rules.has_budget else "count",
        "axis": f"Worst-off value{wording.about_values(scenario.unit, sweep.sense)}",
        "points": [
            {
                "limit": point.limit,
                "value": _finite(point.value),
                "bound": _finite(point.bound),
                "text": wording.number(point.value, 3),
                "selected": point.selected,
            }
            for point in sweep.points
        ],
    }


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
