"""From a scenario file to a `Scenario`, or to one line that says what is wrong with it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from robust_selection.problem.errors import InputError
from robust_selection.problem.geodesy import Datum
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.text import printable
from robust_selection.scenario import input_sizes, rosters
from robust_selection.scenario.assignments import Assignments
from robust_selection.scenario.constraints import read_constraints
from robust_selection.scenario.coordinates import NoPosition, Places, settle
from robust_selection.scenario.files.documents import Document, read_yaml
from robust_selection.scenario.files.text import named_file
from robust_selection.scenario.model import Scenario
from robust_selection.scenario.motion import ROUTE_KEYS, read_events, read_routes, with_route
from robust_selection.scenario.names import checked_name, frame_name
from robust_selection.scenario.notes import Notes
from robust_selection.scenario.objectives.options import ObjectiveSpec
from robust_selection.scenario.objectives.review import fleet_sense
from robust_selection.scenario.objectives.targets import read_targets
from robust_selection.scenario.objectives.types import check_objective, is_users_own, names_in_file
from robust_selection.scenario.objectives.wanted_targets import has_fixed_region
from robust_selection.scenario.placement import Layout, Terrain
from robust_selection.scenario.rosters import ACTIONS, AGENTS, Entry, Role, Wanted
from robust_selection.scenario.rules import read_rules
from robust_selection.scenario.validation import validate


def load_scenario(path: str | Path, *, live_map: OccupancyGrid | None = None) -> Scenario:
    """Validate a scenario and the files that it names. None of the user's code is imported.

    `live_map` takes the place of the scenario's map, and may not yet hold all that is listed.
    """
    path = Path(path)
    document = read_yaml(path)
    validate(document)
    zones = _zones(document)
    if live_map is not None:
        return _Loader(path, document, Terrain(live_map, zones, is_live=True)).scenario()
    grid, *literal = _map_readings(document, path.parent)
    try:
        return _Loader(path, document, Terrain(grid, zones)).scenario()
    except InputError as error:
        if not literal:
            raise
        cause = str(error)
    # Whatever stands on the saver's grey, such as a robot or a target, shows it to be floor.
    scenario = _Loader(path, document, Terrain(literal[0], zones)).scenario()
    warning = (
        "The map's unexplored grey is read as floor, as its free_thresh says, so sites may be "
        f"chosen outside the walls. Kept unknown, it gives this fault: {cause}"
    )
    return replace(scenario, _notes=(*_portable([warning], path), *scenario._notes))


def _portable(notes: Sequence[str], path: Path) -> tuple[str, ...]:
    """With paths relative to the scenario, so that they read the same from any folder."""
    folders = "|".join(re.escape(f"{folder}/") for folder in (path.parent.absolute(), path.parent))
    return tuple(printable(re.sub(f"(?<![^ ])({folders})", "", note)) for note in notes)


def _zones(document: Document) -> dict[str, Any]:
    zones = {
        checked_name(name, document.where("zones", name)): np.array(corners, np.float64)
        for name, corners in document.data.get("zones", {}).items()
    }
    for name, corners in zones.items():
        if np.linalg.matrix_rank(corners - corners[0]) < 2:
            raise InputError(f"{document.where('zones', name)}: the corners lie on one line")
    return zones


def _map_readings(document: Document, folder: Path) -> Sequence[OccupancyGrid | None]:
    if (given := document.data.get("map")) is None:
        return [None]
    from robust_selection.scenario.files.maps import map_readings

    given = given if isinstance(given, dict) else {"file": given}
    path = named_file(folder, given["file"], document.where("map"))
    return map_readings(path, given.get("unexplored"))


class _Loader:
    """One reading of a valid document, on one reading of its map."""

    def __init__(self, path: Path, document: Document, terrain: Terrain) -> None:
        self._path, self._document, self._terrain = path, document, terrain
        self._seed = document.data.get("seed", 0)
        self._notes = Notes()
        self._notes.add(*(terrain.grid.notes if terrain.grid else ()))
        parts = read_constraints(document, path.parent.absolute(), tuple(terrain.zones))
        self._rules = read_rules(document, parts, path.parent, terrain.grid)
        self._layouts: dict[Role, Layout] = {}
        self._listed: dict[Role, Places] = {}
        for role, wanted in self._wanted().items():
            in_zones = role is ACTIONS and self._rules.needs_groups and bool(terrain.zones)
            if layout := rosters.read_layout(document, role, terrain, in_zones=in_zones):
                self._layouts[role] = layout
            elif role.key in document.data:
                listed = rosters.read_listed(document, role, path.parent, wanted, self._notes)
                self._listed[role] = listed
        keepout = self._rules.keepout
        self._notes.add(*(keepout.notes if keepout else ()))
        has_frame = bool(terrain.grid or terrain.zones or keepout or ACTIONS in self._layouts)
        lists = list(self._listed.values())
        self._datum = settle(lists, self._given_datum(), self._notes, has_frame=has_frame)
        self._objectives = Assignments(document, self._spec)

    def scenario(self) -> Scenario:
        try:
            return self._checked()
        except NoPosition as error:
            causes = (places.why_unplaced for places in self._listed.values())
            raise InputError(next(filter(None, causes), str(error))) from None

    def _checked(self) -> Scenario:
        document, objectives = self._document, self._objectives
        actions = rosters.zoned(self._entries(ACTIONS), self._terrain)
        agents = self._entries(AGENTS)
        if len(actions) * len(agents) > input_sizes.MAX_MATRIX_CELLS:
            raise InputError(
                f"{document.where('agents')}: {len(agents):,} agents times {len(actions):,} "
                f"actions is over the limit of {input_sizes.MAX_MATRIX_CELLS:,}"
            )
        names, sites = [agent.name for agent in agents], [action.name for action in actions]
        own = objectives.own(agents)
        # A robot that joins later takes the fleet's objective, even if no listed one does.
        specs = dict.fromkeys(filter(None, (objectives.fleet, *own.values())))
        frame = frame_name(checked_name(document.data.get("frame", "map"), document.where("frame")))
        routes = read_routes(document, agents, self._terrain, self._datum, self._notes)
        agents = [with_route(agent, routes.get(agent.name)) for agent in agents]
        scenario = Scenario.read(
            document,
            self._rules,
            actions,
            [entry.agent() for entry in agents],
            fleet_sense(specs),
            path=self._path.absolute(),
            frame=checked_name(frame, document.where("frame")),
            datum=self._datum,
            routes=routes,
            events=read_events(document, names, sites, self._seed),
            fleet_objective=objectives.fleet,
            _terrain=self._terrain,
            _layouts=self._layouts,
            _own_objectives=own,
        )
        batches = dict(scenario.batches())
        for spec in specs:
            check_objective(spec, batches.get(spec, []), scenario.actions, self._notes)
        self._review([spec for spec in specs if not is_users_own(spec)], names)
        if not specs or any(map(is_users_own, specs)):
            self._notes.left_to_users_code("actions", "agents")
        elif any(":" in part.kind for part in self._rules.parts):
            self._notes.left_to_users_code("actions")
        return replace(scenario, _notes=_portable(self._notes.sentences(), self._path))

    def _review(self, built_in: Sequence[ObjectiveSpec], agents: Sequence[str]) -> None:
        """The notes that need the whole scenario."""
        targets = [read_targets(spec) for spec in built_in if "targets" in spec.options]
        fleet = dict.fromkeys(agents)
        self._notes.add(*filter(None, (each.doubtful_owners(fleet) for each in targets)))
        if self._datum is None or "datum" in self._document.data:
            return
        lists = [*self._listed.values(), *(each.places for each in targets)]
        in_metres = [places.label for places in lists if places.has_metres_only]
        in_metres += [layout.where for layout in self._layouts.values()]
        in_metres += [spec.where for spec in built_in if has_fixed_region(spec)]
        if in_metres:
            self._notes.add(
                f"{in_metres[0]}: x and y are taken to be metres east and north of "
                f"[{self._datum.latitude:.7f}, {self._datum.longitude:.7f}], the middle of the "
                "positions in degrees; to set that place, give datum"
            )

    def _wanted(self) -> dict[Role, Wanted]:
        rules = self._rules
        return {
            ACTIONS: Wanted(
                ["group", *rules.text_columns],
                rules.number_columns,
                [*rules.inline_keys, "installed", "forbidden"],
            ),
            AGENTS: Wanted(["objective"], inline=ROUTE_KEYS),
        }

    def _entries(self, role: Role) -> list[Entry]:
        if role in self._layouts:
            return rosters.laid_out(self._layouts[role], role, self._seed)
        if role in self._listed:
            entries = rosters.entries_of(self._listed[role], role)
            rosters.check_positions(entries, self._terrain)
            return entries
        spec = self._objectives.fleet
        names = names_in_file(spec)[0 if role is AGENTS else 1] if spec else None
        if spec and names is not None:
            return [Entry(name, spec.where) for name in names]
        if role is AGENTS:
            return []  # an open fleet
        raise InputError(
            f"{self._document.where()}: the key {role.key!r} is missing; only an objective of type "
            "table, or one with sees, can stand in for it"
        )

    def _spec(self, options: Mapping[str, Any], where: str) -> ObjectiveSpec:
        terrain, folder = self._terrain, self._path.parent.absolute()
        return ObjectiveSpec(options, folder, where, terrain.grid, self._datum, terrain.is_live)

    def _given_datum(self) -> Datum | None:
        given = self._document.data.get("datum")
        try:
            return Datum(*given) if given else None
        except InputError as error:
            raise InputError(f"{self._document.where('datum')}: {error}") from None
