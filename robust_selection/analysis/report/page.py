"""One self-contained HTML page about a selection or a recording. It has no script."""

import base64
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2

from robust_selection.analysis import wording
from robust_selection.analysis.bags.analyze import analyze_bag
from robust_selection.analysis.bags.findings import Analysis, RunAnalysis
from robust_selection.analysis.report import plots, waits
from robust_selection.analysis.report.scenes import scene_of
from robust_selection.analysis.report.value_bars import longest_bar
from robust_selection.analysis.scene import Scene
from robust_selection.problem.text import printable
from robust_selection.scenario.model import Scenario
from robust_selection.solvers.attacks import Summary
from robust_selection.solvers.result import Progress, Result

_MOST_RUNS_IN_FULL = 6
# Each figure is drawn twice, since text shrunk from a desktop's width is unreadable on a phone.
_WIDE, _NARROW = 9.0, 4.0
_FILTERS = (
    "number",
    "amount",
    "counted",
    "milliseconds",
    "quality",
    "qualifications",
    "summary_cells",
)


def write_result_report(path: Path, scene: Scene, result: Result) -> None:
    _write(path, None, [_section(scene, result, None)])


def write_bag_report(path: Path, bag: Path, scenario: Scenario | None = None) -> None:
    """The `scenario` of a simulation adds what no bag holds: the targets and the keepout mask."""
    analysis = analyze_bag(bag)
    runs = (
        replace(run, site=scene_of(scenario, run.result)) if scenario and run.result else run
        for run in analysis.runs
    )
    write_analysis_report(path, replace(analysis, runs=tuple(runs)))


def write_analysis_report(path: Path, analysis: Analysis) -> None:
    """All runs are listed. Of many, the last is shown in full, and the latest that stand out."""

    def interest(run: RunAnalysis) -> tuple[bool, bool, int]:
        eventful = bool(run.attack or run.losses) or not (run.verified and run.replay_matches)
        return run is analysis.runs[-1], eventful, run.number

    shown = sorted(analysis.runs, key=interest)[-_MOST_RUNS_IN_FULL:]
    shown.sort(key=lambda run: run.number)
    _write(path, analysis, [_section(run.site, run.result, run) for run in shown])


def _section(scene: Scene, result: Result | None, run: RunAnalysis | None) -> dict[str, Any]:
    source = run or result
    assert source
    values = result.agent_values if result else {}
    sense = result.sense if result else "max"
    removed = wording.removed(result, "agents") if result else ()
    after = {name: value for name, value in values.items() if name not in removed}
    if run and run.attack:
        after = run.attack.values_after
    elif not removed:
        after = {}  # of an attack on sites, a result holds only the summary
    costs = Summary.without_each(values, sense).items()
    usual = (value for name, value in after.items() if result and name not in result.outliers)
    top = max([longest_bar(result), *usual]) if result else 0.0
    lost_in = {loss.agent: loss.round for loss in run.losses} if run else {}
    return {
        "run": run,
        "result": result,
        "scene": scene,
        "sense": sense,
        "excluded": source.excluded,
        "steps": source.steps,
        "lost_in": lost_in,
        "values": [(name, values[name]) for name in wording.worst_first(result)] if result else [],
        "assured": result.assured_values if result and result.failed_actions else {},
        "after": after,
        "removed": removed,
        "top": top or 1.0,
        "costs": sorted(costs, key=lambda cost: cost[1].sum, reverse=sense == "min"),
        "map": _map_figure(scene, result),
        "convergence": _convergence_figure(source.progress, sorted(set(lost_in.values())), sense),
        "uptake": sorted(run.uptake.items(), key=_slowest_first) if run else [],
        "timeline": waits.timeline(run.traffic) if run else None,
    }


def _slowest_first(uptake: tuple[str, float | None]) -> float:
    return -math.inf if uptake[1] is None else -uptake[1]


def _map_figure(scene: Scene, result: Result | None) -> list[str]:
    drawn = [plots.scene_svg(scene, result, width) for width in (_WIDE, _NARROW)] if result else []
    return [_data_address(svg) for svg in drawn if svg]


def _convergence_figure(progress: tuple[Progress, ...], void: list[int], sense: str) -> list[str]:
    widths = (_WIDE, _NARROW) if progress else ()
    return [_data_address(plots.convergence_svg(progress, void, sense, width)) for width in widths]


def _data_address(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def _write(path: Path, analysis: Analysis | None, sections: list[dict[str, Any]]) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters.update({name: getattr(wording, name) for name in _FILTERS})
    page = environment.get_template("report.html.jinja").render(
        analysis=analysis, sections=sections, lane_width=waits.WIDTH
    )
    path.write_text(page, encoding="utf-8")
