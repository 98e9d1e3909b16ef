"""Changing a YAML text to hold other data, while its comments, anchors and spellings stay."""

import difflib
import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.nodes import ScalarNode
from ruamel.yaml.resolver import VersionedResolver
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from robust_selection.problem.errors import InputError
from robust_selection.scenario.files.documents import parse_yaml
from robust_selection.scenario.names import tidy

_MOST_PASSES = 50
_PLAIN_WORD = re.compile(r"(?!(true|false|null|yes|no|on|off)$)[a-z_][\w./-]*", re.IGNORECASE)
_LONG = ("actions", "agents", "objectives")  # written with one entry to a line
_BESIDE_A_COMMENT = re.compile(r"\s+#.*$")
_UP_TO_A_COMMENT = re.compile(r"""(?:[^"']|"[^"]*"|'[^']*')*?\s(#.*)""")


class _AsSpelt(VersionedResolver):
    """Every scalar stays text, so that `007` and `1e3` are written back as they were."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        if kind is ScalarNode and value not in ("<<", ""):
            return self.DEFAULT_SCALAR_TAG
        return super().resolve(kind, value, implicit)


def data_of(text: str, source: str) -> Any:
    """As the loader parses it, and with a name such as `1.10` as the text that it is."""
    document = parse_yaml(text, source)

    def named(value: Any, *keys: Any) -> Any:
        if isinstance(value, dict):
            return {key: named(each, *keys, key) for key, each in value.items()}
        if isinstance(value, list):
            return [named(each, *keys, index) for index, each in enumerate(value)]
        match keys:
            case ("actions" | "agents", int()) | ("actions" | "agents", int(), "name"):
                return tidy(document.spelling(*keys) or "")
            case ("installed" | "forbidden", *_) | (*_, "objective") if value is not None:
                return tidy(document.spelling(*keys) or "")
        return value

    return named(document.data)


def rewritten(text: str, wanted: dict[str, Any], source: str) -> str:
    """A text whose `data_of` is `wanted`.

    A change under an anchor also reaches whatever refers to it. So a pass ends there, and the
    next one sees what still differs.
    """
    for _ in range(_MOST_PASSES):
        data = data_of(text, source)
        if _same(data, wanted):
            return text
        yaml, written = _library(text), io.StringIO()
        is_block = not re.search(r"(?m)^(--- *)?{", text)
        unchanged = [key for key in _LONG if is_block and _same(data.get(key), wanted.get(key))]
        lines, aside = _lines_to_edit(text, unchanged)
        try:
            tree = yaml.load("\n".join([*lines, ""]))
            _Pass(tree).update(tree, data, wanted, ())
            yaml.dump(tree, written)
        except YAMLError:
            break
        text = _put_together(lines, aside, written.getvalue())
    raise InputError(f"{source}: this change cannot be written into the file; make it in an editor")


def _library(text: str) -> YAML:
    """Set to the text's own indentation."""
    yaml = YAML()
    yaml.Resolver, yaml.preserve_quotes, yaml.width = _AsSpelt, True, 2**30
    dash, key = re.search(r"(?m)^( *)- ", text), re.search(r"(?m)^\w+:.*\n( +)\w", text)
    offset = len(dash[1]) if dash and len(dash[1]) <= 4 else 2
    yaml.indent(mapping=len(key[1]) if key else 2, sequence=offset + 2, offset=offset)
    return yaml


def _same(one: Any, other: Any) -> bool:
    """Unlike `==`, this tells true from 1, and takes NaN for itself."""
    return json.dumps(one, sort_keys=True) == json.dumps(other, sort_keys=True)


