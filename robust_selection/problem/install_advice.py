"""The command that we advise for a missing library."""

import shlex

import numpy as np


def pip_install(*packages: str) -> str:
    """It holds NumPy at its version, since a newer one breaks a distribution's SciPy and ROS."""
    # Numba 0.58.0 installs beside NumPy 1.21, and then refuses to start.
    newest_numba = ",<0.58" if np.lib.NumpyVersion(np.__version__) < "1.22.0" else ""
    wanted = [f"numba>=0.55{newest_numba}" if name == "numba" else name for name in packages]
    return shlex.join(["pip", "install", *wanted, f"numpy=={np.__version__}"])
