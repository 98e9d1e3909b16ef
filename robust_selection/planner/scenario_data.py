"""A scenario's plain data, opened for a change. It may spell one thing in several ways."""

import copy
from collections import Counter
from typing import Any

from robust_selection.problem.cameras import site_name
from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError
from robust_selection.scenario.model import Scenario

MOST_LISTED = 3000  # more entries than this make each edit take many seconds
Keys = dict[str, Any]


def sites_of(scenario: Scenario) -> dict[str, list[Action]]:
    """Each site's actions: itself, or its headings."""
    sites: dict[str, list[Action]] = {}
    for action in scenario.actions:
        name = site_name(action.name) if scenario.rules.headings else action.name
        sites.setdefault(name, []).append(action)
    return sites


def usual_options(scenario: Scenario) -> Keys:
    """The fleet's objective or, if it has none, the first of the commonest type."""
    if scenario.fleet_objective:
        return dict(scenario.fleet_objective.options)
    each = [scenario.objective_spec(agent.name).options for agent in scenario.agents]
    counts = Counter(options["type"] for options in each)
    return dict(max(each, key=lambda options: counts[options["type"]], default={}))


class ScenarioData:
    """`keys` is changed in place. `scenario` is what they meant before that.

    `spare_areas` outlasts the change. It has the areas of robots whose equipment now serves none.
    """

    def __init__(self, keys: Keys, scenario: Scenario, spare_areas: dict[str, Keys]) -> None:
        self.keys, self.scenario, self.spare_areas = keys, scenario, spare_areas
        self.remarks: list[str] = []  # on what was changed besides
        self.robot_names = [agent.name for agent in scenario.agents]
        self.site_names = list(sites_of(scenario))

    def put(self, key: str, value: Any) -> None:
        """An empty value takes the key out."""
        if value in (None, [], {}):
            self.keys.pop(key, None)
        else:
            self.keys[key] = value

    def robots(self) -> list[Keys]:
        if not isinstance(self.keys.get("agents"), list):
            self._list("agents", "robots", list(map(self._robot_entry, self.scenario.agents)))
        return self._entries("agents")

    def sites(self) -> list[Keys]:
        if not isinstance(self.keys.get("actions"), list):
            entries = [_site_entry(*each) for each in sites_of(self.scenario).items()]
            self._list("actions", "candidate sites", entries)
        return self._entries("actions")

    def robot(self, name: str) -> Keys:
        return self.robots()[self.robot_names.index(name)]

    def site(self, name: str) -> Keys:
        return self.sites()[self.site_names.index(name)]

    def check_in_metres(self) -> None:
        if self.scenario.grid_system or (self.scenario.datum and "datum" not in self.keys):
            raise InputError(
                "This scenario's positions are in degrees or in a survey grid. Change them in "
                "their own file."
            )

    def _list(self, key: str, noun: str, entries: list[Keys]) -> None:
        """Write out what a file or a layout gave, so that single entries can change."""
        self.check_in_metres()
        if len(entries) > MOST_LISTED:
            raise InputError(
                f"{len(entries):,} {noun} are too many to edit one by one; the limit is "
                f"{MOST_LISTED:,}"
            )
        if entries:
            file = (self.keys.get(key) or {}).get("file")
            unused = f", and {file} is no longer read" if file else ""
            self.remarks.append(f"The scenario now lists its {len(entries):,} {noun}{unused}.")
        self.keys[key] = entries

    def _entries(self, key: str) -> list[Keys]:
        entries = self.keys[key]
        entries[:] = [each if isinstance(each, dict) else {"name": each} for each in entries]
        return entries

    def _robot_entry(self, agent: Agent) -> Keys:
        entry = _entry(agent.name, agent)
        spec, labelled = self.scenario.objective_spec(agent.name), self.keys.get("objectives") or {}
        if spec is not self.scenario.fleet_objective and agent.name not in labelled:
            labels = (label for label, options in labelled.items() if options == spec.options)
            entry["objective"] = next(labels, dict(spec.options))
        return entry

    def objectives(self) -> list[Keys]:
        """Every objective that is written out, each as a mapping."""
        labelled = self.keys.get("objectives") or {}
        agents = self.keys.get("agents")
        holders = [self.keys, *(agents if isinstance(agents, list) else ())]
        places = [(each, "objective") for each in holders if isinstance(each, dict)]
        places = [(each, key) for each, key in places if str(each.get(key)) not in labelled]
        found = []
        for holder, key in [*places, *((labelled, label) for label in labelled)]:
            if isinstance(holder.get(key), str):
                holder[key] = {"type": holder[key]}
            if holder.get(key):
                found.append(holder[key])
        return found

    def own_objective(self, name: str) -> Keys:
        """The robot's objective, copied first if others share it."""
        robot, labelled = self.robot(name), self.keys.get("objectives") or {}
        if isinstance(robot.get("objective"), dict):
            return robot["objective"]
        options = copy.deepcopy(dict(self.scenario.objective_spec(name).options))
        if "objective" in robot or name in self.labels_in_use():
            robot["objective"] = options
            return options
        if not isinstance(labelled.get(name), dict):
            labelled[name] = options
        self.keys["objectives"] = labelled
        return labelled[name]

    def labels_in_use(self) -> set[str]:
        """Those that the fleet or a robot refers to."""
        given = (each.get("objective") for each in (self.keys, *self.robots()))
        return {label for label in given if isinstance(label, str)}

    def drop_unused_objectives(self) -> None:
        """The loader refuses one that no robot takes."""
        named = {robot["name"] for robot in self.robots() if "objective" not in robot}
        kept = named | self.labels_in_use()
        labelled = self.keys.get("objectives") or {}
        self.put("objectives", {label: each for label, each in labelled.items() if label in kept})

    def marked(self, key: str) -> list[str]:
        """The names that are `installed`, or `forbidden`."""
        given = self.keys.get(key) or []
        if not isinstance(given, dict):
            return given if isinstance(given, list) else [given]
        rules = self.scenario.rules
        return list(rules.installed if key == "installed" else self.scenario.forbidden)


def _site_entry(name: str, actions: list[Action]) -> Keys:
    entry = _entry(name, actions[0])
    if actions[0].name != name:
        entry.pop("yaw_deg", None)
    return entry | ({"group": actions[0].group} if actions[0].group else {})


def _entry(name: str, thing: Action | Agent) -> Keys:
    """Nine decimals drop only the noise of floating point."""
    place = {"x": thing.x, "y": thing.y}
    place = {key: round(value, 9) for key, value in place.items() if value is not None}
    return {"name": name, **place, **thing.attributes}
