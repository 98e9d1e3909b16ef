"""A node's parameters: declared, checked, and for some changed while it runs."""

import array
from collections.abc import Callable, Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult

from robust_selection.problem.errors import InputError
from robust_selection.problem.numbers import finite_number
from robust_selection.problem.text import printable

_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    str: "text (put it in quotes)",
    list: "a list of text (put each item in quotes)",
}


class Parameters:
    """A parameter is declared when it is first read. Later reads give its current value."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self.live_defaults: dict[str, Any] = {}  # of those that can be set later
        self.proposed: dict[str, Any] = {}  # the new values, while a change is considered

    def read(
        self,
        name: str,
        default: Any,
        description: str,
        *,
        least: float | None = None,
        live: bool = False,
    ) -> Any:
        """A value of the type of `default`. Only a `live` one can be set later."""
        value, kind = self.unchecked(name, default, description, live=live), type(default)
        if kind is float and finite_number(value) is not None:
            value = float(value)
        if kind is list and value is None:
            value = []
        fits = type(value) is kind and (kind is not float or finite_number(value) is not None)
        if not fits or (kind is list and not all(isinstance(item, str) for item in value)):
            raise InputError(f"parameter {name}: expected {_KINDS[kind]}, not {value!r:.60}")
        if least is not None and value < least:
            raise InputError(f"parameter {name}: expected at least {least:g}, not {value:g}")
        return value

    def numbers(self, name: str, parts: Sequence[str], description: str) -> list[float] | None:
        """A list with a number for each of `parts`, or None if it is not set."""
        value = self.unchecked(name, [], description)
        if value in (None, []):
            return None
        fits = isinstance(value, list) and len(value) == len(parts)
        if not fits or any(finite_number(each) is None for each in value):
            raise InputError(f"parameter {name}: expected [{', '.join(parts)}], not {value!r:.60}")
        return [float(each) for each in value]

    def mapping(self, name: str, description: str) -> dict[str, Any]:
        """The mapping under `name` in a parameter file, which ROS flattens to `name.key`."""
        found: dict[str, Any] = {}
        for dotted in sorted(self._node._parameter_overrides):
            if dotted.startswith(f"{name}."):
                *outer, last = dotted.split(".")[1:]
                inner = found
                for key in outer:
                    inner = inner.setdefault(key, {})
                    if not isinstance(inner, dict):
                        raise InputError(f"parameter {dotted}: {key} already has a plain value")
                inner[last] = self.unchecked(dotted, "", description)
        return found

    def unchecked(self, name: str, default: Any, description: str, *, live: bool = False) -> Any:
        if live:
            self.live_defaults.setdefault(name, default)
        if not self._node.has_parameter(name):
            # Typed dynamically because, in a file, `1` is no double and `[]` no string list.
            descriptor = ParameterDescriptor(
                description=description, read_only=not live, dynamic_typing=True
            )
            self._node.declare_parameter(name, default, descriptor)
        value = self.proposed.get(name, self._node.get_parameter(name).value)
        return list(value) if isinstance(value, array.array | bytes | tuple) else value

    def is_given(self, name: str) -> bool:
        return name in self._node._parameter_overrides

    def on_change(self, apply: Callable[[], None]) -> None:
        """`apply` reads the new values, and refuses them by raising `InputError`."""

        def consider(changes: Sequence[Any]) -> Any:
            self.proposed = {
                each.name: each.value for each in changes if each.name in self.live_defaults
            }
            try:
                if unset := [name for name, value in self.proposed.items() if value is None]:
                    raise InputError(f"parameter {unset[0]}: it can be changed, but not deleted")
                if self.proposed:
                    apply()
            except InputError as error:
                return SetParametersResult(successful=False, reason=printable(str(error)))
            finally:
                self.proposed = {}
            return SetParametersResult(successful=True)

        self._node.add_on_set_parameters_callback(consider)
