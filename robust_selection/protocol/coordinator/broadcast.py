"""The coordinator's side of agreement: the current set, its epoch, and who holds it.

A broadcast gets an epoch above all that the coordinator has heard of. An agent takes up only a
higher epoch than its own, and names its set in every heartbeat.

    an agent that follows this coordinator holds   the coordinator
    the current set                                does nothing
    no set, or a lower epoch                       lists it as lagging, and repeats the set in pages
    another set of the same or a higher epoch      selects again, which gives a higher epoch still
    a set, while the coordinator has none          has it handed back, and starts from it
"""

import collections
import dataclasses
from collections.abc import Sequence

from robust_selection.problem.entities import Action
from robust_selection.protocol.coordinator.roster import Census
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire.operator_records import NamedPoint
from robust_selection.protocol.wire.pages import PageInbox, pages_of
from robust_selection.protocol.wire.records import (
    Heartbeat,
    HeldPage,
    Page,
    Run,
    Selection,
    split_run,
)
from robust_selection.protocol.wire.topics import Send
from robust_selection.solvers.result import Result

# A dozen tries in 3 s: at 20% loss, a page misses them all less than once in a million times.
_REPEAT_PERIOD = 0.2
_PER_PAGE = 0.003  # for each lagging agent: when many lag, they may be busy, and repeats add to it
_EAGER_SECONDS, _CALM_PERIOD = 10.0, 1.0  # an agent that lags for longer has a fault, not bad luck
_HAND_BACK_WAIT = 6 * HEARTBEAT_PERIOD  # six tries, which leaves time for a takeover in 10 s
_SETS_KEPT = 4


