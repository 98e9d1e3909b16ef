"""What the analysis of a bag gives: plain data, with the forms that `--json` and `--csv` write."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from robust_selection.analysis.bags import tables
from robust_selection.analysis.bags.drives import DriveHistory
from robust_selection.analysis.bags.run_findings import RunAnalysis
from robust_selection.analysis.timeline import Timeline

ANALYSIS_VERSION = 1


@dataclass(frozen=True)
class TopicCount:
    name: str
    type: str
    messages: int


@dataclass(frozen=True)
class Analysis:
    """`damage` says why the bag is partial, and is empty for a whole one.

    `timelines` has each fleet with a broadcast, by namespace, that of the last run last.
    """

    path: Path
    runs: tuple[RunAnalysis, ...] = field(repr=False)
    topics: tuple[TopicCount, ...] = field(repr=False)
    damage: tuple[str, ...]
    warnings: tuple[str, ...]
    timelines: dict[str, Timeline] = field(default_factory=dict, repr=False)
    drives: tuple[DriveHistory, ...] = field(default=(), repr=False)  # of robots with a goal

    @property
    def partial(self) -> bool:
        return bool(self.damage)

    @property
    def timeline(self) -> Timeline | None:
        """That of the only fleet, or else of the last."""
        return next(reversed(self.timelines.values()), None)

    def to_dict(self) -> dict[str, Any]:
        return {k: list(v) if isinstance(v, Iterator) else v for k, v in self.lazy_dict().items()}

    def lazy_dict(self) -> dict[str, Any]:
        """With iterators for the long lists, so that they can be written an entry at a time."""
        *others, (fleet, timeline) = self.timelines.items() or [(None, None)]
        return {
            "version": ANALYSIS_VERSION,
            "runs": (run.to_dict() for run in self.runs),
            "partial": self.partial,
            "damage": list(self.damage),
            "warnings": list(self.warnings),
            "topics": [asdict(topic) for topic in self.topics],
            "timeline": (moment.to_dict() for moment in (timeline.moments if timeline else ())),
            "timeline_summary": timeline and timeline.summary() | {"fleet": fleet},
            "other_timelines": {name: other.to_dict() for name, other in others if other},
            "drives": (drive.to_dict() for drive in self.drives),
        }

    def table(self, name: str) -> list[dict[str, Any]]:
        """Flat rows for a data frame: `runs`, `agents`, `rounds`, `steps` or `replies`."""
        return list(tables.rows(self.runs, name))
