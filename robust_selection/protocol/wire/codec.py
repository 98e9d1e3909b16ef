"""Frozen dataclasses to JSON and back, with every field checked against its annotation."""

import dataclasses
import functools
import json
import math
import re
import time
import types
import typing
from collections.abc import Callable
from typing import Any, TypeVar

PROTOCOL_VERSION = 1
_STAMP = re.compile(rb'\{"sent":([0-9]{1,10}(?:\.[0-9]+)?),')
_MOST_DELAY = 2.0  # seconds from a stamp to the publishing, also through a bridge
R = TypeVar("R")
_Reader = Callable[[Any], Any]


class Malformed(ValueError):
    """A message that is dropped. The text says why."""


class OtherVersion(Malformed):
    """A message of another protocol version, from a sender that gave its name."""

    def __init__(self, sender: str, version: object) -> None:
        self.sender = sender
        self.reason = f"it speaks protocol version {version!r:.20}, not {PROTOCOL_VERSION}"
        super().__init__(f"from {sender}: {self.reason}")


class Played(Malformed):
    """A message from a recording. The text is a warning."""

    def __init__(self, sent: float | None = None) -> None:
        day = "" if sent is None else time.strftime(" of %Y-%m-%d", time.gmtime(sent))
        super().__init__(f"a recording{day} is being played into the fleet, and is ignored")


def stamped(text: str, now: float) -> str:
    """An encoded record with the system time at which its sender publishes it."""
    return f'{{"sent":{now:.2f},{text[1:]}'


def check_live(head: bytes, published: float | None) -> bool:
    """Raises `Played` for a record that was `published` at another time than it says.

    The middleware takes that time from the clock of whoever publishes. So the two times of a live
    record are from one clock, however wrong that is, and those of a played one are not. False
    means that one of them is missing, so nothing is known.
    """
    if not (published and (stamp := _STAMP.search(head[:64]))):
        return False
    if abs(published - float(stamp[1])) > _MOST_DELAY:
        raise Played(float(stamp[1]))
    return True


def encode(record: Any) -> str:
    return json.dumps(
        {"version": PROTOCOL_VERSION, **_fields(record)},
        default=_fields,
        allow_nan=False,
        separators=(",", ":"),
    )


def _fields(record: Any) -> dict[str, Any]:
    """Empty attributes are left out, since a run may list 100,000 actions."""
    fields = vars(record)
    if fields.get("attributes", True):
        return fields
    return {name: value for name, value in fields.items() if name != "attributes"}


def decode(kind: type[R], text: str) -> R:
    """Keys that `kind` lacks are ignored, so that a later release may add some."""
    limit = kind.MAX_LENGTH  # type: ignore[attr-defined]
    if len(text) > limit:
        raise Malformed(f"{len(text)} characters, over the limit of {limit}")
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise Malformed("not JSON") from None
    if not isinstance(document, dict) or "version" not in document:
        raise Malformed("not a record with a version")
    if document["version"] != PROTOCOL_VERSION:
        raise OtherVersion(f"{document.get('name', 'a node')!s:.200}", document["version"])
    return _reader(typing.cast(Any, kind))(document)


@functools.cache
def _reader(annotation: Any) -> _Reader:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation is Any:
        return lambda value: value
    if annotation is float:
        return _read_float
    if dataclasses.is_dataclass(annotation):
        return _record_reader(annotation)
    if origin in (types.UnionType, typing.Union):
        present = _reader(arguments[0])
        return lambda value: None if value is None else present(value)
    if origin is tuple:
        item = _reader(arguments[0])
        return lambda value: tuple(map(item, _expect(list, value)))
    if origin is dict:
        item = _reader(arguments[1])
        return lambda value: {key: item(each) for key, each in _expect(dict, value).items()}
    if origin is typing.Literal:
        return functools.partial(_read_choice, arguments)
    return functools.partial(_expect, annotation)


def _record_reader(kind: Any) -> _Reader:
    readers = {
        name: _reader(hint)
        for name, hint in typing.get_type_hints(kind).items()
        if typing.get_origin(hint) is not typing.ClassVar
    }
    required = [
        field.name
        for field in dataclasses.fields(kind)
        if field.default is field.default_factory is dataclasses.MISSING
    ]

    if "attributes" in readers:
        readers["attributes"] = _read_attributes

    def read(value: Any) -> Any:
        given = _expect(dict, value)
        fields = {}
        for name, reader in readers.items():
            if name in given:
                try:
                    fields[name] = reader(given[name])
                except Malformed as error:
                    raise Malformed(f"{name}: {error}") from None
            elif name in required:
                raise Malformed(f"{name} is missing")
        return kind(**fields)

    return read


def _expect(kind: type, value: Any) -> Any:
    if type(value) is not kind:
        raise Malformed(f"expected {kind.__name__}, not {type(value).__name__}")
    return value


def _read_attributes(value: Any) -> dict[str, Any]:
    """They may be sent on, so they must be fit to encode."""
    try:
        json.dumps(_expect(dict, value), allow_nan=False)
    except (ValueError, RecursionError):
        raise Malformed("expected an object whose numbers are finite") from None
    return value


def _read_choice(choices: tuple[str, ...], value: Any) -> str:
    if value not in choices:
        raise Malformed(f"expected one of {', '.join(choices)}")
    return value


def _read_float(value: Any) -> float:
    whole = type(value) is int and abs(value) < 1e308
    if not (whole or (type(value) is float and math.isfinite(value))):
        raise Malformed("expected a finite number")
    return float(value)
