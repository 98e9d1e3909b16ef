"""`analyze`: what happened in a recording, verified and replayed."""

import argparse
import contextlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from robust_selection.analysis.bags import overview, tables
from robust_selection.analysis.bags.analyze import NoRun, analyze_bag
from robust_selection.analysis.bags.findings import Analysis
from robust_selection.analysis.bags.run_findings import RunAnalysis
from robust_selection.analysis.wording import counted, milliseconds, number
from robust_selection.cli.destinations import check_destination
from robust_selection.cli.output import BAD_INPUT, FAILED, Output, ProgressLine, table
from robust_selection.cli.result_text import result_lines
from robust_selection.problem.errors import InputError

_MOST_ROWS = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, help="a rosbag2 folder, or one .mcap or .db3 file")
    parser.add_argument("--run", type=int, metavar="N", dest="only", help="only the Nth run")
    parser.add_argument(
        "--replay",
        metavar="N",
        help=f"replay at most N runs, or all; by default {overview.REPLAYS}, "
        "but all for --json and --csv",
    )
    parser.add_argument(
        "--steps",
        action="store_true",
        help="also show the bisection, and the rounds that moved the value or the bound",
    )
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="FILE.gif",
        help="animate the fleet, or draw the last selection as .png, .svg or .pdf",
    )
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="write a full report")
    parser.add_argument(
        "--csv",
        type=Path,
        metavar="PATH",
        help="write all tables to a folder, or the agents' table to a file ending in .csv",
    )


def run(arguments: argparse.Namespace) -> Output:
    check_destination("report", arguments.report)
    check_destination("plot", arguments.plot, animated=True)
    check_destination("csv", arguments.csv)
    exports = tables.csv_files(arguments.csv) if arguments.csv else {}
    with contextlib.closing(ProgressLine()) as line:
        try:
            analysis = analyze_bag(
                arguments.bag,
                run=arguments.only,
                replays=_replays(arguments),
                on_run=lambda each, runs: line.show(f"checking run {each} of {runs}"),
            )
        except NoRun as empty:
            topics = [(f"{t.name} ({t.type})", str(t.messages)) for t in empty.analysis.topics]
            lines = table([("topic", "messages"), *topics])
            return Output(empty.analysis.to_dict(), lines, BAD_INPUT, empty.cause)
    written = {}
    for name, path in exports.items():
        tables.write_csv(path, analysis.runs, name)
        written["csv"] = str(arguments.csv)
    if arguments.report:
        from robust_selection.analysis.report.page import write_analysis_report

        write_analysis_report(arguments.report, analysis)
        written["report"] = str(arguments.report)
    failure = None
    if arguments.plot:
        try:
            _plot(arguments.plot, analysis)
            written["plot"] = str(arguments.plot)
        except InputError as error:
            failure = f"the plot was not written: {error}"
    lines = list(_bag_lines(analysis, with_steps=arguments.steps))
    if written:
        lines += ["", *(f"Wrote the {kind} to {path}" for kind, path in written.items())]
    document = analysis.lazy_dict() | ({"written": written} if written else {})
    return Output(document, lines, FAILED if failure else 0, failure)


def _replays(arguments: argparse.Namespace) -> int | None:
    """A program that reads `replay_matches` of each run gets them all, unless it says otherwise."""
    given = arguments.replay
    if given is None:
        return None if arguments.json or arguments.csv else overview.REPLAYS
    if given != "all" and not (given.isdecimal() and len(given) < 20):
        raise InputError(f"--replay: expected a number of runs, or all, not {given!r:.40}")
    return None if given == "all" else int(given)


def _plot(path: Path, analysis: Analysis) -> None:
    from robust_selection.analysis.pictures.animation import save_animation
    from robust_selection.analysis.pictures.result_picture import save_picture

    last = next((each for each in reversed(analysis.runs) if each.result), None)
    if last is None or last.result is None:
        raise InputError("no set was broadcast")
    if path.suffix.lower() != ".gif":
        save_picture(path, last.site, last.result)
    elif last.fleet in analysis.timelines:
        save_animation(path, last.site, analysis.timelines[last.fleet])
    else:
        raise InputError("the bag lacks the broadcasts, so it has no timeline")


