"""Which sites have failed, in a form that nodes can merge in any order.

Each site has a count of its changes, and an odd count means failed. Of two counts the higher is
the later. Every node keeps the counts, so they outlive any one of them.
"""

import itertools
from collections.abc import Mapping

_MOST_SITES = 100_000
_MOST_AT_ONCE = 10  # keeps a heartbeat within one network packet


class SiteMarks:
    def __init__(self) -> None:
        self.counts: dict[str, int] = {}

    @property
    def failed(self) -> tuple[str, ...]:
        return tuple(sorted(name for name, count in self.counts.items() if count % 2))

    def mark(self, name: str, failed: bool) -> bool:
        """True if that is a change."""
        count = self.counts.get(name, 0)
        return count % 2 != failed and self.merge({name: count + 1})

    def merge(self, counts: Mapping[str, int]) -> bool:
        """True if any of them was later than what was known."""
        later = {name: n for name, n in counts.items() if n > self.counts.get(name, 0)}
        if not later or len(self.counts.keys() | later) > _MOST_SITES:
            return False
        self.counts = self.counts | later  # a new dict, since records refer to the old one
        return True

    def missing_from(self, counts: Mapping[str, int]) -> dict[str, int]:
        """The first few that another node has yet to learn."""
        later = ((name, n) for name, n in self.counts.items() if n > counts.get(name, 0))
        return dict(itertools.islice(later, _MOST_AT_ONCE))
