"""A run record in pages of one network packet each, for an agent that DDS fails to reach.

DDS sends a large record as datagrams of dozens of IP fragments, and again only after seconds. On
a lossy link, such a datagram may never arrive whole.
"""

import base64
import zlib

from robust_selection.protocol import codec
from robust_selection.protocol.codec import Malformed
from robust_selection.protocol.records import Run, RunPage

PAGE_LENGTH = 1100
_MOST_PAGES = 20_000


def paginate(run: Run) -> list[RunPage]:
    text = base64.b64encode(zlib.compress(codec.encode(run).encode())).decode()
    pieces = [text[start : start + PAGE_LENGTH] for start in range(0, len(text), PAGE_LENGTH)]
    return [RunPage(run.run, page, len(pieces), piece) for page, piece in enumerate(pieces)]


class PageCollector:
    def __init__(self, run: str) -> None:
        self.run = run
        self._pieces: dict[int, str] = {}

    def add(self, page: RunPage) -> Run | None:
        """The record, once this page has completed it."""
        if not 0 <= page.page < page.pages <= _MOST_PAGES:
            raise Malformed("impossible page number")
        self._pieces[page.page] = page.text
        if len(self._pieces) < page.pages:
            return None
        pieces, self._pieces = self._pieces, {}
        try:
            packed = base64.b64decode("".join(pieces[number] for number in range(page.pages)))
            text = zlib.decompressobj().decompress(packed, Run.MAX_LENGTH).decode()
        except (KeyError, ValueError, zlib.error):
            raise Malformed("the pages do not make a record") from None
        return codec.decode(Run, text)
