"""A node's state on disk, written so that a power cut leaves the old file or the new. No ROS."""

import contextlib
import math
import os
import time
from pathlib import Path

from robust_selection.nodes.plan import file_token
from robust_selection.protocol.wire import codec
from robust_selection.protocol.wire.operator_records import StateStore, StoredState

_RETRY_SECONDS = 5.0


def open_store(state_dir: str, domain: int, fleet: str, role: str, name: str) -> StateStore:
    if state_dir == "none":
        return StateStore()
    usual = os.path.join(os.environ.get("ROS_HOME") or "~/.ros", "robust_selection")
    folder = Path(os.path.expanduser(state_dir or usual), f"domain_{domain}", fleet.strip("/"))
    return StateFile(folder.absolute() / f"{role}_{file_token(name)}.json")


class StateFile(StateStore):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        try:
            with path.open(encoding="utf-8-sig") as file:
                self.loaded = codec.decode(StoredState, file.read(StoredState.MAX_LENGTH + 1))
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError) as error:
            self._set_aside(error)
        self._stored = self._tried = self.loaded
        self._next_try = -math.inf

    def save(self, state: StoredState) -> None:
        if state == self._stored:
            self.failure = None
        elif state != self._tried or time.monotonic() >= self._next_try:
            self._tried, self._next_try = state, time.monotonic() + _RETRY_SECONDS
            try:
                self._write(codec.encode(state) + "\n")
                self._stored, self.failure = state, None
            except OSError as error:
                cause = error.strerror or error
                self.failure = f"cannot write {self._path} ({cause}), so a restart may lose changes"

    def _set_aside(self, error: Exception) -> None:
        cause = getattr(error, "strerror", None) or error
        if isinstance(error, codec.OtherVersion):
            cause = "it is of a later version"
        self.damage = f"cannot read {self._path} ({cause}), so earlier changes may be lost"
        with contextlib.suppress(OSError):
            if self._path.is_file():
                kept = self._path.replace(f"{self._path}.unread")
                self.damage += f"; it is kept as {kept.name}"

    def _write(self, text: str) -> None:
        folder = self._path.parent
        new = [each for each in (folder, *folder.parents) if not each.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        draft = folder / f".{self._path.name}.{os.getpid()}"
        try:
            with draft.open("w", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
        finally:
            draft.unlink(missing_ok=True)
        # A name lasts only once the folder that holds it is on the disk too.
        for holder in (folder, *(each.parent for each in new)) if os.name == "posix" else ():
            descriptor = os.open(holder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
