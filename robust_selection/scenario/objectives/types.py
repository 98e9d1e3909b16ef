"""The types of objective that a scenario can name. `base` says what a type is."""

from collections.abc import Sequence

from robust_selection.problem.activity import doing
from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.objectives.base import Objective
from robust_selection.scenario.notes import Notes
from robust_selection.scenario.objectives.backhaul import backhaul_of, linked
from robust_selection.scenario.objectives.base import Names, ObjectiveType
from robust_selection.scenario.objectives.coverage import CoverageType, DetectionType
from robust_selection.scenario.objectives.distances import FarthestType, NearestType, ProximityType
from robust_selection.scenario.objectives.information import InformationType
from robust_selection.scenario.objectives.options import ObjectiveSpec, Options
from robust_selection.scenario.objectives.own import OwnType
from robust_selection.scenario.objectives.radio import RadioType
from robust_selection.scenario.objectives.ranging import RangingType
from robust_selection.scenario.objectives.tables import TableType

TYPES: dict[str, type[ObjectiveType]] = {
    "farthest": FarthestType,
    "proximity": ProximityType,
    "nearest": NearestType,
    "table": TableType,
    "coverage": CoverageType,
    "detection": DetectionType,
    "ranging": RangingType,
    "radio": RadioType,
    "information": InformationType,
}


def type_of(spec: ObjectiveSpec, notes: Notes | None = None) -> ObjectiveType:
    """With its keys checked, and nothing read."""
    if is_users_own(spec):
        return OwnType(spec)
    options = Options(spec.options, spec.where)
    kind = TYPES[options.choice("type", [*TYPES, "module:factory"])]
    options.allow("type", *kind.keys)
    return kind(spec, notes)


def is_users_own(spec: ObjectiveSpec) -> bool:
    """If so, `build_objective` takes one agent at a time."""
    return ":" in Options(spec.options, spec.where).text("type")


def sense_of(spec: ObjectiveSpec) -> str:
    return type_of(spec).sense()


def names_in_file(spec: ObjectiveSpec) -> tuple[Names, Names]:
    return type_of(spec).names()


def check_objective(
    spec: ObjectiveSpec,
    agents: Sequence[Agent],
    actions: Sequence[Action],
    notes: Notes | None = None,
) -> ObjectiveType:
    """Check options, data files and positions. None of the user's code is run."""
    kind = type_of(spec, notes)
    kind.read(agents, actions)
    return kind


@doing("building the objectives")
def build_objective(
    spec: ObjectiveSpec, agents: Sequence[Agent], actions: Sequence[Action]
) -> Objective:
    """The objective with a row for each of these agents, where they now stand."""
    objective = check_objective(spec, agents, actions).build()
    return linked(objective, backhaul_of(spec), actions)
