"""A timeline for the page: a map whose markers a slider moves, over a chart.

The page is complete without its script, and shows one moment. All text is written by the template.
The script gets numbers and words of ours, and copies users' names only from text to text.
"""

import itertools
import math
from typing import Any

from robust_selection.analysis.bags.overview import sets_held
from robust_selection.analysis.pictures import drawing
from robust_selection.analysis.pictures.moving_scene import MOST_NAMES, MovingScene, Site
from robust_selection.analysis.scene import Scene
from robust_selection.analysis.timeline import Moment, Timeline
from robust_selection.analysis.wording import number
from robust_selection.problem.entities import Floats
from robust_selection.problem.text import listed, printable

_MOST_POSITIONS = 80_000  # on one page, about a megabyte: 20 robots each second for an hour
_FEWEST_FRAMES = 20
_MOST_ROWS = 500  # of a table; the JSON has all
_MOST_SITES = 20  # that are named of one set
_PICTURE_INCHES, _PICTURE_HEIGHT = 7.0, 4.4
_ROLES = ("", "present", "worst", "absent", "chosen", "installed", "failed")


def story(title: str, scene: Scene, timeline: Timeline) -> dict[str, Any]:
    """What `story.html.jinja` needs."""
    moving = MovingScene(scene, timeline)
    frames = moving.frames(max(_FEWEST_FRAMES, _MOST_POSITIONS // max(1, len(moving.robots))))
    used = dict.fromkeys(site for frame in frames for site in moving.sites(frame))
    sites = {site: count for count, site in enumerate(used)}
    texts: dict[str, int] = {}  # each stands once, however many frames show it
    data = [_frame(moving, frame, sites, texts) for frame in frames]
    # As the first set is broadcast, nobody holds it yet.
    settled = (at for at, each in enumerate(frames) if each.value is not None and not each.lagging)
    shown = next(settled, 0)
    changes = [b for a, b in itertools.pairwise(timeline.moments) if {*a.selected} != {*b.selected}]
    return {
        "title": title,
        "timeline": timeline,
        "map": _map(moving, sites),
        "data": {"frames": data, "texts": list(texts), "roles": _ROLES},
        "shown": shown,
        "top": moving.top(),
        "lines": {key: _path(moving, values) for key, values in moving.series().items()},
        "ticks": sorted({round(_across(timeline, event.t), 1) for event in timeline.events}),
        "sets": sets_held(timeline, _MOST_SITES)[:_MOST_ROWS],
        "changes": [timeline.moments[0], *changes],
        "most_rows": _MOST_ROWS,
    }


def _map(moving: MovingScene, sites: dict[Site, int]) -> dict[str, Any] | None:
    if moving.view is None:
        return None
    extent = moving.view[1] - moving.view[0]
    width, height = drawing.fit(extent, _PICTURE_INCHES, _PICTURE_HEIGHT)
    with drawing.style():
        figure = drawing.new_figure(width, height)
        moving.draw_background(drawing.add_axes(figure, 0, 0, width, height))
        picture = drawing.data_address(drawing.rendered(figure, "png"), "png")
    size = " by ".join(number(metres, 3) for metres in extent)
    most_sites = max(len(moment.selected) for moment in moving.timeline.moments)
    return {
        "picture": picture,
        "ratio": round(width / height, 4),
        "caption": f"{moving.scene.axes_caption}: {size}.",
        "robots": moving.robots,
        "sites": [(name, *_percent(moving, x, y)) for name, x, y in sites],
        "is_crowded": max(len(moving.robots), most_sites) > MOST_NAMES,
    }


def _frame(
    moving: MovingScene, moment: Moment, sites: dict[Site, int], texts: dict[str, int]
) -> dict[str, Any]:
    """A robot is its role and place, and `sites` pairs a number with a role."""
    event, roles = moving.last_event(moment.t), moving.robot_roles(moment)
    worst = f" ({moment.worst})" if moment.worst else ""
    absent = [name for name, role in roles.items() if role == "absent"]
    facts = {
        "value": "not known" if moment.value is None else number(moment.value) + worst,
        "set": listed(moment.selected, _MOST_SITES) or "nothing",
        "robots": f"{len(moment.agents):,}"
        + (f"; out: {listed(absent)}" if absent else "")
        + (f"; not yet holding this set: {listed(moment.lagging)}" if moment.lagging else ""),
        "event": f"{event.t:,.1f} s, {event.label}: {event.outcome}" if event else "none yet",
    }
    return {
        "t": f"{moment.t:,.1f} s",
        "across": round(_across(moving.timeline, moment.t), 2),
        "facts": [texts.setdefault(printable(text), len(texts)) for text in facts.values()],
        "robots": [
            (_ROLES.index(roles[name]), *_percent(moving, *moment.positions[name]))
            if name in roles
            else (0, 0, 0)
            for name in moving.robots
        ],
        "sites": [(sites[s], _ROLES.index(role)) for s, role in moving.sites(moment).items()],
    }


def _percent(moving: MovingScene, x: float, y: float) -> tuple[float, float]:
    """From the map's left, and from its top."""
    assert moving.view is not None
    (left, bottom), (right, top) = (corner.tolist() for corner in moving.view)
    return round(100 * (x - left) / (right - left), 1), round(100 * (top - y) / (top - bottom), 1)


def _across(timeline: Timeline, t: float) -> float:
    return min(max(100 * (t - timeline.moments[0].t) / (timeline.duration or 1), 0), 100)


def _path(moving: MovingScene, values: Floats) -> str:
    """Steps in a box of 100 by 100, broken where the value is not known."""
    pieces, last, top = [], math.nan, moving.top()
    for moment, value in zip(moving.timeline.moments, values.tolist(), strict=True):
        x, y = f"{_across(moving.timeline, moment.t):.2f}", round(100 - 100 * value / top, 1)
        if not math.isnan(last) and (y != last or moment is moving.timeline.moments[-1]):
            pieces.append(f"H{x}" if math.isnan(y) else f"H{x}V{y}")
        elif math.isnan(last) and not math.isnan(y):
            pieces.append(f"M{x} {y}")
        last = y
    return "".join(pieces)
