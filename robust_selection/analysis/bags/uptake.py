"""When each robot took up each set, by the first heartbeat that names it."""

from collections import defaultdict

from robust_selection.protocol.records import Heartbeat, Selection


class Uptake:
    """Keeps a time for each robot and set, whatever the order in which it is fed."""

    def __init__(self) -> None:
        self._broadcasts: dict[tuple[str, str], tuple[int, tuple[str, ...]]] = {}
        self._first_held: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
        self._tells: dict[str, set[str]] = defaultdict(set)  # agents that name what they hold

    def hear(self, fleet: str, time_ns: int, record: Heartbeat | Selection) -> None:
        if isinstance(record, Selection):
            broadcast = (time_ns, tuple(record.agent_values))
            key = (fleet, record.run)
            self._broadcasts[key] = min(broadcast, self._broadcasts.get(key, broadcast))
        elif record.epoch is not None:
            self._tells[fleet].add(record.name)
            if record.selection:
                held = self._first_held[fleet, record.selection]
                held[record.name] = min(time_ns, held.get(record.name, time_ns))

    def of(self, fleet: str, run: str) -> dict[str, float | None]:
        """Seconds after the broadcast, or None for an agent of the run that never held its set.

        Agents of the first release do not say what they hold, and are left out.
        """
        if (fleet, run) not in self._broadcasts:
            return {}
        sent, members = self._broadcasts[fleet, run]
        held = self._first_held.get((fleet, run), {})
        names = [name for name in members if name in self._tells[fleet]]
        names += sorted(held.keys() - set(members))
        # A recorder can get the heartbeat before the selection, above all a latched one.
        return {name: max(0, held[name] - sent) / 1e9 if name in held else None for name in names}
