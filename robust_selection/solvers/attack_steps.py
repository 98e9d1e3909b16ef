"""The course of an attack: ask for the agents' values, remove agents or sites, and ask again.

`attack_steps` does no I/O. It yields each step to a driver, which sends back the agents' answers.
`attack_locally` is the driver for one process, and `protocol/attacker.py` that for a fleet.
"""

import contextlib
import math
import random
from collections.abc import Generator, Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.problem.text import listed
from robust_selection.solvers.attack import AttackPlan, AttackReport, Summary, merit
from robust_selection.solvers.team import NO_CANDIDATES, AgentsLost, Query, Team, as_set

# Any pair among 64 actions and any loss among 13, which an agent evaluates in about a second.
MOST_LOSSES = 2048
LOSSES_PER_STEP = 32  # a step and its answer then fit one network packet each


@dataclass(frozen=True)
class AttackStep:
    agents: tuple[str, ...]  # who is to answer
    remove: tuple[str, ...] = ()  # agents that are to stop
    strike: tuple[str, ...] = ()  # sites that are to count no more
    losses: tuple[tuple[str, ...], ...] = ()  # groups of sites whose loss is only to be valued


@dataclass(frozen=True)
class StepAnswer:
    state: str  # contributing, refused, removed or failed
    value: float | None  # of the set, if the agent still counts
    without: tuple[str, ...] | None = ()  # the sites that it has lost; None if it cannot lose any
    left: tuple[float, ...] = ()  # its value after each of the step's `losses`


@dataclass(frozen=True)
class AttackOutcome:
    report: AttackReport
    values_before: dict[str, float]
    values_after: dict[str, float]


Answers = Mapping[str, StepAnswer]  # by agent; one that did not answer is missing
AttackSteps = Generator[AttackStep, Answers, AttackOutcome]


def attack_steps(
    plan: AttackPlan, agents: Iterable[str], sites: Iterable[str], sense: str
) -> AttackSteps:
    """`sites` are the selected and the installed ones."""
    present, notes = tuple(agents), list[str]()

    def ask(**order: tuple) -> Generator[AttackStep, Answers, Answers]:
        nonlocal present
        heard = yield AttackStep(present, **order)
        answers = {name: heard[name] for name in present if name in heard}
        silent = (n for n in present if n not in answers or answers[n].state == "failed")
        notes.extend(f"{name} reported no value, and is left out." for name in silent)
        present = tuple(_values(answers))
        return answers

    answers = yield from ask()
    before = _values(answers)
    if plan.target == "agents":
        targets = plan.targets(before, sense)
        answers = yield from ask(remove=targets)
        removed = tuple(n for n in targets if n in answers and answers[n].state == "removed")
    else:
        if too_old := [name for name in present if answers[name].without is None]:
            notes.append(f"{listed(too_old)} is too old to lose sites, and is left out.")
            present = tuple(name for name in present if name not in too_old)
        choice = LossChoice(plan, set(sites) - _lost_sites(answers), sense)
        while losses := tuple(choice.losses):
            rows: dict[str, list[float]] = {name: [] for name in present}
            for start in range(0, len(losses), LOSSES_PER_STEP):
                answers = yield from ask(losses=losses[start : start + LOSSES_PER_STEP])
                for name in present:
                    rows[name] += answers[name].left
            choice.answer([rows[name] for name in present])
        notes += choice.notes
        answers = yield from ask(strike=choice.removed)
        lost = _lost_sites(answers)
        removed = tuple(name for name in choice.removed if name in lost)
    if refusing := [name for name, each in answers.items() if each.state == "refused"]:
        notes.append(f"{listed(refusing)} refused: attacks are not switched on there.")
    after = _values(answers)
    was, left = (Summary.of(values.values(), sense) for values in (before, after))
    report = AttackReport(removed, was, left, notes=tuple(notes), target=plan.target)
    return AttackOutcome(report, before, after)


