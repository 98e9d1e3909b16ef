"""What a command hands back, and the care that a terminal and standard output need."""

import contextlib
import json
import logging
import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from robust_selection.problem.activity import current_activity
from robust_selection.problem.text import printable

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130  # exit statuses
QUIET_SECONDS = 2.0  # the longest that a command works before it says at what
_REMINDER_SECONDS = 10.0  # between further such lines, where they cannot be rewritten


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Aligned lines: the first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


@dataclass(frozen=True)
class Output:
    """A command's answer in both forms. `error` is a last line for standard error.

    An iterator among the `document`'s values is written as a list, without being held in memory.
    """

    document: dict[str, Any]
    lines: Sequence[str]
    status: int = 0
    error: str | None = None

    def write(self, *, as_json: bool) -> None:
        if as_json:
            sys.stdout.writelines(_json_pieces(self.document))
            print(flush=True)
        elif self.lines:
            encoding = sys.stdout.encoding or "utf-8"
            text = "\n".join(map(printable, self.lines))
            print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _json_pieces(document: dict[str, Any]) -> Iterator[str]:
    text = json.JSONEncoder(allow_nan=False).encode
    # All else first, so that a value which JSON cannot hold leaves no half of a document.
    ready = {key: text(each) for key, each in document.items() if not isinstance(each, Iterator)}
    yield "{"
    for place, (key, value) in enumerate(document.items()):
        yield f"{', ' * bool(place)}{text(key)}: {ready.get(key, '[')}"
        if key not in ready:
            yield from (", " * bool(at) + text(entry) for at, entry in enumerate(value))
            yield "]"
    yield "}"


@contextlib.contextmanager
def reserved_stdout() -> Iterator[None]:
    """Send to standard error whatever users' objectives, libraries and child processes print."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _SCREEN.say(record.getMessage())


@contextlib.contextmanager
def shown_log() -> Iterator[None]:
    """Put what the package logs, such as that it is compiling, on standard error."""
    logger, handler = logging.getLogger("robust_selection"), _LogLines()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.removeHandler(handler)


class _Screen:
    """Standard error: one line that is rewritten on a terminal, and whole lines elsewhere."""

    def __init__(self) -> None:
        self.written_at = 0.0
        self.progress = ""  # the newest of any `ProgressLine`, whether it was shown or not
        self._is_line_open = False
        self._lock = threading.RLock()

    def show(self, text: str) -> None:
        with self._lock:
            if not sys.stderr.isatty():
                self.say(text)
                return
            columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            self._write(f"\r\x1b[K{printable(text)[: columns - 1]}")
            self._is_line_open = True

    def say(self, text: str) -> None:
        """A line that stays."""
        with self._lock:
            self.clear()
            self._write(f"{printable(text)}\n")

    def clear(self) -> None:
        with self._lock:
            if self._is_line_open:
                self._is_line_open = False
                self._write("\r\x1b[K")

    def _write(self, text: str) -> None:
        self.written_at = time.monotonic()
        sys.stderr.write(text)
        sys.stderr.flush()


_SCREEN = _Screen()
say = _SCREEN.say


@contextlib.contextmanager
def signs_of_life() -> Iterator[None]:
    """Whenever nothing has been shown for a while, say what is being done, and the time so far."""
    started, has_ended = time.monotonic(), threading.Event()
    _SCREEN.written_at = started

    def watch() -> None:
        reminded_at, last = 0.0, None
        while not has_ended.wait(0.2):
            now, wait = time.monotonic(), QUIET_SECONDS
            text = current_activity() or _SCREEN.progress or "working"
            if _SCREEN.written_at == reminded_at and sys.stderr.isatty():
                wait = 0.0
            elif _SCREEN.written_at == reminded_at and text.partition(":")[0] == last:
                wait = _REMINDER_SECONDS
            if now - _SCREEN.written_at >= wait:
                _SCREEN.show(f"{text} ({now - started:.0f} s)")
                reminded_at, last = _SCREEN.written_at, text.partition(":")[0]

    watcher = threading.Thread(target=watch, name="progress", daemon=True)
    watcher.start()
    try:
        yield
    finally:
        has_ended.set()
        watcher.join()
        _SCREEN.clear()


class ProgressLine:
    """A command's own progress, shown no more often than it can be read."""

    def __init__(self) -> None:
        self._next_time = time.monotonic() + 0.5
        self._shown = ""

    def show(self, text: str, *, milestone: bool = False) -> None:
        now, _SCREEN.progress = time.monotonic(), text
        if text == self._shown or (now < self._next_time and not milestone):
            return
        self._shown = text
        self._next_time = now + (0.1 if sys.stderr.isatty() else 2.0)
        _SCREEN.show(text)

    def close(self) -> None:
        _SCREEN.progress = ""
        _SCREEN.clear()
