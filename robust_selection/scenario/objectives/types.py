"""The types of objective that a scenario can name.

A type is a function under `@_objective(NAME, *KEYS)`. It checks its options and data, and returns
a function that does the costly work of building, so that checking a scenario stays quick.
"""

import inspect
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError
from robust_selection.problem.objectives import information
from robust_selection.problem.objectives.base import Objective, as_objective
from robust_selection.problem.objectives.distance import nearness, straight_distances
from robust_selection.problem.objectives.table import MaxTable, MinTable, SumTable
from robust_selection.problem.regions import region_weights
from robust_selection.scenario.notes import Notes
from robust_selection.scenario.objectives import distances, tables
from robust_selection.scenario.objectives.options import (
    FILE_KEYS,
    ObjectiveSpec,
    Options,
    positions,
)
from robust_selection.scenario.objectives.sightings import read_sightings
from robust_selection.scenario.objectives.wanted_targets import (
    WATCH_KEYS,
    Watch,
    read_regions,
    read_watch,
)
from robust_selection.scenario.plugins import import_reference, split_reference

Agents = Sequence[Agent]
Actions = Sequence[Action]
Build = Callable[[], Objective]
Plan = Callable[[ObjectiveSpec, Options, Agents, Actions], Build]

_TYPES: dict[str, tuple[Plan, tuple[str, ...]]] = {}
_COMBINED = {"max": MaxTable, "min": MinTable, "sum": SumTable}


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
    measure = distances.measure(spec, options, agents, actions)
    return lambda: MaxTable(nearness(measure(), reach))


@_objective("nearest", "distance")
def _nearest(spec: ObjectiveSpec, options: Options, agents: Agents, actions: Actions) -> Build:
    measure = distances.finite_measure(spec, options, agents, actions)
    return lambda: MinTable(measure())


@_objective("table", *FILE_KEYS, "combine", "missing", "transpose")
def _table(spec: ObjectiveSpec, options: Options, agents: Agents, actions: Actions) -> Build:
    combine = options.choice("combine", _COMBINED, "max")
    values = tables.read_values(spec, options, agents, actions, combine)
    return lambda: _COMBINED[combine](values())


def _coverage_watch(
    spec: ObjectiveSpec, options: Options, agents: Agents, actions: Actions
) -> Watch:
    from robust_selection.problem.models.targets import MAX_REDUNDANCY

    needed = options.number("redundancy", 1)
    if not (needed.is_integer() and 1 <= needed <= MAX_REDUNDANCY):
        raise InputError(
            f"{options.place('redundancy')}: must be a whole number from 1 to "
            f"{MAX_REDUNDANCY:,}, not {needed:g}"
        )
    watch = read_watch(spec, agents, actions, share=False, notes=options.notes)
    return replace(watch, redundancy=int(needed))


@_objective("coverage", *WATCH_KEYS, "sees", "redundancy")
def _coverage(spec: ObjectiveSpec, options: Options, agents: Agents, actions: Actions) -> Build:
    watch = _coverage_watch(spec, options, agents, actions)

    def build() -> Objective:
        from robust_selection.problem.objectives.coverage import Coverage

        return Coverage(watch.seen(), *watch.weights(), redundancy=watch.redundancy)

    return build


def _detection_watch(
    spec: ObjectiveSpec, options: Options, agents: Agents, actions: Actions
) -> Watch:
    watch = read_watch(spec, agents, actions, share=True, notes=options.notes)
    probability = options.positive("probability", 1.0)
    if probability > 1:
        raise InputError(f"{options.place('probability')}: must be at most 1, not {probability:g}")
    fades = options.choice("falloff", ("linear", "none"), "linear") == "linear"
    return replace(watch, falloff=(probability, watch.reach if fades else np.inf))


@_objective("detection", *WATCH_KEYS, "probability", "falloff")
def _detection(spec: ObjectiveSpec, options: Options, agents: Agents, actions: Actions) -> Build:
    watch = _detection_watch(spec, options, agents, actions)

    def build() -> Objective:
        from robust_selection.problem.objectives.coverage import Detection, Falloff

        assert watch.falloff is not None
        falloff = Falloff(watch.sites, watch.points, *watch.falloff)
        return Detection(watch.seen(), *watch.weights(), falloff)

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


def _checked_type(spec: ObjectiveSpec, notes: Notes | None = None) -> tuple[Plan, Options]:
    options = Options(spec.options, spec.where, notes)
    plan, keys = _TYPES[options.choice("type", [*_TYPES, "module:factory"])]
    options.allow("type", *keys)
    return plan, options


def _own_options(spec: ObjectiveSpec) -> dict[str, Any]:
    return {key: value for key, value in spec.options.items() if key != "type"}


def is_users_own(spec: ObjectiveSpec) -> bool:
    """If so, `build_objective` takes one agent at a time."""
    return ":" in Options(spec.options, spec.where).text("type")


def sense_of(spec: ObjectiveSpec) -> str:
    """Whether the value is maximised ("max") or minimised ("min"). Nothing is read or built."""
    if is_users_own(spec):
        return "max"
    plan, options = _checked_type(spec)
    return "min" if plan is _nearest or options.values.get("combine") == "min" else "max"


def names_in_file(spec: ObjectiveSpec) -> tuple[Sequence[str] | None, Sequence[str] | None]:
    """The agents and the actions that the objective's file names, if it goes by their names."""
    if is_users_own(spec):
        return None, None
    plan, options = _checked_type(spec)
    if plan is _table:
        table = tables.shared_table(spec, options)
        return table.agents, table.actions
    return None, read_sightings(spec).actions if "sees" in options else None


def watch_of(spec: ObjectiveSpec, agents: Agents, actions: Actions) -> Watch | None:
    """What a coverage or detection objective watches, if that has positions."""
    if is_users_own(spec):
        return None
    plan, options = _checked_type(spec)
    if plan not in (_coverage, _detection):
        return None
    read = _coverage_watch if plan is _coverage else _detection_watch
    watch = read(spec, options, agents, actions)
    return None if np.isnan(watch.points).any() else watch


def check_objective(
    spec: ObjectiveSpec, agents: Agents, actions: Actions, notes: Notes | None = None
) -> None:
    """Check options, data files and positions. None of the user's code is run."""
    if is_users_own(spec):
        split_reference(spec.options["type"], spec.where)
    else:
        plan, options = _checked_type(spec, notes)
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
        Options(options, spec.where).allow(*list(parameters)[2:])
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
