"""Many runs in a few sentences, which read the same in the terminal and on the page."""

import itertools
import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from robust_selection.analysis.bags.drives import DriveHistory
from robust_selection.analysis.bags.findings import Analysis
from robust_selection.analysis.bags.run_findings import RunAnalysis
from robust_selection.analysis.timeline import Timeline
from robust_selection.analysis.wording import counted, milliseconds
from robust_selection.problem.text import listed

MOST_RUNS_IN_FULL = 5
MOST_DRIVE_CHANGES = 100
# Every run is verified. A replay costs the solver's time again, and what it adds is whether this
# solver acts like the recorded one, which a sample shows.
REPLAYS = 100
# The coordinator's reasons, without the agent's name.
_CAUSES = {
    "movement": re.compile(r".* moved \S+ m", re.DOTALL),
    "a change of members": re.compile(r".* (joined|restarted|was lost|was removed)", re.DOTALL),
    "a changed objective": re.compile(r"the objective of .* changed", re.DOTALL),
    "another try": re.compile(r"another try.*", re.DOTALL),
    "a split fleet": re.compile(r".* another coordinator's set", re.DOTALL),
}


class Fault(NamedTuple):
    """Runs that went wrong in one way. The sentence is that of the first."""

    numbers: list[int]
    sentence: str

    @property
    def runs(self) -> str:
        steps = itertools.groupby(enumerate(self.numbers), lambda pair: pair[1] - pair[0])
        rows = ([number for _, number in row] for _, row in steps)
        spans = [f"{row[0]} to {row[-1]}" if row[1:] else str(row[0]) for row in rows]
        if len(self.numbers) == 1:
            return f"Run {spans[0]}"
        return f"{len(self.numbers):,} runs ({listed(spans, 4)}), such as the first"


def stories(analysis: Analysis) -> dict[str, Timeline]:
    """The timelines that say more than a single run does."""
    runs = Counter(run.fleet for run in analysis.runs)
    return {
        fleet: timeline
        for fleet, timeline in analysis.timelines.items()
        if timeline.duration and (runs[fleet] > 1 or _has_news(timeline))
    }


def _has_news(timeline: Timeline) -> bool:
    """An attack alone is told with its run."""
    has_moved = timeline.moments[0].positions != timeline.moments[-1].positions
    has_events = any(event.kind != "attack" for event in timeline.events)
    return has_moved or has_events or any(moment.moved for moment in timeline.moments)


def sets_held(timeline: Timeline, most_names: int) -> list[tuple[str, float]]:
    """Each set's names with its share of the time, the largest first."""
    seconds: defaultdict[tuple[str, ...], float] = defaultdict(float)
    for moment, after in itertools.pairwise(timeline.moments):
        seconds[tuple(sorted(moment.selected))] += after.t - moment.t
    ranked = sorted(seconds.items(), key=lambda item: -item[1])
    return [
        (listed(names, most_names) or "nothing", held / timeline.duration) for names, held in ranked
    ]


def drive_seconds(drive: DriveHistory) -> str:
    return ", ".join(f"{state} {time:,.1f}" for state, time in drive.seconds.items() if time)


def run_sentences(runs: Sequence[RunAnalysis]) -> list[str]:
    ends = Counter(run.status for run in runs)
    causes = Counter(_cause(run.reason) for run in runs).most_common()
    verified, matching = sum(run.verified for run in runs), sum(r.replay_matches for r in runs)
    skipped = sum(run.replay.verdict == "skipped" for run in runs)
    sentences = [
        f"{counted(len(runs), 'run')}: {', '.join(f'{n:,} {end}' for end, n in ends.items())}.",
        f"Set off by: {listed([f'{cause} ({count:,})' for cause, count in causes], 6)}.",
        f"Verified: {verified:,} of {len(runs):,}. The replay matches in {matching:,}"
        + (f"; {skipped:,} were not replayed (--replay all)." if skipped else "."),
        _spread("A run took", [run.duration for run in runs if run.result]),
        _spread(
            "A robot took up a set in",
            [delay for run in runs for delay in run.uptake.values() if delay is not None],
        ),
    ]
    return list(filter(None, sentences))


def faults(runs: Sequence[RunAnalysis]) -> list[Fault]:
    """In the order in which each first came."""
    found: dict[object, Fault] = {}
    for run in runs:
        for kind, sentence in _faults_of(run):
            found.setdefault(kind, Fault([], sentence)).numbers.append(run.number)
    return list(found.values())


def _faults_of(run: RunAnalysis) -> list[tuple[object, str]]:
    """Each with a key that is the same for faults of one kind."""
    found: list[tuple[object, str]] = []
    if not run.result:
        found.append((run.status, run.ending))
    elif not run.verified:
        found.append((("unverified", run.replay.verdict), run.verification.sentence))
    elif run.replay.verdict not in ("matches", "skipped"):
        found.append((run.replay.verdict, run.replay.sentence))
    for loss in run.losses:
        found.append((("lost", loss.agent), f"It lost {loss.agent}: {loss.reason}."))
    if run.result and run.result.stopped and not run.result.fingerprint:
        found.append(("stopped", f"It stopped early ({run.result.stopped})."))
    return found


def _cause(reason: str | None) -> str:
    known = (cause for cause, pattern in _CAUSES.items() if pattern.fullmatch(reason or ""))
    return next(known, reason or "not recorded")


def _spread(opening: str, seconds: list[float]) -> str:
    if not seconds:
        return ""
    median, most = milliseconds(statistics.median(seconds)), milliseconds(max(seconds))
    return f"{opening} {median} ms (the median), and at most {most} ms."
