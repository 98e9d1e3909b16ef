"""Finds names that look like slips of the hand for others, in time linear in their number.

Real names are often close too (`east` and `west`, `aisle 1` and `aisle 2`, `bayA` and `bayB`), so
a likeness score would cry wolf. Only these count: other punctuation, spaces or case, and one
letter dropped, added or swapped with its neighbour, or mistyped inside a longer word.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence

_WORD = re.compile(r"\d+|[^\W\d_]+")
_SHORTEST_SLIPPED = 4  # shorter words, such as NE and NNE, are mostly codes
_SHORTEST_MISTYPED = 6  # among shorter words, one letter often makes another: lift and loft
_MOST_COMPARED = 2000  # so many names came from a program, and not from a hand


def near_misses(names: Sequence[str]) -> dict[str, str]:
    """From each doubtful name to the earlier one that it resembles."""
    spelt: dict[str, str] = {}
    slipped: dict[str, str] = {}
    found = {}
    for name in names[:_MOST_COMPARED]:
        words = _WORD.findall(unicodedata.normalize("NFKC", name).casefold())
        plain, slips = _joined(words), list(_slips(words))
        alike = [spelt.get(plain), slipped.get(plain), *map(spelt.get, slips)]
        alike += [slipped.get(slip) for slip in slips if "?" in slip]
        if plain and (usual := next(filter(None, alike), None)):
            found[name] = usual
        else:
            spelt[plain] = name
            slipped.update(dict.fromkeys(slips, name))
    return found


def _joined(words: Sequence[str]) -> str:
    """Numbers stay apart, since `1-12` is not `11-2`."""
    return "".join(f"({word})" if word.isdigit() else word for word in words)


def _slips(words: Sequence[str]) -> Iterator[str]:
    """The name with one slip, where `?` stands for a wrong letter."""
    for number, word in enumerate(words):
        if word.isdigit() or len(word) < _SHORTEST_SLIPPED:
            continue
        before, after = _joined(words[:number]), _joined(words[number + 1 :])
        for at in range(len(word)):
            head, letter, tail = before + word[:at], word[at], word[at + 1 :]
            # A last letter more or less mostly labels a part, as in `hall` and `hallB`.
            if tail or letter in ("s", word[at - 1]):
                yield head + tail + after
            if tail:
                yield head + tail[0] + letter + tail[1:] + after
            if at and len(tail) > 1 and len(word) >= _SHORTEST_MISTYPED:
                yield f"{head}?{tail}{after}"
