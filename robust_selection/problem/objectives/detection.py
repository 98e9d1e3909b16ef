"""Detection: each target's weight times the chance that a chosen sensor detects it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.objectives.base import ConcaveGain, Model
from robust_selection.problem.objectives.packing import REAL, Field, Reader, damaged
from robust_selection.problem.objectives.targets import (
    FARTHEST,
    MAX_PAIRS,
    TargetModel,
    TargetObjective,
    checked_targets,
    counting,
    dense,
    place_fields,
    read_pairs,
    read_places,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_MAX_CHANCES = 1_500_000  # in a model that has to send each pair's chance
_SURE = 40.0  # stands for the logarithm of a certain detection, as exp(-40) is lost in rounding
_ROUNDING = 1e-15  # of a tangent's intercept, which is a difference of numbers near 1


class Falloff(NamedTuple):
    """`probability` at a sensor, falling in a straight line to nothing at `fades_at` metres."""

    sites: Floats
    targets: Floats
    probability: float
    fades_at: float

    def chances(self, seen: "csr_matrix") -> "csr_matrix":
        """Only correctly rounded operations, so that every machine gets the same."""
        chances = type(seen)((np.empty(seen.nnz), seen.indices, seen.indptr), shape=seen.shape)
        for (x, y), start, stop in zip(self.sites, seen.indptr, seen.indptr[1:], strict=False):
            xs, ys = self.targets[seen.indices[start:stop]].T
            nearness = 1 - np.sqrt(np.square(xs - x) + np.square(ys - y)) / self.fades_at
            chances.data[start:stop] = self.probability * np.maximum(nearness, 0)
        return chances


class _Missed(NamedTuple):
    chances: Floats  # for each target, that every chosen sensor misses it
    value: Floats


class Detection(TargetObjective[_Missed]):
    """The weight of each target times the chance that at least one chosen sensor detects it.

    `chances` has a row for each sensor, and sensors miss independently. SciPy's sparse products
    add along a row in its stored order, in which other agents' targets contribute only zeros.
    With a `falloff`, `chances` says only which sensor sees which target.
    """

    def __init__(
        self, chances: Any, weights: "csr_matrix", divisors: Floats, falloff: Falloff | None = None
    ) -> None:
        super().__init__(chances, weights, divisors)
        self._falloff = falloff and falloff._replace(targets=falloff.targets[self.targets])
        if self._falloff:
            self._by_action = self._falloff.chances(self._by_action)
            self._by_target = self._by_action.T.tocsr()
        self._worths = self._weights_by_target()
        self._begin(chances.shape[0], _Missed(np.ones(len(self.targets)), np.zeros(len(divisors))))

    def _moved(self, state: _Missed, added: Indices, removed: Indices, members: Indices) -> _Missed:
        is_touched = np.zeros(len(state.chances), bool)
        is_touched[self._seen_by(np.concatenate([added, removed]))] = True
        touched = np.flatnonzero(is_touched)
        missed = state.chances.copy()
        if len(touched):
            # Multiplied afresh, since dividing a factor out would leave its rounding behind.
            sensors = self._by_target[touched]
            is_chosen = np.zeros(sensors.shape[1], bool)
            is_chosen[members] = True
            factors = 1 - sensors.data * is_chosen.take(sensors.indices)
            missed[touched] = np.multiply.reduceat(factors, sensors.indptr[:-1])
        return _Missed(missed, self.weights @ (1 - missed))

    def _values(self, state: _Missed, candidates: Indices) -> tuple[Floats, Floats]:
        chances = self._by_action[candidates]
        chances.data = chances.data * state.chances.take(chances.indices)
        extended = dense(chances @ self._worths) + state.value
        return state.value / self._divisors, (extended / self._divisors).T

    def _served(self, state: _Missed) -> Floats:
        return 1 - state.chances

    def _model(self, targets: Indices, weights: Floats, divisor: float) -> Model:
        chances = self._by_target[targets].T
        if not self._falloff:
            return DetectionModel(chances, weights, divisor=divisor)
        chances.data[:] = 1
        falloff = self._falloff._replace(targets=self._falloff.targets[targets])
        return DetectionModel.fading(chances, weights, divisor, falloff)


class DetectionModel(TargetModel):
    """A set is worth each target's weight times the chance that one of its sensors detects it.

    `chances` is a dense or sparse matrix with a row for each action and a column for each target,
    from 0 to 1. Sensors miss independently. `weights` has a number for each target, 1 by default,
    and the total is divided by `divisor`.
    """

    code, kernel = 5, "detection"
    _falloff: Falloff | None = None  # what the chances follow from, and is far smaller to send

    def __init__(
        self, chances: Any, weights: ArrayLike | None = None, *, divisor: float = 1.0
    ) -> None:
        by_target, given = checked_targets(chances, weights, "chances", 1.0)
        kept = counting(by_target, given)
        self._hold(by_target[kept], given[kept], divisor, _MAX_CHANCES)

    @classmethod
    def fading(cls, sees: Any, weights: Floats, divisor: float, falloff: Falloff) -> Model:
        by_target, given = checked_targets(sees, weights, "sightings", np.inf)
        kept = counting(by_target, given)
        model = cls.__new__(cls)
        model._falloff = falloff._replace(targets=falloff.targets[kept])
        chances = model._falloff.chances(by_target[kept].T.tocsr())
        model._hold(chances.T.tocsr(), given[kept], divisor, MAX_PAIRS)
        model.places = model._falloff.targets
        return model

    @property
    def chances(self) -> "csr_matrix":
        return self.by_target.T.tocsr()

    def _objective_over(
        self, models: Sequence[Any], pairs: Any, weights: "csr_matrix", divisors: Floats
    ) -> Detection:
        return Detection(pairs, weights, divisors)

    def concave_gain(self, installed: Floats, scale: float) -> ConcaveGain:
        return _FractionalSensors(self, installed, scale)

    @classmethod
    def read(cls, reader: Reader, size: int) -> Model:
        sees, weights, divisor = read_pairs(reader, size)
        law = reader.array(REAL).tolist()
        if not law:
            sees.data = reader.array(REAL, sees.nnz)
            return cls(sees, weights, divisor=divisor)
        sites, targets = read_places(reader, *sees.shape)
        if len(law) != 2 or not (0 <= law[0] <= 1 and law[1] > 1 / FARTHEST):
            raise damaged("its sensors' probability or range is impossible")
        return cls.fading(sees, weights, divisor, Falloff(sites, targets, *law))

    def fields(self) -> list[Field]:
        if self._falloff is None:
            return [*super().fields(), (REAL, []), (REAL, self.chances.data)]
        sites, targets, *law = self._falloff
        return [*super().fields(), (REAL, law), *place_fields(sites, targets)]


class _FractionalSensors(ConcaveGain):
    """A target counts the lower of `sum(p * x)` and `1 - product((1 - p) ** x)`.

    It is worth its weight times the chance that no installed sensor detects it.
    """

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


def _rounded_up(numbers: Floats) -> Floats:
    """To single precision, since the last bits of `exp` and `log` differ between processors."""
    return np.nextafter(numbers.astype(np.float32), np.float32(np.inf)).astype(float)
