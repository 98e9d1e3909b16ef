"""`analyze`: what happened in a recording, verified and replayed."""

import argparse
import contextlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from robust_selection.analysis.bags import tables
from robust_selection.analysis.bags.analyze import NoRun, analyze_bag
from robust_selection.analysis.bags.findings import Analysis, RunAnalysis
from robust_selection.analysis.wording import counted, milliseconds, number
from robust_selection.cli.destinations import check_destination
from robust_selection.cli.output import Output, ProgressLine, table
from robust_selection.cli.result_text import result_lines

_MOST_ROWS = 12
_MOST_RUNS_IN_FULL = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, help="a rosbag2 folder, or one .mcap or .db3 file")
    parser.add_argument("--run", type=int, metavar="N", dest="only", help="only the Nth run")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="write a full report")
    parser.add_argument(
        "--csv",
        type=Path,
        metavar="PATH",
        help="write all tables to a folder, or the agents' table to a file ending in .csv",
    )


def run(arguments: argparse.Namespace) -> Output:
    check_destination("report", arguments.report)
    check_destination("csv", arguments.csv)
    exports = tables.csv_files(arguments.csv) if arguments.csv else {}
    with contextlib.closing(ProgressLine()) as line:
        try:
            analysis = analyze_bag(
                arguments.bag,
                run=arguments.only,
                on_run=lambda each, runs: line.show(f"replaying run {each} of {runs}"),
            )
        except NoRun as empty:
            topics = [(f"{t.name} ({t.type})", str(t.messages)) for t in empty.analysis.topics]
            lines = table([("topic", "messages"), *topics])
            return Output(empty.analysis.to_dict(), lines, 2, empty.cause)
    written = {}
    for name, path in exports.items():
        tables.write_csv(path, analysis.runs, name)
        written["csv"] = str(arguments.csv)
    if arguments.report:
        from robust_selection.analysis.report.page import write_analysis_report

        write_analysis_report(arguments.report, analysis)
        written["report"] = str(arguments.report)
    lines = list(_bag_lines(analysis))
    if written:
        lines += ["", *(f"Wrote the {kind} to {path}" for kind, path in written.items())]
    document = analysis.to_dict() if arguments.json else {}
    return Output(document | ({"written": written} if written else {}), lines)


def _bag_lines(analysis: Analysis) -> Iterator[str]:
    messages = sum(topic.messages for topic in analysis.topics)
    yield f"{analysis.path}: {counted(messages, 'message')}, {counted(len(analysis.runs), 'run')}"
    yield from (f"The bag is partial: {damage}" for damage in analysis.damage)
    yield from (f"Warning: {warning}" for warning in analysis.warnings)
    shown = analysis.runs
    if len(shown) > _MOST_RUNS_IN_FULL:
        rows = [
            (
                f"{each.number} in {each.fleet}",
                each.status,
                number(each.result.value if each.result else None),
                str(len(each.excluded)),
                "yes" if each.verified else "no",
                each.replay.verdict,
            )
            for each in shown
        ]
        yield from [
            "",
            *table([("run", "end", "value", "excluded", "verified", "replay"), *rows]),
            "",
        ]
        yield "The last run follows; --run N shows another."
        shown = shown[-1:]
    for each in shown:
        yield from ["", each.title, each.verification.sentence, each.replay.sentence]
        yield from (f"Warning: {warning}" for warning in each.warnings)
        yield from _run_lines(each)


def _run_lines(run: RunAnalysis) -> Iterator[str]:
    if run.result:
        yield from result_lines(run.result)
    else:
        yield run.ending
        yield from (f"Excluded {name}: {reason}" for name, reason in run.excluded.items())
        if run.replayed:
            yield f"Best set so far, never broadcast: {', '.join(run.replayed)}"
    yield from _fleet_lines(run)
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
