"""The equipment that the page offers: each is a type of objective, and a few of its options."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from robust_selection.planner.scenario_data import Keys, ScenarioData, usual_options
from robust_selection.planner.sent import Sent
from robust_selection.problem.errors import InputError
from robust_selection.problem.radio import Radio
from robust_selection.scenario.objectives.types import TYPES
from robust_selection.scenario.objectives.wanted_targets import AREA_KEYS


class Setting(NamedTuple):
    """An option of the objective, or with `of_scenario` a key of the scenario itself.

    `first` is written when the equipment is chosen. `default` is what the loader takes without it.
    """

    key: str
    label: str
    unit: str = ""
    first: Any = None
    default: Any = None
    choices: Mapping[str, str] | None = None
    of_scenario: bool = False


class Equipment(NamedTuple):
    label: str
    value: str  # what a robot's value then means
    type: str
    settings: tuple[Setting, ...]


_RADIO = Radio()
_DISTANCE = Setting(
    "distance", "Distance", "", "travel", "straight",
    {"travel": "round the walls", "straight": "straight", "lanes": "along the lanes"},
)  # fmt: skip
_CAPACITY = Setting("capacity", "Most robots a site", of_scenario=True)
_METHODS = {"two_way": "two-way", "tdoa": "TDoA"}

EQUIPMENT = {
    "beacon": Equipment(
        "All-round beacons",
        "the share of its area that is in sight of a site",
        "coverage",
        (Setting("range", "Range", "m", 10), Setting("redundancy", "Sites in sight", default=1)),
    ),
    "camera": Equipment(
        "Cameras",
        "the share of its area that a camera sees",
        "coverage",
        (
            Setting("range", "Range", "m", 12),
            Setting("fov", "Field of view", "°", 90),
            Setting("min_range", "Blind within", "m", default=0),
            Setting("headings", "Directions to try", "", 8, of_scenario=True),
        ),
    ),
    "ranging": Equipment(
        "Ranging anchors (UWB)",
        "the share of its area with a position fix, which takes three anchors in sight",
        "ranging",
        (
            Setting("range", "Range", "m", 20),
            Setting("max_dop", "Worst dilution (HDOP)", default=2),
            Setting("height", "Height above robots", "m", default=0),
            Setting("method", "Method", default="two_way", choices=_METHODS),
        ),
    ),
    "radio": Equipment(
        "Wi-Fi or other radios",
        "the share of its area with a strong enough signal",
        "radio",
        (
            Setting("min_dbm", "Weakest usable signal", "dBm", default=_RADIO.min_dbm),
            Setting("tx_dbm", "Transmit power", "dBm", default=_RADIO.tx_dbm),
            Setting("wall_db", "Loss in a wall", "dB", default=_RADIO.wall_db),
            Setting("exponent", "Path loss exponent", default=_RADIO.exponent),
        ),
    ),
    "detection": Equipment(
        "Detectors that may miss",
        "the chance that something in its area is detected",
        "detection",
        (Setting("range", "Range", "m", 15), Setting("probability", "Chance close up", default=1)),
    ),
    "nearest": Equipment(
        "Chargers or docks",
        "the metres to its site, so lower is better",
        "nearest",
        (_DISTANCE, _CAPACITY),
    ),
    "proximity": Equipment(
        "Stations nearby",
        "1 at a site, and 0.37 at the range",
        "proximity",
        (Setting("range", "Range", "m", 15), _DISTANCE, _CAPACITY),
    ),
}


def equipment_of(options: Mapping[str, Any]) -> str | None:
    """None for an objective that only the file can describe."""
    if "sees" in options:
        return None
    if options.get("type") == "coverage":
        return "camera" if "fov" in options else "beacon"
    return options.get("type") if options.get("type") in EQUIPMENT else None


def has_area(options: Mapping[str, Any]) -> bool:
    return options.get("type") in TYPES and "region" in TYPES[options["type"]].keys


def _chosen_objectives(data: ScenarioData, sent: Sent) -> list[Keys]:
    """That of the robot that was named, or else all."""
    if not sent.has("robot"):
        if not data.scenario.has_objective:
            data.keys["objective"] = {"type": "nearest"}
        return data.objectives()
    objective = data.own_objective(sent.choice("robot", data.robot_names))
    data.drop_unused_objectives()
    return [objective]


def choose_equipment(data: ScenarioData, sent: Sent) -> None:
    """Robots keep their areas."""
    name = sent.choice("equipment", EQUIPMENT)
    equipment = EQUIPMENT[name]
    first = {each.key: each.first for each in equipment.settings if each.first is not None}
    if data.scenario.grid is None:
        first.pop("distance", None)
    for key in ("headings", "capacity"):
        if key in first:
            data.keys.setdefault(key, first.pop(key))
        elif not sent.has("robot") and key not in (each.key for each in equipment.settings):
            data.put(key, None)
    fresh = {"type": equipment.type, **first}
    area_keys = AREA_KEYS if has_area(fresh) else ()
    if name == "nearest" and data.keys.get("backhaul"):
        raise InputError("Chargers need no links to a base. Select the base and delete it first.")
    _carry_areas(data, sent, serves_areas=bool(area_keys))
    for options in _chosen_objectives(data, sent):
        if equipment_of(options) != name:
            kept = {key: options[key] for key in area_keys if key in options}
            options.clear()
            options.update(fresh | kept | ({"share": True} if area_keys else {}))


def _carry_areas(data: ScenarioData, sent: Sent, *, serves_areas: bool) -> None:
    """The file cannot hold an area that nothing serves, so it waits among the spare ones."""
    for name in [sent.choice("robot", data.robot_names)] if sent.has("robot") else data.robot_names:
        options = data.scenario.objective_spec(name).options
        if has_area(options) and not serves_areas:
            area = {key: options[key] for key in ("region", "targets") if key in options}
            data.spare_areas[name] = area
            if area:
                data.remarks[:] = [
                    "This equipment serves no area. Areas return with any that does."
                ]
        elif serves_areas and not has_area(options) and (area := data.spare_areas.get(name, {})):
            if "route" not in area.get("region", ()) or name in data.scenario.routes:
                data.own_objective(name).update(area)
                data.drop_unused_objectives()


def set_figure(data: ScenarioData, sent: Sent) -> None:
    """For every robot with this equipment, or for one. With no value, the default holds."""
    name = sent.choice("equipment", EQUIPMENT)
    settings = {setting.key: setting for setting in EQUIPMENT[name].settings}
    setting = settings[sent.choice("key", settings)]
    value: Any = None
    if sent.has("value"):
        value = sent.choice("value", setting.choices) if setting.choices else sent.number("value")
    if setting.of_scenario:
        data.put(setting.key, value)
        return
    for options in _chosen_objectives(data, sent):
        if equipment_of(options) == name:
            options[setting.key] = value
            if value is None:
                del options[setting.key]


def options_for_newcomer(data: ScenarioData) -> Keys:
    """Where the fleet has no objective: the usual one, without another robot's area."""
    options = usual_options(data.scenario)
    return {key: each for key, each in options.items() if key not in ("region", "targets")}
