"""What the analysis of one run gives, with the form that `--json` writes."""

import time
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from robust_selection.analysis.bags.traffic import AgentTraffic, Traffic
from robust_selection.analysis.scene import Scene
from robust_selection.protocol.wire.records import Attack, Loss
from robust_selection.solvers.attack import Summary
from robust_selection.solvers.result import BisectionStep, Progress, Result


@dataclass(frozen=True)
class ReplayCheck:
    """What the replay came to, the round where that shows, and one line that says it."""

    verdict: Literal[
        "matches", "altered", "gap", "other_solver", "differs", "no_selection", "skipped"
    ]
    round: int | None
    detail: str

    @property
    def sentence(self) -> str:
        if self.verdict == "no_selection":
            return f"Replay: {self.detail}."
        if self.verdict == "skipped":
            return f"Not replayed: {self.detail}."
        return (
            f"Replay {'matches' if self.verdict == 'matches' else 'does not match'}: {self.detail}."
        )


@dataclass(frozen=True)
class Verification:
    """Whether the broadcast stands on the recording, and one line on why or why not."""

    holds: bool
    detail: str
    contradicted: bool = False  # every round is sound, and yet the broadcast does not follow

    @property
    def sentence(self) -> str:
        return f"{'Verified' if self.holds else 'Not verified'}: {self.detail}."


@dataclass(frozen=True)
class RunAnalysis:
    """`result` is what was broadcast, and None for a run that failed or has no recorded end."""

    number: int  # its place in the bag, from 1
    fleet: str
    run: str
    started: float  # seconds on the recorder's clock
    duration: float
    reason: str | None
    algorithm: str | None
    site: Scene
    result: Result | None
    failure: str | None
    excluded: dict[str, str]
    losses: tuple[Loss, ...]
    steps: tuple[BisectionStep, ...]
    progress: tuple[Progress, ...]
    attack: Attack | None
    traffic: Traffic
    verification: Verification
    replay: ReplayCheck
    replayed: tuple[str, ...] | None  # the solver's set where the replay ended
    warnings: tuple[str, ...] = ()
    # Seconds from the broadcast until each agent said that it held the set; None for never.
    uptake: dict[str, float | None] = field(default_factory=dict)

    @property
    def verified(self) -> bool:
        return self.verification.holds

    @property
    def sense(self) -> str:
        return self.result.sense if self.result else "max"

    def without_each(self) -> dict[str, Summary]:
        """For each agent, what the others are left with once it alone is removed."""
        return Summary.without_each(self.result.agent_values if self.result else {}, self.sense)

    @property
    def replay_matches(self) -> bool:
        return self.replay.verdict == "matches"

    @property
    def status(self) -> str:
        return "selected" if self.result else "unfinished" if self.failure is None else "failed"

    @property
    def title(self) -> str:
        when = time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(self.started))
        why = f" ({self.reason})" if self.reason else ""
        return f"Run {self.number} in {self.fleet}, {when} UTC{why}"

    @property
    def ending(self) -> str:
        """Why there is no result."""
        if self.failure is None:
            return "The run has no end in the recording."
        return f"The run failed: {self.failure}"

    def agents(self) -> dict[str, dict[str, Any]]:
        """All that is known of each agent, also of those that took no part."""
        values = self.result.agent_values if self.result else {}
        assured = (self.result.assured_values if self.result else {}) or values
        outliers = self.result.outliers if self.result else ()
        costs = self.without_each()
        lost_in = {loss.agent: loss.round for loss in self.losses}
        report = self.attack.report if self.attack else None
        removed = report.removed if report and report.target == "agents" else ()
        after = self.attack.values_after if self.attack else {}
        return {
            name: {
                "value": values.get(name),
                "assured_value": assured.get(name),
                "outlier": name in outliers,
                "took_up": self.uptake.get(name),
                "value_after": after.get(name),
                "removed": name in removed,
                "excluded": self.excluded.get(name),
                "lost_in_round": lost_in.get(name),
                **(self.traffic.agents.get(name) or AgentTraffic()).to_dict(),
                "without": costs[name].to_dict(self.sense) if name in costs else None,
            }
            for name in dict.fromkeys([*self.traffic.agents, *values, *self.excluded, *self.uptake])
        }

    def to_dict(self) -> dict[str, Any]:
        if self.result:
            document = self.result.to_dict()
        else:
            last = self.progress[-1] if self.progress else Progress(0, 0, 0.0, None)
            blank = Result("", (), (), 0.0, None, False, {}, self.excluded, last.round, 0, 0.0)
            document = blank.to_dict() | {
                "algorithm": self.algorithm,
                "value": None,
                "evaluations": last.evaluations,
                "seconds": self.duration,
            }
        replayed = None if self.replayed is None else list(self.replayed)
        return document | {
            "verified": self.verified,
            "verification": self.verification.detail,
            "replay_matches": self.replay_matches,
            "replay": {**asdict(self.replay), "selected": replayed},
            "number": self.number,
            "fleet": self.fleet,
            "run": self.run,
            "started": self.started,
            "reason": self.reason,
            "status": self.status,
            "failure": self.failure,
            "steps": [dict(vars(step)) for step in self.steps],
            "progress": [dict(vars(point)) for point in self.progress],
            "agents": self.agents(),
            "uptake": dict(self.uptake),
            "traffic": self.traffic.to_dict(),
            "warnings": list(self.warnings),
        }
