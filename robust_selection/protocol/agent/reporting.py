"""What an agent reports of a set's worth, and what an attacker's orders do to it."""

from collections.abc import Callable, Iterable
from typing import Any

from robust_selection.protocol.agent.evaluation import Job, RunContext
from robust_selection.protocol.wire.codec import Malformed
from robust_selection.protocol.wire.records import Order, Value
from robust_selection.protocol.wire.topics import Send
from robust_selection.solvers.attack_steps import LOSSES_PER_STEP
from robust_selection.solvers.team import NO_CANDIDATES, Query, as_set


class Reporter:
    """`struck` are the sites lost to an attack, until the coordinator lists them as failed."""

    def __init__(
        self, name: str, instance: str, send: Send, queue: Callable[[Job], None], obeys: bool
    ) -> None:
        self.removed = False
        self.struck: set[str] = set()
        self._name, self._instance = name, instance
        self._send, self._queue = send, queue
        self._obeys = obeys
        self._failed: set[str] = set()

    def note_failed(self, sites: Iterable[str]) -> None:
        """From here on the coordinator answers for them, so that an operator can mend one."""
        self._failed = set(sites)
        self.struck -= self._failed

    def obey(self, context: RunContext, order: Order) -> bool:
        """True if the order changed anything."""
        places = {place for loss in order.losses for place in loss}
        if len(order.losses) > LOSSES_PER_STEP or not places <= set(range(len(context.sites))):
            raise Malformed("it lists too many losses, or a site that the set does not have")
        if not self._obeys or self.removed:
            return False
        hit = set(order.strike).intersection(context.sites) - self.struck - self._failed
        self.struck |= hit
        self.removed = self._name in order.remove
        return self.removed or bool(hit)

    def report(self, context: RunContext, order: Order | None) -> None:
        """Send the value, or first queue the job that works it out."""
        tag = (self._name, self._instance, context.run, order.order if order else None)
        if self.removed or context.failure:
            self._send(Value(*tag, "removed" if self.removed else "failed", None))
            return
        sites = context.sites
        gone = tuple(name for name in sites if name in self.struck or name in self._failed)
        counted = {name for name in sites if context.own_site in (None, name)}.difference(gone)
        working = [(at, sites[name]) for at, name in enumerate(sites) if name in counted]
        bases = [
            as_set(index for at, index in working if at not in loss)
            for loss in ((), *(order.losses if order else ()))
        ]
        if not context.values.keys() >= set(bases):
            self._queue(Job(context, [Query(base, NO_CANDIDATES) for base in bases], order=order))
            return
        refused = order and not self._obeys and (self._name in order.remove or order.strike)
        state: Any = "refused" if refused else "contributing"
        value, *left = (context.values[base] for base in bases)
        self._send(Value(*tag, state, value, gone, tuple(left)))
