"""One self-contained HTML page about a selection or a recording. It has no script."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from robust_selection.analysis import wording
from robust_selection.analysis.bags.analyze import analyze_bag
from robust_selection.analysis.bags.findings import Analysis, RunAnalysis, removal_costs
from robust_selection.analysis.report import plots, waits
from robust_selection.analysis.site import Site
from robust_selection.problem.text import printable
from robust_selection.solvers.result import Progress, Result

_MOST_RUNS_IN_FULL = 6
# Each figure is drawn twice, since text shrunk from a desktop's width is unreadable on a phone.
_WIDE, _NARROW = 9.0, 4.0


def write_result_report(path: Path, site: Site, result: Result) -> None:
    _write(path, None, [_section(site, result, None)])


def write_bag_report(path: Path, bag: Path) -> None:
    write_analysis_report(path, analyze_bag(bag))


def write_analysis_report(path: Path, analysis: Analysis) -> None:
    """All runs are listed. Of many, the last is shown in full, and the latest that stand out."""

    def interest(run: RunAnalysis) -> tuple[bool, bool, int]:
        eventful = bool(run.attack or run.losses) or not run.replay_matches
        return run is analysis.runs[-1], eventful, run.number

    shown = sorted(analysis.runs, key=interest)[-_MOST_RUNS_IN_FULL:]
    shown.sort(key=lambda run: run.number)
    _write(path, analysis, [_section(run.site, run.result, run) for run in shown])


def _section(site: Site, result: Result | None, run: RunAnalysis | None) -> dict[str, Any]:
    source = run or result
    assert source
    values = result.agent_values if result else {}
    removed = result.attack.removed if result and result.attack else ()
    after = {name: value for name, value in values.items() if name not in removed}
    if run and run.attack:
        after = run.attack.values_after
    lost_in = {loss.agent: loss.round for loss in run.losses} if run else {}
    return {
        "run": run,
        "result": result,
        "site": site,
        "excluded": source.excluded,
        "steps": source.steps,
        "lost_in": lost_in,
        "values": sorted(values.items(), key=lambda item: item[1]),
        "after": after,
        "removed": removed,
        "top": max([*values.values(), *after.values()], default=0.0) or 1.0,
        "costs": sorted(removal_costs(values).items(), key=lambda cost: cost[1].sum),
        "site_figure": _site_figure(site, result),
        "convergence": _convergence_figure(source.progress, sorted(set(lost_in.values()))),
        "timeline": waits.timeline(run.traffic) if run else None,
    }


def _site_figure(site: Site, result: Result | None) -> list[str]:
    drawn = [plots.site_svg(site, result, width) for width in (_WIDE, _NARROW)] if result else []
    return [_data_address(svg) for svg in drawn if svg]


def _convergence_figure(progress: tuple[Progress, ...], void: list[int]) -> list[str]:
    widths = (_WIDE, _NARROW) if progress else ()
    return [_data_address(plots.convergence_svg(progress, void, width)) for width in widths]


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
    for word in (wording.number, wording.counted, wording.milliseconds, wording.quality):
        environment.filters[word.__name__] = word
    page = environment.get_template("report.html.jinja").render(
        analysis=analysis, sections=sections, lane_width=waits.WIDTH
    )
    path.write_text(page, encoding="utf-8")
