"""Writes small scenarios for tests."""

import numpy as np
import pytest

from robust_selection.problem.errors import InputError
from robust_selection.scenario.load import load_scenario
from robust_selection.solvers.team import Query

DEFAULTS = {
    "version": "1",
    "actions": "[{name: dock, x: 0, y: 0, group: west}, {name: gate, x: 9, y: 0, group: east}]",
    "agents": "[{name: tug, x: 1, y: 1}, {name: lift, x: 8, y: -1}]",
    "objective": "{type: proximity, range: 5}",
    "constraint": "{type: cardinality, limit: 1}",
}


def write_scenario(folder, files=None, **keys):
    """One key to a line, in the order of DEFAULTS and then of `keys`. None leaves a key out."""
    for name, content in (files or {}).items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    lines = [f"{key}: {text}\n" for key, text in (DEFAULTS | keys).items() if text is not None]
    path = folder / "my.yaml"
    path.write_text("".join(lines), encoding="utf-8")
    return path


def scenario_with(folder, files=None, **keys):
    return load_scenario(write_scenario(folder, files, **keys))


def refusal(function, *arguments, **options):
    """The one line with which the call is refused."""
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    assert len(str(caught.value).splitlines()) == 1
    return str(caught.value)


def room_with_pillar():
    """The files of `room.yaml`: 10 by 10 m from (-2, -2), with a pillar from (2, 2) to (4, 4)."""
    shades = [
        0 if 4 <= row < 6 and 4 <= column < 6 else 254 for row in range(10) for column in range(10)
    ]
    return {
        "room.pgm": b"P5 10 10 255\n" + bytes(shades),
        "room.yaml": "image: room.pgm\nresolution: 1\norigin: [-2, -2, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.25\n",
    }


def map_files(*rows, resolution=1, **keys):
    """`floor.yaml` from a drawing, top row first: # is a wall, ? the saver's grey, . is floor."""
    shades = bytes({"#": 0, "?": 205, ".": 254}[char] for row in rows for char in row)
    fields = {"image": "floor.pgm", "resolution": resolution, "origin": "[0, 0, 0]", "negate": 0}
    fields |= {"occupied_thresh": 0.65, "free_thresh": 0.25} | keys
    return {
        "floor.pgm": b"P5 %d %d 255\n" % (len(rows[0]), len(rows)) + shades,
        "floor.yaml": "".join(f"{key}: {value}\n" for key, value in fields.items()),
    }


def single_values(scenario):
    """Each agent's value of each action alone."""
    (answer,) = scenario.team().ask([Query((), np.arange(len(scenario.actions)))])
    return answer.extended.tolist()
