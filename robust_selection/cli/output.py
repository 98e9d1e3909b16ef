"""What a command hands back, and the care that a terminal and standard output need."""

import contextlib
import json
import logging
import os
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from robust_selection.problem.text import printable

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130  # exit statuses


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
        over_progress = "\r\x1b[K" if sys.stderr.isatty() else ""
        print(over_progress + printable(record.getMessage()), file=sys.stderr, flush=True)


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


class ProgressLine:
    """Progress on standard error: one line rewritten on a terminal, a few lines elsewhere."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._next_time = time.monotonic() + 0.5
        self._shown = ""

    def show(self, text: str, *, milestone: bool = False) -> None:
        now = time.monotonic()
        if text == self._shown or (now < self._next_time and not milestone):
            return
        self._shown = text
        self._next_time = now + (0.1 if self._terminal else 2.0)
        if self._terminal:
            columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            sys.stderr.write(f"\r\x1b[K{printable(text)[: columns - 1]}")
        else:
            sys.stderr.write(f"{printable(text)}\n")
        sys.stderr.flush()

    def close(self) -> None:
        if self._terminal and self._shown:
            sys.stderr.write("\r\x1b[K")
            sys.stderr.flush()
