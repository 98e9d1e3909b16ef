"""`check`: validates a scenario, and spot-tests its objectives and its independence test."""

import argparse
import random
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from robust_selection.analysis.wording import amount, counted
from robust_selection.api.scenarios import scenario_file
from robust_selection.cli.output import FAILED, Output, ProgressLine
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import describe_exception
from robust_selection.problem.recorded_tests import is_users_own as is_own_test
from robust_selection.problem.text import listed
from robust_selection.scenario.checks.constraint import ConstraintTest
from robust_selection.scenario.checks.objective import ObjectiveTest
from robust_selection.scenario.checks.spot_test import SpotTest, Violation
from robust_selection.scenario.constraints import ConstraintSpec
from robust_selection.scenario.load import load_scenario
from robust_selection.scenario.model import Scenario
from robust_selection.scenario.objectives.types import build_objective, is_users_own

_SECONDS = 10.0
_MOST_PRINTED = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", help="a scenario file, or the name of a shipped one")


def run(arguments: argparse.Namespace) -> Output:
    scenario = load_scenario(scenario_file(arguments.scenario))
    scenario.check_limited(scenario.settings.target)
    scenario.check_objectives()
    constraint = scenario.constraint()
    findings, sets, finished = _spot_test(scenario, constraint)
    document = {
        "version": 1,
        "ok": not findings,
        "agents": [agent.name for agent in scenario.agents],
        "actions": [action.name for action in scenario.actions],
        "installed": list(scenario.rules.installed),
        "forbidden": list(scenario.forbidden),
        "notes": list(scenario.notes),
        "sets_tested": sets,
        "cut_short": not finished,
        "findings": [asdict(finding) for finding in findings],
    }
    lines = [f"{arguments.scenario} is a valid scenario.", *_summary(scenario, constraint)]
    lines += [f"Note: {note}" for note in scenario.notes]
    lines += _verdict(findings, sets, finished)
    if not findings:
        return Output(document, lines)
    return Output(document, lines, FAILED, error=f"{arguments.scenario}: a spot test failed")


def _spot_test(scenario: Scenario, constraint: Constraint) -> tuple[list[Violation], int, bool]:
    """The faults, the number of sets tried, and whether time sufficed."""
    findings, sets, finished = [], 0, True
    share = _SECONDS / max(len(scenario.batches()) + len(_own_tests(constraint)), 1)
    progress = ProgressLine()
    try:
        for test in _tests(scenario, constraint):
            if isinstance(test, Violation):
                findings.append(test)
                continue
            try:
                test.run(random.Random(scenario.seed + sets), time.monotonic() + share)
                finished &= test.finished
            except Violation as finding:
                findings.append(finding)
            sets += test.sets
            progress.show(f"spot tests: {sets:,} sets")
    finally:
        progress.close()
    return findings, sets, finished


def _tests(scenario: Scenario, constraint: Constraint) -> Iterator[SpotTest | Violation]:
    actions = [action.name for action in scenario.actions]
    for spec, agents in scenario.batches():
        names = [agent.name for agent in agents]
        try:
            objective = build_objective(spec, agents, scenario.actions)
        except (Exception, SystemExit) as error:
            if not is_users_own(spec):
                raise
            yield Violation(
                "invalid", f"its factory raised {describe_exception(error)}", [], names[0]
            )
        else:
            yield ObjectiveTest(objective, names, actions)
    for part in _own_tests(constraint):
        yield ConstraintTest(part, actions)


def _own_tests(constraint: Constraint) -> list[Constraint]:
    return [part for part in constraint.parts if is_own_test(part)]


def _counted(counts: "Counter[Any]") -> str:
    parts = [f"{name} ({count:,})" for name, count in list(counts.items())[:_MOST_PRINTED]]
    return ", ".join(parts) + (", ..." if len(counts) > len(parts) else "")


def _summary(scenario: Scenario, constraint: Constraint) -> list[str]:
    """What was read, so that a lost column or row shows at a glance."""
    groups = Counter(action.group for action in scenario.actions if action.group is not None)
    types = Counter(scenario.objective_spec(a.name).options["type"] for a in scenario.agents)
    joining = scenario.fleet_objective  # what a robot takes that is not listed
    settings, rules = scenario.settings, scenario.rules
    parts = zip(rules.parts, constraint.parts, strict=True)
    tolerated = {"failed site": settings.failed_actions, "outlier": settings.outlier_agents}
    rows = {
        "agents": f"{len(scenario.agents):,}" if scenario.agents else "none, as for an open fleet",
        "actions": f"{len(scenario.actions):,}" + (f", in {_counted(groups)}" if groups else ""),
        "objectives": _counted(types)
        or (joining.options["type"] if joining else "the robots' own"),
        "sense": "lower is better" if settings.sense == "min" else "",
        "constraint": ", ".join(_described(*each) for each in parts),
        "installed": listed(rules.installed, _MOST_PRINTED),
        "forbidden": listed(scenario.forbidden, _MOST_PRINTED),
        "tolerate": " and ".join(counted(n, noun) for noun, n in tolerated.items() if n),
        "routes": listed(list(scenario.routes), _MOST_PRINTED),
        "events": _counted(Counter(event.kind for event in scenario.events)),
        "algorithm": settings.algorithm,
    }
    if not _own_tests(constraint) and not constraint.usable.any():
        rows["constraint"] += ", which allows no action at all"
    if (grid := scenario.grid) is not None:
        height, width = (cells * grid.resolution for cells in grid.cells.shape)
        rows["map"] = f"{width:g} by {height:g} m, {grid.free.mean():.0%} free"
    return [f"  {label:<12}{text}" for label, text in rows.items() if text]


def _described(spec: ConstraintSpec, part: Constraint) -> str:
    if is_own_test(part):
        return "your own test" + (", declared a matroid" if part.is_matroid else "")
    if spec.kind == "budget":
        return f"budget of {amount(spec.options['limit'])}"
    return f"spacing of {spec.options['distance']:g} m" if spec.kind == "spacing" else spec.kind


def _verdict(findings: list[Violation], sets: int, finished: bool) -> list[str]:
    tried = f"Spot tests on {sets:,} sets{'' if finished else ', cut short by time,'}"
    if not findings:
        return [f"{tried} found no fault."]
    lines = [f"{tried} found:"]
    for finding in findings[:_MOST_PRINTED]:
        subject = "the constraint" if finding.agent is None else f"agent {finding.agent}"
        lines.append(f"  {subject}: {finding.message}")
    if len(findings) > _MOST_PRINTED:
        lines.append(f"  and {len(findings) - _MOST_PRINTED:,} more, which --json lists")
    return lines
