"""The services `select`, `select_and_wait` and `mark_sites`, which only the leader offers."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from rcl_interfaces.srv import SetParametersAtomically
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.parameter import Parameter
from rclpy.task import Future
from std_srvs.srv import Trigger

from robust_selection.nodes.common.base import FleetNode
from robust_selection.problem.cameras import site_name
from robust_selection.problem.entities import Action, point_of
from robust_selection.problem.text import printable
from robust_selection.protocol.wire import codec, topics
from robust_selection.protocol.wire.records import Outcome
from robust_selection.scenario.names import shown, suggestion

FAILED_SITES = "failed_sites"
_ANSWER_SECONDS = 0.5  # for the last answer to get out before its service is destroyed

Request = Callable[[Callable[[Outcome], None] | None], tuple[bool, str]]


class SelectionServices:
    """`request(on_outcome)` asks for a run. It calls `on_outcome` once, on any thread."""

    def __init__(
        self, node: FleetNode, request: Request, sites: Callable[[], Sequence[Action]]
    ) -> None:
        self._node, self._request, self._sites = node, request, sites
        self._services: list[Any] = []
        self._ended: list[tuple[Any, Outcome]] = []
        self._callers = 0
        self._busy_until = -math.inf

    @property
    def is_idle(self) -> bool:
        return not self._callers and time.monotonic() >= self._busy_until

    def update(self, *, offered: bool) -> None:
        """Call it on the executor's thread, where a future has to be completed."""
        while self._ended:
            future, outcome = self._ended.pop()
            future.set_result(outcome)
        node = self._node
        if offered and not self._services:
            self._services = [
                node.create_service(Trigger, node._in_fleet(topics.SELECT_SERVICE), self._select),
                node.create_service(
                    SetParametersAtomically, node._in_fleet(topics.MARK_SERVICE), self._mark
                ),
                # In a group of its own, since the node's timers must go on while it waits.
                node.create_service(
                    Trigger,
                    node._in_fleet(topics.SELECT_AND_WAIT_SERVICE),
                    self._select_and_wait,
                    callback_group=ReentrantCallbackGroup(),
                ),
            ]
        while self._services and not offered and self.is_idle:
            node.destroy_service(self._services.pop())

    def _select(self, _: Any, response: Any) -> Any:
        response.success, message = self._request(None)
        response.message = printable(message)
        return response

    def _mark(self, request: Any, response: Any) -> Any:
        """Changes `failed_sites` in one step, so that two callers cannot undo each other's word."""
        failed = set(self._node.get_parameter(FAILED_SITES).value or ())
        known = {name: {name} for name in failed} | _names_by_site(self._sites())
        for mark in request.parameters:
            if mark.name not in known:
                cause = f"no site is named {shown(mark.name)}{suggestion(mark.name, [*known])}"
            elif mark.value.type != Parameter.Type.BOOL.value:
                cause = f"{shown(mark.name)}: expected true for failed, or false for mended"
            else:
                failed = (
                    failed | {mark.name} if mark.value.bool_value else failed - known[mark.name]
                )
                continue
            response.result.reason = printable(cause)
            return response
        change = Parameter(FAILED_SITES, Parameter.Type.STRING_ARRAY, sorted(failed))
        response.result = self._node.set_parameters_atomically([change])
        return response

    async def _select_and_wait(self, _: Any, response: Any) -> Any:
        future = Future(executor=self._node.executor)
        self._callers += 1
        self._request(lambda outcome: self._ended.append((future, outcome)))
        outcome = await future
        self._callers -= 1
        self._busy_until = time.monotonic() + _ANSWER_SECONDS
        response.success, response.message = outcome.result is not None, codec.encode(outcome)
        return response


def _names_by_site(actions: Sequence[Action]) -> dict[str, set[str]]:
    """From each name to all that mean its site: the headings at one place, and what they share."""
    alike = defaultdict(list)
    for action in actions:
        alike[site_name(action.name)].append(action)
    names = {action.name: {action.name} for action in actions}
    for shared, headings in alike.items():
        if point_of(headings[0]) and len(set(map(point_of, headings))) == 1:
            together = {shared, *(each.name for each in headings)}
            names |= dict.fromkeys(together, together)
    return names
