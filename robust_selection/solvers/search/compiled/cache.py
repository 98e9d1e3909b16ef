"""Where the compiled code is kept."""

import hashlib
import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path


def cache_folder(numba_version: str) -> Path | None:
    """Named after the sources, since Numba notices a change only in the entry point's own file."""
    sources = b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*_kernel.py"))))
    name = hashlib.sha256(sources + numba_version.encode()).hexdigest()[:16]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for home in (os.environ.get("NUMBA_CACHE_DIR"), user_cache):
        with suppress(OSError):
            if home and not home.startswith("~"):
                return _writable(Path(home, "robust_selection", name))
    with suppress(OSError, AttributeError):
        own = Path(tempfile.gettempdir(), f"robust_selection-{os.getuid()}")
        own.mkdir(mode=0o700, exist_ok=True)
        # What is found here gets run, so nobody else may have been able to put it there.
        status = own.lstat()
        if status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700:
            return _writable(own / name)
    return None


def _writable(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder
