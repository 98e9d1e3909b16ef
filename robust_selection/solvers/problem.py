"""What is to be solved, in this process or by a coordinator."""

import functools
import hashlib
import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.geodesy import Datum
from robust_selection.problem.site_rules import without_actions
from robust_selection.problem.text import listed
from robust_selection.solvers.prices import priced, unpriced
from robust_selection.solvers.result import Candidates, Result
from robust_selection.solvers.settings import Settings

# From the agents, the chosen sites and all the sites in use, to notes on that plan.
Review = Callable[[Sequence[Agent], Sequence[Action], Sequence[Action]], Iterable[str]]
# From agents and the site of each, to the names of those that have no way to it.
Stranded = Callable[[Sequence[Agent], Mapping[str, Action]], Iterable[str]]


@dataclass(frozen=True)
class Backhaul:
    """For the result. The solvers need not know of it, since it is part of each objective."""

    base: tuple[float, ...]
    uplinks: Callable[[Sequence[Action]], dict[str, str]] = field(compare=False)


@dataclass(frozen=True)
class Problem:
    """All of it but the objectives, which a team holds. `ProblemSpec.problem` makes one."""

    actions: tuple[Action, ...]
    constraint: Constraint
    settings: Settings
    frame: str = "map"
    notes: tuple[str, ...] = ()  # about the input, for the result
    datum: Datum | None = None
    sense_from_agents: bool = False  # the scenario names no objective, so it has no sense
    unit: str | None = None  # of the values of the objectives that it names
    no_way: float | None = None  # the cost of a site that an agent cannot reach
    candidates: Candidates | None = None
    review: Review = field(default=lambda *_: (), compare=False)
    backhaul: Backhaul | None = None
    stranded: Stranded = field(default=lambda *_: (), compare=False)

    def __post_init__(self) -> None:
        rules = unpriced(self.constraint)
        rules = rules if self.settings.target is None else priced(rules, self.actions)
        object.__setattr__(self, "constraint", rules)

    @functools.cached_property
    def checksum(self) -> str:
        """Of what decides which set is best, not of how it is searched for.

        Attributes are left out, so that a coordinator of any release arrives at the same.
        """
        settings = self.settings
        problem = (
            [(a.name, a.x, a.y, a.group) for a in self.actions],
            self.constraint.describe(),
            self.frame.lstrip("/"),
            (settings.sense, settings.normalize, settings.failed_actions, settings.outlier_agents),
        )
        return hashlib.sha256(json.dumps(problem, sort_keys=True).encode()).hexdigest()[:12]

    @functools.cached_property
    def details_checksum(self) -> str:
        """Of the rest that decides which set is best: attributes, and the later settings."""
        settings = {} if self.settings.target is None else {"target": self.settings.target}
        details = ([action.attributes for action in self.actions], settings)
        return hashlib.sha256(json.dumps(details, sort_keys=True).encode()).hexdigest()[:12]

    @functools.cached_property
    def index_of(self) -> dict[str, int]:
        return {action.name: index for index, action in enumerate(self.actions)}

    @property
    def action_names(self) -> list[str]:
        return list(self.index_of)

    def constraint_without(self, failed: Collection[str]) -> Constraint:
        return without_actions(self.constraint, [self.index_of[name] for name in failed])

    def completed(self, result: Result, agents: Sequence[Agent]) -> Result:
        """With what the solvers do not know: where the sites are, and notes on them."""
        chosen, installed = (
            [self.actions[self.index_of[name]] for name in names]
            for names in (result.selected, result.installed)
        )
        served = [agent for agent in agents if agent.name in result.agent_values]
        in_use, notes = chosen + installed, (*self.notes, *result.notes)
        if self.backhaul:
            result = replace(result, links=self.backhaul.uplinks(in_use), base=self.backhaul.base)
            if apart := [site.name for site in in_use if site.name not in result.links]:
                notes += (
                    f"No chain links {listed(apart)} to the base, so nobody is served there.",
                )
            in_use = [site for site in in_use if site.name in result.links]
        notes += tuple(self.review(served, chosen, in_use))
        result = replace(result, notes=notes, unit=self.unit, candidates=self.candidates)
        result = self._without_stranded(self.with_no_way(result), served)
        return result.located(self.actions, self.datum)

    def with_no_way(self, result: Result) -> Result:
        """Knowing which cost stands for a site that an agent cannot reach."""
        marked = replace(result, no_way=self.no_way or result.no_way)
        if not (self.no_way and self.settings.normalize):
            return marked
        # Scaled, that cost is a ratio like any other, and may be below a served agent's.
        marked = replace(marked, critical=None)
        if not marked.is_cut_off:
            return replace(result, critical=None) if marked.is_no_way(result.value) else marked
        note = "Under normalize, a set that serves every robot may be passed over; try without it."
        return replace(marked, optimal=False, lower_bound=None, notes=(*result.notes, note))

    def _without_stranded(self, result: Result, agents: Sequence[Agent]) -> Result:
        """Under a capacity the solvers seat every agent, even at a site that it cannot reach."""
        sites = {name: self.actions[self.index_of[s]] for name, s in result.assignment.items()}
        idle = [a for a in agents if a.name in sites and result.gains_nothing(a.name)]
        if not idle:
            return result
        apart = {a.name for a in idle} if result.sense == "min" else {*self.stranded(idle, sites)}

        def kept(seats: Mapping[str, str]) -> dict[str, str]:
            return {name: site for name, site in seats.items() if name not in apart}

        fallbacks = tuple(replace(each, moves=kept(each.moves)) for each in result.fallbacks)
        return replace(result, assignment=kept(result.assignment), fallbacks=fallbacks)
