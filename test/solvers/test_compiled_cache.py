import logging
import tempfile
import threading

import pytest

from robust_selection.problem.errors import Stopped
from robust_selection.solvers.stopping import Stopper

pytest.importorskip("numba")

from robust_selection.solvers.search.compiled import jit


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
