"""One self-contained HTML page about a selection or a recording."""

import base64
import hashlib
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from robust_selection.analysis import wording
from robust_selection.analysis.bags import overview
from robust_selection.analysis.bags.analyze import analyze_bag
from robust_selection.analysis.bags.findings import Analysis, RunAnalysis
from robust_selection.analysis.pictures.drawing import data_address
from robust_selection.analysis.pictures.value_bars import longest_bar
from robust_selection.analysis.report import figures, reply_times, slider
from robust_selection.analysis.scenario_scene import scene_of
from robust_selection.analysis.scene import Scene
from robust_selection.analysis.timeline import Timeline
from robust_selection.problem.text import printable
from robust_selection.scenario.model import Scenario
from robust_selection.solvers.attack import Summary
from robust_selection.solvers.result import Progress, Result

_TEMPLATES = Path(__file__).with_name("templates")
_MOST_FAULTY_IN_FULL = 2
# Each figure is drawn twice, since text shrunk from a desktop's width is unreadable on a phone.
_WIDE, _NARROW = 9.0, 4.0
_FILTERS = (
    "number",
    "amount",
    "counted",
    "milliseconds",
    "fleet_value",
    "quality",
    "qualifications",
    "summary_cells",
)


def write_result_report(path: Path, scene: Scene, result: Result) -> None:
    _write(path, None, [_section(scene, result, None)], [])


def write_bag_report(
    path: Path, bag: Path, scenario: Scenario | None = None, timeline: Timeline | None = None
) -> None:
    """A simulation's `scenario` and `timeline` add what no bag holds: targets, and true values."""
    analysis = analyze_bag(bag, replays=overview.REPLAYS)
    if timeline:
        analysis = replace(analysis, timelines={analysis.runs[-1].fleet: timeline})
    write_analysis_report(path, analysis, scenario)


def write_analysis_report(path: Path, analysis: Analysis, scenario: Scenario | None = None) -> None:
    """Of many runs, the last is shown in full, and the first with each of the first faults."""
    runs = shown = analysis.runs
    if len(runs) > overview.MOST_RUNS_IN_FULL:
        numbers = {fault.numbers[0] for fault in overview.faults(runs)[:_MOST_FAULTY_IN_FULL]}
        shown = tuple(run for run in runs if run.number in numbers or run is runs[-1])
    sections = [_section(_scene(run, scenario), run.result, run) for run in shown]
    last_of = {run.fleet: run for run in runs}
    stories = [
        slider.story(f"The fleet in {fleet}", _scene(last_of[fleet], scenario), timeline)
        for fleet, timeline in overview.stories(analysis).items()
    ]
    _write(path, analysis, sections, stories)


def _scene(run: RunAnalysis, scenario: Scenario | None) -> Scene:
    if not (scenario and run.result):
        return run.site
    stood = {agent.name: agent for agent in run.site.agents}
    agents = tuple(stood.get(agent.name, agent) for agent in scenario.agents)
    return scene_of(replace(scenario, agents=agents), run.result)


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
        "timeline": reply_times.timeline(run.traffic) if run else None,
    }


def _slowest_first(uptake: tuple[str, float | None]) -> float:
    return -math.inf if uptake[1] is None else -uptake[1]


def _map_figure(scene: Scene, result: Result | None) -> list[str]:
    drawn = [figures.map_svg(scene, result, width) for width in (_WIDE, _NARROW)] if result else []
    return [data_address(svg, "svg+xml") for svg in drawn if svg]


def _convergence_figure(progress: tuple[Progress, ...], void: list[int], sense: str) -> list[str]:
    widths = (_WIDE, _NARROW) if progress else ()
    drawn = (figures.convergence_svg(progress, void, sense, width) for width in widths)
    return [data_address(svg, "svg+xml") for svg in drawn]


def _write(
    path: Path,
    analysis: Analysis | None,
    sections: list[dict[str, Any]],
    stories: list[dict[str, Any]],
) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters.update({name: getattr(wording, name) for name in _FILTERS})
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    # The page's policy lets this script run, and no other.
    script = (_TEMPLATES / "slider.js.jinja").read_text(encoding="utf-8") if stories else ""
    page = environment.get_template("report.html.jinja").render(
        analysis=analysis,
        sections=sections,
        stories=stories,
        overview=overview,
        lane_width=reply_times.WIDTH,
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    path.write_text(page, encoding="utf-8")