def attack_locally(
    plan: AttackPlan,
    values: Mapping[str, float],
    sense: str = "max",
    team: Team | None = None,
    sites: Mapping[str, int] | None = None,
    assignment: Mapping[str, str] | None = None,
) -> AttackOutcome:
    """An attack on a set that gives the agents these `values`. It changes nothing in the `team`.

    Only an attack on actions needs the `team`, and the `sites` in use with their indices.
    With an `assignment`, an agent counts only its own site, and has none once that is lost.
    """
    steps = attack_steps(plan, values, sites or (), sense)
    step = next(steps)
    while True:
        if team and assignment and (step.strike or step.losses):
            answers = _with_own_sites(team, values, assignment, step)
        elif team and sites and (step.strike or step.losses):
            answers = _ask_team(team, sites, step)
        else:
            answers = {name: StepAnswer("contributing", value) for name, value in values.items()}
            answers |= dict.fromkeys(step.remove, StepAnswer("removed", None))
        try:
            step = steps.send(answers)
        except StopIteration as end:
            return end.value


class LossChoice:
    """Which sites an attack takes.

    While `losses` is not empty, pass what the agents report for them to `answer`. Then `removed`
    is final. The strategy `best` takes the sites whose loss hurts the worst-off agent most, and
    `worst` those whose loss hurts it least. A tie goes by the next worst agent, and then by name.

    Every loss of the plan's size is tried. Where those are too many, the sites are taken in stages,
    each of as many as can be tried.
    """

    def __init__(self, plan: AttackPlan, actions: Iterable[str], sense: str = "max") -> None:
        self._plan = plan
        self._sense = sense
        self._actions = sorted(set(actions))
        self.removed: tuple[str, ...] = ()
        self.losses: list[tuple[str, ...]] = []
        self.notes: list[str] = []
        if plan.strategy == "named":
            named = dict.fromkeys(plan.actions)
            self.removed = tuple(name for name in named if name in self._actions)
            self.notes += [
                f"{name} is neither selected nor installed, so it was not attacked."
                for name in named
                if name not in self._actions
            ]
        elif plan.strategy == "random":
            random.Random(plan.seed).shuffle(self._actions)
            self.removed = tuple(self._actions[: plan.count])
        else:
            self._next_stage()

    def answer(self, values: ArrayLike) -> None:
        """`values` has a row for each agent, in any order, and a column for each of `losses`."""
        columns = np.asarray(values, float).reshape(-1, len(self.losses)).T.tolist()
        keys = [sorted(merit(value, self._sense) for value in column) for column in columns]
        pick = min if self._plan.strategy == "best" else max
        self.removed = self.losses[keys.index(pick(keys))]
        self._next_stage()

    def _next_stage(self) -> None:
        left = [name for name in self._actions if name not in self.removed]
        wanted = count = min(self._plan.count - len(self.removed), len(left))
        while count > 1 and math.comb(len(left), count) > MOST_LOSSES:
            count -= 1
        if count < wanted and not self.removed:
            self.notes.append(
                f"There are too many ways to lose {wanted} of {len(left)} actions to try them all, "
                f"so they were taken {count} at a time. A worse loss may exist."
            )
        self.losses = [(*self.removed, *more) for more in combinations(left, count) if more]


def _ask_team(team: Team, sites: Mapping[str, int], step: AttackStep) -> dict[str, StepAnswer]:
    queries = [
        Query(as_set(index for name, index in sites.items() if name not in lost), NO_CANDIDATES)
        for lost in (step.strike, *step.losses)
    ]
    while team.agents:
        with contextlib.suppress(AgentsLost):
            rows = np.transpose([answer.base for answer in team.ask(queries)]).tolist()
            return {
                name: StepAnswer("contributing", value, step.strike, tuple(left))
                for name, (value, *left) in zip(team.agents, rows, strict=True)
            }
    return {}


def _with_own_sites(
    team: Team, values: Mapping[str, float], assignment: Mapping[str, str], step: AttackStep
) -> dict[str, StepAnswer]:
    answers = {}
    for name, with_no_site in _ask_team(team, {}, AttackStep(step.agents)).items():
        value, *left = (
            with_no_site.value or 0.0 if assignment.get(name) in lost else values[name]
            for lost in (step.strike, *step.losses)
        )
        answers[name] = StepAnswer("contributing", value, step.strike, tuple(left))
    return answers


def _values(answers: Answers) -> dict[str, float]:
    return {name: each.value for name, each in answers.items() if each.value is not None}


def _lost_sites(answers: Answers) -> set[str]:
    return {name for each in answers.values() for name in each.without or ()}
