"""Cuts that touch the agents' models at a fractional set `x`: their linear relaxation.

| model | its relaxation, where `x` holds a share of each action |
|---|---|
| sum | the same sum |
| coverage | a target counts `min(sightings, redundancy) / redundancy`, at fractional sightings |
| detection | a target counts the lower of `sum(p * x)` and `1 - product((1 - p) ** x)` |
| max | to reach a level, the shares of the actions that reach it alone add up to 1 |

The first three are concave, so a tangent at any `x` bounds every set.
"""

from typing import Any

import numpy as np

from robust_selection.problem.constraint import mask_of
from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.models import CoverageModel, DetectionModel, FleetModel, MaxModel
from robust_selection.solvers.bounds.cuts import Cuts

_SURE = 40.0  # stands for the logarithm of a certain detection, as exp(-40) is lost in rounding
_ROUNDING = 1e-15  # of a tangent's intercept, which is a difference of numbers near 1


class CoverageTargets:
    """One agent's targets, less what the installed actions do: each still `needs` sightings."""

    def __init__(self, model: CoverageModel, installed: Floats, scale: float) -> None:
        self.by_target, self._by_action = model.by_target, model.by_target.T
        self.needs = np.maximum(model.redundancy - model.by_target @ installed, 0)
        self.worths = model.weights / model.divisor / scale / model.redundancy  # of one sighting

    def at(self, x: Floats) -> tuple[float, Any]:
        """What `x` gains, and what `tangent` needs to know of it."""
        sightings = self.by_target @ x
        return (self.worths * np.minimum(sightings, self.needs)).sum(), sightings < self.needs

    def tangent(self, is_short: Any) -> tuple[float, Floats]:
        intercept = (self.worths * self.needs * ~is_short).sum()
        return intercept, self._by_action @ (self.worths * is_short)


class DetectionTargets:
    """One agent's targets, each worth its weight times the chance that no installed sensor has."""

    def __init__(self, model: DetectionModel, installed: Floats, scale: float) -> None:
        self._chances, self._rates = model.by_target, model.by_target.copy()
        with np.errstate(divide="ignore"):
            self._rates.data = _rounded_up(np.minimum(-np.log1p(-self._chances.data), _SURE))
        self._worths = model.weights / model.divisor / scale
        if installed.any():
            misses = 1 - self._chances.data * installed[self._chances.indices]
            self._worths = self._worths * np.multiply.reduceat(misses, self._chances.indptr[:-1])

    def at(self, x: Floats) -> tuple[float, Any]:
        added, rates = self._chances @ x, self._rates @ x
        slopes = np.minimum(_rounded_up(np.exp(-rates)), 1)
        # With this intercept, a line of any slope lies above `1 - exp(-rate)`.
        intercepts = _rounded_up(1 - slopes + slopes * np.log(slopes) + _ROUNDING)
        curved = intercepts + slopes * rates
        is_curved = curved < added
        return (self._worths * np.minimum(added, curved)).sum(), (is_curved, intercepts, slopes)

    def tangent(self, lines: Any) -> tuple[float, Floats]:
        is_curved, intercepts, slopes = lines
        worths = self._worths * is_curved
        gains = self._chances.T @ (self._worths - worths) + self._rates.T @ (worths * slopes)
        return (worths * intercepts).sum(), gains


class Envelope:
    """`empty` and `singles` are the model's values for no action, and for each action alone."""

    def __init__(self, model: FleetModel, empty: Floats, singles: Floats) -> None:
        self._empty, self._singles = empty, singles
        self.is_max = np.array([isinstance(each, MaxModel) for each in model.agent_models])
        installed = mask_of(model.size, model.installed).astype(float)
        scales = np.ones(len(empty)) if model.scales is None else model.scales
        self.targets: dict[int, CoverageTargets | DetectionTargets] = {}
        for agent, each in enumerate(model.agent_models):
            if isinstance(each, CoverageModel):
                self.targets[agent] = CoverageTargets(each, installed, scales[agent])
            elif isinstance(each, DetectionModel):
                self.targets[agent] = DetectionTargets(each, installed, scales[agent])

    def cuts(self, x: Floats, level: float, count: int) -> tuple[Cuts, float]:
        """The cuts of the `count` agents that are worst off at `x`, and the worst one's value.

        Those of agents of max type hold only for sets that reach `level`.
        """
        support = np.flatnonzero(x)
        values = np.where(self.is_max, 0, self._empty)
        values += (self._gains(slice(None), support, level) * x[support, None]).sum(axis=0)
        points = {}
        for agent, targets in self.targets.items():
            gain, points[agent] = targets.at(x)
            values[agent] = self._empty[agent] + gain
        values[self._empty >= level] = np.inf
        worst = np.argsort(values, kind="stable")[:count]
        worst = worst[values[worst] < np.inf]
        offsets = np.where(self.is_max, 0, self._empty)[worst]
        gains = self._gains(worst, slice(None), level)
        for place, agent in enumerate(worst.tolist()):
            if agent in points:
                intercept, slopes = self.targets[agent].tangent(points[agent])
                offsets[place] += intercept
                # No action gains more than it does alone.
                gains[:, place] = np.minimum(gains[:, place], slopes)
        return Cuts(offsets, gains), float(values.min())

    def _gains(self, agents: Indices | slice, actions: Indices | slice, level: float) -> Floats:
        """By action and agent, what each action gains alone on the way to the level."""
        singles = np.minimum(self._singles.T[actions][:, agents], level)
        gains = np.maximum(singles - self._empty[agents], 0)
        return np.where(self.is_max[agents], level * (singles == level), gains)


def _rounded_up(numbers: Floats) -> Floats:
    """To single precision, since the last bits of `exp` and `log` differ between processors."""
    return np.nextafter(numbers.astype(np.float32), np.float32(np.inf)).astype(float)
