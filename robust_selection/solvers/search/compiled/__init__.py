"""The search on models that Numba compiles. Importing this package does not import Numba."""

from importlib.util import find_spec

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.models import FleetModel


def is_available() -> bool:
    return find_spec("numba") is not None


def is_worthwhile(model: FleetModel, constraint: Constraint) -> bool:
    """False until the kernels are in."""
    return False
