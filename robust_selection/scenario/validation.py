"""Holds a document to the JSON Schema, and words what is wrong for the person who typed it."""

import functools
import json
import math
import re
from decimal import Decimal
from pathlib import Path
from typing import Any

from robust_selection.problem.errors import InputError
from robust_selection.scenario.files.documents import SWITCHES, Document
from robust_selection.scenario.input_sizes import MAX_ACTIONS, MAX_AGENTS
from robust_selection.scenario.names import closest, shown, suggestion, unknown_key

SCHEMA_FILE = Path(__file__).with_name("scenario.schema.json")
VERSION = 1

_TYPE_WORDS = {
    "array": "a list",
    "boolean": "true or false",
    "integer": "a whole number",
    "number": "a finite number",
    "object": "a mapping of keys to values",
    "string": "text",
}
_BOUND_WORDS = {
    "minimum": "at least",
    "maximum": "at most",
    "exclusiveMinimum": "above",
    "exclusiveMaximum": "below",
}
# A misspelt key also leaves a required one missing, and is the better thing to say.
_PRECEDENCE = {"additionalProperties": 0, "type": 1, "required": 3}
_MOST_FAULTS = 100
_NUMERAL = re.compile(r"[-+]?([0-9]{1,30}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


@functools.cache
def _validator() -> Any:
    import jsonschema

    base = jsonschema.Draft7Validator
    types = base.TYPE_CHECKER.redefine_many(
        {
            "integer": lambda _, value: type(value) is int,
            "number": lambda _, value: type(value) in (int, float) and math.isfinite(value),
        }
    )
    schema = json.loads(SCHEMA_FILE.read_text(encoding="utf-8"))
    return jsonschema.validators.extend(base, type_checker=types)(schema)


def validate(document: Document) -> None:
    """Raises for the first fault, after giving each scalar of `data` the type its place needs."""
    _check_version(document)
    for key, most in (("actions", MAX_ACTIONS), ("agents", MAX_AGENTS)):
        # Before the schema, which would first take its time over each item.
        if isinstance(items := document.data.get(key), list) and len(items) > most:
            raise InputError(f"{document.where(key)}: more {key} than the limit of {most:,}")
    faults, changed = _one_pass(document)
    while changed:
        faults, changed = _one_pass(document)
    if faults:
        first = min(
            faults, key=lambda e: (_PRECEDENCE.get(e.validator, 2), document.line(*e.absolute_path))
        )
        raise InputError(_explain(document, first))


def _one_pass(document: Document) -> tuple[list[Any], bool]:
    """The first faults, and whether any scalar was retyped, in which case they may not stand."""
    faults, changed = [], False
    for error in _validator().iter_errors(document.data):
        if error.validator == "type" and _retype(document, error):
            changed = True
        else:
            faults.append(error)
            if len(faults) == _MOST_FAULTS:
                break
    return faults, changed


def _check_version(document: Document) -> None:
    if not isinstance(document.data, dict):
        found = "empty" if document.data is None else "not a mapping of keys to values"
        raise InputError(f"{document.where()}: this is not a scenario: the file is {found}")
    version = document.data.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise InputError(
            f"{document.where('version')}: this release reads version {VERSION}, but the file is "
            f"version {version:g}; upgrade robust_selection"
        )
    if version is None and not closest("version", document.data.keys() - {"version"}):
        raise InputError(f"{document.where()}: a scenario needs the line 'version: {VERSION}'")


def _types(error: Any) -> list[str]:
    wanted = error.schema["type"]
    return [wanted] if isinstance(wanted, str) else wanted


def _retype(document: Document, error: Any) -> bool:
    """YAML cannot know that `1.10` is a name here and `007` a number there. The schema does."""
    *above, key = error.absolute_path
    spelling, wanted = document.spelling(*above, key), _types(error)
    if spelling is None:
        return False
    parent = functools.reduce(lambda value, step: value[step], above, document.data)
    is_name = "string" in wanted and "number" not in wanted
    if error.instance is None and not (is_name and spelling.strip("~")):
        # A blank counts as left out, except where the keys are the user's own names.
        is_fixed_key = list(error.schema_path)[-3:-1] == ["properties", key]
        if is_fixed_key:
            del parent[key]
        return is_fixed_key
    if is_name:
        parent[key] = spelling
    elif "boolean" in wanted and spelling.lower() in SWITCHES:
        parent[key] = SWITCHES[spelling.lower()]
    elif _NUMERAL.fullmatch(spelling) and math.isfinite(number := float(spelling)):
        if "number" in wanted:
            parent[key] = number
        elif "integer" in wanted and number.is_integer():
            parent[key] = int(Decimal(spelling))
    return parent[key] is not error.instance


def _explain(document: Document, error: Any) -> str:
    keys, rule, bound = list(error.absolute_path), error.validator, error.validator_value
    spelling = document.spelling(*keys)
    found = shown(spelling) if spelling else "empty"
    if spelling is None:
        found = "a list" if isinstance(error.instance, list) else "a mapping"
    if rule == "additionalProperties":
        known = error.schema["properties"]
        key = next(key for key in error.instance if key not in known)
        return unknown_key(document.where(*keys, key), key, known)
    if rule == "required":
        key = next(key for key in bound if key not in error.instance)
        if typo := closest(key, error.instance.keys() - error.schema.get("properties", {}).keys()):
            return f"{document.where(*keys, typo)}: unknown key; did you mean {key!r}?"
        cause = f"the key {key!r} is missing"
    elif rule == "type":
        wanted = " or ".join(_TYPE_WORDS[name] for name in _types(error) if name != "null")
        cause = f"must be {wanted}, not {found}"
        if re.fullmatch(r"[-+]?[0-9]+,[0-9]+", spelling or ""):
            cause += "; write a decimal point, and no mark between thousands"
        elif keys in (["actions"], ["agents"]) and "." in (spelling or "")[1:]:
            cause += f"; for a file, write {{file: {found[1:-1]}}}"
    elif rule == "enum":
        cause = f"cannot be {found}{suggestion(spelling or '', bound)}"
    elif rule in _BOUND_WORDS:
        bounds = (
            f"{words} {error.schema[k]:g}" for k, words in _BOUND_WORDS.items() if k in error.schema
        )
        cause = f"must be {' and '.join(bounds)}, not {spelling}"
    elif rule in ("minItems", "maxItems"):
        side = "at least" if rule == "minItems" else "at most"
        cause = f"must list {side} {bound:,}, but lists {len(error.instance):,}"
    else:
        cause = f"must be {bound}, not {found}"
    return f"{document.where(*keys)}: {cause}"
