"""Rows from the leaf pages of a damaged SQLite file.

SQLite finds rows through a tree whose upper pages are written late, so a lost tail can hide every
row before it. The layout read here is that of https://www.sqlite.org/fileformat2.html.
"""

import os
import struct
from collections.abc import Container, Iterator
from typing import IO

_TABLE_LEAF = b"\x0d"
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}
_FIRST_BLOB_TYPE = 12

Row = tuple[int, int, int, bytes | None]  # id, topic, time, data


class Pages:
    def __init__(self, file: IO[bytes]) -> None:
        size, reserved, stated = struct.unpack(">16xH2xB7xI", file.read(32).ljust(32, b"\0"))
        self._file = file
        self._size = 65536 if size == 1 else max(size, 512)
        self._usable = self._size - reserved
        self._count, rest = divmod(file.seek(0, os.SEEK_END), self._size)
        self.cut_off = bool(rest) or self._count < stated

    def message_rows(self, wanted: Container[int], after: int) -> Iterator[Row]:
        """Every whole row shaped like a message. Only `wanted` topics come with their data."""
        for number in range(2, self._count + 1):
            page = self._page(number)
            if not page.startswith(_TABLE_LEAF):
                continue
            for cell in range(min(int.from_bytes(page[3:5], "big"), self._size // 2)):
                start = int.from_bytes(page[8 + 2 * cell : 10 + 2 * cell], "big")
                try:
                    row = self._row(page, start, wanted)
                except (IndexError, KeyError):
                    continue
                if row and row[0] > after:
                    yield row

    def _page(self, number: int) -> bytes:
        self._file.seek((number - 1) * self._size)
        return self._file.read(self._usable)

    def _row(self, page: bytes, at: int, wanted: Container[int]) -> Row | None:
        length, at = _varint(page, at)
        row_id, start = _varint(page, at)
        header_length, at = _varint(page, start)
        types: list[int] = []
        while at < start + header_length and len(types) <= 4:
            kind, at = _varint(page, at)
            types.append(kind)
        if len(types) != 4 or types[0] or types[3] < _FIRST_BLOB_TYPE or types[3] % 2:
            return None
        integers = []
        for kind in types[1:3]:
            size = _INTEGER_SIZES[kind]
            integers.append(int.from_bytes(page[at : at + size], "big", signed=True) + (kind == 9))
            at += size
        payload = self._payload(page, start, length)
        if payload is None:
            return None
        topic, time = integers
        return row_id, topic, time, payload[at - start :] if topic in wanted else None

    def _payload(self, page: bytes, start: int, length: int) -> bytes | None:
        """A row's bytes, joined from its overflow pages. None if one of those is lost."""
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        if length <= most:
            return page[start : start + length]
        if length > self._count * self._size:
            return None
        local = least + (length - least) % (self._usable - 4)
        end = start + (local if local <= most else least)
        payload, link = bytearray(page[start:end]), page[end : end + 4]
        while len(payload) < length:
            number = int.from_bytes(link, "big")
            if not 1 < number <= self._count:
                return None
            overflow = self._page(number)
            payload += overflow[4:]
            link = overflow[:4]
        return bytes(payload[:length])


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number, and where it ends."""
    value = 0
    for index in range(at, at + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[at + 8], at + 9
