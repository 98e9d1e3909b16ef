"""YAML without its traps: each value remembers its line and the way it was spelt.

Keys are always text. A plain value is a number only in decimal notation (`1e-3` is, `007` and
`1:30` are not), a boolean only as `true` or `false`, and nothing only as `null`, `~` or a blank.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from robust_selection.problem.errors import InputError
from robust_selection.scenario.files.text import read_lines
from robust_selection.scenario.input_sizes import MAX_YAML_BYTES, MAX_YAML_DEPTH, MAX_YAML_VALUES
from robust_selection.scenario.names import shown, tidy

Keys = Sequence[str | int]
# What these words mean in a place that is known to take a boolean.
SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,99})")
_FLOAT = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_STANDARD_TAG = "tag:yaml.org,2002:"
_TAGS = {None, *(_STANDARD_TAG + name for name in ("str", "int", "float", "bool", "map", "seq"))}
_MERGE_KEY = "<<"


class _Negation(str):
    """A plain `no` or `off`. Only a user's own code knows whether it is a name or a switch."""

    def __bool__(self) -> bool:
        return False


@dataclass(frozen=True, slots=True)
class _YamlNode:
    content: Any  # a dict or list of nodes, or a scalar
    line: int
    spelling: str | None = None
    size: int = 1
    depth: int = 0


class Place(str):
    """The start of an error line, such as `my.yaml:4: solver`, that knows the lines below it."""

    source: str
    keys: Keys
    node: _YamlNode


def _place(source: str, keys: Keys, node: _YamlNode) -> Place:
    path = " ".join(_path(keys).removeprefix(".").split())
    # A document with no source was made from the arguments of a call.
    start = f"{source}:{node.line}" if source else "" if keys else "the arguments"
    place = Place(": ".join(filter(None, (start, path))))
    place.source, place.keys, place.node = source, keys, node
    return place


def _path(keys: Keys) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key[:60]}" for key in keys)


def within(where: str, *keys: str | int) -> str:
    """The place of a value below another, with its own line if `where` came from a document."""
    if isinstance(where, Place):
        return _place(where.source, (*where.keys, *keys), _find(where.node, keys))
    return where + _path(keys)


def _find(node: _YamlNode, keys: Keys) -> _YamlNode:
    for key in keys:
        try:
            child = node.content[key]
        except (LookupError, TypeError):
            break
        if not isinstance(child, _YamlNode):
            break
        node = child
    return node


class Document:
    """`data` holds plain dicts, lists and scalars. Keys lead to a value, as `"agents", 0, "x"`."""

    def __init__(self, source: str, root: _YamlNode) -> None:
        self.source = source
        self.data: Any = _plain(root)
        self._root = root

    def where(self, *keys: str | int) -> str:
        """`my.yaml:4: solver.delta`. A missing key gets the line of its parent."""
        return _place(self.source, keys, _find(self._root, keys))

    def line(self, *keys: str | int) -> int:
        return _find(self._root, keys).line

    def spelling(self, *keys: str | int) -> str | None:
        """A scalar as it was typed, such as `1.10`. None for a list or a mapping."""
        return _find(self._root, keys).spelling


def read_yaml(path: str | Path) -> Document:
    return parse_yaml("".join(read_lines(Path(path), MAX_YAML_BYTES)), str(path))


def parse_yaml(text: str, source: str) -> Document:
    """`source` begins each error line."""
    # Text copied from a web page is indented with no-break spaces.
    text = text.replace("\u00a0", " ")
    # YAML forbids a tab even before a comment, or on a blank line.
    text = re.sub(r"(?m)^ *\t[ \t]*(?=#|$)", "", text)
    try:
        return Document(source, _Composer(yaml.parse(text, _PARSER), source).document())
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_error(error, text, source)) from None
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        control = re.search("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f]", text)
        line = text.count("\n", 0, control.start() if control else 0) + 1
        raise InputError(f"{source}:{line}: not valid YAML: a character is not allowed") from None


