import re
from pathlib import Path

import numpy as np
import pytest

import robust_selection
from robust_selection.problem.install_advice import pip_install


@pytest.mark.parametrize(
    ("version", "command"),
    [
        ("1.21.5", "pip install 'numba>=0.55,<0.58' mcap numpy==1.21.5"),
        ("1.26.4", "pip install 'numba>=0.55' mcap numpy==1.26.4"),
    ],
)
def test_the_advice_keeps_numpy_and_takes_a_numba_that_starts(monkeypatch, version, command):
    monkeypatch.setattr(np, "__version__", version)
    assert pip_install("numba", "mcap") == command


def test_no_message_spells_out_a_command_of_its_own():
    sources = Path(robust_selection.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if re.search("pip3? install", path.read_text())] == []
