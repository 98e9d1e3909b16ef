"""An analysis as flat tables, for data frames and spreadsheets."""

import csv
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from robust_selection.analysis.bags.run_findings import RunAnalysis
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import inert

_SUMMARY = ("min", "mean", "sum", "best")
_LATENCY = ("mean", "median", "p95", "max")
_OF_RUN = (
    *("fleet", "status", "algorithm", "value", "upper_bound", "optimal", "rounds", "evaluations"),
    *("seconds", "stopped", "failure", "replay_matches"),
)
_OF_AGENT = (
    *("value", "value_after", "removed", "excluded", "lost_in_round"),
    *("rounds", "replies", "bytes", "resends", "duplicates"),
)
_MORE_OF_RUN = (
    "verified",
    "sense",
    "lower_bound",
    "installed",
    "cost",
    "failed_actions",
    "outliers",
)
_MORE_OF_AGENT = ("assured_value", "outlier", "took_up", "model", "model_bytes")
# Columns are only added at the end. The shortest exports of a table have so many, after `run`.
_RELEASED_COLUMNS = {"runs": 24, "agents": 19, "rounds": 4}


def _runs(run: RunAnalysis) -> Iterator[Sequence[Any]]:
    document = run.to_dict()
    attack = document["attack"] or {}
    yield (
        *(document[key] for key in _OF_RUN),
        run.replay.verdict,
        run.replay.round,
        document["selected"],
        attack.get("removed"),
        *(attack.get(when, {}).get(key) for when in ("before", "after") for key in _SUMMARY),
        *(document[key] for key in _MORE_OF_RUN),
        *(document["critical"] or {"action": None, "value": None}).values(),
        attack.get("target", "agents") if attack else None,
        *(_worst(attack.get(when)) for when in ("before", "after")),
    )


def _agents(run: RunAnalysis) -> Iterator[Sequence[Any]]:
    for name, facts in run.agents().items():
        yield (
            name,
            *(facts[key] for key in _OF_AGENT),
            *((facts["latency"] or {}).get(key) for key in _LATENCY),
            *((facts["without"] or {}).get(key) for key in _SUMMARY),
            _worst(facts["without"]),
            *(facts[key] for key in _MORE_OF_AGENT),
        )


def _worst(summary: dict[str, float] | None) -> float | None:
    return summary.get("worst", summary["min"]) if summary else None


def _replies(run: RunAnalysis) -> Iterator[Sequence[Any]]:
    for name, traffic in run.traffic.agents.items():
        for number, *seconds, resends in traffic.exchanges.tolist():
            yield name, int(number), *(round(each, 6) for each in seconds), int(resends)


_Rows = Callable[[RunAnalysis], Iterator[Sequence[Any]]]
_TABLES: dict[str, tuple[tuple[str, ...], _Rows]] = {
    "runs": (
        (
            *(*_OF_RUN, "replay_verdict", "replay_round", "selected", "removed"),
            *(f"{when}_{key}" for when in ("before", "after") for key in _SUMMARY),
            *(*_MORE_OF_RUN, "critical_action", "critical_value"),
            *("attack_target", "before_worst", "after_worst"),
        ),
        _runs,
    ),
    "agents": (
        (
            *("agent", *_OF_AGENT),
            *(f"latency_{key}" for key in _LATENCY),
            *(f"without_{key}" for key in _SUMMARY),
            *("without_worst", *_MORE_OF_AGENT),
        ),
        _agents,
    ),
    "rounds": (
        ("round", "evaluations", "value", "upper_bound", "lower_bound"),
        lambda run: (
            (p.round, p.evaluations, p.value, p.upper_bound, p.lower_bound) for p in run.progress
        ),
    ),
    "steps": (
        ("step", "lower", "upper", "gamma", "surrogate", "value", "accepted"),
        lambda run: (
            (count, s.lower, s.upper, s.gamma, s.surrogate, s.value, s.accepted)
            for count, s in enumerate(run.steps, 1)
        ),
    ),
    "replies": (("agent", "round", "asked", "answered", "latency", "resends"), _replies),
}


def rows(runs: Sequence[RunAnalysis], table: str) -> Iterator[dict[str, Any]]:
    if table not in _TABLES:
        raise InputError(f"there is no table {table!r}; there are {', '.join(_TABLES)}")
    columns, rows_of = _TABLES[table]
    for run in runs:
        for row in rows_of(run):
            yield {"run": run.number, **dict(zip(columns, row, strict=True))}


def csv_files(target: Path) -> dict[str, Path]:
    """The agents' table for a name that ends in .csv, and else a folder of all the tables.

    Only an earlier export may be replaced: `agents.csv` is a likely name for a user's own file.
    """
    single = target.suffix.lower() == ".csv"
    files = {"agents": target} if single else {name: target / f"{name}.csv" for name in _TABLES}
    if not single and target.exists() and not target.is_dir():
        raise InputError(f"{target}: expected a folder, or a file ending in .csv")
    for table, path in files.items():
        if path.exists() and not _is_export(path, table):
            raise InputError(f"{path}: exists and is no earlier export, so it was left as it is")
    return files


def write_csv(path: Path, runs: Sequence[RunAnalysis], table: str) -> None:
    path.parent.mkdir(exist_ok=True)
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["run", *_TABLES[table][0]])
        writer.writerows(map(_cell, row.values()) for row in rows(runs, table))


def _is_export(path: Path, table: str) -> bool:
    columns = _TABLES[table][0]
    headers = [
        ",".join(["run", *each]) for each in (columns, columns[: _RELEASED_COLUMNS.get(table)])
    ]
    if not path.is_file():
        return False
    with path.open("rb") as file:
        first = file.readline(len(headers[0]) + 2).rstrip().decode(errors="replace")
    return not path.stat().st_size or first in headers


def _cell(value: object) -> object:
    if isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return value
    return inert(value.replace("\0", r"\x00"))
