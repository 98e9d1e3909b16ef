"""A fleet over time, as `simulate --duration` and `analyze` both give it."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from robust_selection.analysis.wording import counted, number
from robust_selection.problem.text import listed

_LABELS = {
    "value": "the fleet's set",
    "first_value": "the first set, kept",
    "best_value": "the best for each moment",
}
_HAPPENINGS = {
    "attack": "attack on {}",
    "lose": "lost {}",
    "restore": "restored {}",
    "fail": "{} failed",
    "mend": "mended {}",
    "join": "{} joined",
    "takeover": "coordinator {} took over",
    "gap": "a gap in the recording",
}
# What fits a terminal of 80 columns and a screen or so.
_COLUMNS, _MOST_EVENTS = 6, 20


@dataclass(frozen=True)
class Moment:
    """The fleet `t` seconds after its first selection. A value is None where it is not known."""

    t: float
    selected: tuple[str, ...]  # as broadcast, so it may still hold a failed site
    agents: tuple[str, ...]  # those present
    value: float | None  # of the worst-off among them
    positions: Mapping[str, Sequence[float]] = field(default_factory=dict)  # absent ones' too
    failed: tuple[str, ...] = ()
    worst: str | None = None  # the worst-off agent
    first_value: float | None = None  # had the first set been kept
    best_value: float | None = None  # of the best set found for this moment
    best_proven: bool = False
    # Only from a bag:
    lagging: tuple[str, ...] = ()  # those present that hold another set, or none
    moved: float | None = None  # the most metres that one is from where `value` was worked out
    sites: Mapping[str, Sequence[float]] = field(default_factory=dict)  # the places of those in use

    def to_dict(self) -> dict[str, Any]:
        document = dict(vars(self))
        for key in ("selected", "agents", "failed", "lagging"):
            document[key] = list(document[key])
        for key in ("positions", "sites"):
            document[key] = {name: list(point) for name, point in document[key].items()}
        return document


@dataclass(frozen=True)
class Incident:
    """An event as it happened. `kind` is a key of `_HAPPENINGS`.

    `recovery` is the seconds until every robot present held a set that was chosen with the event
    known, or None if that never came. `note` says why, or what else went wrong.
    """

    t: float
    kind: str
    names: tuple[str, ...]  # the robots or sites
    recovery: float | None = None
    note: str = ""
    cause: str = ""  # of a loss in a bag

    @property
    def label(self) -> str:
        names = listed(self.names, 3) or "nothing"
        known = _HAPPENINGS.get(self.kind)
        label = known.format(names) if known else f"{self.kind} {names}"
        return f"{label} ({self.cause})" if self.cause else label

    @property
    def outcome(self) -> str:
        if self.recovery is None:
            return self.note or "not recovered by the end"
        return "; ".join(filter(None, [f"recovered in {self.recovery:.2f} s", self.note]))


@dataclass(frozen=True)
class Timeline:
    """Each moment lasts until the next. `changes` also counts those between two moments."""

    moments: tuple[Moment, ...]
    events: tuple[Incident, ...] = ()
    changes: int = 0
    sense: str = "max"
    installed: tuple[str, ...] = ()
    basis: tuple[str, ...] = ()  # sentences on what a bag's timeline rests on

    @property
    def duration(self) -> float:
        return self.moments[-1].t - self.moments[0].t if self.moments else 0.0

    @property
    def series(self) -> dict[str, str]:
        """The label of each field of `Moment` that is known wherever `value` is."""
        valued = [moment for moment in self.moments if moment.value is not None]
        labels = _LABELS | ({} if self.best_proven else {"best_value": "the best found for each"})
        return {
            key: label
            for key, label in labels.items()
            if valued and all(getattr(moment, key) is not None for moment in valued)
        }

    @property
    def best_proven(self) -> bool:
        valued = [moment for moment in self.moments if moment.value is not None]
        return bool(valued) and all(moment.best_proven for moment in valued)

    def mean(self, key: str = "value") -> float | None:
        """The average over time of one of the `series`."""
        return self._mean(key, -math.inf, math.inf) if key in self.series else None

    def share_of_best(self, key: str = "value") -> float | None:
        """The mean against the mean of the best, such that 1 is as good and less is worse."""
        own, best = self.mean(key), self.mean("best_value")
        if own is None or best is None:
            return None
        low, high = (best, own) if self.sense == "min" else (own, best)
        return low / high if high else 1.0

    def to_dict(self) -> dict[str, Any]:
        """The two keys that it adds to a command's JSON."""
        moments = [moment.to_dict() for moment in self.moments]
        return {"timeline": moments, "timeline_summary": self.summary()}

    def summary(self) -> dict[str, Any]:
        return {
            "duration": self.duration,
            **{f"mean_{key}": self.mean(key) for key in _LABELS},
            "best_proven": self.best_proven,
            "share_of_best": self.share_of_best(),
            "changes": self.changes,
            "events": [asdict(each) | {"names": list(each.names)} for each in self.events],
            "basis": list(self.basis),
        }

    def sentences(self) -> list[str]:
        """How the fleet did against the references, and how often its set changed."""
        found = []
        if (share := self.share_of_best()) is not None:
            best = "proven best" if self.best_proven else "best found (not proven)"
            # Rounded down, so that 100% is true.
            first, share = (
                math.floor(1000 * each + 1e-6) / 1000
                for each in (self.share_of_best("first_value") or 0, share)
            )
            found.append(f"The fleet got {share:.1%} of the {best}; the first set, {first:.1%}.")
        return [*found, f"The set changed {counted(self.changes, 'time')}."]

    def lines(self) -> list[str]:
        """The summary, for a terminal."""
        sense = " (lower is better)" if self.sense == "min" else ""
        lines = []
        if self.series:
            lines += [f"Worst-off value over {self.duration:,.1f} s{sense}", *self._table()]
        lines += [*self.basis, *self.sentences()]
        lines += [
            f"  {each.t:6.1f} s  {each.label}: {each.outcome}"
            for each in self.events[:_MOST_EVENTS]
        ]
        if len(self.events) > _MOST_EVENTS:
            lines.append(f"  ({len(self.events) - _MOST_EVENTS:,} more events; --json has all)")
        return lines

    def _table(self) -> list[str]:
        """The mean of each series in equal parts of the time, and over all of it."""
        parts = min(_COLUMNS, len(self.moments) - 1) if self.duration else 0
        edges = [self.moments[0].t + self.duration * n / max(parts, 1) for n in range(parts + 1)]
        spans = list(itertools.pairwise(edges))
        rows = [["mean until", *(f"{number(end, 3)} s" for _, end in spans), "in all"]]
        for key, label in self.series.items():
            means = [*(self._mean(key, *span) for span in spans), self.mean(key)]
            rows.append([label, *(number(each, 3) for each in means)])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return [
            "  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in rows
        ]

    def _mean(self, key: str, start: float, end: float) -> float | None:
        weighted: Iterable[tuple[float | None, float]] = (
            (getattr(moment, key), min(after.t, end) - max(moment.t, start))
            for moment, after in itertools.pairwise(self.moments)
        )
        if not self.duration:
            weighted = [(getattr(self.moments[-1], key), 1.0)]
        known = [(value, span) for value, span in weighted if value is not None and span > 0]
        total = sum(span for _, span in known)
        return sum(value * (span / total) for value, span in known) if known else None
