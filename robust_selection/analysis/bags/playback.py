"""Which of a bag's topics to play, and under which names."""

from collections.abc import Iterable
from pathlib import Path

from robust_selection.analysis.bags.analyze import require_bag_libraries
from robust_selection.analysis.bags.storage.scan import Scan
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import listed
from robust_selection.protocol.wire import topics

# Orders stay in the bag: played, they could remove a live robot.
_PLAYED = (topics.SELECTION, topics.POSES, topics.MAP, topics.MARKERS)


def played_topics(bag: Path, fleet: str | None, namespace: str) -> dict[str, str]:
    """One recorded fleet's topics, each with its name in `namespace`."""
    require_bag_libraries()
    from robust_selection.analysis.bags.storage.bag import read_bag

    suffix = f"/{topics.SELECTION.name}"
    scan = Scan(lambda channel: channel.topic.endswith(suffix))
    fleets = {message.channel.topic.removesuffix(suffix) for message in read_bag(bag, scan)}
    if not fleets:
        raise InputError(f"{bag}: it holds no selection")
    if fleet is None and len(fleets) == 1:
        (recorded,) = fleets
    elif fleet is not None and _prefix(fleet) in fleets:
        recorded = _prefix(fleet)
    else:
        raise InputError(f"{bag}: set `fleet` to one of {_namespaces(fleets)}")
    return {f"{recorded}/{each.name}": f"{_prefix(namespace)}/{each.name}" for each in _PLAYED}


def _prefix(namespace: str) -> str:
    return f"/{namespace.strip('/')}".rstrip("/")


def _namespaces(prefixes: Iterable[str]) -> str:
    return listed(sorted(prefix or "/" for prefix in prefixes))
