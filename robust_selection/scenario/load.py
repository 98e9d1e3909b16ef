"""From a scenario file to a `Scenario`, or to one line that says what is wrong with it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from robust_selection.problem.activity import doing
from robust_selection.problem.entities import Action, level_of
from robust_selection.problem.errors import InputError
from robust_selection.problem.geodesy import Datum
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.lanes import Lanes, Placed
from robust_selection.problem.text import listed, printable
from robust_selection.scenario import input_sizes, layouts, rosters
from robust_selection.scenario.assignments import Assignments, batches_of
from robust_selection.scenario.constraints import read_constraints
from robust_selection.scenario.coordinate_systems import CoordinateSystem
from robust_selection.scenario.coordinates import NoPosition, Places
from robust_selection.scenario.files.documents import Document, read_yaml
from robust_selection.scenario.frames import names_more_positions, review_frame, settle
from robust_selection.scenario.headings import turned
from robust_selection.scenario.model import Scenario
from robust_selection.scenario.motion import ROUTE_KEYS, read_events, read_routes, with_route
from robust_selection.scenario.names import checked_name, frame_name
from robust_selection.scenario.notes import Notes
from robust_selection.scenario.objectives.areas import has_fixed_region
from robust_selection.scenario.objectives.backhaul import check_backhaul
from robust_selection.scenario.objectives.options import ObjectiveSpec
from robust_selection.scenario.objectives.review import fleet_sense
from robust_selection.scenario.objectives.targets import read_targets
from robust_selection.scenario.objectives.types import (
    check_objective,
    is_users_own,
    names_in_file,
    type_of,
)
from robust_selection.scenario.placement import Layout
from robust_selection.scenario.rosters import ACTIONS, AGENTS, Entry, Role, Wanted
from robust_selection.scenario.rules import read_rules
from robust_selection.scenario.terrain import Terrain, read_terrains
from robust_selection.scenario.validation import validate

_IN_METRES = ("map", "zones", "keepout", "lanes", "backhaul")


def load_scenario(
    path: str | Path,
    *,
    live_map: OccupancyGrid | None = None,
    earlier_sites: Sequence[Action] = (),
    target: float | None = None,
) -> Scenario:
    """Validate a scenario and the files that it names. None of the user's code is imported.

    `live_map` takes the place of the scenario's map, and may not yet hold all that is listed.
    The `earlier_sites`, laid on it as it was before, keep their places and names.
    `target` takes the place of the key of that name.
    """
    path = Path(path)
    with doing(f"loading {path.name}"):
        return scenario_from(read_yaml(path), path, live_map, target, earlier_sites)


def scenario_from(
    document: Document,
    path: Path,
    live_map: OccupancyGrid | None = None,
    target: float | None = None,
    earlier_sites: Sequence[Action] = (),
) -> Scenario:
    """As if the document were in a file at `path`."""
    validate(document)
    if target is not None:
        document.data["target"] = target
    terrain, *literal = read_terrains(document, path.parent, live_map)
    terrain = replace(terrain, earlier_sites=earlier_sites)
    try:
        return _Loader(path, document, terrain).scenario()
    except InputError as error:
        if not literal:
            raise
        cause = str(error)
    # Whatever stands on the saver's grey, such as a robot or a target, shows it to be floor.
    scenario = _Loader(path, document, literal[0]).scenario()
    warning = (
        "The map's unexplored grey is read as floor, as its free_thresh says, so sites may be "
        f"chosen outside the walls. Kept unknown, it gives this fault: {cause}"
    )
    return replace(scenario, _notes=(*_portable([warning], path), *scenario._notes))


def _portable(notes: Sequence[str], path: Path) -> tuple[str, ...]:
    """With paths relative to the scenario, so that they read the same from any folder."""
    folders = "|".join(re.escape(f"{folder}/") for folder in (path.parent.absolute(), path.parent))
    return tuple(printable(re.sub(f"(?<![^ ])({folders})", "", note)) for note in notes)


def _far_from(lanes: Lanes, things: Placed) -> list[str]:
    if not (stray := lanes.stray(things)):
        return []
    return [
        f"{stray[0]} is {stray[1]:,.0f} m from the nearest lane of its level, and that stretch "
        "counts as a straight line; check that the lanes have the same frame and unit"
    ]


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
                named = layouts.numbers_named(document.data) if role is ACTIONS else ()
                self._layouts[role] = replace(layout, kept=named)
            elif role.key in document.data:
                places = rosters.read_listed(document, role, path.parent, wanted, self._notes)
                self._listed[role] = places
        keepout = self._rules.keepout
        self._notes.add(*(keepout.notes if keepout else ()))
        has_frame = bool(terrain.grid or terrain.zones or keepout or terrain.lanes)
        has_frame |= ACTIONS in self._layouts
        lists = list(self._listed.values())
        has_more = names_more_positions(document.data)
        reference = settle(
            lists, self._given_datum(), self._notes, has_frame=has_frame, has_more=has_more
        )
        self._datum = reference if isinstance(reference, Datum) else None
        self._grid_system = reference if isinstance(reference, CoordinateSystem) else None
        self._backhaul: ObjectiveSpec | None = None
        if (backhaul := document.data.get("backhaul")) is not None:
            self._backhaul = self._spec(backhaul, document.where("backhaul"))
        self._objectives = Assignments(document, self._spec)

    def scenario(self) -> Scenario:
        try:
            return self._checked()
        except NoPosition as error:
            causes = (places.why_unplaced for places in self._listed.values())
            raise InputError(next(filter(None, causes), str(error))) from None

    def _checked(self) -> Scenario:
        document, objectives = self._document, self._objectives
        actions = [] if ACTIONS in self._layouts else self._entries(ACTIONS)
        if layout := self._layouts.get(AGENTS):
            agents = layouts.laid_agents(layout, objectives.named, self._seed)
        else:
            agents = self._entries(AGENTS)
        own = objectives.own(agents)
        routes = read_routes(document, agents, self._terrain, self._datum, self._notes)
        robots = [with_route(agent, routes.get(agent.name)).agent() for agent in agents]
        batches, laid = batches_of(robots, own, objectives.fleet, joining=True), None
        if layout := self._layouts.get(ACTIONS):
            actions, laid = layouts.laid_actions(layout, batches, self._seed)
        actions = turned(actions, self._rules.headings)
        if len(actions) * len(agents) > input_sizes.MAX_MATRIX_CELLS:
            raise InputError(
                f"{document.where('agents')}: {len(agents):,} agents times {len(actions):,} "
                f"actions is over the limit of {input_sizes.MAX_MATRIX_CELLS:,}"
            )
        names, sites = [agent.name for agent in agents], [action.name for action in actions]
        specs = dict(batches)
        frame = frame_name(checked_name(document.data.get("frame", "map"), document.where("frame")))
        scenario = Scenario.read(
            document,
            self._rules,
            actions,
            robots,
            fleet_sense(specs),
            path=self._path.absolute(),
            frame=checked_name(frame, document.where("frame")),
            datum=self._datum,
            routes=routes,
            events=read_events(document, names, sites, self._seed),
            backhaul=self._backhaul,
            fleet_objective=objectives.fleet,
            grid_system=self._grid_system,
            listed_actions=self._listed.get(ACTIONS),
            _terrain=self._terrain,
            _layouts=self._layouts,
            _laid=laid,
            _own_objectives=own,
        )
        kinds = [check_objective(*batch, scenario.actions, self._notes) for batch in batches]
        if self._backhaul:
            sense, barred = scenario.settings.sense, scenario.forbidden
            check_backhaul(self._backhaul, sense, scenario.actions, barred, self._notes)
        has_cameras = any("fov" in spec.options or is_users_own(spec) for spec in specs)
        if self._rules.headings and specs and not has_cameras:
            self._notes.add("No objective has a fov, so the headings of a site are all alike")
        no_way = min(filter(None, (kind.no_way() for kind in kinds)), default=None)
        scenario = replace(scenario, no_way=no_way)
        scenario.check_target(scenario.settings.target, document.where("solver", "normalize"))
        self._review([spec for spec in specs if not is_users_own(spec)], names)
        self._review_capacity(list(specs))
        self._review_ways(scenario, list(specs))
        if scenario.settings.target is not None:
            self._notes.used("actions", "cost")
        if not specs or any(map(is_users_own, specs)):
            self._notes.left_to_users_code("actions", "agents")
        elif any(":" in part.kind for part in self._rules.parts):
            self._notes.left_to_users_code("actions")
        return replace(scenario, _notes=_portable(self._notes.sentences(), self._path))

    def _review_capacity(self, specs: Sequence[ObjectiveSpec]) -> None:
        if (capacity := self._document.data.get("capacity")) is None:
            return
        for spec in (spec for spec in specs if type_of(spec).adds_sites_up()):
            raise InputError(
                f"{self._document.where('capacity')}: is for objectives that value one site, such "
                f"as nearest and proximity, and not for that at {spec.where}"
            )
        self._notes.used("agents", "demand")
        if isinstance(capacity, dict):
            self._notes.used("actions", capacity["column"].casefold())

    def _review_ways(self, scenario: Scenario, specs: Sequence[ObjectiveSpec]) -> None:
        kinds = list(map(type_of, specs))
        graphs = [places.label for places in self._listed.values() if places.listing.has_lanes]
        if not any(kind.lanes for kind in kinds):
            if self._terrain.lanes:
                self._notes.add("No objective goes along the lanes; write distance: lanes in one")
            elif graphs and any("distance" in kind.keys for kind in kinds):
                self._notes.add(
                    f"{graphs[0]}: distances do not follow its lanes; for that, write lanes: "
                    f"{graphs[0]}, and distance: lanes in the objective"
                )
        for spec, agents in scenario.batches():
            if lanes := type_of(spec).lanes:
                self._notes.add(*_far_from(lanes, agents), *_far_from(lanes, scenario.actions))
        levels = {level_of(action) for action in scenario.actions} - {None}
        unplaced = [agent.name for agent in scenario.agents if level_of(agent) is None]
        if len(levels) > 1 and unplaced and any(names_in_file(s)[1] is None for s in specs):
            self._notes.add(
                f"The sites are on {len(levels)} levels, and any of them serves a robot that has "
                f"no level: {listed(unplaced, 3)}"
            )
        apart = [a for a in scenario.agents if level_of(a) not in {None, *levels}]
        if apart and levels and not self._terrain.lanes:
            self._notes.add(
                f"No site is on the level of {listed([agent.name for agent in apart], 3)}: "
                f"{apart[0].name} is on {level_of(apart[0])}, and the sites are on "
                f"{listed(sorted(map(str, levels)), 5)}. If level or floor is no storey, rename it"
            )
        elif not self._terrain.lanes and any(
            level_of(agent) is not None and levels - {level_of(agent)}
            for spec, agents in scenario.batches()
            if not is_users_own(spec) and names_in_file(spec)[1] is None
            for agent in agents
        ):
            self._notes.add("A site serves only the robots on its own level, as no lanes are given")
        for role in ("actions", "agents"):
            self._notes.used(role, "level", "floor")

    def _review(self, built_in: Sequence[ObjectiveSpec], agents: Sequence[str]) -> None:
        """The notes that need the whole scenario."""
        targets = [read_targets(spec) for spec in built_in if "targets" in spec.options]
        fleet = dict.fromkeys(agents)
        self._notes.add(*filter(None, (each.doubtful_owners(fleet) for each in targets)))
        lists = [*self._listed.values(), *(each.places for each in targets)]
        plain = [layout.where for layout in self._layouts.values()]
        plain += [spec.where for spec in built_in if has_fixed_region(spec)]
        plain += [self._document.where(key) for key in _IN_METRES if key in self._document.data]
        review_frame(lists, plain, self._notes, has_datum="datum" in self._document.data)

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
        if role in self._listed:
            entries = rosters.entries_of(self._listed[role], role)
            rosters.check_positions(entries, self._terrain, self._grid_system)
            return rosters.zoned(entries, self._terrain) if role is ACTIONS else entries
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
        return ObjectiveSpec(
            options,
            folder,
            where,
            terrain.grid,
            self._datum,
            terrain.is_live,
            self._rules.keepout,
            terrain.lanes,
            grid_system=self._grid_system,
            listed_names={role.key: places.names for role, places in self._listed.items()},
            backhaul=self._backhaul,
        )

    def _given_datum(self) -> Datum | None:
        given = self._document.data.get("datum")
        try:
            return Datum(*given) if given else None
        except InputError as error:
            raise InputError(f"{self._document.where('datum')}: {error}") from None
