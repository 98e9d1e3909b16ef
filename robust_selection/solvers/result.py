"""The answer of a run."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from robust_selection.problem.cameras import yaw_of
from robust_selection.problem.entities import Action
from robust_selection.problem.geodesy import Datum
from robust_selection.solvers.attack import AttackReport, Summary
from robust_selection.solvers.criterion import TIE

RESULT_VERSION = 1


@dataclass(frozen=True)
class BisectionStep:
    """One pass of Algorithm 1. `lower` and `upper` are the interval before it."""

    lower: float
    upper: float
    gamma: float
    surrogate: float
    value: float
    accepted: bool


@dataclass(frozen=True)
class Progress:
    """The best value and bound known once `round` rounds were answered."""

    round: int
    evaluations: int
    value: float
    upper_bound: float | None
    lower_bound: float | None = None  # in place of `upper_bound`, where lower is better

    @property
    def bound(self) -> float | None:
        return self.lower_bound if self.upper_bound is None else self.upper_bound


@dataclass(frozen=True)
class Critical:
    """The action whose loss hurts most, and the worst-off agent's value without it."""

    action: str
    value: float


@dataclass(frozen=True)
class Candidates:
    """Sites that were laid out for the user. A proof or a bound holds among these only."""

    count: int
    spacing: float | None  # in metres, of a grid where it is finest; None for random ones

    @property
    def words(self) -> str:
        layout = f"of a {self.spacing:g} m grid" if self.spacing else "drawn at random"
        return f"among the {self.count:,} candidates {layout}"


@dataclass(frozen=True)
class Target:
    """How a set stands to the `value` that every agent was to have.

    No set that has it costs less than `cost_bound`. `proven` says that this set is such a cheapest
    one or, if it is not `reached`, that no allowed set has the value.
    """

    value: float
    reached: bool
    cost: float  # the sum of the actions' costs, or their count where they have none
    cost_bound: float | None
    proven: bool

    @classmethod
    def met(cls, value: float, cost: float, bound: float | None) -> "Target":
        is_proven = not cost or (bound is not None and bound >= cost * (1 - TIE))
        return cls(
            value,
            True,
            cost,
            cost if is_proven else None if bound is None else float(bound),
            is_proven,
        )


@dataclass(frozen=True)
class Fallback:
    """Under a capacity: the agents that have another site once the sites `lost` have failed."""

    lost: tuple[str, ...]
    moves: dict[str, str]


