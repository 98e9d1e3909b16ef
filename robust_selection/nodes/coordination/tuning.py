"""The coordinator's parameters for its solver, its rules and its time-outs."""

import dataclasses

from robust_selection.nodes.common.parameters import Parameters
from robust_selection.problem.errors import InputError
from robust_selection.protocol.coordinator.triggers import FleetRules
from robust_selection.protocol.timeouts import Timeouts
from robust_selection.scenario.model import Scenario
from robust_selection.solvers.run import check_settings
from robust_selection.solvers.settings import Settings

_SETTINGS = {
    "algorithm": "The solver's algorithm.",
    "effort": "A multiple of the default search, or until_limit.",
    "margin": "The share by which a new set must beat the current one.",
    "failed_actions": "How many failed sites to plan for.",
    "outlier_agents": "How many of the worst-off agents to set aside.",
}
_LIMITS = {
    "time_limit": (0.0, "Seconds for a run; 0 is no limit."),
    "max_rounds": (0, "Rounds for a run; 0 is no limit."),
    "max_evaluations": (0, "Evaluations for a run; 0 is no limit."),
}


def read_settings(
    declared: Parameters, given: Settings, scenario: Scenario, site_limit: float | None
) -> Settings:
    """`Settings` checks the values itself."""
    changes = {
        name: declared.unchecked(name, getattr(given, name), description, live=True)
        for name, description in _SETTINGS.items()
    }
    for name, (none, description) in _LIMITS.items():
        limit = declared.read(name, getattr(given, name) or none, description, least=0, live=True)
        changes[name] = limit or None
    description = "Select the cheapest set that gives every robot this value; -1 is no target."
    usual = -1.0 if given.target is None else given.target
    target = declared.read("target", usual, description, least=-1, live=True)
    changes["target"] = None if target == -1 else target
    try:
        settings = dataclasses.replace(given, **changes)
        check_settings(settings)
    except InputError as error:
        raise InputError(f"parameters: {error}") from None
    if not site_limit:
        scenario.check_limited(settings.target)
    return settings


def read_limit(declared: Parameters) -> float | None:
    description = "The budget, or else the count of sites; 0 is the scenario's."
    limit = declared.read("limit", 0.0, description, least=0, live=True)
    return (int(limit) if limit.is_integer() else limit) or None


def read_rules(declared: Parameters, scenario: Scenario) -> FleetRules:
    read = declared.read
    listed = read("agents", [], "The fleet's names, in place of the scenario's.")
    names = tuple(dict.fromkeys(listed or (agent.name for agent in scenario.agents)))
    is_open = read("open_fleet", False, "Admit agents of any name.") or not names
    quorum = read("quorum", 1, "The fewest agents for which a set is chosen.", least=1, live=True)
    if not is_open and quorum > len(names):
        raise InputError(f"parameter quorum: {quorum} is more than the {len(names)} agents")
    moved = "Select when a robot has moved this far; 0: never."
    return FleetRules(
        None if is_open else names,
        quorum,
        read("move_distance", 1.0, moved, least=0, live=True),
        read("select_on_membership", True, "Select when an agent joins or is lost.", live=True),
        read("select_after_attack", True, "Select again after an attack.", live=True),
    )


def read_timeouts(declared: Parameters, silence: float) -> Timeouts:
    def seconds(name: str, usual: float, description: str, least: float) -> float:
        return declared.read(name, usual, f"Seconds {description}.", least=least, live=True)

    return Timeouts(
        silence,
        seconds("query_timeout", Timeouts.query, "for a live agent's query", 1),
        seconds("join_timeout", Timeouts.join, "for the fleet to gather at first", 0),
        seconds("settle_time", Timeouts.settle, "of calm after a change of fleet", 0),
    )
