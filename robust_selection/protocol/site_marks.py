"""Which sites have failed, in a form that nodes can merge in any order.

A mend undoes only the reports of failure that its coordinator had heard of. So an old mend never
undoes a newer failure, whatever the clocks say, and in doubt a site stays failed. For that, each
start of a coordinator numbers its own reports on a site 1, 3, 5 and so on, and a mend raises each
odd number that it knows by one. Merging takes the higher of two numbers. The site has failed while
any is odd. Every node keeps the marks, on disk too.

Older nodes know only one count for each name, of which odd means failed and the higher wins. These
`counts` are kept in step for them. A higher odd count from such a node is a report of failure. A
higher even one is a mend only as `hear_counts` says.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from robust_selection.problem.cameras import site_name
from robust_selection.problem.entities import Action
from robust_selection.protocol.wire.operator_records import Mark, StoredState

MARKS_AT_ONCE = 3  # keeps a heartbeat within one network packet
_COUNTS_AT_ONCE = 10
_MOST_SITES = 100_000
_SENDERS_KEPT = 8
_BY_COUNT = "count"  # the author of the reports that came as a count
_SAME_PLACE_METRES = 0.5  # as far as a site may shift when its map is made again

_Key = tuple[str, float | None, float | None]


class SiteMarks:
    """`marks` and `counts` are replaced and never changed, since records refer to them."""

    def __init__(self, stored: StoredState) -> None:
        self.marks: tuple[Mark, ...] = ()
        self.counts = stored.marks
        self._by_key: dict[_Key, Mark] = {}
        self._last_counts: dict[str, Mapping[str, int]] = {}  # by an older coordinator's instance
        self.merge(stored.failures)

    @property
    def open(self) -> list[Mark]:
        return [mark for mark in self.marks if mark.is_open]

    def report(self, site: Action, author: str, least: int = 1) -> None:
        known = self._by_key.get(_key(site))
        number = max(((known.reports.get(author, 0) if known else 0) + 1) | 1, least)
        self.merge([Mark(site.name, site.x, site.y, {author: number})])

    def mend(self, marks: Iterable[Mark]) -> None:
        self.merge(
            [replace(m, reports={k: n + n % 2 for k, n in m.reports.items()}) for m in marks]
        )

    def merge(self, marks: Iterable[Mark]) -> bool:
        """True if any of them held news."""
        news = [mark for mark in marks if _is_news(mark, self._by_key)]
        if not news or len(self._by_key) + len(news) > _MOST_SITES:
            return False
        for mark in news:
            known = self._by_key.get(_key(mark), mark).reports
            later = {k: n for k, n in mark.reports.items() if n > known.get(k, 0)}
            self._by_key[_key(mark)] = replace(mark, reports=known | later)
        self.marks = tuple(self._by_key.values())
        self._keep_counts_in_step({mark.name: 0 for mark in news})
        return True

    def hear_counts(self, counts: Mapping[str, int], coordinator: str | None = None) -> None:
        """From an older agent, or from the older `coordinator` of this instance.

        An even count may be from before the failure, so it mends only if it is from a coordinator
        that was seen to take the step, or if the failure itself came as a count.
        """
        before = self._last_counts.get(coordinator or "", {})
        if coordinator:
            self._last_counts = dict([*self._last_counts.items()][-_SENDERS_KEPT:])
            self._last_counts[coordinator] = counts
        higher = {name: n for name, n in counts.items() if n > self.counts.get(name, 0)}
        if not higher or len(self.counts) + len(higher) > _MOST_SITES:
            return
        for name, count in higher.items():
            marks = [mark for mark in self.open if mark.name == name]
            if count % 2 and not marks:
                self.report(Action(name), _BY_COUNT, count)
            elif coordinator and not count % 2:
                is_step = before.get(name) == self.counts.get(name, 0) == count - 1
                self.mend(mark for mark in marks if is_step or mark.reports.keys() == {_BY_COUNT})
        self._keep_counts_in_step(higher)

    def missing_from(self, marks: Iterable[Mark]) -> tuple[Mark, ...]:
        """The first few that another node has yet to learn, failures before mends."""
        theirs = {_key(mark): mark for mark in marks} if self.marks else {}
        news = (mark for mark in self.marks if _is_news(mark, theirs))
        return tuple(sorted(news, key=lambda mark: not mark.is_open)[:MARKS_AT_ONCE])

    def counts_missing_from(self, counts: Mapping[str, int]) -> dict[str, int]:
        later = ((name, n) for name, n in self.counts.items() if n > counts.get(name, 0))
        return dict(itertools.islice(later, _COUNTS_AT_ONCE))

    def failed_among(self, sites: Iterable[Action]) -> set[str]:
        """For a node that knows only some of the sites, and so cannot tell which is the nearest."""
        failed = {_key(mark) for mark in self.open}
        return {site.name for site in sites if failed & {_key(site), (site.name, None, None)}}

    def _keep_counts_in_step(self, least: Mapping[str, int]) -> None:
        failed = {mark.name for mark in self.open}
        counts = {name: max(n, self.counts.get(name, 0)) for name, n in least.items()}
        self.counts = self.counts | {k: n + (n % 2 != (k in failed)) for k, n in counts.items()}


def sites_of(marks: Sequence[Mark], actions: Sequence[Action]) -> list[tuple[Mark, list[str]]]:
    """Each mark with the names of the sites that it fits, which may be none.

    That is the site of its name and place, else whatever is nearest to its place, else the site of
    its name. All the headings of a site, such as `dock@90`, go together.
    """
    by_name, by_place = defaultdict(list), defaultdict(list)
    for action in actions if marks else ():
        by_name[action.name].append(action)
        if site_name(action.name) != action.name:
            by_name[site_name(action.name)].append(action)
        if action.x is not None and action.y is not None:
            by_place[action.x, action.y].append(action)

    def fitting(mark: Mark) -> list[Action]:
        if mark.x is None or mark.y is None or not by_place:
            return by_name[mark.name]
        place = (mark.x, mark.y)
        if own := [a for a in by_place.get(place, ()) if site_name(a.name) == site_name(mark.name)]:
            return own
        nearest = min(by_place, key=lambda other: math.dist(place, other))
        is_near = math.dist(place, nearest) <= _SAME_PLACE_METRES
        return by_place[nearest] if is_near else by_name[mark.name]

    return [(mark, [action.name for action in fitting(mark)]) for mark in marks]


def _key(site: Action | Mark) -> _Key:
    return site.name, site.x, site.y


def _is_news(mark: Mark, known: Mapping[_Key, Mark]) -> bool:
    reports = known[_key(mark)].reports if _key(mark) in known else {}
    return any(number > reports.get(author, 0) for author, number in mark.reports.items())
