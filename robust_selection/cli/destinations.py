"""Checks of where a command is to write, made before a long run rather than after it."""

import os
from pathlib import Path

from robust_selection.analysis.wording import PICTURE_MARK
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
    # A map's image has just the name that one would give its picture.
    held = path.read_bytes() if option == "plot" and path.is_file() else b""
    if held and PICTURE_MARK.encode() not in held:
        raise InputError(f"--plot {path}: exists, and is not an earlier plot; name a new file")
