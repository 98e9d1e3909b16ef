"""The bytes of a model: a header, and arrays compressed with zlib. Readers trust none of it.

Each array is its length and then its little-endian numbers, all first bytes before all second
bytes and so on, since like bytes compress better together.
"""

import struct
import zlib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from robust_selection.problem.errors import InputError

MAX_BYTES = 1 << 25  # packed or not; four million numbers, and half a minute of poor Wi-Fi
REAL, WHOLE, BYTE = "<f8", "<u4", "u1"

_MAGIC, _VERSION = b"RSMD", 1
_HEADER = struct.Struct("<4sBBI")  # magic, version, kind, number of actions
_LENGTH = struct.Struct("<I")

Kind = TypeVar("Kind")
Field = tuple[str, ArrayLike]


def damaged(cause: str) -> InputError:
    return InputError(f"the model is damaged: {cause}")


def laid_out(code: int, size: int, fields: Iterable[Field]) -> tuple[bytes, bytes]:
    """The header and the body before compression, which are the same on every machine."""
    pieces = []
    for dtype, numbers in fields:
        array = np.ascontiguousarray(numbers, dtype)
        planes = array.view(np.uint8).reshape(-1, array.itemsize).T
        pieces += [_LENGTH.pack(len(array)), planes.tobytes()]
    return _HEADER.pack(_MAGIC, _VERSION, code, size), b"".join(pieces)


class Reader:
    """`kinds` has each kind of model by its code, for one that holds another."""

    def __init__(self, body: bytes, kinds: Mapping[int, Any]) -> None:
        self._rest, self.kinds = memoryview(body), kinds

    def array(self, dtype: str, length: int | None = None) -> NDArray[Any]:
        """The next array, which must have this `length` if one is given."""
        (count,), width = _LENGTH.unpack(self._take(_LENGTH.size)), np.dtype(dtype).itemsize
        if length is not None and count != length:
            raise damaged(f"it has {count:,} numbers where {length:,} belong")
        planes = np.frombuffer(self._take(count * width), np.uint8).reshape(width, count)
        return planes.T.copy().view(dtype).reshape(count)

    def finish(self) -> None:
        if len(self._rest):
            raise damaged("it goes on after its end")

    def _take(self, count: int) -> memoryview:
        if count > len(self._rest):
            raise damaged("it is cut short")
        taken, self._rest = self._rest[:count], self._rest[count:]
        return taken


def unpacked(data: bytes, size: int, kinds: Mapping[int, Kind]) -> tuple[Kind, Reader]:
    if len(data) > MAX_BYTES:
        raise InputError(f"the model has more than {MAX_BYTES:,} bytes")
    if len(data) < _HEADER.size or data[: len(_MAGIC)] != _MAGIC:
        raise damaged("it has no header")
    _, version, code, actions = _HEADER.unpack_from(data)
    if version != _VERSION or code not in kinds:
        raise InputError(f"the model is of an unknown sort (version {version}, kind {code})")
    if actions != size:
        raise InputError(f"the model is for {actions:,} actions, but there are {size:,}")
    stream = zlib.decompressobj()
    try:
        body = stream.decompress(data[_HEADER.size :], MAX_BYTES + 1)
    except zlib.error:
        raise damaged("it cannot be decompressed") from None
    if len(body) > MAX_BYTES:
        raise InputError(f"the model unpacks to more than {MAX_BYTES:,} bytes")
    if not stream.eof or stream.unused_data:
        raise damaged("it goes on after its end" if stream.eof else "it is cut short")
    return kinds[code], Reader(body, kinds)
