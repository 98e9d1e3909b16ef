"""The picture of a sweep: the value against the limit, with the bound and the target."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from robust_selection.analysis.pictures import drawing
from robust_selection.analysis.pictures.drawing import BLUE, MUTED, RED, RULE
from robust_selection.analysis.wording import about_values, amount, number
from robust_selection.solvers.curve import Sweep

_WIDEST = 100  # times the lowest cost: a cost of `missing` would flatten the rest of the curve


def save_sweep_picture(path: Path, sweep: Sweep, varied: str, unit: str | None = None) -> None:
    """As PNG, SVG or PDF by the suffix of `path`. `varied` is "budget" or "limit"."""
    with drawing.style():
        figure = drawing.new_figure(6.4, 4.0)
        axes = figure.add_axes((0.12, 0.13, 0.85, 0.77))
        _draw_curve(axes, sweep)
        _draw_target(axes, sweep, varied)
        is_cost = sweep.sense == "min"
        figure.text(0.12, 0.94, f"The worst-off robot at each {varied}", size=11, weight="bold")
        axes.set_xlabel(varied if varied == "budget" else "limit on the number of sites")
        axes.set_ylabel(f"value{about_values(unit, sweep.sense)}")
        axes.legend(
            loc="best" if is_cost else "lower right", frameon=True, edgecolor="none", framealpha=0.9
        )
        drawing.save(figure, path)


def _draw_curve(axes: Axes, sweep: Sweep) -> None:
    limits, values, bounds = np.array([(p.limit, p.value, p.bound) for p in sweep.points], float).T
    proven = np.array([point.optimal for point in sweep.points])
    shown = values <= _WIDEST * values.min(where=values > 0, initial=np.inf)
    if sweep.sense == "min" and not shown.all():
        top, label = 1.2 * values[shown].max(), f"off the scale, up to {number(values.max())}"
        axes.plot(limits[~shown], [top] * (~shown).sum(), "^", color=MUTED, label=label)
        limits, values, bounds, proven = (each[shown] for each in (limits, values, bounds, proven))
    axes.plot(limits, values, color=BLUE, linewidth=1.6)
    for marked, face, label in ((proven, BLUE, "proven optimal"), (~proven, "white", "best found")):
        if marked.any():
            style: dict[str, Any] = {"color": BLUE, "markerfacecolor": face, "markersize": 5}
            axes.plot(limits[marked], values[marked], "o", label=label, clip_on=False, **style)
    if not np.isnan(bounds[~proven]).all():
        axes.fill_between(limits, values, bounds, color=BLUE, alpha=0.12, linewidth=0)
        axes.plot(limits, bounds, "--", color=MUTED, linewidth=1, label="bound", zorder=1)
    if not (limits % 1).any():
        axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    axes.grid(axis="y", color=RULE, linewidth=0.5)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_target(axes: Axes, sweep: Sweep, varied: str) -> None:
    if sweep.target is not None:
        label = f"target {number(sweep.target)}"
        if sweep.least:
            proof = "proven" if sweep.least.proven else "found"
            label += f": least {varied} {amount(sweep.least.limit)} ({proof})"
            axes.axvline(sweep.least.limit, color=RED, linewidth=0.8, linestyle=":", zorder=1)
        axes.axhline(sweep.target, color=RED, linewidth=1, label=label, zorder=1)
    axes.set_ylim(bottom=0)