def _syntax_error(error: yaml.MarkedYAMLError, text: str, source: str) -> str:
    index = error.problem_mark.line if error.problem_mark else 0
    line = "".join(text.split("\n")[index : index + 1])
    if "\t" in line[: len(line) - len(line.lstrip())]:
        cause = "indent with spaces, not tabs"
    elif "escape" in str(error.problem) or "hex" in str(error.problem):
        cause = "a backslash in double quotes is an escape; use single quotes or forward slashes"
    elif error.context and error.context_mark and error.context_mark.line != index:
        cause = f"{error.problem}, {error.context} from line {error.context_mark.line + 1}"
    else:
        cause = f"{error.problem} in {shown(line.strip())}"
    return f"{source}:{index + 1}: not valid YAML: {cause}"


def _plain(node: _YamlNode) -> Any:
    if isinstance(node.content, dict):
        return {key: _plain(child) for key, child in node.content.items()}
    if isinstance(node.content, list):
        return [_plain(child) for child in node.content]
    return node.content


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.tag == f"{_STANDARD_TAG}str" or (event.style and event.tag is None):
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    if text.lower() in ("no", "off"):
        return _Negation(text)
    return _WORDS.get(text.lower(), text)


class _Composer:
    """Builds nodes from the parser's events, and counts as it goes, so that a bomb never grows."""

    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events = events
        self._source = source
        self._anchors: dict[str, _YamlNode] = {}
        self._values = 0

    def document(self) -> _YamlNode:
        root = _YamlNode(None, 1, "")
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, 0)
                if node.content is not None and root.content is not None:
                    raise self._error(event, "a second YAML document begins; keep one to a file")
                root = root if node.content is None else node
        return root

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._source}:{event.start_mark.line + 1}: {cause}")

    def _admit(self, event: Any, values: int, depth: int) -> None:
        self._values += values
        if self._values > MAX_YAML_VALUES:
            raise self._error(event, f"more than {MAX_YAML_VALUES:,} values, counting aliases")
        if depth > MAX_YAML_DEPTH:
            raise self._error(event, f"nested deeper than the limit of {MAX_YAML_DEPTH} levels")

    def _node(self, event: Any, depth: int) -> _YamlNode:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"the alias *{event.anchor} has no anchor before it")
            node = self._anchors[event.anchor]
            self._admit(event, node.size, depth + node.depth)
            return node
        if event.tag not in _TAGS:
            raise self._error(event, f"the tag {shown(event.tag)} is not allowed; quote the text")
        before, line = self._values, event.start_mark.line + 1
        self._admit(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            node = _YamlNode(_scalar(event), line, event.value)
        else:
            is_list = isinstance(event, yaml.SequenceStartEvent)
            content: Any = self._list(depth + 1) if is_list else self._mapping(depth + 1)
            below = max((c.depth for c in (content if is_list else content.values())), default=0)
            node = _YamlNode(content, line, None, self._values - before, below + 1)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _list(self, depth: int) -> list[_YamlNode]:
        return [self._node(event, depth) for event in self._until_end()]

    def _mapping(self, depth: int) -> dict[str, _YamlNode]:
        own: dict[str, _YamlNode] = {}
        merged: dict[str, _YamlNode] = {}
        after_number = False
        for event in self._until_end():
            spelling = self._node(event, depth).spelling
            if spelling is None:
                raise self._error(event, "a key must be plain text, not a list or a mapping")
            key, value = tidy(spelling), self._node(next(self._events), depth)
            if key in own:
                first = own[key].line
                raise self._error(event, f"duplicate key {shown(key)}, first on line {first}")
            # `{x: 1,5}` is valid YAML for an x of 1 and a key 5.
            if after_number and key.isdigit() and value.spelling == "":
                raise self._error(event, f"a number ends in ',{key[:20]}'; write a decimal point")
            after_number = value.spelling is not None and value.spelling[-1:].isdigit()
            if key == _MERGE_KEY and not getattr(event, "style", None):
                for part in value.content if isinstance(value.content, list) else [value]:
                    if not isinstance(part.content, dict):
                        raise self._error(event, f"{_MERGE_KEY} merges only mappings")
                    merged = part.content | merged
            else:
                line = event.start_mark.line + 1
                own[key] = _YamlNode(value.content, line, value.spelling, value.size, value.depth)
        return merged | own
