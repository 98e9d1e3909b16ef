"""The things that a problem is about."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_selection.problem.errors import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Point = tuple[float, float]


@dataclass(frozen=True)
class Action:
    """Something the fleet may choose, such as a site for a beacon.

    `name` is unique. `x` and `y` are its position in metres, and `group` is its part in a
    partition. `attributes` holds its other keys or columns, such as `cost` or `yaw`. They are only
    to be read, and `==` leaves them out.
    """

    name: str
    x: float | None = None
    y: float | None = None
    group: str | None = None
    attributes: dict[str, Any] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class Agent:
    """A robot with an objective of its own. `name` is unique, and `x` and `y` are in metres.

    `attributes` holds its other keys or columns, such as `level`, as for an `Action`.
    """

    name: str
    x: float | None = None
    y: float | None = None
    attributes: dict[str, Any] = field(default_factory=dict, compare=False)


def plain_attribute(value: Any, where: str) -> Any:
    """As it would come out of JSON, so that it is the same here and at the far end of a topic."""
    try:
        return json.loads(json.dumps(value, allow_nan=False))
    except (TypeError, ValueError):
        raise InputError(f"{where}: expected text, finite numbers, or lists of them") from None


def point_of(thing: Action | Agent) -> tuple[float, float] | None:
    return None if thing.x is None or thing.y is None else (thing.x, thing.y)


def level_of(thing: Action | Agent) -> str | None:
    """Its storey, as text, so that the number 2 in one file is the text "2" in another."""
    level = thing.attributes.get("level", thing.attributes.get("floor"))
    if isinstance(level, float) and level.is_integer():
        level = int(level)
    return None if level in (None, "") else str(level)


def on_same_level(agents: Sequence[Agent], actions: Sequence[Action]) -> Mask:
    """With a row for each agent. Whatever has no level is on all of them."""
    codes: dict[str | None, int] = {None: 0}
    of_agents, of_actions = (
        np.array([codes.setdefault(level_of(each), len(codes)) for each in things], np.intp)
        for things in (agents, actions)
    )
    return (of_agents[:, None] == of_actions) | (of_agents[:, None] == 0) | (of_actions == 0)


def same_actions(first: Sequence[Action], second: Sequence[Action]) -> bool:
    """Whether they are equal in their attributes too, so that an objective would see no change."""
    return len(first) == len(second) and all(
        a == b and a.attributes == b.attributes for a, b in zip(first, second, strict=True)
    )
