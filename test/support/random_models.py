"""Random models of every kind, each with its value worked out plainly."""

import math

from robust_selection.problem.models import CoverageModel, DetectionModel, MaxModel, SumModel

KINDS = ("max", "sum", "coverage", "redundant", "detection")


def random_model(kind, rng, size, targets=20):
    """A model, and a function of a list of actions that shares no code with it."""
    values, weights = rng.random(size) ** 3, rng.random(targets)
    sees = rng.random((size, targets)) < 0.25
    if kind == "max":
        empty = rng.choice([0, 0.01])
        return MaxModel(values, empty), lambda chosen: max([empty, *values[chosen]])
    if kind == "sum":
        return SumModel(values / 2), lambda chosen: math.fsum(values[chosen]) / 2
    total = weights.sum()
    if kind == "detection":
        chances = sees * rng.choice([0.2, 0.6, 1], sees.shape)
        model = DetectionModel(chances, weights, divisor=total)
        return model, lambda chosen: weights @ (1 - (1 - chances[chosen]).prod(axis=0)) / total
    times = 1 if kind == "coverage" else int(rng.integers(2, 4))
    model = CoverageModel(sees, weights, redundancy=times, divisor=total)
    return model, lambda chosen: weights @ sees[chosen].sum(axis=0).clip(0, times) / times / total
