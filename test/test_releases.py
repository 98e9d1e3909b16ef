"""The tests against the releases must not pass in CI by being skipped."""

from pathlib import Path

import pytest
from support.release import release_tree

VARIABLE = "ROBUST_SELECTION_NEEDS_HISTORY"


def test_a_missing_release_is_skipped_but_fails_in_ci(monkeypatch):
    monkeypatch.delenv(VARIABLE, raising=False)
    with pytest.raises(pytest.skip.Exception):
        release_tree("0000000")
    monkeypatch.setenv(VARIABLE, "1")
    with pytest.raises(pytest.fail.Exception, match="0000000 is not in this checkout's history"):
        release_tree("0000000")
    assert f"export {VARIABLE}=1" in (Path(__file__).parents[1] / ".ci/run").read_text()
