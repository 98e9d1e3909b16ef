"""The algorithms that the installed SciPy allows."""

import scipy.optimize

from robust_selection.solvers.run import ALGORITHMS

RUNNABLE = [name for name in ALGORITHMS if name != "exact" or hasattr(scipy.optimize, "milp")]
