"""Checks of where a command is to write, made before a long run rather than after it."""

import os
from pathlib import Path

from robust_selection.problem.errors import InputError

_SUFFIXES = {"plot": (".png", ".svg", ".pdf"), "report": (".html", ".htm")}


def check_destination(option: str, path: Path | None) -> None:
    if path is None:
        return
    suffixes = _SUFFIXES.get(option)
    if suffixes and (path.suffix.lower() not in suffixes or path.is_dir()):
        raise InputError(f"--{option} {path}: expected a file ending in {' or '.join(suffixes)}")
    if not (path.parent.is_dir() and os.access(path if path.exists() else path.parent, os.W_OK)):
        raise InputError(f"--{option} {path}: not a place that can be written")
