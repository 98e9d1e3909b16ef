"""What a caller gives as rules, lined up with the actions and made into one constraint."""

import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from robust_selection.api.labels import labels_of, order_by_label, order_by_name, usable_labels
from robust_selection.problem.constraint import Constraint, Labels
from robust_selection.problem.entities import Action
from robust_selection.problem.errors import InputError
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.site_rules import Rules, constraint_from_description
from robust_selection.scenario.names import shown, suggestion

# The key under which a constraint's stored form lists something for each action.
_PER_ACTION = ("groups", "costs", "positions", "edges", "carriers")


def listed_parts(constraint: Any) -> list[Any]:
    """Each is a `Constraint` or a count."""
    parts = list(constraint) if isinstance(constraint, list | tuple) else [constraint]
    if not parts:
        raise InputError("constraint: the list is empty")
    for part in (part for part in parts if not isinstance(part, Constraint | Real)):
        raise InputError(
            "constraint: expected a limit on the count, or an object such as Budget or "
            f"IndependenceTest, not {type(part).__name__}"
        )
    return parts


def lined_up(part: Any, names: Sequence[str], *, named: bool, reordered: bool) -> Constraint:
    """`named` says that the names are the caller's, and `reordered` that a table had to follow."""
    if not isinstance(part, Constraint):
        return Cardinality(len(names), part)
    what, keys = f"constraint {type(part).__name__}", part.action_names
    if keys is not None and not isinstance(keys, Labels):
        order: Sequence[int] | None = order_by_name(what, keys, names, "action")
    elif part.size != len(names):
        raise InputError(f"the constraint is over {part.size} actions, but there are {len(names)}")
    elif reordered and not isinstance(part, Cardinality) and set(keys or ()) != set(names):
        raise InputError(
            f"{what}: it goes by position, but `actions` and the table's labels are in different "
            "orders; leave `actions` out"
        )
    else:
        order = order_by_label(what, usable_labels(keys), names, "action") if named else None
    if order is None or order == list(range(len(names))):
        return part
    if not type(part).__module__.startswith("robust_selection."):
        raise InputError(f"{what}: give its entries in the order of the actions")
    stored = part.describe()
    moved = {key: [stored[key][place] for place in order] for key in _PER_ACTION if key in stored}
    return constraint_from_description(stored | moved)


def whole_rules(
    parts: Sequence[Constraint],
    actions: Sequence[Action],
    installed: Any,
    forbidden: Any,
    keepout: str | os.PathLike[str] | None,
) -> Constraint:
    names = [action.name for action in actions]
    built, barred = _indices("installed", installed, names), _indices("forbidden", forbidden, names)
    inside = [] if keepout is None else _kept_out(keepout, actions)
    for others, cause in ((barred, "forbidden"), (inside, "inside the keepout mask")):
        for index in sorted(set(built).intersection(others)):
            raise InputError(f"{shown(names[index])} is both installed and {cause}")
    if len(parts) == 1 and not (built or barred or inside):
        return parts[0]
    return Rules(parts, built, [*barred, *inside])


def _indices(what: str, given: Any, names: Sequence[str]) -> list[int]:
    """From names, from indices, or from a yes or no for each action."""
    if isinstance(given, Mapping):
        if not all(isinstance(mark, bool | np.bool_) for mark in given.values()):
            raise InputError(f"{what}: a mapping gives True or False under each action's name")
        given = [name for name, mark in given.items() if mark]
    one = isinstance(given, str) or not isinstance(given, Iterable)
    items = [] if given is None else [given] if one else list(given)
    if any(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != len(names) or not all(isinstance(i, bool | np.bool_) for i in items):
            raise InputError(f"{what}: expected True or False for each of {len(names):,} actions")
        order = order_by_label(what, labels_of(given, "index"), names, "action")
        return [index for index, place in enumerate(order or range(len(names))) if items[place]]
    if len(items) == len(names) > 2 and set(map(str, items)) <= {"0", "1"}:
        raise InputError(f"{what}: to mark each action, give True and False, not 1 and 0")
    index_of = {name: index for index, name in enumerate(names)}
    # Where names are numbers, a number is a name: taking some for indices would be a trap.
    by_index = not any(name.lstrip("-").isdigit() for name in names)
    indices = []
    for item in items:
        name = item.name if isinstance(item, Action) else str(item)
        if by_index and isinstance(item, Integral) and 0 <= int(item) < len(names):
            name = names[int(item)]
        if name not in index_of:
            raise InputError(f"{what}: there is no action {shown(name)}{suggestion(name, names)}")
        indices.append(index_of[name])
    return indices


def _kept_out(mask_file: str | os.PathLike[str], actions: Sequence[Action]) -> list[int]:
    from robust_selection.scenario.files.maps import read_keepout
    from robust_selection.scenario.rules import is_kept_out

    if not isinstance(mask_file, str | os.PathLike):
        raise InputError("keepout: expected the path of a mask's YAML file")
    if any(action.x is None or action.y is None for action in actions):
        raise InputError("keepout: it needs positions; give actions as Action(name, x, y)")
    inside = is_kept_out(read_keepout(Path(mask_file)), np.array([(a.x, a.y) for a in actions]))
    return np.flatnonzero(inside).tolist()
