"""From a bag to what happened in it. Needs no ROS, no scenario and no objective."""

import importlib.util
import os
from collections.abc import Callable
from pathlib import Path

from robust_selection.analysis.bags.findings import Analysis, TopicCount
from robust_selection.analysis.bags.overview import MOST_RUNS_IN_FULL
from robust_selection.analysis.bags.run_findings import RunAnalysis
from robust_selection.analysis.wording import counted
from robust_selection.problem.errors import InputError
from robust_selection.problem.install_advice import pip_install
from robust_selection.problem.text import listed

_LIBRARIES = ("mcap", "rosbags")


class NoRun(InputError):
    """The bag holds no run. `analysis` has its topics, and `cause` is the line without them."""

    def __init__(self, cause: str, analysis: Analysis) -> None:
        counts = [f"{topic.name} ({topic.messages})" for topic in analysis.topics]
        super().__init__(f"{cause}; its topics: {listed(counts, 30) or 'none'}")
        self.cause = cause
        self.analysis = analysis


def require_bag_libraries() -> None:
    if missing := [name for name in _LIBRARIES if importlib.util.find_spec(name) is None]:
        raise InputError(f"bags need more libraries: {pip_install(*missing)}")


def analyze_bag(
    path: str | os.PathLike[str],
    *,
    run: int | None = None,
    replays: int | None = None,
    on_run: Callable[[int, int], None] | None = None,
) -> Analysis:
    """Read a rosbag2 folder or storage file, and verify each run in it, or only number `run`.

    Each is also replayed, or at most `replays` of them: the last, and others evenly spread.
    `on_run` is told each run's number and the count of runs, just before the work on it.
    Raises `InputError` for what is not a bag or holds no run.
    """
    require_bag_libraries()
    from robust_selection.analysis.bags.bag_timeline import timeline_of
    from robust_selection.analysis.bags.message_index import indexed
    from robust_selection.analysis.bags.recorded_models import ModelReader
    from robust_selection.analysis.bags.run_analysis import analyze_run

    bag = Path(path)
    with indexed(bag) as messages:
        keys = messages.runs()
        if keys and run is not None and not 1 <= run <= len(keys):
            raise InputError(
                f"{bag}: there is no run {run}, as it holds {counted(len(keys), 'run')}"
            )
        runs: list[RunAnalysis] = []
        models = ModelReader(messages)
        numbers = [number for number in range(1, len(keys) + 1) if run in (None, number)]
        sample = _spread(numbers, len(numbers) if replays is None else replays)
        for number in numbers:
            if on_run:
                on_run(number, len(keys))
            depth = {
                "replays": number in sample,
                "explains": len(numbers) <= MOST_RUNS_IN_FULL or number == numbers[-1],
            }
            last = runs[-1].site if runs else None
            runs.append(analyze_run(messages, models, keys[number - 1], number, last, **depth))
        fleets = reversed(dict.fromkeys(each.fleet for each in reversed(runs)))
        timelines = {
            fleet: found for fleet in fleets if (found := timeline_of(messages.journal, fleet))
        }
    topics = (
        TopicCount(*channel, count) for channel, count in sorted(messages.scan.counts.items())
    )
    faults = (tuple(messages.scan.damage), tuple(messages.warnings()))
    drives = messages.drives.histories()
    analysis = Analysis(bag, tuple(runs), tuple(topics), *faults, timelines, drives)
    if runs:
        return analysis
    clues = [
        *(f"it is partial: {damage}" for damage in analysis.damage[:1]),
        *analysis.warnings[:1],
        *(
            f"the coordinator of {fleet} was last {status.state}"
            + (f" ({status.detail:.200})" if status.detail else "")
            for fleet, status in list(messages.last_status.items())[:3]
        ),
    ]
    held = counted(messages.scan.counts.total(), "message")
    raise NoRun(
        "; ".join([f"{bag}: no run of robust_selection among its {held}", *clues]), analysis
    )


def _spread(numbers: list[int], count: int) -> set[int]:
    """So many of them at even steps, the last first of all, and then the first."""
    count, last = min(count, len(numbers)), len(numbers) - 1
    return {numbers[last - step * last // max(count - 1, 1)] for step in range(count)}
