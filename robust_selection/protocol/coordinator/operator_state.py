"""What a coordinator must not forget: failed sites, changes, and the current set.

It is stored before an operator gets an answer, and other coordinators learn it from the status.
"""

import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

from robust_selection.problem.cameras import site_name
from robust_selection.problem.entities import Action
from robust_selection.protocol.coordinator.changes import (
    Changes,
    StartValues,
)
from robust_selection.protocol.site_marks import MARKS_AT_ONCE, SiteMarks, sites_of
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD, Timeouts
from robust_selection.protocol.wire.operator_records import (
    CURRENT_SET,
    ENABLED,
    NOT_THE_OPERATORS,
    SERVED,
    Mark,
    NamedPoint,
    StateStore,
    StoredState,
)
from robust_selection.protocol.wire.records import Heartbeat, Selection, Status


class OperatorState:
    """Its owner keeps `actions` up to date, and puts the `changes` into force."""

    def __init__(
        self,
        instance: str,
        clock: Callable[[], float],
        store: StateStore | None = None,
        start: StartValues | None = None,
        wall: Callable[[], float] = time.time,
    ) -> None:
        self._store, self._start = store or StateStore(), start or StartValues()
        self._author = instance[-8:]  # the part that stays when a coordinator gives way
        self._clock = clock
        self._marks = SiteMarks(self._store.loaded)
        self.changes = Changes(self._author, self._store.loaded.changes, self._start, wall)
        self.actions: Sequence[Action] = ()
        self.refused: dict[str, str] = {}  # the changes that do not fit this coordinator, and why
        self._starting_until = clock() + Timeouts.silence
        self._learning_until = -math.inf
        self._fitted_to: tuple[object, object] = (None, None)
        self._fits: list[tuple[Mark, list[str]]] = []

    @property
    def failed(self) -> tuple[str, ...]:
        """Of the `actions`."""
        return tuple(sorted({name for _, names in self._fitted() for name in names}))

    @property
    def unplaced(self) -> list[Mark]:
        """The failures that fit none of the `actions`."""
        return [mark for mark, names in self._fitted() if not names]

    @property
    def is_learning(self) -> bool:
        """Whether an agent may have more failures to tell of than its last heartbeat held."""
        return self._clock() < self._learning_until

    @property
    def last_set(self) -> Sequence[NamedPoint]:
        return self.changes.places(CURRENT_SET)

    @property
    def last_served(self) -> list[str]:
        return [each.name for each in self.changes.places(SERVED)]

    def site_named(self, name: str) -> Action | None:
        """Also by the name that its headings share."""
        found = next((each for each in self.actions if each.name == name), None)
        turned = (Action(name, a.x, a.y) for a in self.actions if site_name(a.name) == name)
        return found or next(turned, None)

    def fail(self, site: Action) -> None:
        self._marks.report(site, self._author)

    def fail_struck(self, agents: Iterable[Heartbeat]) -> list[str]:
        """Mark the sites that these agents have lost to an attack. Returns those that are news."""
        names = sorted({name for beat in agents for name in beat.struck}.difference(self.failed))
        sites = [site for name in names if (site := self.site_named(name))]
        for site in sites:
            self.fail(site)
        return [site.name for site in sites]

    def mend(self, name: str, still_failed: Collection[str] = ()) -> None:
        """A mark stays if it also fits a site that is `still_failed`."""
        fits = ((mark, {mark.name, *names}) for mark, names in self._fitted())
        self._marks.mend(
            [m for m, names in fits if name in names and names.isdisjoint(still_failed)]
        )

    def reset(self, agents: Iterable[Heartbeat]) -> None:
        """Take back all that operators have said, to these agents too."""
        self._marks.mend(self._marks.open)
        for key, change in self.changes.by_key.items():
            if key not in NOT_THE_OPERATORS and change.value is not None:
                self.changes.put(key, None)
        if disablings := [beat.disabled for beat in agents if beat.disabled]:
            self.changes.put(ENABLED, disablings)

    def note_set(self, selection: Selection) -> None:
        self.changes.put_places(
            CURRENT_SET, (NamedPoint(a.name, a.x, a.y) for a in selection.actions)
        )
        self.changes.put_places(SERVED, map(NamedPoint, sorted(selection.agent_values)))

    def hear_status(self, status: Status) -> None:
        if status.failures is None:
            self._marks.hear_counts(status.marks, status.instance)
        else:
            self._marks.merge(status.failures)
            self.changes.hear(status.changes, is_starting=self._clock() < self._starting_until)

    def hear_follower(self, beat: Heartbeat) -> None:
        if beat.failures is None:
            self._marks.hear_counts(beat.marks)
        elif self._marks.merge(beat.failures) and len(beat.failures) >= MARKS_AT_ONCE:
            self._learning_until = self._clock() + 3 * HEARTBEAT_PERIOD

    def save(self, *, by_operator: bool = False) -> None:
        if by_operator:
            self._store.damage = None
        self._store.save(StoredState(self._marks.marks, self._marks.counts, self.changes.by_key))

    def problems(self, *, has_sites: bool) -> Iterator[str]:
        if self._store.warning:
            yield self._store.warning
        for mark in self.unplaced if has_sites else ():
            place = "" if mark.x is None or mark.y is None else f" at ({mark.x:g}, {mark.y:g})"
            yield f"{mark.name}{place} is marked as failed, but fits none of the sites"
        for key, why in self.refused.items():
            yield f"the change of {key} is not in force here: {why}"

    def status_fields(self, rivals: Iterable[Status], turn: int) -> dict[str, Any]:
        theirs = [rival.changes for rival in rivals if rival.is_stamped]
        return {
            "failed_actions": self.failed,
            "failures": self._marks.marks,
            "marks": self._marks.counts,
            "changes": self.changes.for_status(theirs, turn),
            "given": self._start.given,
        }

    def _fitted(self) -> list[tuple[Mark, list[str]]]:
        marks, actions = self._fitted_to
        if marks is not self._marks.marks or actions is not self.actions:
            self._fitted_to = (self._marks.marks, self.actions)
            self._fits = sites_of(self._marks.open, self.actions)
        return self._fits