def _bag_lines(analysis: Analysis, *, with_steps: bool) -> Iterator[str]:
    messages = sum(topic.messages for topic in analysis.topics)
    yield f"{analysis.path}: {counted(messages, 'message')}, {counted(len(analysis.runs), 'run')}"
    yield from (f"The bag is partial: {damage}" for damage in analysis.damage)
    yield from (f"Warning: {warning}" for warning in analysis.warnings)
    for fleet, timeline in overview.stories(analysis).items():
        yield from ["", f"The fleet in {fleet}", *timeline.lines()]
        yield from _section(
            "The sets, longest held first",
            ("set", "share of the time"),
            [(names, f"{share:.1%}") for names, share in overview.sets_held(timeline, 6)],
        )
    if drives := analysis.drives:
        rows = [(d.robot, d.changes[-1].summary, overview.drive_seconds(d)) for d in drives]
        yield from _section("Driving", ("robot", "at the end", "seconds"), rows)
        warnings = [f"  {d.robot} warned: {each}" for d in drives for each in d.warnings]
        yield from warnings[:_MOST_ROWS]
    shown = analysis.runs
    if len(shown) > overview.MOST_RUNS_IN_FULL:
        yield from ["", *overview.run_sentences(shown)]
        faults = overview.faults(shown)
        yield from (f"  {fault.runs}: {fault.sentence}" for fault in faults[:_MOST_ROWS])
        if len(faults) > _MOST_ROWS:
            yield f"  ({len(faults) - _MOST_ROWS:,} more; --csv has every run)"
        yield "The last run follows; --run N shows another."
        shown = shown[-1:]
    for each in shown:
        yield from ["", each.title, each.verification.sentence, each.replay.sentence]
        yield from (f"Warning: {warning}" for warning in each.warnings)
        yield from _run_lines(each)
        if with_steps:
            yield from _search_lines(each)


def _run_lines(run: RunAnalysis) -> Iterator[str]:
    if run.result:
        yield from result_lines(run.result)
    else:
        yield run.ending
        yield from (f"Excluded {name}: {reason}" for name, reason in run.excluded.items())
        if run.replayed:
            yield f"Best set so far, never broadcast: {', '.join(run.replayed)}"
    yield from _fleet_lines(run)


def _search_lines(run: RunAnalysis) -> Iterator[str]:
    yield from _section(
        "Bisection",
        ("step", "lower", "upper", "gamma", "value", "accepted"),
        [
            (
                str(count),
                *map(number, (step.lower, step.upper, step.gamma, step.value)),
                "yes" if step.accepted else "no",
            )
            for count, step in enumerate(run.steps, 1)
        ],
    )
    changes: dict[tuple[str, ...], int] = {}
    for point in run.progress:
        changes.setdefault((number(point.value), number(point.bound)), point.round)
    yield from _section(
        "Rounds that moved the value or the bound",
        ("round", "value", "bound"),
        [(str(first), *figures) for figures, first in changes.items()],
    )


def _fleet_lines(run: RunAnalysis) -> Iterator[str]:
    lower_is_better = run.sense == "min"
    costs = sorted(run.without_each().items(), key=lambda c: c[1].sum, reverse=lower_is_better)
    yield from _section(
        "What the others would be left with, without each agent",
        ("without", "worst" if lower_is_better else "min", "mean", "sum", "best"),
        [(name, *map(number, (s.worst, s.mean, s.sum, s.best))) for name, s in costs],
    )
    delays = {name: math.inf if delay is None else delay for name, delay in run.uptake.items()}
    yield from _section(
        "When each agent took up the set, latest first",
        ("agent", "ms after the broadcast"),
        [
            (name, "not recorded" if delay == math.inf else milliseconds(delay))
            for name, delay in sorted(delays.items(), key=lambda item: -item[1])
        ],
    )
    traffic, lost_in = run.traffic, {loss.agent: loss.round for loss in run.losses}
    clock = "; times are by the senders' clocks" if traffic.clock == "senders" else ""
    yield from _section(
        f"Traffic, slowest first ({counted(traffic.queries, 'query message')}, "
        f"{traffic.resends:,} of them resent{clock})",
        ("agent", "mean ms", "max ms", "replies", "kB", "resends", "model", "lost in round"),
        [
            (
                name,
                *(milliseconds(latency.get(key)) for key in ("mean", "max")),
                *(str(each.replies), f"{each.bytes / 1000:.1f}", str(each.resends)),
                f"{each.model_bytes / 1000:.1f} kB"
                if each.model_bytes
                else "kept" * bool(each.model),
                str(lost_in.get(name, "")),
            )
            for name, each, latency in (traffic.slowest_first() if traffic.queries else ())
        ],
    )


def _section(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    if len(rows) > _MOST_ROWS:
        gap = [f"({len(rows) - _MOST_ROWS + 1} more)", *[""] * (len(header) - 1)]
        rows = [*rows[: _MOST_ROWS - 3], gap, *rows[-2:]]
    return ["", title, *table([header, *rows])] if rows else []
