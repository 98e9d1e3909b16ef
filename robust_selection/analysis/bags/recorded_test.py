"""A user's own constraint in a replay. The bag holds none of their code, only what it answered."""

import contextlib
from collections.abc import Callable, Iterable, Sequence

from robust_selection.analysis.bags.message_index import Received
from robust_selection.protocol.wire.codec import Malformed
from robust_selection.protocol.wire.packets import QueryPacket
from robust_selection.protocol.wire.records import Run

Test = Callable[[Sequence[int]], bool]
_RELEASED_FAST = (1, "fast")


def recorded_test(run: Run, verdicts: str, queries: Iterable[Received]) -> Test:
    """The run's `queries` are read only where the verdicts do not serve."""
    if verdicts and (run.solver_revision, run.settings.get("algorithm")) == _RELEASED_FAST:
        return _from_queries(run, verdicts, queries)
    remaining = iter(verdicts)

    def in_order(_: Sequence[int]) -> bool:
        verdict = next(remaining, None)
        if verdict is None:
            raise LookupError("no more of its verdicts are recorded")
        return verdict == "1"

    return in_order


def _from_queries(run: Run, verdicts: str, packets: Iterable[Received]) -> Test:
    """The first release tested other sets than this one, so its verdicts fit only at the start.

    They begin with the previous set and each single action. After that, Algorithm 1 asked about a
    candidate only if the set could take it, and one that it never asked about changed nothing.
    """
    size, previous = len(run.actions), set(run.previous or ())
    tested_previous = bool(previous) and all(0 <= action < size for action in previous)
    singles = verdicts[tested_previous:][:size]
    addable: dict[frozenset[int], set[int]] = {
        frozenset(): {action for action, verdict in enumerate(singles) if verdict == "1"}
    }
    if tested_previous and verdicts[0] == "1":
        addable[frozenset(previous)] = set()
    for _, _, packet in packets:
        assert isinstance(packet, QueryPacket)
        with contextlib.suppress(Malformed):
            for _, query in packet.queries(size):
                if query.base and len(query.candidates):
                    addable.setdefault(frozenset(query.base), set()).update(
                        query.candidates.tolist()
                    )

    def within_an_asked_set(selected: Sequence[int]) -> bool:
        members = set(selected)
        for base, candidates in addable.items():
            extra = members - base
            if len(extra) <= 1 and extra <= candidates:
                return True
        return False

    return within_an_asked_set
