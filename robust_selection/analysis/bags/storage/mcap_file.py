"""The messages of an MCAP file, in file order.

The `mcap` library's readers refuse a file without its footer, or drop the whole chunk in which it
ends, and they make an object of every message. So this module steps over the records itself.
"""

import io
import os
import struct
import zlib
from collections.abc import Iterator
from typing import IO

import lz4.frame
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode

from robust_selection.analysis.bags.storage.scan import Channel, Message, Scan
from robust_selection.protocol.wire.topics import UNFINISHED

MAGIC = b"\x89MCAP0\r\n"

_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<H4xQQ")  # channel, log time, publish time
_CHUNK = struct.Struct("<16xQII")  # size unpacked, checksum, length of the compression's name
_INDEX = struct.Struct("<BQHI")  # opcode, length, channel, bytes of entries
_INDEX_ENTRY_SIZE = 16
_FOOTER = struct.Struct("<BQQ12x8s")  # opcode, length, start of the summary, magic
_LONGEST_RECORD = 2**31
_DEFINITIONS = (Opcode.SCHEMA, Opcode.CHANNEL)
_UNREADABLE = (McapError, struct.error, ValueError, OverflowError)


class McapFile:
    def __init__(self, stream: IO[bytes], name: str, scan: Scan) -> None:
        self._stream = stream
        self._name = name
        self._scan = scan
        self._types: dict[int, str] = {}
        self._channels: dict[int, Channel] = {}
        self._wanted: set[int] = set()

    def messages(self) -> Iterator[Message]:
        # A chunk may define a channel that it does not use, so none is skipped without a summary.
        summarised = self._stream.seekable() and self._read_summary()
        self._stream.read(len(MAGIC))
        while len(header := self._stream.read(_RECORD.size)) == _RECORD.size:
            opcode, length = _RECORD.unpack(header)
            if opcode in (Opcode.DATA_END, Opcode.FOOTER):
                if not (summarised or self._ends_in_magic()):
                    self._scan.note(f"{self._name} is cut off, though after its last message")
                return
            if not opcode or length > _LONGEST_RECORD:
                self._scan.note(f"{self._name} is damaged, and was read up to the damage")
                return
            if opcode == Opcode.CHUNK and summarised and self._skip_foreign_chunk(length):
                continue
            body = self._stream.read(length)
            if opcode == Opcode.METADATA and body.startswith(UNFINISHED.encode(), 4):
                break
            if opcode == Opcode.CHUNK:
                yield from self._walk(self._unpack(body, whole=len(body) == length))
            else:
                yield from self._walk(header + body)
        self._scan.note(f"{self._name} is cut off")

    def _ends_in_magic(self) -> bool:
        tail = b""
        while block := self._stream.read(2**16):
            tail = (tail + block)[-len(MAGIC) :]
        return tail == MAGIC

    def _read_summary(self) -> bool:
        """Learn the channels from the end of the file. False if it lists none."""
        stream = self._stream
        try:
            end = stream.seek(0, os.SEEK_END) - _FOOTER.size
            stream.seek(max(0, end))
            opcode, _, start, magic = _FOOTER.unpack(stream.read(_FOOTER.size))
            if (opcode, magic) != (Opcode.FOOTER, MAGIC):
                return False
            while 0 < start < end:
                stream.seek(start)
                opcode, length = _RECORD.unpack(stream.read(_RECORD.size))
                start += _RECORD.size + length
                if opcode in _DEFINITIONS and start <= end:
                    self._define(opcode, stream.read(length))
            return bool(self._channels)
        except _UNREADABLE:
            return False
        finally:
            stream.seek(0)

    def _skip_foreign_chunk(self, length: int) -> bool:
        """Count a chunk by the indexes that follow it, if they show nothing wanted in it."""
        start = self._stream.tell()
        at, counts = start + length, []
        while True:
            self._stream.seek(at)
            header = self._stream.read(_INDEX.size)
            if len(header) < _INDEX.size or header[0] != Opcode.MESSAGE_INDEX:
                break
            _, index_length, number, size = _INDEX.unpack(header)
            counts.append((number, size // _INDEX_ENTRY_SIZE))
            at += _RECORD.size + min(index_length, _LONGEST_RECORD)
        needed = any(n in self._wanted or n not in self._channels for n, count in counts if count)
        if needed or not counts:
            self._stream.seek(start)
            return False
        for number, count in counts:
            if count:
                self._scan.counts[self._channels[number]] += count
        self._stream.seek(at)
        return True

    def _unpack(self, chunk: bytes, *, whole: bool) -> bytes:
        """The records in a chunk, or as many as there are in the first part of one."""
        content, intact = b"", False
        try:
            size, checksum, name_length = _CHUNK.unpack_from(chunk)
            compression = chunk[_CHUNK.size : _CHUNK.size + name_length]
            packed = chunk[_CHUNK.size + name_length + 8 :]
            size = min(size, _LONGEST_RECORD)
            if compression == b"zstd":
                reader = zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True)
                content = reader.read(size)
            elif compression == b"lz4":
                content = lz4.frame.LZ4FrameDecompressor().decompress(packed, size)
            elif not compression:
                content = packed[:size]
            intact = len(content) == size and (not checksum or zlib.crc32(content) == checksum)
        except (struct.error, zstandard.ZstdError, RuntimeError):
            pass
        if whole and not intact:
            # What can be read is still used: the replay tells which round the damage touched.
            self._scan.note(f"{self._name} has a damaged chunk")
        return content

    def _walk(self, content: bytes) -> Iterator[Message]:
        end, counts, message_opcode = 0, self._scan.counts, int(Opcode.MESSAGE)
        while (start := end + _RECORD.size) <= len(content):
            opcode, length = _RECORD.unpack_from(content, end)
            end = start + length
            if end > len(content):
                return
            if opcode == message_opcode and length >= _MESSAGE.size:
                number, time, sent = _MESSAGE.unpack_from(content, start)
                if channel := self._channels.get(number):
                    counts[channel] += 1
                    if number in self._wanted:
                        yield Message(channel, time, content[start + _MESSAGE.size : end], sent)
                else:
                    self._scan.note(f"{self._name} has messages on a topic that it does not name")
            elif opcode in _DEFINITIONS:
                try:
                    self._define(opcode, content[start:end])
                except _UNREADABLE:
                    self._scan.note(f"{self._name} has a damaged topic definition")

    def _define(self, opcode: int, body: bytes) -> None:
        fields = ReadDataStream(io.BytesIO(body))
        if opcode == Opcode.SCHEMA:
            schema = records.Schema.read(fields)
            self._types[schema.id] = schema.name
            return
        record = records.Channel.read(fields)
        channel = Channel(record.topic, self._types.get(record.schema_id, ""))
        if self._channels.setdefault(record.id, channel) is channel:
            self._scan.counts[channel] += 0
            if self._scan.wanted(channel):
                self._wanted.add(record.id)
