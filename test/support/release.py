"""The releases, unpacked from the git history, to test and measure against."""

import functools
import io
import os
import subprocess
import tarfile
import tempfile
from pathlib import Path

import pytest

RELEASES = FIRST, SECOND = "fc9d113", "ee59e09"


@functools.cache
def _unpacked(commit):
    command = ["git", "-C", str(Path(__file__).parents[2]), "archive", commit]
    try:
        archive = subprocess.run(command, capture_output=True, check=True, timeout=60).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    folder = tempfile.TemporaryDirectory(prefix="release_")  # it lasts as long as the cache
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder.name)
    return folder


def release_tree(commit=FIRST):
    """A release's checkout. Without the git history the test is skipped, or in CI fails."""
    folder = _unpacked(commit)
    if folder is None:
        end = pytest.fail if os.environ.get("ROBUST_SELECTION_NEEDS_HISTORY") else pytest.skip
        end(f"commit {commit} is not in this checkout's history; try git fetch --unshallow")
    return Path(folder.name)


def release_environment(environment=os.environ, commit=FIRST):
    """For a process that is to import the release. Start it outside this checkout."""
    return {**environment, "PYTHONPATH": str(release_tree(commit))}
