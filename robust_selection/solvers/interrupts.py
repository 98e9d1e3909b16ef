"""Ctrl-C as a request to wrap up."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator, Sequence


@contextlib.contextmanager
def on_signals(numbers: Sequence[int], handle: Callable[[], None]) -> Iterator[None]:
    """Does nothing off the main thread, where Python delivers no signals."""
    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                before = signal.signal(number, lambda *_: handle())
                restore.callback(signal.signal, number, before or signal.SIG_DFL)
        yield