@dataclass(frozen=True)
class Result:
    """`value` is the worst of `assured_values`, once the `outliers` are set aside.

    An agent's assured value is what it keeps after the loss of the `failed_actions` selected or
    installed actions that hurts it most. `agent_values` are the values with nothing lost. Where
    `sense` is "min", lower is better, and the bound is `lower_bound`.

    docs/commands.md explains every field, under "The result".
    """

    algorithm: str
    selected: tuple[str, ...]
    indices: tuple[int, ...]
    value: float
    upper_bound: float | None
    optimal: bool
    agent_values: dict[str, float]
    excluded: dict[str, str]
    rounds: int
    evaluations: int
    seconds: float
    stopped: str | None = None  # the limit or interrupt that ended the run early
    notes: tuple[str, ...] = ()
    steps: tuple[BisectionStep, ...] = ()
    progress: tuple[Progress, ...] = ()
    attack: AttackReport | None = None
    positions: dict[str, tuple[float, ...]] = field(default_factory=dict)
    coordinates: dict[str, tuple[float, ...]] = field(default_factory=dict)  # latitude, longitude
    installed: tuple[str, ...] = ()
    cost: float | None = None  # of `selected`, where there is a budget
    sense: str = "max"
    lower_bound: float | None = None
    failed_actions: int = 0
    assured_values: dict[str, float] = field(default_factory=dict)
    outliers: tuple[str, ...] = ()
    suspects: dict[str, str] = field(default_factory=dict)  # agents that look broken, and why
    critical: Critical | None = None  # None where nothing is chosen, or it is not cheap to know
    fingerprint: str | None = None  # of the first round, by which the next run sees no change
    unit: str | None = None  # of `value` and the bound, where the scenario's objectives tell it
    candidates: Candidates | None = None
    assignment: dict[str, str] = field(default_factory=dict)  # each agent's site, under a capacity
    fallbacks: tuple[Fallback, ...] = ()
    no_way: float | None = None  # a cost from here up says that the agent cannot reach a site
    target: Target | None = None
    unspent: float | None = None  # of the budget, or else of the count
    violations: tuple[str, ...] = ()  # the rules that a given set breaks
    yaws: dict[str, float] = field(default_factory=dict)  # in radians, of the sites that have one
    links: dict[str, str] = field(default_factory=dict)  # from a site to the next, or to "base"
    base: tuple[float, ...] | None = None  # of the backhaul

    @property
    def unserved(self) -> bool:
        """Whether lower is better and no site need be left. No cost is then the true one."""
        return self.sense == "min" and self._sites <= self.failed_actions

    def is_no_way(self, value: float | None) -> bool:
        return value is not None and self.no_way is not None and value >= self.no_way

    def gains_nothing(self, agent: str) -> bool:
        value = self.agent_values[agent]
        return self.is_no_way(value) if self.sense == "min" else value == 0

    @property
    def is_cut_off(self) -> bool:
        """Whether an agent that counts may reach no site. A normalized `value` does not tell."""
        values = (self.assured_values or self.agent_values).items()
        return any(self.is_no_way(value) for name, value in values if name not in self.outliers)

    @property
    def _sites(self) -> int:
        return len(self.selected) + len(self.installed)

    def with_unserved_as(self, cost: Any) -> "Result":
        """With this in the place of what agents reply for no site, or for none that they reach."""
        changes: dict[str, Any] = {}
        if self.no_way is not None:
            for key in ("agent_values", "assured_values"):
                values = getattr(self, key).items()
                changes[key] = {name: cost if self.is_no_way(v) else v for name, v in values}
            changes |= {
                k: cost for k in ("value", "lower_bound") if self.is_no_way(getattr(self, k))
            }
            changes |= {"value": cost} if self.is_cut_off else {}
            if self.critical and self.is_no_way(self.critical.value):
                changes["critical"] = replace(self.critical, value=cost)
        if self.unserved:
            changes |= {"value": cost, "assured_values": dict.fromkeys(self.agent_values, cost)}
            changes |= {"lower_bound": cost} if self.optimal else {}
            changes |= {} if self._sites else {"agent_values": changes["assured_values"]}
        if self.sense == "min" and self._sites == 1 and self.critical:
            changes["critical"] = replace(self.critical, value=cost)
        if self.sense == "min" and self.attack:
            changes["attack"] = self._attack_with_unserved_as(self.attack, cost)
        return replace(self, **changes)

    def _attack_with_unserved_as(self, attack: AttackReport, cost: Any) -> AttackReport:
        def shown(figures: Summary, sites: int) -> Summary:
            if not sites or self.is_no_way(figures.best):
                return Summary.unserved(cost, None)
            is_cut_off = self.is_no_way(figures.worst)
            return Summary.unserved(cost, figures.best) if is_cut_off else figures

        lost = set(attack.removed if attack.target == "actions" else ())
        after, again = shown(attack.after, self._sites - len(lost)), attack.replanned
        if lost.intersection(self.assignment.values()):
            kept = (self.agent_values[a] for a, site in self.assignment.items() if site not in lost)
            best = min((value for value in kept if not self.is_no_way(value)), default=None)
            after = Summary.unserved(cost, best)
        if again:
            sites = len({*again.selected, *self.installed} - lost)
            again = replace(again, after=shown(again.after, sites))
        return replace(
            attack, before=shown(attack.before, self._sites), after=after, replanned=again
        )

    @property
    def bound(self) -> float | None:
        """No feasible set has a better value than this."""
        return self.lower_bound if self.sense == "min" else self.upper_bound

    def located(self, actions: Sequence[Action], datum: Datum | None = None) -> "Result":
        """With the position and yaw of each of the `actions` that it names, where there is one.

        With the `datum` about which the positions were projected, it has coordinates too.
        """
        replanned = self.attack.replanned if self.attack else None
        named = {*self.selected, *self.installed, *(replanned.selected if replanned else ())}
        positions: dict[str, tuple[float, ...]] = {
            action.name: (action.x, action.y)
            for action in actions
            if action.name in named and action.x is not None and action.y is not None
        }
        coordinates = {
            name: tuple(map(float, datum.to_degrees(*point)))
            for name, point in positions.items()
            if datum
        }
        turned = ((action.name, yaw_of(action)) for action in actions if action.name in named)
        yaws = {name: yaw for name, yaw in turned if yaw is not None}
        return replace(self, positions=positions, coordinates=coordinates, yaws=yaws)

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return self.with_unserved_as(None)._as_dict()

    def _as_dict(self) -> dict[str, Any]:
        return {
            "version": RESULT_VERSION,
            "algorithm": self.algorithm,
            "selected": list(self.selected),
            "installed": list(self.installed),
            "cost": self.cost,
            "unspent": self.unspent,
            "target": asdict(self.target) if self.target else None,
            "violations": list(self.violations),
            "assignment": dict(self.assignment),
            "fallbacks": [{"lost": list(f.lost), "moves": dict(f.moves)} for f in self.fallbacks],
            "positions": {name: list(point) for name, point in self.positions.items()},
            "coordinates": {name: list(point) for name, point in self.coordinates.items()},
            "yaws": dict(self.yaws),
            "links": dict(self.links),
            "base": self.base and list(self.base),
            "sense": self.sense,
            "value": self.value,
            "unit": self.unit,
            "candidates": asdict(self.candidates) if self.candidates else None,
            "upper_bound": self.upper_bound,
            "lower_bound": self.lower_bound,
            "optimal": self.optimal,
            "agent_values": dict(self.agent_values),
            "failed_actions": self.failed_actions,
            "assured_values": dict(self.assured_values or self.agent_values),
            "outliers": list(self.outliers),
            "suspects": dict(self.suspects),
            "critical": asdict(self.critical) if self.critical else None,
            "excluded": dict(self.excluded),
            "rounds": self.rounds,
            "evaluations": self.evaluations,
            "seconds": self.seconds,
            "stopped": self.stopped,
            "notes": list(self.notes),
            "attack": self.attack.to_dict(self.sense) if self.attack else None,
        }
