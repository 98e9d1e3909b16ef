"""The paper's two figures: objective value and evaluations against the limit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from robust_selection.analysis.pictures import drawing
from robust_selection.analysis.study.summary import CONFIDENCE, Study
from robust_selection.analysis.wording import counted

_COLOURS = (drawing.BLUE, drawing.RED, "#1b9e77", drawing.AMBER, drawing.PURPLE, "#8c510a")
_MARKERS = "os^Dv>"
_MOST_TICKS = 12


def value_picture(study: Study) -> bytes:
    with drawing.style():
        figure, (left, right) = _panels(study, "The worst-off agent's value")
        for algorithm in study.plan.algorithms:
            # The line of `exact` is the optimum's, unless it ran out of time.
            if algorithm != "exact" or any(run.optimum is None for run in study.runs):
                _curve(left, study, algorithm, "value")
                _curve(right, study, algorithm, "share")
        _curve(left, study, study.plan.algorithms[0], "optimum")
        is_cost = study.plan.scenario.settings.sense == "min"
        left.set_ylabel("value (lower is better)" if is_cost else "value")
        right.set_ylabel(
            "each trial's optimum / value" if is_cost else "share of each trial's optimum"
        )
        if right.has_data():
            right.axhline(1, color=drawing.INK, linestyle="--", linewidth=1)
            right.ticklabel_format(axis="y", useOffset=False)
        return _finished(figure)


def evaluations_picture(study: Study) -> bytes:
    with drawing.style():
        figure, (left, right) = _panels(study, "Evaluations of the objectives")
        for algorithm in study.plan.algorithms:
            _curve(left, study, algorithm, "evaluations")
            _curve(right, study, algorithm, "literal_evaluations")
        left.set_ylabel("distinct sets evaluated")
        left.set_ylim(bottom=0)
        right.set_ylabel("evaluations of the literal algorithm")
        if right.has_data():
            right.set_yscale("symlog" if right.dataLim.ymin <= 0 else "log")
        return _finished(figure)


def _panels(study: Study, subject: str) -> tuple[Figure, list[Axes]]:
    figure = drawing.new_figure(9.6, 4.2)
    name = drawing.literal(drawing.shortened(study.plan.scenario.path.name, 40))
    bands = f", with {CONFIDENCE:.0%} confidence bands" if study.trials > 1 else ""
    figure.suptitle(f"{subject} in {name}: mean of {counted(study.trials, 'trial')}{bands}")
    panels = [figure.add_subplot(1, 2, number) for number in (1, 2)]
    limits = [limit for limit in study.plan.limits if limit is not None]
    varied = "budget" if study.plan.scenario.rules.has_budget else "limit z"
    for axes in panels:
        axes.set_xlabel(varied if limits else "the scenario's constraint")
        axes.grid(axis="y", color=drawing.RULE, linewidth=0.5)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        if len(limits) <= _MOST_TICKS:
            axes.set_xticks(limits)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure, panels


def _curve(axes: Axes, study: Study, algorithm: str, measure: str) -> None:
    points = [point for point in study.points if point.algorithm == algorithm]
    estimates = [point.estimates[measure] or (None, None) for point in points]
    means, margins = np.array(estimates, np.float64).T
    if np.isnan(means).all():
        return
    limits = np.array([point.limit or 0 for point in points], np.float64)
    number = study.plan.algorithms.index(algorithm)
    colour, line, marker = _COLOURS[number % len(_COLOURS)], "-", _MARKERS[number % len(_MARKERS)]
    label = algorithm
    if measure == "optimum":
        colour, line, marker, label = drawing.INK, "--", "_", measure
        number = len(study.plan.algorithms)
    if len(points) == 1:  # side by side, since one limit gives no curve
        limits += 0.08 * (number - len(study.plan.algorithms) / 2)
        if study.trials > 1:
            axes.vlines(limits, means - margins, means + margins, colour, alpha=0.25, linewidth=8)
    else:
        axes.fill_between(limits, means - margins, means + margins, color=colour, alpha=0.06, lw=0)
        axes.plot(limits, np.transpose([means - margins, means + margins]), c=colour, lw=0.3)
    axes.plot(limits, means, line, color=colour, marker=marker, mfc="none", lw=1.3, label=label)


def _finished(figure: Figure) -> bytes:
    left, right = figure.axes
    handles, labels = left.get_legend_handles_labels()
    figure.legend(handles, labels, loc="lower center", ncol=len(labels))
    if not right.has_data():
        right.remove()
        left.set_subplotspec(figure.add_gridspec(1, 1)[0])
    figure.tight_layout(rect=(0, 0.06, 1, 1))
    return drawing.rendered(figure, "png")
