"""The keys `route`, `speed` and `events`: what happens to a simulated fleet."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from robust_selection.problem.cameras import actions_named
from robust_selection.problem.errors import InputError
from robust_selection.problem.geodesy import Datum
from robust_selection.problem.route import Route
from robust_selection.scenario.coordinates import DEGREE_KEYS
from robust_selection.scenario.files.documents import Document, within
from robust_selection.scenario.names import require, shown, tidy
from robust_selection.scenario.notes import Notes
from robust_selection.scenario.rosters import Entry
from robust_selection.scenario.settings import read_attack
from robust_selection.scenario.terrain import Terrain
from robust_selection.solvers.attack import AttackPlan

ROUTE_KEYS = ("route", "speed")
_USUAL_SPEED = 1.0  # metres a second, as of a robot among people
_SUBJECTS = {"lose": "agent", "restore": "agent", "fail": "action", "mend": "action"}
_KINDS = ("attack", *_SUBJECTS)


@dataclass(frozen=True)
class Event:
    """`at` seconds after the first selection. An attack has a `plan`, and the others `names`."""

    at: float
    kind: str
    names: tuple[str, ...] = ()
    plan: AttackPlan | None = None


def read_routes(
    document: Document, agents: Sequence[Entry], terrain: Terrain, datum: Datum | None, notes: Notes
) -> dict[str, Route]:
    """By the name of each agent that has one. A file's column of that name is no route."""
    routes = {}
    for index, agent in enumerate(agents if isinstance(document.data.get("agents"), list) else ()):
        if "route" in agent.attributes:
            points = _points(agent, document.data["agents"][index], datum)
            speed = float(agent.attributes.get("speed", _USUAL_SPEED))
            routes[agent.name] = Route(_closed(agent, points, terrain, notes), speed)
        elif "speed" in agent.attributes:
            raise InputError(
                f"{within(agent.where, 'speed')}: {shown(agent.name)} has a speed but no route"
            )
    return routes


def with_route(agent: Entry, route: Route | None) -> Entry:
    """Its attribute `route` becomes the corners of the whole round, in metres."""
    if route is None:
        return agent
    return replace(agent, attributes=agent.attributes | {"route": list(map(list, route.points))})


def _points(agent: Entry, keys: Sequence[str], datum: Datum | None) -> list[tuple[float, float]]:
    """Its start and its waypoints in metres. They are given in the same way as its position."""
    if agent.x is None or agent.y is None:
        raise InputError(
            f"{within(agent.where, 'route')}: {shown(agent.name)} needs x and y, where it starts"
        )
    in_degrees = "x" not in keys and any(key in keys for key in DEGREE_KEYS["latitude"])
    points = [(agent.x, agent.y)]
    for index, (first, second) in enumerate(agent.attributes["route"]):
        try:
            x, y = datum.to_metres(first, second) if datum and in_degrees else (first, second)
        except InputError as error:
            raise InputError(
                f"{within(agent.where, 'route', index)}: expected [latitude, longitude], like the "
                f"robot's position: {error}"
            ) from None
        points.append((float(x), float(y)))
    return points


def _closed(
    agent: Entry, points: list[tuple[float, float]], terrain: Terrain, notes: Notes
) -> tuple[tuple[float, float], ...]:
    """The whole round, which crosses no wall."""
    if (grid := terrain.grid) is None or terrain.is_live:
        return tuple(points)
    for index, (start, end) in enumerate(itertools.pairwise(points)):
        where = within(agent.where, "route", index)
        terrain.check_free([end], [f"{where}: the waypoint of {shown(agent.name)}"])
        if hit := grid.first_obstacle(start, end):
            what = "a wall" if grid.obstruction(*hit) == "inside a wall" else "unknown space"
            raise InputError(
                f"{where}: the way of {shown(agent.name)} from ({start[0]:g}, {start[1]:g}) to "
                f"({end[0]:g}, {end[1]:g}) goes through {what} at ({hit[0]:.2f}, {hit[1]:.2f}); "
                "add waypoints that lead round it"
            )
    if grid.first_obstacle(points[-1], points[0]):
        notes.add(
            f"{within(agent.where, 'route')}: the straight way from the last waypoint to the "
            f"start is blocked, so {shown(agent.name)} goes back the way it came"
        )
        return (*points, *points[-2:0:-1])
    return tuple(points)


def read_events(
    document: Document, agents: Sequence[str], actions: Sequence[str], seed: int
) -> tuple[Event, ...]:
    """By time, and at one time in the order of the file."""
    events = []
    for index, given in enumerate(document.data.get("events", [])):
        kinds = [kind for kind in _KINDS if kind in given]
        if len(kinds) != 1:
            raise InputError(
                f"{document.where('events', index)}: give exactly one of {', '.join(_KINDS)}"
            )
        (kind,) = kinds
        at, where = float(given["at"]), document.where("events", index, kind)
        if kind == "attack":
            if given[kind].get("replan") is False:
                raise InputError(
                    f"{within(where, 'replan')}: a fleet with events always selects again"
                )
            # Two random attacks should not draw alike.
            plan = read_attack(given[kind], where, agents, actions, (seed + index) % 2**63)
            events.append(Event(at, kind, plan=replace(plan, replan=False)))
        else:
            known = agents if _SUBJECTS[kind] == "agent" else actions
            events.append(Event(at, kind, _names(given[kind], kind, known, where)))
    return tuple(sorted(events, key=lambda event: event.at))


def _names(
    given: str | Sequence[str], kind: str, known: Sequence[str], where: str
) -> tuple[str, ...]:
    names = [tidy(text) for text in ([given] if isinstance(given, str) else given)]
    for index, name in enumerate(names):
        place = where if isinstance(given, str) else within(where, index)
        require(actions_named(name, known)[0], known, _SUBJECTS[kind], place)
    return tuple(dict.fromkeys(each for name in names for each in actions_named(name, known)))
