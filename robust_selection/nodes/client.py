"""A running fleet, for mission scripts."""

import contextlib
import posixpath
import time
from collections.abc import Callable
from typing import Any, TypeVar

from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from robust_selection.nodes.observer import observing
from robust_selection.nodes.plan import fleet_namespace
from robust_selection.problem.errors import InputError, SelectionFailed
from robust_selection.protocol.fleet_view import FleetView
from robust_selection.protocol.wire import codec, topics
from robust_selection.protocol.wire.records import Outcome, Status
from robust_selection.solvers.result import Result

_Found = TypeVar("_Found")
_OUTCOMES_KEPT = 8
_CATCH_UP_SECONDS, _BACKLOG_SECONDS = 0.2, 5.0


class FleetClient:
    """Talks to whichever coordinator leads the namespace `fleet`. Use it from one thread at a time.

    It has a ROS context of its own, so it needs no `rclpy.init` and no spinning, and works beside
    nodes that have them. Each call waits for at most `timeout` seconds, and then raises
    `SelectionFailed`. Close it, or use it in a `with` statement.
    """

    def __init__(self, fleet: str = "/") -> None:
        self._fleet = fleet_namespace(fleet, "fleet")
        self._resources = contextlib.ExitStack()
        self._node = node = self._resources.enter_context(observing())
        # A server drops its answer to a client that it has not yet discovered. It discovers things
        # in the order in which they were made, so a status shows that it knows these two.
        self._selecting = node.create_client(
            Trigger, posixpath.join(self._fleet, topics.SELECT_AND_WAIT_SERVICE)
        )
        self._marking = node.create_client(
            SetParametersAtomically, posixpath.join(self._fleet, topics.MARK_SERVICE)
        )
        node.follow(self._fleet, (topics.STATUS, topics.PAGE, topics.OUTCOME))
        self._view = FleetView(time.monotonic)
        self._is_closed = False
        self._statuses = 0  # heard from a leader
        self._outcomes: dict[str, Outcome] = {}

    def __enter__(self) -> "FleetClient":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._is_closed = True
        self._resources.close()

    def _deadline(self, timeout: float) -> float:
        """Every call begins here."""
        if self._is_closed:
            raise SelectionFailed(f"this FleetClient is closed; make a new one for {self._fleet}")
        return time.monotonic() + timeout

    def select(self, timeout: float = 300.0) -> Result:
        """Ask for a new selection and wait for it. Raises `SelectionFailed` if none is chosen."""
        deadline = self._deadline(timeout)
        answer = self._call(self._selecting, Trigger.Request(), deadline)
        outcome = codec.decode(Outcome, answer.message)
        if outcome.result is None:
            raise SelectionFailed(outcome.failure)
        self._keep(outcome)
        return outcome.result

    def result(self, timeout: float = 30.0) -> Result:
        """That of the set which the fleet holds. It waits for a run that replaces a failed site."""
        deadline = self._deadline(timeout)
        # What came since the last call is still queued, and the newest of it counts.
        self._listen(min(_CATCH_UP_SECONDS, timeout))
        return self._wait(self._current_result, deadline, "the fleet has no set")

    def fail(self, *sites: str, timeout: float = 30.0) -> None:
        """Mark sites as out of order, which starts a selection. `InputError` for an unknown one."""
        self._mark(sites, True, timeout)

    def mend(self, *sites: str, timeout: float = 30.0) -> None:
        """Take that mark back, which also starts a selection."""
        self._mark(sites, False, timeout)

    def _mark(self, sites: tuple[str, ...], failed: bool, timeout: float) -> None:
        deadline = self._deadline(timeout)
        if not all(isinstance(site, str) for site in sites):
            raise InputError(f"expected a name for each site, not {sites!r:.60}")
        marks = [Parameter(site, value=failed).to_parameter_msg() for site in sites]
        request = SetParametersAtomically.Request(parameters=marks)
        if not (answer := self._call(self._marking, request, deadline).result).successful:
            raise InputError(answer.reason)
        # So that `result` knows of the change. One older status may still be on its way.
        heard = self._statuses + 2
        self._wait(lambda: self._statuses >= heard, deadline, "the coordinator fell silent")

    @property
    def _leader(self) -> Status | None:
        return self._view.snapshot().leader

    def _current_result(self) -> Result | None:
        leader = self._leader
        outcome = self._outcomes.get(leader.selection or "") if leader else None
        if not (leader and outcome and outcome.result):
            return None
        in_use = {*outcome.result.selected, *outcome.result.installed}
        is_outdated = leader.state == "selecting" and not in_use.isdisjoint(leader.failed_actions)
        return None if is_outdated else outcome.result

    def _call(self, client: Any, request: Any, deadline: float) -> Any:
        self._wait(client.service_is_ready, deadline, f"nobody offers {client.srv_name}")
        self._wait(lambda: self._statuses, deadline, "no coordinator leads")
        call = client.call_async(request)
        try:
            self._wait(call.done, deadline, "the coordinator did not answer")
        finally:
            client.remove_pending_request(call)
        return call.result()

    def _wait(self, look: Callable[[], _Found | None], deadline: float, fault: str) -> _Found:
        while not (found := look()):
            if (left := deadline - time.monotonic()) <= 0:
                raise SelectionFailed(
                    f"{fault} ({self._fleet}: {self._view.snapshot().health.summary})"
                )
            self._listen(min(left, 0.02))
        return found

    def _listen(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while True:
            records = self._node.listen(max(deadline - time.monotonic(), 0.0))
            for record in records:
                if isinstance(record, Outcome):
                    self._keep(record)
                self._statuses += isinstance(record, Status) and record.state != "standby"
                self._view.receive(record)
            # A backlog comes in bursts, and is read to its end.
            now = time.monotonic()
            if now >= deadline + (_BACKLOG_SECONDS if len(records) > 1 else 0.0):
                return

    def _keep(self, outcome: Outcome) -> None:
        if outcome.result:
            self._outcomes[outcome.run] = outcome
            if len(self._outcomes) > _OUTCOMES_KEPT:
                del self._outcomes[next(iter(self._outcomes))]
