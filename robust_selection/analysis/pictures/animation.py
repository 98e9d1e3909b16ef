"""A timeline as a GIF: the map as the fleet moves, over the worst-off value."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from PIL import Image

from robust_selection.analysis.pictures import drawing, ground, legend
from robust_selection.analysis.pictures.drawing import (
    AMBER,
    BLUE,
    BROWN,
    GREY,
    INK,
    MUTED,
    RED,
    RULE,
    TEAL,
    literal,
    shortened,
)
from robust_selection.analysis.pictures.moving_scene import (
    MOST_NAMES,
    SERIES_COLOURS,
    TRAIL,
    MovingScene,
)
from robust_selection.analysis.scene import Scene
from robust_selection.analysis.timeline import Moment, Timeline
from robust_selection.analysis.wording import PICTURE_MARK, number
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import listed

_MOST_FRAMES = 150  # under 20 s to watch, and Pillow holds them all until it writes
_FRAME_MILLISECONDS, _LAST_FRAME_MILLISECONDS = 120, 1500
_EVENT_FRAMES = 12  # an event is named for long enough to be read
_WIDTH, _DPI = 6.4, 90  # inches, as are all lengths here
# Each role's legend text, marker, size, fill and edge, in drawing order.
_LOOKS = {
    "installed": ("installed", "s", 8, TEAL, "white"),
    "chosen": ("chosen", "*", 17, AMBER, INK),
    "failed": ("failed site", "*", 17, RED, INK),
    "absent": ("out", "X", 9, RED, "white"),
    "present": ("robot", "o", 8, BLUE, "white"),
    "worst": ("worst off", "o", 14, "none", INK),
}
_INKS = {"installed": TEAL, "chosen": BROWN, "failed": RED, "absent": RED}


def save_animation(path: Path, scene: Scene, timeline: Timeline) -> None:
    if not timeline.moments:
        raise InputError("there is no moment to draw")
    with drawing.style():
        film = _Film(MovingScene(scene, timeline))
        pictures, moving = _changes_only(film.pictures()), len(film.frames) - 1
        content = io.BytesIO()  # so that an interrupt leaves no half of a file
        next(pictures).save(
            content,
            "GIF",
            save_all=True,
            append_images=pictures,
            duration=[*[_FRAME_MILLISECONDS] * moving, _LAST_FRAME_MILLISECONDS] if moving else 0,
            loop=0,
            disposal=1,
            transparency=0,
            optimize=False,
            comment=PICTURE_MARK.encode(),
        )
    path.write_bytes(content.getvalue())


def _changes_only(pictures: Iterator[Image.Image]) -> Iterator[Image.Image]:
    """In one palette, whose colour 0 is clear and stands wherever a frame is as the last was."""
    inks = np.array([to_rgb(c) for c in (INK, MUTED, BLUE, AMBER, RED, TEAL, BROWN, GREY, TRAIL)])
    tints = [share * inks + (1 - share) for share in (1, 0.66, 0.33)]
    grounds = [to_rgb(c) for c in ("white", RULE, *ground.GROUND_COLOURS)]
    colours = (255 * np.vstack([grounds, *tints])).round().astype(np.uint8)
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.resize(colours, (256, 3)).tobytes())
    last = None
    for picture in pictures:
        indices = 1 + np.asarray(picture.quantize(palette=palette, dither=0)) % len(colours)  # type: ignore[arg-type]
        frame = Image.fromarray(np.where(indices == last, 0, indices).astype(np.uint8))
        frame.putpalette(b"\xff\x00\xff" + colours.tobytes())
        last = indices
        yield frame


class _Film:
    """What stands still is drawn once, and each frame over a copy of it."""

    def __init__(self, moving: MovingScene) -> None:
        self._moving, self.frames = moving, moving.frames(_MOST_FRAMES)
        width, height = 0.0, 0.0
        if moving.view is not None:
            width, height = drawing.fit(moving.view[1] - moving.view[0], _WIDTH - 0.2, 4.2)
        above_chart = 1.4 + (0.3 + height if height else 0.25)
        self._top = above_chart + 0.55
        self._figure: Any = drawing.new_figure(_WIDTH, self._top)
        self._figure.set_dpi(_DPI)
        self._chart = drawing.add_axes(self._figure, 0.6, 0.28, _WIDTH - 0.8, 0.82)
        self._draw_chart()
        self._map: Axes | None = None
        if height:
            self._map = drawing.add_axes(self._figure, (_WIDTH - width) / 2, 1.7, width, height)
            moving.draw_background(self._map)
            roles = {r for each in self.frames for r in self._places(each)}
            self._legend([_marks(role, [], 0.7) for role in _LOOKS if role in roles], 1.68)

    def pictures(self) -> Iterator[Image.Image]:
        canvas = self._figure.canvas
        canvas.draw()
        background = canvas.copy_from_bbox(self._figure.bbox)
        for at, moment in enumerate(self.frames):
            canvas.restore_region(background)
            since = self.frames[at - _EVENT_FRAMES].t if at >= _EVENT_FRAMES else -np.inf
            cursor = self._chart.axvline(moment.t, color=INK, linewidth=1)
            for artist in (cursor, *self._heading(moment, since), *self._markers(moment)):
                self._figure.draw_artist(artist)
                artist.remove()
            yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    def _draw_chart(self) -> None:
        axes, timeline = self._chart, self._moving.timeline
        times, labels = [moment.t for moment in timeline.moments], timeline.series
        lines = [
            axes.step(times, values, where="post", color=SERIES_COLOURS[key], label=labels[key])[0]
            for key, values in self._moving.series().items()
        ]
        if timeline.events:
            ticks, edge = [event.t for event in timeline.events], axes.get_xaxis_transform()
            lines += axes.plot(ticks, [0.06] * len(ticks), "^", color=RED, ms=4, transform=edge)
            lines[-1].set_label("event")
        axes.set(
            xlim=(times[0], max(times[-1], times[0] + 1e-3)), ylim=(0, 1.08 * self._moving.top())
        )
        axes.xaxis.set_major_formatter(lambda t, _: f"{t:,.12g} s")
        axes.xaxis.set_major_locator(MaxNLocator(6))
        axes.yaxis.set_major_locator(MaxNLocator(3))
        axes.yaxis.set_major_formatter(lambda value, _: number(value, 3))
        axes.tick_params(length=2, labelsize=7.5)
        axes.spines[["top", "right"]].set_visible(False)
        self._legend(lines, 1.38)

    def _legend(self, keys: list[Line2D], top: float) -> None:
        if keys:
            legend.add_keys(self._figure, keys, (_WIDTH / 2, top), len(keys), fontsize=8)

    def _heading(self, moment: Moment, since: float) -> Iterator[Artist]:
        def line(x: float, down: float, text: str, **style: Any) -> Artist:
            inches = self._figure.dpi_scale_trans
            return self._figure.text(x, self._top - down, literal(text), transform=inches, **style)

        value = "not known" if moment.value is None else number(moment.value, 3)
        sense = " (lower is better)" if self._moving.timeline.sense == "min" else ""
        yield line(0.1, 0.25, f"Worst-off value{sense}: {value}", size=11, weight="bold")
        yield line(_WIDTH - 0.1, 0.25, f"{moment.t:,.1f} s", size=11, ha="right")
        event = self._moving.last_event(moment.t)
        if event and event.t > since:
            yield line(0.1, 0.45, shortened(f"{event.label}: {event.outcome}", 80), color=RED)
        unplaced = len(moment.selected) > len(self._moving.sites(moment))
        if self._map is None or (unplaced and not (event and event.t > since)):
            text = shortened(f"Chosen: {listed([*map(shortened, moment.selected)])}", 80)
            yield line(0.1, 0.45 if self._map else 0.68, text, color=BROWN)

    def _places(self, moment: Moment) -> dict[str, list[tuple[str, float, float]]]:
        """The named points of each role."""
        places: dict[str, list[tuple[str, float, float]]] = {}
        for site, role in self._moving.sites(moment).items():
            places.setdefault(role, []).append(site)
        for name, role in self._moving.robot_roles(moment).items():
            for each in ("present", "worst") if role == "worst" else (role,):
                places.setdefault(each, []).append((name, *moment.positions[name]))  # type: ignore[arg-type]
        return places

    def _markers(self, moment: Moment) -> list[Artist]:
        if (axes := self._map) is None:
            return []
        places, labels = self._places(moment), []
        is_crowd = len(self._moving.robots) > MOST_NAMES
        for role in ("worst", "absent", "failed", "present", "chosen", "installed"):
            named = [p for p in places.get(role, ()) if role != "present" or p[0] != moment.worst]
            if len(named) <= MOST_NAMES and not (role == "present" and is_crowd):
                ink, is_worst = _INKS.get(role, INK), role == "worst"
                labels += [drawing.Label(x, y, shortened(n), ink, is_worst) for n, x, y in named]
        points = {role: [place[1:] for place in places[role]] for role in _LOOKS if role in places}
        drawing.place_labels(axes, labels, [point for each in points.values() for point in each])
        marks = (_marks(role, each, 1 if len(each) <= 50 else 0.5) for role, each in points.items())
        return [*axes.texts, *map(axes.add_line, marks)]


def _marks(role: str, points: list[tuple[float, float]], scale: float) -> Line2D:
    label, marker, size, fill, edge = _LOOKS[role]
    return Line2D(
        *np.reshape(points, (-1, 2)).T,
        linestyle="none",
        marker=marker,
        ms=max(size * scale, 4),
        mfc=fill,
        mec=edge,
        mew=1.4 if fill == "none" else 0.7,
        label=label,
    )
