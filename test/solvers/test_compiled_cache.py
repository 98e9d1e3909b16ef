import logging
import subprocess
import sys
import tempfile
import threading
import time

import pytest

from robust_selection.problem.errors import Stopped
from robust_selection.solvers.stopping import Stopper

pytest.importorskip("numba")

from robust_selection.solvers.search.compiled import ahead, jit


def doubled(number):
    return 2 * number


@pytest.fixture
def announcements(tmp_path, monkeypatch, caplog):
    """Neither the install nor the user's home can be written to."""
    (tmp_path / "file").touch()
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    caplog.set_level(logging.INFO, "robust_selection")

    def run():
        kernel = jit.entry_point(doubled)
        jit.prepare(kernel, (1,), Stopper())
        assert kernel(4) == 8
        return caplog.text.count("Compiling the search")

    return run


def test_only_the_first_run_compiles_and_a_damaged_cache_is_made_again(announcements, tmp_path):
    assert [announcements(), announcements()] == [1, 1]
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert [announcements(), announcements()] == [2, 2]


def test_a_folder_that_others_can_write_to_is_not_trusted(announcements, tmp_path):
    announcements()
    next(tmp_path.glob("robust_selection-*")).chmod(0o777)
    assert [announcements(), announcements()] == [2, 3]


def test_an_interrupt_does_not_wait_for_the_compiler(monkeypatch):
    stopper, finish = Stopper(), threading.Event()
    monkeypatch.setattr(jit, "_compile", lambda *_: (stopper.interrupt(), finish.wait(60)))
    with pytest.raises(Stopped):
        jit.prepare(jit.numba.njit(doubled), (1,), stopper)
    finish.set()
    assert stopper.checks == 1


EVERY_KERNEL = """
import importlib, pathlib, re
from robust_selection.solvers.search.compiled import ahead
ahead.compile_all()
assert not ahead.BackgroundCompiler().is_needed
for path in pathlib.Path(ahead.__file__).parent.glob("*_kernel.py"):
    module = importlib.import_module(f"{ahead.__package__}.{path.stem}")
    for name in re.findall(r"@entry_point\\ndef (\\w+)", path.read_text()):
        print(path.stem, len(getattr(module, name).signatures))
"""


def test_compiling_ahead_leaves_out_no_kernel():
    lines = subprocess.check_output([sys.executable, "-c", EVERY_KERNEL], text=True, timeout=280)
    counts = dict(map(str.split, lines.splitlines()))
    assert counts == dict.fromkeys([*counts, "cover_kernel", "swap_kernel"], "1")


def test_the_background_compiler_starts_when_wanted_and_may_die(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert not ahead.BackgroundCompiler(is_off=True).advance()
    compiler = ahead.BackgroundCompiler()
    assert compiler.advance()
    assert not compiler._child
    compiler.is_wanted = True
    assert compiler.advance()
    compiler._child._process.kill()
    deadline = time.monotonic() + 60
    while compiler.advance():
        assert time.monotonic() < deadline
        time.sleep(0.01)
