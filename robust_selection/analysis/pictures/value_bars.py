"""Each robot's value as a bar, the worst off on top, and what an attack did to them."""

import math

import numpy as np
from matplotlib import cm
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from robust_selection.analysis import wording
from robust_selection.analysis.pictures import drawing
from robust_selection.analysis.pictures.drawing import INK, PURPLE, RED, literal, shortened
from robust_selection.analysis.wording import counted, number
from robust_selection.solvers.result import Result

MOST_NAMED_BARS = 25
_OUTLIER_OVERHANG = 1.15  # an outlier's bar is cut off here, lest it dwarf all the others
MIDDLE_SHADE = "#3f93c6"
_SHADES = LinearSegmentedColormap.from_list("value", ["#bfe3ee", MIDDLE_SHADE, "#12306b"])


def value_colours(result: Result) -> cm.ScalarMappable:
    """The better off, the darker. Outliers are left out, lest they squeeze the scale."""
    values = [v for name, v in wording.assured(result).items() if name not in result.outliers]
    low, high = min(values, default=0.0), max(values, default=0.0)
    shades = _SHADES.reversed() if result.sense == "min" else _SHADES
    return cm.ScalarMappable(Normalize(low if low < high else 0.0, high or 1.0), shades)


def longest_bar(result: Result) -> float:
    shown = [*result.agent_values.items(), *wording.assured(result).items()]
    usual = max((value for name, value in shown if name not in result.outliers), default=0.0)
    return min(max((value for _, value in shown), default=0.0), _OUTLIER_OVERHANG * usual or np.inf)


def draw_values(axes: Axes, result: Result) -> None:
    names, assured = wording.worst_first(result), wording.assured(result)
    named, worst = len(names) <= MOST_NAMED_BARS, wording.worst_agent(result)
    inks = dict.fromkeys(result.outliers, PURPLE)
    inks |= dict.fromkeys(wording.removed(result, "agents"), RED)
    values = np.array([assured[name] for name in names])
    intact = np.array([result.agent_values[name] for name in names])
    ends = np.maximum(values, intact)
    longest = longest_bar(result)
    shades = map(tuple, value_colours(result).to_rgba(values))
    colours = [inks.get(name, shade) for name, shade in zip(names, shades, strict=True)]
    rows, thickness = np.arange(len(names)), 0.66 if named else 1.0
    axes.barh(rows, values.clip(max=longest), thickness, color=colours, linewidth=0)
    texts = [wording.own_value(result, value, 3) for value in values]
    caption = "Value to each robot" if named else "Value to each robot, worst first"
    if result.failed_actions:
        if named:
            axes.barh(rows, intact.clip(max=longest), thickness, fill=False, ec=INK, linewidth=0.6)
        else:
            axes.plot(intact.clip(max=longest), rows, "|", color=INK, markersize=1.5)
        texts = [f"{text} ({number(each, 3)})" for text, each in zip(texts, intact, strict=True)]
        caption = "Assured value (black: none lost)"
    pad, room = 0.02 * len(names), 1.7 if result.failed_actions else 1.3
    room += 0.2 * (wording.unit_symbol(result.unit) is not None)
    axes.set(xlim=(0, room * longest or 1), ylim=(len(names) - 0.5 + pad, -0.5 - pad))
    axes.set_yticks(rows if named else [])
    axes.xaxis.set_major_locator(MaxNLocator(4))
    if result.unit == "share" and room * longest > 1:  # the room beyond 1 is only for the labels
        axes.set_xticks([0, 0.5, 1])
        axes.spines["bottom"].set_bounds(0, 1)
    axes.tick_params(length=0, labelsize=7.5)
    axes.spines[["top", "right"]].set_visible(False)
    drawing.caption(axes, caption)
    if named:
        labels = [literal(shortened(name, 18)) for name in names]
        axes.set_yticklabels(labels, size=8.5, color=INK)
    for row in rows if named else {0, len(names) - 1}:
        axes.annotate(
            texts[row],
            (min(ends[row], longest), row),
            xytext=(3, 0),
            textcoords="offset points",
            va="center",
            size=8,
            weight="bold" if names[row] == worst else "normal",
            color=inks.get(names[row], INK),
        )
    lines = "\n".join(_attack_lines(result))
    axes.set_xlabel(lines, loc="left", size=8, ma="left", linespacing=1.3)


def _attack_lines(result: Result) -> list[str]:
    attack = result.with_unserved_as(math.inf).attack
    if not (attack and attack.removed):
        return []
    lost = counted(len(attack.removed), "site" if attack.target == "actions" else "robot")
    if len(attack.removed) == 1:
        lost = shortened(attack.removed[0], 18)
    worst = "worst" if result.sense == "min" else "minimum"
    before, after = attack.before, attack.after
    return [
        f"Without {literal(lost)}{', outliers included' if result.outliers else ''}:",
        f"{worst} {number(before.worst, 3)} → {number(after.worst, 3)}",
        f"replanned: {worst} {number(attack.replanned.after.worst, 3)}"
        if attack.replanned
        else f"mean {number(before.mean, 3)} → {number(after.mean, 3)}",
    ]
