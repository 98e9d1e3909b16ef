"""Runs `simulate` as a user does, and finds its processes."""

import contextlib
import subprocess
import sys
from pathlib import Path


@contextlib.contextmanager
def simulating(*words, folder):
    command = [sys.executable, "-m", "robust_selection", "simulate", *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def nodes_of(scenario):
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with contextlib.suppress(OSError):
            words = path.read_text(errors="replace")
            found += [words] if "robust_selection.nodes" in words and str(scenario) in words else []
    return found
