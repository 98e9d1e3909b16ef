"""Work that the robots of one process have in common, done once."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class SharedCache(Generic[Value]):
    """Keeps the newest values, up to a count and a total size, and always the very newest."""

    def __init__(self, size_of: Callable[[Value], int], max_bytes: int, max_count: int = 16):
        self._size_of = size_of
        self._max_bytes = max_bytes
        self._max_count = max_count
        self._values: OrderedDict[Hashable, Value] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        # Held during the work, so that agents starting together wait for one result.
        with self._lock:
            if key not in self._values:
                self._values[key] = make()
                while len(self._values) > 1 and self._is_over_limit():
                    self._values.popitem(last=False)
            self._values.move_to_end(key)
            return self._values[key]

    def _is_over_limit(self) -> bool:
        size = sum(map(self._size_of, self._values.values()))
        return size > self._max_bytes or len(self._values) > self._max_count
