"""`study`: compares the algorithms on many random problems."""

import argparse
import contextlib
import itertools
import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from robust_selection.analysis.pictures.study_pictures import evaluations_picture, value_picture
from robust_selection.analysis.study.summary import Study
from robust_selection.analysis.study.trials import StudyPlan, TrialRow, available_cores, run_trials
from robust_selection.analysis.wording import counted, number
from robust_selection.api import open_scenario
from robust_selection.cli.limits_option import default_limits, parse_limits
from robust_selection.cli.output import INTERRUPTED, Output, ProgressLine, table
from robust_selection.problem.errors import InputError
from robust_selection.scenario.model import Scenario
from robust_selection.scenario.shipped import shipped_file
from robust_selection.solvers.run import check_settings
from robust_selection.solvers.settings import Settings

_ALGORITHMS = ("fast", "ratio", "refined", "exact")
_LIMITS = 10
_FOLDER = "study"
_MOST_RUNS, _MOST_WORKERS = 2_000_000, 256
_FILES = {
    "trials.csv": Study.trials_csv,
    "summary.csv": Study.summary_csv,
    "study.json": lambda study: f"{json.dumps(study.to_dict(), indent=1)}\n".encode(),
    "value.png": value_picture,
    "evaluations.png": evaluations_picture,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", nargs="?", type=Path, help="one with random placement (default: the paper's)")
    add("--trials", type=int, default=100, metavar="N", help="placements (default: 100)")
    add(
        "--limits",
        metavar="LIST",
        help=f"as 2,4,6-8 or 100-900:200 (default: 1-{_LIMITS}, or steps up to the budget)",
    )
    add("--algorithms", metavar="LIST", help=f"default: {','.join(_ALGORITHMS)}")
    add("--seed", type=int, help="default: the scenario's")
    add("--workers", type=int, metavar="N", help="processes (default: one for each core)")
    add("--output", type=Path, metavar="FOLDER", help=f"default: a new {_FOLDER}, {_FOLDER}-2, ...")


def run(arguments: argparse.Namespace) -> Output:
    started = time.monotonic()
    notes: list[str] = []
    plan = _plan(arguments, notes)
    workers = available_cores() if arguments.workers is None else arguments.workers
    if arguments.workers is not None and not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"--workers must be from 1 to {_MOST_WORKERS}, not {workers}")
    with _claimed(arguments.output) as folder:
        study = Study(plan, _collect(plan, workers))
        for name, content in _FILES.items():
            data = content(study)
            with (folder / name).open("xb") as file:
                file.write(data)
    seconds = time.monotonic() - started
    notes += study.notes()
    document = study.to_dict() | {"notes": notes, "folder": str(folder), "seconds": seconds}
    direction = " (lower is better)" if plan.scenario.settings.sense == "min" else ""
    lines = [
        f"{plan.scenario.path.name}: {counted(study.trials, 'trial')} from seed {plan.seed}, "
        f"in {seconds:.1f} s",
        *_table(study, "value", f"Mean value of the worst-off agent{direction}:"),
        *_table(study, "evaluations", "Mean number of sets evaluated:"),
        *_table(study, "literal_evaluations", "Mean evaluations of the literal algorithms:"),
        "",
        *notes,
        f"Wrote {', '.join(_FILES)} to {folder}",
    ]
    if study.trials < plan.trials:
        error = f"interrupted; the results are those of {study.trials} of {plan.trials} trials"
        return Output(document, lines, INTERRUPTED, error)
    return Output(document, lines)


def _plan(arguments: argparse.Namespace, notes: list[str]) -> StudyPlan:
    scenario = open_scenario(arguments.scenario or shipped_file("paper.yaml"))
    if not scenario.is_random:
        raise InputError(
            f"{scenario.path}: every trial would be the same; "
            "place the agents or the actions with {random: ...}"
        )
    limits = _limits(arguments.limits, scenario)
    algorithms = _algorithms(arguments.algorithms, notes)
    most = _MOST_RUNS // (len(limits) * len(algorithms))
    if not 1 <= arguments.trials <= most:
        raise InputError(f"--trials must be from 1 to {most:,}, not {arguments.trials}")
    seed = scenario.seed if arguments.seed is None else arguments.seed
    if seed < 0:
        raise InputError(f"--seed must be 0 or more, not {seed}")
    return StudyPlan(scenario, limits, algorithms, arguments.trials, seed)


def _limits(given: str | None, scenario: Scenario) -> tuple[float | None, ...]:
    try:
        scenario.with_limit(1)
    except InputError:
        if given is None:
            return (None,)
        raise
    limits = default_limits(scenario, _LIMITS) if given is None else parse_limits(given)
    for limit in limits:
        scenario.with_limit(limit)  # a count refuses a fraction now, and not in a worker
    return limits


def _algorithms(given: str | None, notes: list[str]) -> tuple[str, ...]:
    usable = []
    for name in _ALGORITHMS if given is None else map(str.strip, given.split(",")):
        try:
            check_settings(Settings(algorithm=name))
            usable.append(name)
        except InputError as error:
            if given is not None:
                raise InputError(f"--algorithms: {error}") from None
            notes.append(f"Left out: {error}.")
    return tuple(dict.fromkeys(usable))


@contextlib.contextmanager
def _claimed(given: Path | None) -> Iterator[Path]:
    """A folder that is known to take the results before any time is spent on them."""
    numbered = (Path(f"{_FOLDER}-{count}") for count in itertools.count(2))
    try:
        for folder in [given] if given else itertools.chain([Path(_FOLDER)], numbered):
            with contextlib.suppress(FileExistsError):
                made = False
                folder.mkdir(parents=True)
                made = True
                break
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    for name in _FILES:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists and was left as it is; name another folder")
    try:
        yield folder
    finally:
        if made and not any(folder.iterdir()):
            folder.rmdir()


def _collect(plan: StudyPlan, workers: int) -> list[TrialRow]:
    """The runs of all trials or, after Ctrl-C, of those that were finished."""
    runs: list[TrialRow] = []
    try:
        with (
            contextlib.closing(ProgressLine()) as progress,
            contextlib.closing(run_trials(plan, workers)) as trials,
        ):
            progress.show(f"0 of {plan.trials} trials done", milestone=True)
            for done, trial in enumerate(trials, 1):
                runs += trial
                progress.show(f"{done} of {plan.trials} trials done")
    except KeyboardInterrupt:
        if not runs:
            raise
    return runs


def _table(study: Study, measure: str, title: str) -> list[str]:
    columns: dict[str, list[float | None]] = {}
    for point in study.points:
        estimate = point.estimates[measure]
        columns.setdefault(point.algorithm, []).append(estimate.mean if estimate else None)
    cells = [
        [name, *map(number, means)]
        for name, means in columns.items()
        if any(mean is not None for mean in means)
    ]
    limits = ["limit", *("-" if limit is None else str(limit) for limit in study.plan.limits)]
    return ["", title, *table(list(zip(limits, *cells, strict=True)))] if cells else []
