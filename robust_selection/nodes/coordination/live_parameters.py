"""Keeps a coordinator's live parameters and its `OperatorState` in step, in both directions."""

from collections.abc import Callable
from typing import Any

from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from robust_selection.nodes.common.base import FleetNode
from robust_selection.nodes.coordination.selection_services import FAILED_SITES
from robust_selection.problem.errors import InputError
from robust_selection.protocol.coordinator.changes import StartValues
from robust_selection.protocol.coordinator.coordinator import Coordinator
from robust_selection.protocol.wire.operator_records import CANDIDATES, NOT_THE_OPERATORS
from robust_selection.scenario.names import shown, suggestion


def start_values(node: FleetNode, bases: dict[str, str]) -> StartValues:
    """Call it once the live parameters are declared. `bases` go over their defaults."""
    defaults = node._declared.live_defaults
    given = {key: node.get_parameter(key).value for key in defaults if node._declared.is_given(key)}
    return StartValues({key: repr(value) for key, value in defaults.items()} | bases, given)


class LiveParameters:
    """`apply` puts the parameters into force, or raises `InputError` and changes nothing."""

    def __init__(
        self, node: FleetNode, coordinator: Coordinator, apply: Callable[[], None]
    ) -> None:
        self._node, self._coordinator, self._apply = node, coordinator, apply
        self._operator = coordinator.operator
        self._at_start = {key: self._value(key) for key in node._declared.live_defaults}
        self._listed: set[str] = set()  # in `failed_sites`
        self._adopted: object = None
        self._is_own_doing = False
        # A list given at start only adds: it was written without knowing what has failed since.
        self._mark(self._read_failed_sites())
        node._declared.on_change(self._on_change)
        node.create_service(Trigger, "~/reset", self._on_reset)

    def follow_fleet(self) -> None:
        """Put into force what was stored or heard, and show it in the parameters."""
        operator = self._operator
        while operator.changes.taken_back:
            self._node._warn(operator.changes.taken_back.pop())
        if operator.changes.by_key is not self._adopted:
            self._adopted = operator.changes.by_key
            self._adopt()
        failed = sorted({*operator.failed, *(mark.name for mark in operator.unplaced)})
        if set(failed) != self._listed:
            self._listed = set(failed)
            self._set({FAILED_SITES: failed})

    def _adopt(self) -> None:
        changes, refused = self._operator.changes, self._operator.refused
        wanted = {}
        for key in changes.by_key.keys() - {CANDIDATES, *NOT_THE_OPERATORS}:
            refused.pop(key, None)
            value = self._at_start.get(key) if changes.value(key) is None else changes.value(key)
            if key not in self._at_start:
                refused.update({} if value is None else {key: "there is no such parameter"})
            elif value != self._value(key):
                wanted[key] = value
        # Together first, since one may need another, as an effort of until_limit a time limit.
        if wanted and self._set(wanted):
            refused.update({k: why for k in sorted(wanted) if (why := self._set({k: wanted[k]}))})

    def _set(self, values: dict[str, Any]) -> str:
        """Why they are refused, if they are."""
        self._is_own_doing = True
        try:
            parameters = [
                Parameter(key, Parameter.Type.STRING_ARRAY if key == FAILED_SITES else None, value)
                for key, value in values.items()
            ]
            return self._node.set_parameters_atomically(parameters).reason
        except (TypeError, OverflowError, AssertionError):
            return "no parameter can have that value"
        finally:
            self._is_own_doing = False

    def _on_change(self) -> None:
        declared = self._node._declared
        with self._node._monitor:
            failed = self._read_failed_sites()
            self._apply()
            if self._is_own_doing:
                return
            for key in declared.proposed.keys() - {FAILED_SITES}:
                value = declared.proposed[key]
                is_usual = value == declared.live_defaults[key] and not declared.is_given(key)
                self._operator.changes.put(key, None if is_usual else value)
            if FAILED_SITES in declared.proposed:
                self._mark(failed)
            self._coordinator.acknowledge()

    def _read_failed_sites(self) -> set[str]:
        description = "The sites that are out of order. Take a name out once it is mended."
        names = set(self._node._declared.read(FAILED_SITES, [], description, live=True))
        for name in names - self._listed if self._coordinator.has_sites else ():
            if not self._operator.site_named(name):
                known = self._coordinator.problem.action_names
                cause = f"no site is named {shown(name)}{suggestion(name, known)}"
                raise InputError(f"parameter {FAILED_SITES}: {cause}")
        return names

    def _mark(self, failed: set[str]) -> None:
        """Mends only what was taken out of the list, since the fleet may know of more by now."""
        for name in sorted(failed | self._listed):
            if name not in failed & self._listed or self._operator.site_named(name):
                said = self._coordinator.mark(name, name in failed, failed)
                if name not in failed & self._listed:
                    self._node._inform(said)
        self._listed = failed

    def _on_reset(self, _: Any, response: Any) -> Any:
        with self._node._monitor:
            self._operator.reset(self._coordinator.census.heard.values())
            self._coordinator.acknowledge()
            self.follow_fleet()
        response.success = True
        response.message = "changes are taken back, sites are mended and robots are enabled"
        return response

    def _value(self, key: str) -> Any:
        return self._node.get_parameter(key).value
