"""Checks of where a command is to write, made before a long run rather than after it."""

import os
from pathlib import Path

from robust_selection.analysis.wording import PICTURE_MARK
from robust_selection.cli import chosen_sites
from robust_selection.problem.errors import InputError

_SUFFIXES = {
    "plot": (".png", ".svg", ".pdf"),
    "report": (".html", ".htm"),
    "output": chosen_sites.SUFFIXES,
}
# A map's image, or the list of candidates, has just the name that one would give these.
_IS_OURS = {
    "plot": lambda content: PICTURE_MARK.encode() in content,
    "output": chosen_sites.is_earlier_output,
}


def check_destination(option: str, path: Path | None, *, animated: bool = False) -> None:
    """`animated` says that the command has a timeline, so that its plot may be a GIF."""
    if path is None:
        return
    suffixes = _SUFFIXES.get(option)
    if suffixes and option == "plot" and animated:
        suffixes += (".gif",)
    elif option == "plot" and path.suffix.lower() == ".gif":
        raise InputError(f"--plot {path}: an animation needs simulate --duration, or analyze")
    if suffixes and (path.suffix.lower() not in suffixes or path.is_dir()):
        raise InputError(f"--{option} {path}: expected a file ending in {' or '.join(suffixes)}")
    if not (path.parent.is_dir() and os.access(path if path.exists() else path.parent, os.W_OK)):
        raise InputError(f"--{option} {path}: not a place that can be written")
    held = path.read_bytes() if option in _IS_OURS and path.is_file() else b""
    if held and not _IS_OURS[option](held):
        raise InputError(
            f"--{option} {path}: exists, and is not an earlier {option}; name a new file"
        )
