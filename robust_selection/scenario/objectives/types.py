"""The types of objective that a scenario can name.

A type is a function under `@_objective(NAME, *KEYS)`. It checks its options and data, and returns
a function that does the costly work of building, so that checking a scenario stays quick.
"""

import inspect
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from robust_selection.problem.entities import Action, Agent, Floats, Indices
from robust_selection.problem.errors import InputError
from robust_selection.problem.objectives import information
from robust_selection.problem.objectives.base import Objective, as_objective
from robust_selection.problem.objectives.distance import nearness, straight_distances
from robust_selection.problem.objectives.table import MaxTable, SumTable
from robust_selection.problem.regions import region_weights
from robust_selection.problem.sharing import SharedCache
from robust_selection.problem.travel import travel_distances
from robust_selection.scenario.files.tables import read_matrix
from robust_selection.scenario.names import shown, suggestion
from robust_selection.scenario.objectives.options import ObjectiveSpec, Options, positions
from robust_selection.scenario.objectives.targets import WATCH_KEYS, read_regions, read_watch
from robust_selection.scenario.plugins import import_reference, split_reference

Agents = Sequence[Agent]
Actions = Sequence[Action]
Build = Callable[[], Objective]
Plan = Callable[[ObjectiveSpec, Options, Agents, Actions], Build]
Table = tuple[tuple[str, ...], tuple[str, ...], Floats]

_TYPES: dict[str, tuple[Plan, tuple[str, ...]]] = {}
_TABLES: SharedCache[Table] = SharedCache(lambda table: table[2].nbytes, max_bytes=100_000_000)
# A smaller file is quick to read, and could be rewritten within one tick of the file clock.
_SHARED_FROM_BYTES = 200_000


def _objective(name: str, *keys: str) -> Callable[[Plan], Plan]:
    def register(plan: Plan) -> Plan:
        _TYPES[name] = (plan, keys)
        return plan

    return register


@_objective("farthest")
def _farthest(spec: ObjectiveSpec, options: Options, agents: Agents, actions: Actions) -> Build:
    origins, sites = positions(agents, spec.where), positions(actions, spec.where)
    return lambda: MaxTable(straight_distances(origins, sites))


@_objective("proximity", "range", "distance")
def _proximity(spec: ObjectiveSpec, options: Options, agents: Agents, actions: Actions) -> Build:
    reach = options.positive("range")
    origins, sites = positions(agents, spec.where), positions(actions, spec.where)
    if options.choice("distance", ("straight", "travel"), "straight") == "straight":
        return lambda: MaxTable(nearness(straight_distances(origins, sites), reach))
    if (grid := spec.grid) is None:
        raise InputError(f"{options.place('distance')}: travel needs a map")
    return lambda: MaxTable(nearness(travel_distances(grid, origins, sites), reach))


@_objective("table", "file", "combine", "encoding", "decimal")
def _table(spec: ObjectiveSpec, options: Options, agents: Agents, actions: Actions) -> Build:
    kind = MaxTable if options.choice("combine", ("max", "sum"), "max") == "max" else SumTable
    row_names, column_names, values = _read_table(spec)
    where = f"{spec.where}: {options['file']} has no"
    rows = _matched(agents, row_names, f"{where} row for agent")
    columns = _matched(actions, column_names, f"{where} column for action")
    return lambda: kind(values[np.ix_(rows, columns)])


@_objective("coverage", *WATCH_KEYS)
def _coverage(spec: ObjectiveSpec, options: Options, agents: Agents, actions: Actions) -> Build:
    watch = read_watch(spec, agents, actions, share=False)

    def build() -> Objective:
        from robust_selection.problem.objectives.coverage import Coverage

        return Coverage(watch.seen(), *watch.weights())

    return build


@_objective("detection", *WATCH_KEYS, "probability", "falloff")
def _detection(spec: ObjectiveSpec, options: Options, agents: Agents, actions: Actions) -> Build:
    watch = read_watch(spec, agents, actions, share=True)
    probability = options.positive("probability", 1.0)
    if probability > 1:
        raise InputError(f"{options.place('probability')}: must be at most 1, not {probability:g}")
    fades = options.choice("falloff", ("linear", "none"), "linear") == "linear"

    def build() -> Objective:
        from robust_selection.problem.objectives.coverage import Detection, detection_chances

        fades_at = watch.reach if fades else np.inf
        chances = detection_chances(watch.seen(), watch.sites, watch.points, probability, fades_at)
        return Detection(chances, *watch.weights())

    return build


