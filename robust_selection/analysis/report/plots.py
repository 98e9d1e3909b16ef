"""The site picture, and the figures of the report page."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from robust_selection.analysis.report import drawing
from robust_selection.analysis.report.drawing import BLUE, INK, MUTED, RED, RULE, literal, shortened
from robust_selection.analysis.report.site_map import (
    bounds,
    draw_site,
    removed_agents,
    value_colours,
    worst_agent,
)
from robust_selection.analysis.site import Site
from robust_selection.analysis.wording import counted, number, quality
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import listed
from robust_selection.solvers.result import Progress, Result

_KINDS = ("png", "svg", "pdf")
_MOST_NAMED_BARS = 25


def save_site_picture(path: Path, site: Site, result: Result) -> None:
    """The site beside each robot's value, as PNG, SVG or PDF by the suffix of `path`."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in _KINDS:
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    with drawing.style():
        path.write_bytes(drawing.rendered(_site_picture(site, result), kind))


def site_svg(site: Site, result: Result, width: float) -> bytes | None:
    """The site alone, `width` inches wide. None where nothing has a position."""
    view = bounds(site)
    if view is None:
        return None
    with drawing.style():
        map_width, map_height = _fit(view[1] - view[0], width - 0.6, 5.6)
        columns = 6 if width > 6 else 3
        below = 0.85 + 0.2 * (6 // columns)
        figure = drawing.new_figure(width, map_height + below + 0.1)
        axes = _axes(figure, (width + 0.4 - map_width) / 2, below, map_width, map_height)
        draw_site(axes, site, result, view)
        _legend(figure, axes, (width / 2, below - 0.25), "upper center", columns)
        scale = _axes(figure, width / 2 - 0.5, 0.28, 2.0, 0.09)
        figure.colorbar(value_colours(result), cax=scale, orientation="horizontal")
        scale.tick_params(length=2, labelsize=7.5)
        scale.xaxis.set_major_locator(MaxNLocator(3))
        scale.text(-0.05, 0.5, "robot's value", ha="right", va="center", transform=scale.transAxes)
        return drawing.rendered(figure, "svg")


def convergence_svg(progress: Sequence[Progress], void: Sequence[int], width: float) -> bytes:
    """The best value and the bound against the round. The search began anew after a `void` one."""
    with drawing.style():
        figure = drawing.new_figure(width, 2.8)
        axes = _axes(figure, 0.65, 0.45, width - 0.8, 2.0)
        rounds = [point.round for point in progress]
        values = np.array([point.value for point in progress])
        limits = np.array([point.upper_bound for point in progress], np.float64)
        for series, label, colour, line in (
            (values, "best value", BLUE, "-"),
            (limits, "upper bound", MUTED, "--"),
        ):
            if not np.isnan(series).all():
                axes.step(rounds, series, line, where="post", color=colour, label=label)
                axes.plot(rounds[-1], series[-1], "o", color=colour, markersize=4)
        axes.fill_between(rounds, values, limits, step="post", color=BLUE, alpha=0.08, linewidth=0)
        if void:
            edge = axes.get_xaxis_transform()
            axes.vlines(void, 0, 1, RED, ":", label="agent lost", linewidth=1, transform=edge)
        axes.set(xlabel="round", ylim=(0, None), xlim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.grid(axis="y", color=RULE, linewidth=0.5)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncol=3,
            borderaxespad=0,
            handlelength=1.4,
            columnspacing=1,
            handletextpad=0.5,
        )
        return drawing.rendered(figure, "svg")


def _site_picture(site: Site, result: Result) -> Figure:
    view = bounds(site)
    named = len(result.agent_values) <= _MOST_NAMED_BARS
    bars_height = 0.42 * max(1, len(result.agent_values)) if named else np.inf
    heading = [
        f"{result.algorithm} chose {len(result.selected):,} of "
        f"{counted(len(site.actions), 'action')} for {counted(len(result.agent_values), 'robot')}; "
        f"{quality(result)}"
    ]
    if view is None:
        chosen = listed([shortened(name) for name in result.selected], 20) or "nothing"
        heading += textwrap.wrap(f"Chosen: {chosen}", 85)
        map_width, height, width = 0.0, min(bars_height, 4.5), 7.5
    else:
        map_width, map_height = _fit(view[1] - view[0], 6.6, 5.4)
        height = max(map_height, min(bars_height * 0.45, 4.5))
        width = max(7.5, map_width + 4.0)
    below, above = 0.85, 0.85 + 0.19 * len(heading)
    figure = drawing.new_figure(width, below + height + above)
    inches = figure.dpi_scale_trans
    top = below + height
    unit = "" if worst_agent(result) else " of what all actions would give it"
    title = f"The worst-off robot gets {number(result.value)}{unit}"
    figure.text(0.55, top + above - 0.38, title, size=14, weight="bold", transform=inches)
    for row, line in enumerate(heading):
        y = top + above - 0.62 - 0.19 * row
        figure.text(0.55, y, literal(line), color=MUTED, size=9.5, transform=inches)
    if view is not None:
        axes = _axes(figure, 0.55, top - map_height, map_width, map_height)
        draw_site(axes, site, result, view)
        _caption(axes, f"Metres in frame {literal(shortened(site.frame))}")
        _legend(figure, axes, (0.45, 0.5), "upper left", 6)
    if result.agent_values:
        names = [shortened(name, 18) for name in result.agent_values] if named else []
        indent = max((drawing.text_width(figure, name, 8.5) for name in names), default=0) / 72
        left = map_width + (0.65 if view is None else 0.9) + min(indent, 1.6)
        bars_height = min(bars_height, height)
        bars = _axes(figure, left, top - bars_height, width - left - 0.3, bars_height)
        _draw_values(bars, result, named)
    return figure


def _draw_values(axes: Axes, result: Result, named: bool) -> None:
    removed, worst = removed_agents(result), worst_agent(result)
    names = sorted(result.agent_values, key=result.agent_values.__getitem__)
    values = np.array([result.agent_values[name] for name in names])
    colours = value_colours(result).to_rgba(values)
    rows = np.arange(len(names))
    shades = [RED if name in removed else tuple(c) for name, c in zip(names, colours, strict=True)]
    pad = 0.02 * len(names)
    axes.barh(rows, values, 0.66 if named else 1.0, color=shades, linewidth=0)
    axes.set(xlim=(0, 1.3 * values.max() or 1), ylim=(len(names) - 0.5 + pad, -0.5 - pad))
    axes.set_yticks(rows if named else [])
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.tick_params(length=0, labelsize=7.5)
    axes.spines[["top", "right"]].set_visible(False)
    _caption(axes, "Value to each robot" if named else "Value to each robot, lowest first")
    if named:
        labels = [literal(shortened(name, 18)) for name in names]
        axes.set_yticklabels(labels, size=8.5, color=INK)
    for row, name in enumerate(names):
        if named or row in (0, len(names) - 1):
            axes.annotate(
                number(values[row], 3),
                (values[row], row),
                xytext=(3, 0),
                textcoords="offset points",
                va="center",
                size=8,
                weight="bold" if name == worst else "normal",
                color=RED if name in removed else INK,
            )
    if result.attack and removed:
        before, after = result.attack.before, result.attack.after
        who = shortened(removed[0], 14) if len(removed) == 1 else counted(len(removed), "robot")
        lines = [
            f"Without {literal(who)}:",
            f"minimum {number(before.min, 3)} → {number(after.min, 3)}",
            f"mean {number(before.mean, 3)} → {number(after.mean, 3)}",
        ]
        if replanned := result.attack.replanned:
            lines[2] = f"replanned: minimum {number(replanned.after.min, 3)}"
        axes.set_xlabel("\n".join(lines), loc="left", size=8, ma="left", linespacing=1.3)


def _fit(extent: Sequence[float] | np.ndarray, width: float, height: float) -> tuple[float, float]:
    scale = min(width / extent[0], height / extent[1])
    return extent[0] * scale, extent[1] * scale


def _axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """In inches."""
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def _caption(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", size=8.5, color=MUTED, pad=5)


def _legend(figure: Figure, axes: Axes, at: tuple[float, float], corner: Any, columns: int) -> None:
    figure.legend(
        *axes.get_legend_handles_labels(),
        loc=corner,
        bbox_to_anchor=at,
        bbox_transform=figure.dpi_scale_trans,
        ncol=columns,
        markerscale=0.8,
        handletextpad=0.2,
        columnspacing=1.0,
        borderaxespad=0,
        scatteryoffsets=[0.5],
    )
