"""The names of agents and actions, and how data with labels of its own lines up with them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

from robust_selection.problem.errors import InputError
from robust_selection.scenario.names import shown, suggestion


def names_of(what: str, given: Any, count: int | None) -> list[str]:
    """From a list of names, or from a count. With neither, `count` indices serve as names."""
    if given is None and count is None:
        raise InputError(f"{what}: give their names or their count")
    given = count if given is None else given
    if isinstance(given, str) or not isinstance(given, Integral | Iterable):
        raise InputError(f"{what}: expected a list of names, not {given!r:.60}")
    names = [str(name) for name in (range(given) if isinstance(given, Integral) else given)]
    if not names or count not in (None, len(names)):
        raise InputError(f"{what}: expected {count or 'at least one'}, not {len(names)}")
    for name, times in Counter(names).most_common(1):
        if times > 1:
            raise InputError(f"{what}: the name {name!r} is given twice")
    return names


def labels_of(data: object, axis: str) -> list[str] | None:
    """The `index` or the `columns` of a DataFrame or the like, if they can serve as names."""
    return usable_labels(getattr(data, axis, None))


def usable_labels(labels: object) -> list[str] | None:
    """None where they repeat, or merely count from 0."""
    if not isinstance(labels, Iterable):
        return None
    names = [str(label) for label in labels]
    is_default = names == [str(index) for index in range(len(names))]
    return None if is_default or len(set(names)) < len(names) else names


def order_by_name(what: str, keys: Sequence[str], names: Sequence[str], noun: str) -> list[int]:
    """The place of each of `names` among `keys`, which must be the same names."""
    place_of, wanted = {key: place for place, key in enumerate(keys)}, dict.fromkeys(names)
    lacking = [name for name in names if name not in place_of]
    for key in (key for key in keys if key not in wanted):
        advice = suggestion(key, lacking or names)
        raise InputError(f"{what}: there is no {noun} {shown(key)}{advice}")
    if lacking:
        raise InputError(f"{what}: it has nothing for the {noun} {shown(lacking[0])}")
    return [place_of[name] for name in names]


def order_by_label(
    what: str, labels: Sequence[str] | None, names: Sequence[str], noun: str
) -> list[int] | None:
    """Like `order_by_name`, but None where the order is right as it stands.

    Labels, unlike a mapping's keys, may be something other than the names. They then go by
    position, as long as none of them names something that is in another place.
    """
    place_of = {name: place for place, name in enumerate(names)}
    if all(place_of.get(label, place) == place for place, label in enumerate(labels or ())):
        return None
    return order_by_name(what, labels or (), names, noun)
