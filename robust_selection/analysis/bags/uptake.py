"""When each robot took up each set, by the first heartbeat that names it.

A busy recorder gets a broadcast late, together with the heartbeats that answer it, so times of
arrival would make the robots look far too quick. The senders' stamps have no such delay, but
their clocks may differ. So each stamp is moved to the recorder's clock by the least time that any
message of that sender took to arrive, at about that time.
"""

import sys
from collections import defaultdict
from typing import NamedTuple

from robust_selection.protocol.wire.records import Heartbeat, Selection, Status, split_run

# Nanoseconds. Three such spans hold 60 heartbeats, and a clock drifts about 1 ms in them.
_SPAN = 10 * 10**9


class _Stamp(NamedTuple):
    arrived: int
    lag: int  # since the sender's stamp; 0 where the bag has none
    sender: str


class Uptake:
    """Keeps a time for each robot and set, whatever the order in which it is fed."""

    def __init__(self) -> None:
        self._broadcasts: dict[tuple[str, str], tuple[_Stamp, tuple[str, ...]]] = {}
        self._first_held: dict[tuple[str, str], dict[str, _Stamp]] = defaultdict(dict)
        self._first_heard: dict[tuple[str, str], _Stamp] = {}  # of agents that name what they hold
        self._least_lags: dict[tuple[str, int], int] = {}

    def hear(
        self, fleet: str, time_ns: int, record: Heartbeat | Selection | Status, lag: int = 0
    ) -> None:
        sender = split_run(record.run)[0] if isinstance(record, Selection) else record.instance
        stamp, span = _Stamp(time_ns, lag, sys.intern(sender)), (sender, time_ns // _SPAN)
        self._least_lags[span] = min(lag, self._least_lags.get(span, lag))
        if isinstance(record, Selection):
            broadcast = (stamp, tuple(map(sys.intern, record.agent_values)))
            key = (fleet, record.run)
            self._broadcasts[key] = min(broadcast, self._broadcasts.get(key, broadcast))
        elif isinstance(record, Heartbeat) and record.epoch is not None:
            name = sys.intern(record.name)
            self._first_heard[fleet, name] = min(stamp, self._first_heard.get((fleet, name), stamp))
            if record.selection:
                held = self._first_held[fleet, record.selection]
                held[name] = min(stamp, held.get(name, stamp))

    def take(self, fleet: str, run: str) -> dict[str, float | None]:
        """Seconds after the broadcast, or None for an agent whose take-up the bag does not have.

        Agents that do not say what they hold are left out. It then forgets the run.
        """
        if (fleet, run) not in self._broadcasts:
            return {}
        broadcast, members = self._broadcasts.pop((fleet, run))
        held = self._first_held.pop((fleet, run), {})
        names = [name for name in members if (fleet, name) in self._first_heard]
        found: dict[str, float | None] = dict.fromkeys([*names, *sorted(held.keys() - {*members})])
        sent = self._sent(broadcast)
        for name, stamp in held.items():
            # One that holds the set when it is first heard took it up before the recording began.
            if stamp != self._first_heard[fleet, name]:
                found[name] = max(0, self._sent(stamp) - sent) / 1e9
        return found

    def _sent(self, stamp: _Stamp) -> int:
        spans = ((stamp.sender, stamp.arrived // _SPAN + step) for step in (-1, 0, 1))
        least = min(self._least_lags.get(span, stamp.lag) for span in spans)
        return stamp.arrived - stamp.lag + least
