"""The key `backhaul`: which sites link to each other and to the base."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robust_selection.problem.entities import Action, Floats, level_of
from robust_selection.problem.errors import InputError
from robust_selection.problem.links import BASE, MAX_LINKED_ACTIONS, LinkGraph
from robust_selection.problem.numbers import whole_number
from robust_selection.problem.objectives.backhaul import Linked
from robust_selection.problem.objectives.base import Objective
from robust_selection.problem.objectives.distance import straight_distances
from robust_selection.scenario.names import shown
from robust_selection.scenario.need import Need
from robust_selection.scenario.notes import Notes
from robust_selection.scenario.objectives.options import ObjectiveSpec, Options, numbers, positions
from robust_selection.scenario.objectives.radio import RADIO_KEYS, Hearing, read_radio
from robust_selection.scenario.objectives.sight import SIGHT_KEYS, Sight, read_sight


def backhaul_of(objective: ObjectiveSpec) -> ObjectiveSpec | None:
    """On the map that the objective is now on."""
    backhaul = objective.backhaul
    return backhaul and replace(backhaul, grid=objective.grid, has_live_map=objective.has_live_map)


def linked(
    objective: Objective, spec: ObjectiveSpec | None, actions: Sequence[Action]
) -> Objective:
    """Under the backhaul with these options, if there is one."""
    if spec is None:
        return objective
    _check_sense(spec, objective.sense)
    return Linked(objective, read_links(spec, actions))


def uplinks(spec: ObjectiveSpec, sites: Sequence[Action]) -> dict[str, str]:
    """From each of these sites that is linked through them, to the next towards the base."""
    names = [*(site.name for site in sites), BASE]
    found = read_links(spec, sites).uplinks(range(len(sites)))
    return {names[site]: names[nearer] for site, nearer in found.items()}


def base_of(spec: ObjectiveSpec) -> Floats:
    options = Options(spec.options, spec.where)
    return numbers(options["base"], "xy", options.place("base"))


def backhaul_need(spec: ObjectiveSpec) -> Need:
    """A relay may be of use anywhere that the objectives let a site be."""
    reach = _link_sight(spec, Options(spec.options, spec.where)).reach
    return Need(None, reach, on_robots_floor=True)


def read_links(
    spec: ObjectiveSpec, actions: Sequence[Action], notes: Notes | None = None
) -> LinkGraph:
    """`spec` has the options of `backhaul`. A link must work both ways."""
    options = Options(spec.options, spec.where, notes)
    options.allow("base", "max_hops", *SIGHT_KEYS, *RADIO_KEYS)
    base, sight = base_of(spec), _link_sight(spec, options)
    if sight.walls and not spec.has_live_map and (why := sight.walls.obstruction(*base)):
        raise InputError(f"{options.place('base')}: ({base[0]:g}, {base[1]:g}) is {why}")
    given = options.number("max_hops", MAX_LINKED_ACTIONS)
    if (max_hops := whole_number(given, 1)) is None:
        raise InputError(
            f"{options.place('max_hops')}: must be a whole number, 1 or more, not {given:g}"
        )
    if len(actions) > MAX_LINKED_ACTIONS:
        raise InputError(
            f"{spec.where}: takes at most {MAX_LINKED_ACTIONS:,} actions, not {len(actions):,}"
        )
    if any(action.name == BASE for action in actions):
        raise InputError(f"{spec.where}: an action is named {shown(BASE)}, as its base is")
    if len(levels := {level_of(action) for action in actions} - {None}) > 1:
        raise InputError(
            f"{spec.where}: links on one level only, but the sites are on {len(levels)}"
        )
    places = np.vstack([positions(actions, spec.where), base])
    try:
        links = sight.seen(places, places)
    except InputError as error:
        raise InputError(f"{spec.where}: {error}") from None
    return LinkGraph.of(places, links.multiply(links.T).tocsr(), max_hops)


def _link_sight(spec: ObjectiveSpec, options: Options) -> Sight:
    by_radio = [key for key in RADIO_KEYS if key in options]
    by_sight = [key for key in SIGHT_KEYS if key in options]
    if by_radio and by_sight:
        raise InputError(f"{options.place(by_radio[0])}: cannot go with {by_sight[0]}; keep one")
    if not (by_radio or by_sight):
        raise InputError(f"{spec.where}: give a range, or min_dbm for links through walls")
    if by_radio:
        return Hearing(read_radio(spec, options), spec.grid)
    return read_sight(spec, options, ())


def _check_sense(spec: ObjectiveSpec, sense: str) -> None:
    if sense == "min":
        raise InputError(
            f"{spec.where}: needs an objective where higher is better, since a robot with no "
            "linked site has no cost; in place of nearest, use proximity"
        )


def check_backhaul(
    spec: ObjectiveSpec, sense: str, actions: Sequence[Action], barred: Sequence[str], notes: Notes
) -> None:
    """Against the scenario's own actions, of which the `barred` cannot be chosen."""
    _check_sense(spec, sense)
    graph, closed = read_links(spec, actions, notes), set(barred)
    usable = np.array([e for e, action in enumerate(actions) if action.name not in closed], np.intp)
    if spec.has_live_map or not len(usable):
        return
    joined = np.count_nonzero(graph.hops(usable))
    if not joined:
        metres = straight_distances(graph.places[-1:], graph.places[usable])[0]
        raise InputError(
            f"{spec.where}: no site{' that may be chosen' if closed else ''} can link to the base; "
            f"the nearest, {shown(actions[usable[metres.argmin()]].name)}, is "
            f"{metres.min():.1f} m away" + (", and walls count" if spec.grid else "")
        )
    if joined < len(usable):
        within = f" in {graph.max_hops} hops" if graph.max_hops < graph.size else ""
        notes.add(
            f"No chain of sites joins {len(usable) - joined:,} of the {len(usable):,} actions to "
            f"the base{within}, so they can serve nobody"
        )
