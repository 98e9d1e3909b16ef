"""The seeded problems of the tests, for the benchmarks of the solvers."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from problem_families import (
    Problem,
    additive,
    coverage,
    distances,
    mip_optimum,
    mixed,
    paper,
    proximity,
)
from rule_families import KINDS, RULES, ruled

__all__ = [
    "KINDS",
    "RULES",
    "Problem",
    "additive",
    "coverage",
    "distances",
    "mip_optimum",
    "mixed",
    "paper",
    "proximity",
    "ruled",
]
