"""A scenario file while it is being edited: its text, the steps back, and saving it."""

import itertools
import json
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from robust_selection.api.scenarios import scenario_file
from robust_selection.planner.rewriting import data_of, rewritten
from robust_selection.problem.errors import InputError
from robust_selection.scenario.files.maps import IMAGE_SUFFIXES, MAX_IMAGE_BYTES, map_readings
from robust_selection.scenario.files.text import check_file, read_lines
from robust_selection.scenario.input_sizes import MAX_YAML_BYTES
from robust_selection.scenario.shipped import shipped_file

GUESSED_WIDTH = 40.001  # metres, of a picture with no scale yet; no scale that is set gives this
_MOST_STEPS_BACK = 200
_FILE_KEYS = ("map", "keepout", "lanes", "file", "image", "survey")
_STARTER = """\
version: 1
map: {map}
objective: {{type: coverage, range: 10, share: true}}
constraint: {{type: cardinality, limit: 4}}
actions: {{grid: {{clearance: 0.3}}}}
"""


class ChangedMeanwhile(InputError):
    """Saving would overwrite what somebody else wrote."""


class Draft:
    """`path` is where it is saved, and what its own paths are relative to."""

    def __init__(self, path: Path, new_text: str | None = None) -> None:
        self.path = path
        self._on_disk = None if new_text else _bytes_of(path)
        self.text = new_text or _text_of(path)
        self._saved_text = self.text
        self.earlier: list[str] = []
        self.later: list[str] = []

    @property
    def is_changed(self) -> bool:
        return self.text != self._saved_text

    @property
    def is_saved(self) -> bool:
        return self._on_disk is not None and not self.is_changed

    def change(self, text: str) -> None:
        if text != self.text:
            self.earlier, self.later = [*self.earlier[-_MOST_STEPS_BACK:], self.text], []
            self.text = text

    def step(self, source: list[str]) -> None:
        """Undo, if `source` is `earlier`, and redo if it is `later`."""
        (self.later if source is self.earlier else self.earlier).append(self.text)
        self.text = source.pop()

    def take_over(self, reread: "Draft") -> None:
        """Go on from what the file now holds. Undo brings back what was here."""
        self.change(reread.text)
        self._on_disk, self._saved_text = reread._on_disk, reread.text

    def save(self, *, as_copy: bool = False) -> None:
        path = _unused(self.path) if as_copy else self.path
        ending = "\r\n" if b"\r\n" in (self._on_disk or b"") else "\n"
        content = self.text.replace("\n", ending).encode()
        try:
            _replace(path, content, None if as_copy else self._on_disk)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        self.path, self._on_disk, self._saved_text = path, content, self.text


def open_draft(name: str) -> Draft:
    """Of a scenario, a Nav2 map or a floor plan. Nothing is written yet.

    A map's scenario lies beside it, and is taken up again if it is there. A shipped scenario is
    saved as a copy in the current folder.
    """
    path = Path(scenario_file(name)).absolute()
    if path.suffix.lower() in IMAGE_SUFFIXES:
        check_file(path, MAX_IMAGE_BYTES)
        given = f"{{image: {json.dumps(path.name, ensure_ascii=False)}, width: {GUESSED_WIDTH}}}"
    else:
        data = data_of(_text_of(path), str(path))
        if not (isinstance(data, dict) and "image" in data and "version" not in data):
            is_shipped = path.parent.resolve() == shipped_file("warehouse.yaml").parent.resolve()
            return _copy_of_shipped(path, data) if is_shipped else Draft(path)
        given = json.dumps(path.name, ensure_ascii=False)
        if len(map_readings(path)) > 1:  # or one click on the saver's grey would make it all floor
            given = f"{{file: {given}, unexplored: unknown}}"
    beside = path.with_name(f"{path.stem}_scenario.yaml")
    return Draft(beside, None if beside.exists() else _STARTER.format(map=given))


def _copy_of_shipped(path: Path, data: Any) -> Draft:
    here = Path.cwd()

    def moved(value: Any, key: str | None = None) -> Any:
        if isinstance(value, dict):
            return {key: moved(each, key) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(moved, value))
        if key not in _FILE_KEYS or not isinstance(value, str):
            return value
        file = path.parent / value
        return str(file.relative_to(here) if file.is_relative_to(here) else file)

    text = rewritten(_text_of(path), moved(data), str(path))
    return Draft(_unused(here / f"my_{path.name}"), text)


def _unused(path: Path) -> Path:
    others = (path.with_stem(f"{path.stem}_{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], others) if not os.path.lexists(each))


def _text_of(path: Path) -> str:
    return "".join(read_lines(path, MAX_YAML_BYTES)).replace("\u00a0", " ")


def _bytes_of(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _replace(path: Path, content: bytes, expected: bytes | None) -> None:
    """The file is at every moment either the old one or the new one. A link stays a link."""
    path = path.resolve()
    with tempfile.TemporaryDirectory(prefix=f".{path.name[:100]}.", dir=path.parent) as folder:
        new = Path(folder, "new")
        with new.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if (found := _bytes_of(path)) is not None:
            if found != expected:
                raise ChangedMeanwhile(
                    f"{path.name} was changed by another program, and has not been overwritten."
                )
            shutil.copymode(path, new)
        os.replace(new, path)
