"""The first release, unpacked from the git history, to test and measure against."""

import functools
import io
import os
import subprocess
import tarfile
import tempfile
from pathlib import Path

import pytest

RELEASE = "fc9d113"


@functools.cache
def _unpacked():
    command = ["git", "-C", str(Path(__file__).parents[2]), "archive", RELEASE]
    try:
        archive = subprocess.run(command, capture_output=True, check=True, timeout=60).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    folder = tempfile.TemporaryDirectory(prefix="release_")  # it lasts as long as the cache
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder.name)
    return folder


def release_tree():
    """The release's checkout. Skips the test where the git history is missing."""
    folder = _unpacked()
    if folder is None:
        pytest.skip(f"commit {RELEASE} is not in this checkout's history")
    return Path(folder.name)


def release_environment(environment=os.environ):
    """For a process that is to import the release. Start it outside this checkout."""
    return {**environment, "PYTHONPATH": str(release_tree())}