class Broadcaster:
    def __init__(self, send: Send) -> None:
        self.selection: Selection | None = None
        self.epoch = 0  # the highest heard of
        self.asks: str | None = None  # the instance that is to hand back its set
        self._send = send
        self._inbox = PageInbox()
        self._handed_back: dict[str, Selection] = {}
        self._asking_since: float | None = None
        self._pages: list[Page] = []
        self._lagging_since: float | None = None
        self._next_repeat = 0.0
        self._accounted: set[tuple[str | None, int | None]] = set()  # held as the last run began
        self._steady: set[str] = set()  # instances that have been ready ever since

    def hear_epoch(self, epoch: int | None) -> None:
        self.epoch = max(self.epoch, epoch or 0)

    def hear_page(self, page: HeldPage) -> None:
        if page.run not in self._handed_back:
            held = self._inbox.add(page)
            if isinstance(held, Selection):
                self._handed_back[held.run] = held
                if len(self._handed_back) > _SETS_KEPT:
                    del self._handed_back[next(iter(self._handed_back))]

    def publish(self, run: Run, result: Result) -> Selection:
        self.epoch += 1
        self._hold(selection := _selection(run, result, self.epoch))
        self._send(selection)
        return selection

    def forget(self) -> None:
        self._hold(None)
        self.asks = self._asking_since = None

    def adopt(self, census: Census) -> None:
        """With no set of its own, serve the fleet's, unless an agent has seen a later one."""
        held = None if self.selection else self.starting_point(census)
        if held and held.epoch and held.epoch >= self._followers_epoch(census):
            self._hold(held)

    def current_epoch(self, census: Census) -> int:
        """Below this, no agent should take up a set."""
        if self.selection is None:
            return self.epoch
        return max(self.selection.epoch or 0, self._followers_epoch(census))

    def lagging(self, census: Census) -> tuple[str, ...]:
        return tuple(name for name, beat in census.heard.items() if self._lags(beat))

    def repeat(self, census: Census, now: float) -> None:
        lagging = sum(map(self._lags, census.followers + census.ignored))
        if self.selection is None or not lagging:
            self._lagging_since = None
            return
        self._pages = self._pages or pages_of(self.selection, Page)
        period = min(max(_REPEAT_PERIOD, lagging * len(self._pages) * _PER_PAGE), _CALM_PERIOD)
        if self._lagging_since is None:
            # Most often the record itself is on its way.
            self._lagging_since, self._next_repeat = now, now + period / 2
        elif now >= self._next_repeat and not self._is_contested(census):
            eager = now - self._lagging_since < _EAGER_SECONDS
            self._next_repeat = now + (period if eager else _CALM_PERIOD)
            for page in self._pages:
                self._send(page)

    def split(self, census: Census, rivals: bool) -> str | None:
        """Why the fleet needs a run to agree again, if it does."""
        self._steady &= census.instances
        current = self.selection
        if current is None:
            return None
        for beat in census.followers:
            ready = beat.instance in census.instances
            if beat.epoch is None:
                # An agent that sends no epoch does not say what it holds.
                if rivals and ready and beat.instance not in self._steady:
                    return f"{beat.name} may hold another coordinator's set"
            elif self._lags(beat) and (beat.selection, beat.epoch) not in self._accounted:
                foreign = beat.selection and _origin(beat.selection) != _origin(current.run)
                unserved = ready and beat.name not in current.agent_values
                if self._contests(beat) or (foreign and unserved):
                    return f"{beat.name} holds another coordinator's set"
        return None

    def run_started(self, census: Census) -> None:
        self._accounted = {(beat.selection, beat.epoch) for beat in census.followers}
        self._steady = set(census.instances)

    def ask(self, census: Census, now: float) -> None:
        """While the set to start from is not known here, ask its holders for it in turn."""
        run = self._run_to_start_from(census)
        if run is None or self._known(run):
            self.asks = self._asking_since = None
            return
        if self._asking_since is None:
            self._asking_since = now
        holders = [beat.instance for beat in census.followers if beat.selection == run]
        self.asks = holders[int((now - self._asking_since) / HEARTBEAT_PERIOD) % len(holders)]

    def awaits_hand_back(self, now: float) -> bool:
        return self._asking_since is not None and now - self._asking_since < _HAND_BACK_WAIT

    def starting_point(self, census: Census) -> Selection | None:
        run = self._run_to_start_from(census)
        return (self._known(run) if run else None) or self.selection

    def previous(
        self, census: Census, actions: Sequence[Action], stored: Sequence[NamedPoint]
    ) -> tuple[int, ...] | None:
        """The set to start from as indices of today's actions, if all of it is still on offer.

        The `stored` one serves only where no agent holds any, as after a power cut.
        """
        start = self.starting_point(census)
        held = collections.Counter(beat.held for beat in census.ready.values() if beat.held)
        if held and not start:
            return _find(held.most_common(1)[0][0], [action.name for action in actions])
        sites = [(each.name, each.x, each.y) for each in (start.actions if start else stored)]
        found = _find(sites, [(action.name, action.x, action.y) for action in actions])
        if not found and all(x is not None for _, x, _ in sites):
            return _find([site[1:] for site in sites], [(each.x, each.y) for each in actions])
        return found

    def _run_to_start_from(self, census: Census) -> str | None:
        """Its own, or else the latest of the coordinator whose sets most agents hold."""
        if self.selection and not self._is_contested(census):
            return self.selection.run
        held = [(beat.epoch or 0, beat.selection) for beat in census.followers if beat.selection]
        votes = collections.Counter(_origin(run) for _, run in held)
        best = max(held, key=lambda each: (votes[_origin(each[1])], each), default=None)
        return best[1] if best else None

    def _known(self, run: str) -> Selection | None:
        current = self.selection
        return current if current and current.run == run else self._handed_back.get(run)

    def _hold(self, selection: Selection | None) -> None:
        self.selection, self._pages, self._lagging_since = selection, [], None

    def _lags(self, beat: Heartbeat) -> bool:
        current = self.selection
        return current is not None and beat.epoch is not None and beat.selection != current.run

    def _contests(self, beat: Heartbeat) -> bool:
        assert self.selection is not None
        return self._lags(beat) and (beat.epoch or 0) >= (self.selection.epoch or 0)

    def _is_contested(self, census: Census) -> bool:
        return any(map(self._contests, census.followers))

    @staticmethod
    def _followers_epoch(census: Census) -> int:
        return max((beat.epoch or 0 for beat in census.followers), default=0)


def cut_short(result: Result) -> str | None:
    """What ended a run early. A search that is meant to last until the time limit is complete."""
    return None if result.fingerprint else result.stopped


def _origin(run: str) -> str:
    return split_run(run)[0]


def _find(wanted: Sequence[object], offered: Sequence[object]) -> tuple[int, ...] | None:
    index_of = {each: index for index, each in enumerate(offered)}
    found = {index_of[each] for each in wanted if each in index_of}
    return tuple(sorted(found)) if found and len(found) == len(wanted) else None


def _selection(run: Run, result: Result, epoch: int) -> Selection:
    names = {field.name for field in dataclasses.fields(Selection)} & set(vars(result))
    shared = {name: getattr(result, name) for name in names} | {"stopped": cut_short(result)}
    if result.assured_values == result.agent_values:
        del shared["assured_values"]
    installed = set(result.installed)
    return Selection(
        run.run,
        actions=tuple(run.actions[index] for index in result.indices),
        installed_actions=tuple(action for action in run.actions if action.name in installed),
        epoch=epoch,
        **shared,
    )
