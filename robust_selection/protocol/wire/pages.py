"""Records in pages of one network packet each, for a node that DDS fails to reach.

DDS sends a large record as a datagram of several IP fragments, and again only after seconds. On
a lossy link, or one that drops fragments, such a datagram may never arrive whole.
"""

import base64
import zlib
from typing import TypeVar

from robust_selection.protocol.wire import codec
from robust_selection.protocol.wire.codec import Malformed
from robust_selection.protocol.wire.records import HeldPage, Page, Run, RunPage, Selection, Status

PAGE_LENGTH = 1100  # with its keys and the headers of DDS, UDP and IP, a page is under 1,400 bytes
_MOST_PAGES = 20_000
_TEXTS_KEPT = 8  # a selection and a status from each of a few coordinators
P = TypeVar("P", Page, HeldPage)
R = TypeVar("R", Run, Selection, Status)


def paginate(run: Run) -> list[RunPage]:
    pieces = _cut(run)
    return [RunPage(run.run, page, len(pieces), piece) for page, piece in enumerate(pieces)]


def pages_of(record: Selection | Status, form: type[P]) -> list[P]:
    pieces = _cut(record)
    checksum = zlib.crc32("".join(pieces).encode())
    if isinstance(record, Status):
        run = f"{record.instance}-{record.sequence}"
        return [form(run, "status", checksum, n, len(pieces), p) for n, p in enumerate(pieces)]
    return [
        form(record.run, "selection", checksum, n, len(pieces), p) for n, p in enumerate(pieces)
    ]


class PageCollector:
    """For the record of one run."""

    def __init__(self, run: str) -> None:
        self.run = run
        self._pieces: dict[int, str] = {}

    def add(self, page: RunPage) -> Run | None:
        """The record, once this page has completed it."""
        return _join(self._pieces, page, Run)


class PageInbox:
    """For selections and statuses, whose pages may come mixed and over many repeats."""

    def __init__(self) -> None:
        self._texts: dict[int, dict[int, str]] = {}

    def add(self, page: Page | HeldPage) -> Selection | Status | None:
        """The record, once this page has completed it."""
        pieces = self._texts[page.checksum] = self._texts.pop(page.checksum, {})
        if len(self._texts) > _TEXTS_KEPT:
            del self._texts[next(iter(self._texts))]
        if page.kind == "status":
            return _join(pieces, page, Status)
        return _join(pieces, page, Selection)


def _cut(record: Run | Selection | Status) -> list[str]:
    text = base64.b64encode(zlib.compress(codec.encode(record).encode())).decode()
    return [text[start : start + PAGE_LENGTH] for start in range(0, len(text), PAGE_LENGTH)]


def _join(pieces: dict[int, str], page: RunPage | Page | HeldPage, kind: type[R]) -> R | None:
    if not 0 <= page.page < page.pages <= _MOST_PAGES:
        raise Malformed("impossible page number")
    pieces[page.page] = page.text
    if len(pieces) < page.pages:
        return None
    try:
        packed = base64.b64decode("".join(pieces[number] for number in range(page.pages)))
        text = zlib.decompressobj().decompress(packed, kind.MAX_LENGTH).decode()
    except (KeyError, ValueError, zlib.error):
        raise Malformed("the pages do not make a record") from None
    finally:
        pieces.clear()
    return codec.decode(kind, text)