@_objective("information", "kernel", "length_scale", "variance", "noise", "range", "region")
def _information(spec: ObjectiveSpec, options: Options, agents: Agents, actions: Actions) -> Build:
    kernel = options.choice("kernel", information.KERNELS, "squared_exponential")
    length_scale = options.positive("length_scale")
    ratio = options.positive("variance", 1.0) / options.positive("noise")
    regions, sites = read_regions(options, agents), positions(actions, spec.where)
    reach = options.positive("range") if "range" in options else None
    origins = positions(agents, spec.where) if reach else sites
    heaviest = max((part.weight for region in regions for part in region), default=1.0)
    if ratio * heaviest > information.MAX_SIGNAL_TO_NOISE:
        least = 1 / information.MAX_SIGNAL_TO_NOISE
        raise InputError(f"{options.place('noise')}: must be at least {least:g} of the variance")
    if len(sites) > information.MAX_SITES:
        raise InputError(
            f"{spec.where}: information takes at most {information.MAX_SITES:,} actions, "
            f"not {len(sites):,}"
        )

    def build() -> Objective:
        ratios = np.array([ratio * region_weights(region, sites) for region in regions])
        if reach:
            ratios *= nearness(straight_distances(origins, sites), reach)
        return information.Information(sites, kernel, length_scale, ratios)

    return build


def _read_table(spec: ObjectiveSpec) -> Table:
    path, saved_as = Options(spec.options, spec.where).file(spec.folder)
    status = path.stat()
    if status.st_size < _SHARED_FROM_BYTES:
        return read_matrix(path, **saved_as)
    version = (path.resolve(), status.st_size, status.st_ctime_ns, *saved_as.items())
    return _TABLES.get(version, lambda: read_matrix(path, **saved_as))


def _matched(things: Agents | Actions, names: Sequence[str], lacking: str) -> Indices:
    index_of = {name: index for index, name in enumerate(names)}
    for thing in things:
        if thing.name not in index_of:
            taken = {other.name for other in things}
            unused = [name for name in names if name not in taken]
            raise InputError(f"{lacking} {shown(thing.name)}{suggestion(thing.name, unused)}")
    return np.array([index_of[thing.name] for thing in things], np.intp)


def _checked_type(spec: ObjectiveSpec) -> tuple[Plan, Options]:
    options = Options(spec.options, spec.where)
    plan, keys = _TYPES[options.choice("type", [*_TYPES, "module:factory"])]
    options.allow("type", *keys)
    return plan, options


def _own_options(spec: ObjectiveSpec) -> dict[str, Any]:
    return {key: value for key, value in spec.options.items() if key != "type"}


def is_users_own(spec: ObjectiveSpec) -> bool:
    """If so, `build_objective` takes one agent at a time."""
    return ":" in Options(spec.options, spec.where).text("type")


def table_names(spec: ObjectiveSpec) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
    """The agents and the actions that a table names. None for any other objective."""
    if is_users_own(spec) or _checked_type(spec)[0] is not _table:
        return None
    return _read_table(spec)[:2]


def check_objective(spec: ObjectiveSpec, agents: Agents, actions: Actions) -> None:
    """Check options, data files and positions. None of the user's code is run."""
    if is_users_own(spec):
        split_reference(spec.options["type"], spec.where)
    else:
        plan, options = _checked_type(spec)
        plan(spec, options, agents, actions)


def load_factory(spec: ObjectiveSpec) -> Callable[..., Any]:
    """Import the user's factory, and see that it takes the options given."""
    reference, options = spec.options["type"], _own_options(spec)
    factory = import_reference(reference, spec.folder, spec.where)
    if not callable(factory):
        raise InputError(f"{spec.where}: {reference} is {type(factory).__name__}, not a function")
    try:
        signature = inspect.signature(factory, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled functions need not have one
        return factory
    parameters = signature.parameters
    if all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values()):
        Options(options, f"{spec.where}: {reference}").allow(*list(parameters)[2:])
    try:
        signature.bind(None, None, **options)
    except TypeError as error:
        raise InputError(
            f"{spec.where}: {reference} cannot be called with (agent, actions, **options): {error}"
        ) from None
    return factory


def build_objective(spec: ObjectiveSpec, agents: Agents, actions: Actions) -> Objective:
    """The objective with a row for each of these agents, where they now stand."""
    if is_users_own(spec):
        (agent,) = agents
        # Copies, so that a factory that changes its arguments cannot affect the next agent.
        return as_objective(
            load_factory(spec)(agent, list(actions), **deepcopy(_own_options(spec)))
        )
    plan, options = _checked_type(spec)
    return plan(spec, options, agents, actions)()
