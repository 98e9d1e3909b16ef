"""What a scenario gives a robot, in a few short texts, so that two copies can be compared.

Files count by their content, wherever they lie. What one side cannot know is left out there: a map
that comes on a topic, or the objective in a coordinator's scenario that names none.
"""

import dataclasses
import functools
import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from robust_selection.problem.errors import InputError
from robust_selection.scenario.model import Scenario
from robust_selection.scenario.objectives.options import ObjectiveSpec
from robust_selection.scenario.objectives.types import type_of

_OBJECTIVE, _CHECKSUM = "objective.", "#"
_LONGEST_TEXT, _MOST_LENGTH = 20, 400  # so that a heartbeat stays in one network packet
_MOST_NAMED = 4


class RobotSetups:
    def __init__(self, scenario: Scenario, *, has_live_map: bool) -> None:
        self._scenario, self._has_live_map = scenario, has_live_map
        self._attributes = {agent.name: agent.attributes for agent in scenario.agents}
        self._of_spec = functools.cache(self._describe)
        self._of_file = functools.cache(_file_checksum)

    def read_files(self) -> None:
        """Now, since they may be edited while the node still runs on what it has loaded."""
        for name in ("", *self._attributes):
            self.of(name)

    def of(self, name: str) -> dict[str, str]:
        try:
            spec: ObjectiveSpec | None = self._scenario.objective_spec(name)
        except InputError:
            spec = None
        own = {f"agent.{key}": _text(each) for key, each in self._attributes.get(name, {}).items()}
        return self._of_spec(spec) | (
            own if spec and len(json.dumps(own)) <= _MOST_LENGTH / 4 else {}
        )

    def difference(self, name: str, theirs: Mapping[str, str]) -> str:
        """In words, and empty if a robot that has `theirs` agrees with this scenario."""
        ours = self.of(name)
        keys = ours.keys() & theirs.keys()
        if f"{_OBJECTIVE}type" in ours:
            keys |= {key for key in (*ours, *theirs) if key.startswith(_OBJECTIVE)}
        keys |= {"backhaul"} if theirs else set()
        found = []
        for key in sorted(key for key in keys if ours.get(key) != theirs.get(key)):
            there, here = (side.get(key, "unset") for side in (theirs, ours))
            is_shown = not (there.startswith(_CHECKSUM) or here.startswith(_CHECKSUM))
            found.append(f"{key} is {there:.40}, not {here}" if is_shown else f"{key} is another")
        return "; ".join(found[:_MOST_NAMED] + ["and more"] * (len(found) > _MOST_NAMED))

    def _describe(self, spec: ObjectiveSpec | None) -> dict[str, str]:
        scenario, facts = self._scenario, {}
        if spec:
            options = self._with_contents(spec.options, spec.folder)
            facts = {_OBJECTIVE + key: _text(value) for key, value in options.items()}
            if len(json.dumps(facts)) > _MOST_LENGTH / 2:
                facts = {
                    f"{_OBJECTIVE}type": _text(options["type"]),
                    f"{_OBJECTIVE}options": _text(options),
                }
        if not self._has_live_map and (spec or scenario.grid):
            facts["map"] = _checksum(scenario.grid.fingerprint) if scenario.grid else "none"
        if scenario.keepout or (spec and type_of(spec).keeps_to_floor()):
            facts["keepout"] = (
                _checksum(scenario.keepout.fingerprint) if scenario.keepout else "none"
            )
        if spec and spec.lanes:
            facts["lanes"] = _text(spec.lanes)
        if backhaul := scenario.backhaul:
            facts["backhaul"] = _text(self._with_contents(backhaul.options, backhaul.folder))
        if scenario.datum:
            facts["datum"] = _text([scenario.datum.latitude, scenario.datum.longitude])
        return facts

    def _with_contents(self, value: Any, folder: Path) -> Any:
        """With each file's name replaced by a checksum of what it holds."""
        if isinstance(value, Mapping):
            return {str(key): self._with_contents(each, folder) for key, each in value.items()}
        is_file = isinstance(value, str) and "." in value and os.path.isfile(folder / value)
        return self._of_file(folder / value) if is_file else value


def _text(value: Any) -> str:
    plain = _plain(value)
    text = plain if isinstance(plain, str) else json.dumps(plain, sort_keys=True, default=str)
    return text if len(text) <= _LONGEST_TEXT else _checksum(text.encode())


def _plain(value: Any) -> Any:
    """The same however it was written, as 10 and 10.0 are."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [
            _plain(each) for each in (value.tolist() if isinstance(value, np.ndarray) else value)
        ]
    if isinstance(value, float):
        return int(value) if value.is_integer() else float(f"{value:.12g}")
    return value


def _file_checksum(path: Path) -> str:
    try:
        return _checksum(path.read_bytes().replace(b"\r\n", b"\n").rstrip())
    except OSError:
        return "unreadable"


def _checksum(data: bytes) -> str:
    return _CHECKSUM + hashlib.sha256(data).hexdigest()[:8]