class _Pass:
    def __init__(self, tree: Any) -> None:
        self._homes: dict[int, tuple[Any, ...]] = {}
        self._find_homes(tree, ())
        self._has_changed_an_anchor = False

    def _find_homes(self, node: Any, path: tuple[Any, ...]) -> None:
        """Where each collection is written out. Anywhere else it is an alias."""
        if isinstance(node, dict | list) and self._homes.setdefault(id(node), path) == path:
            for key, child in _own_items(node):
                self._find_homes(child, (*path, key))

    def update(self, node: Any, old: Any, new: Any, path: tuple[Any, ...]) -> Any:
        """The node, changed in place if it can be, or else another."""
        if self._has_changed_an_anchor or _same(old, new):
            return node
        if self._homes.get(id(node)) != path or type(old) is not type(new) or not (old and new):
            return _fresh(new, path)
        if isinstance(new, list):
            self._update_list(node, old, new, path)
        elif old.keys() - new.keys() - dict(_own_items(node)).keys():  # a merge brings that key
            return _fresh(new, path)
        else:
            self._update_mapping(node, old, new, path)
        self._has_changed_an_anchor |= bool(node.anchor.value)
        return node

    def _update_mapping(self, node: Any, old: Any, new: Any, path: tuple[Any, ...]) -> None:
        own = dict(_own_items(node))
        for key in old.keys() - new.keys():
            # The library deletes the key, and may then fail to tell the mappings that merge it.
            with suppress(KeyError):
                del node[key]
        for key, value in new.items():
            if key in own:
                node[key] = self.update(own[key], old[key], value, (*path, key))
            elif not self._has_changed_an_anchor and not (key in old and _same(old[key], value)):
                node[key if key in old else _fresh(key, ())] = _fresh(value, (*path, key))

    def _update_list(self, node: Any, old: Any, new: Any, path: tuple[Any, ...]) -> None:
        if len(old) == len(new):
            for index, pair in enumerate(zip(old, new, strict=True)):
                node[index] = self.update(node[index], *pair, (*path, index))
            return
        # Only the length is put right here. The next pass finds any other change.
        was, now = ([json.dumps(item, sort_keys=True) for item in items] for items in (old, new))
        steps = difflib.SequenceMatcher(None, was, now, autojunk=False).get_opcodes()
        for _, start, end, new_start, new_end in reversed(steps):
            kept = min(end - start, new_end - new_start)
            for index in reversed(range(start + kept, end)):
                del node[index]
            for item in reversed(new[new_start + kept : new_end]):
                node.insert(end, _fresh(item, (*path, end)))


def _own_items(node: Any) -> Iterator[tuple[Any, Any]]:
    return enumerate(node) if isinstance(node, list) else node.non_merged_items()


def _fresh(value: Any, path: tuple[Any, ...]) -> Any:
    if isinstance(value, str):
        is_switch = len(value) > 0 and not value  # the loader's plain `no`, which counts as false
        is_plain = is_switch or _PLAIN_WORD.fullmatch(value)
        return str(value) if is_plain else DoubleQuotedScalarString(value)
    if not isinstance(value, dict | list):
        return json.dumps(value)
    node: Any
    if isinstance(value, list):
        node = CommentedSeq(_fresh(item, (*path, index)) for index, item in enumerate(value))
    else:
        node = CommentedMap((_fresh(k, ()), _fresh(v, (*path, k))) for k, v in value.items())
    is_layout = isinstance(value, dict) and path != ("objectives",)
    if len(path) == 1 and path[0] in _LONG and not is_layout:
        node.fa.set_block_style()
    else:
        node.fa.set_flow_style()
    return node


def _is_remark(line: str) -> bool:
    """A line with no data. The library would tie it to the entry above, and delete both."""
    return line.strip() in ("", "---") or line.lstrip().startswith(("#", "%"))


def _lines_to_edit(text: str, unchanged: list[str]) -> tuple[list[str], list[list[str]]]:
    """With the lines that are set aside above each of them, and at the end.

    Those are the remarks, and the `unchanged` keys if they have no anchor: the library is slow.
    """
    lines: list[str] = []
    above: list[list[str]] = [[]]
    for section in re.split(r"\n(?=[\w\"'])", text.removesuffix("\n")):
        is_aside = section.partition(":")[0] in unchanged and not {"&", "*"} & set(section)
        for line in section.split("\n"):
            if is_aside or _is_remark(line):
                above[-1].append(line)
            else:
                lines.append(line)
                above.append([])
    return lines, above


def _put_together(old: list[str], above: list[list[str]], written: str) -> str:
    """The lines that were `written`, among those set aside, and spaced as they were."""
    new = [line for line in written.split("\n") if not _is_remark(line)]
    matcher = difflib.SequenceMatcher(None, _gists(old), _gists(new), autojunk=False)
    lines = []
    for tag, start, end, new_start, new_end in matcher.get_opcodes():
        replacements = old[start:end] if tag == "equal" else new[new_start:new_end]
        if tag == "replace":
            lines += _dropped_comments(old[start:end], replacements)
        for place, index in enumerate(range(start, end)):
            lines += [*above[index], *replacements[place : place + 1]]
        lines += replacements[end - start :]
    return "\n".join([*lines, *above[-1], ""])


def _dropped_comments(old: list[str], new: list[str]) -> list[str]:
    """The library loses some when it joins a list in brackets. They get lines of their own."""
    found = filter(None, map(_UP_TO_A_COMMENT.fullmatch, old))
    return [each[1] for each in found if not any(each[1] in line for line in new)]


def _gists(lines: list[str]) -> list[str]:
    """Equal for lines that differ only in spaces that have no meaning."""

    def gist(line: str) -> str:
        if "'" in line or '"' in line:
            return line
        line = _BESIDE_A_COMMENT.sub("", line).rstrip()
        return re.sub(r"(?<=[,:\[{]) +|(?<=\S) +(?=[,\]}])", "", line)

    return list(map(gist, lines))
