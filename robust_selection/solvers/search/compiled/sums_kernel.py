"""An agent's value of any set, from sums over its members at each of its targets.

It rests on no diminishing returns. A part is an agent's targets, or a sample of them. Each part
remembers which members its sums hold, and adds or takes away only those that differ. An action's
pairs with a part lie side by side with zeros between them, so that the loops run on vectors.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_selection.problem.objectives.ranging import DIRECTION_BITS, PRODUCT_BITS
from robust_selection.solvers.search.compiled.jit import compiled
from robust_selection.solvers.search.compiled.move_kernel import NONE

MAX, SUM, COVERAGE, DETECTION, TWO_WAY, TDOA = range(6)
RATE_BITS = 18  # of a sensor's `-log(1 - chance)`
Y_OFFSET = 1 << 15  # a direction is `x << 16 | y + Y_OFFSET`, which is never 0
_COARSER = 2 * DIRECTION_BITS - PRODUCT_BITS
_PRODUCT_UNIT, _COARSER_UNIT = 2.0**PRODUCT_BITS, 2.0**-_COARSER


class Parts(NamedTuple):
    """Agent `a` has the parts `a`, which is a sample, and `a + agents`."""

    kinds: Any  # by agent, as are the next four
    needs: Any  # the sightings that a target needs
    squared_dops: Any
    empties: Any
    singles: Any  # by agent and action; 0 where the action is nothing to the agent
    units: Any  # by part, the value of a weight of 1
    target_starts: Any
    firsts: Any  # by part and action, the first target of its pairs
    pair_starts: Any
    weights: Any  # by target
    pairs: Any


class Sums(NamedTuple):
    sums: Any  # by term and target
    held: Any  # by part and slot, the action in its sums


@compiled
def worth(
    parts: Parts, state: Sums, now: Any, agent: int, part: int, working: Any
) -> tuple[float, float]:
    """The value of the `working` actions, and what targets that lack anchors have towards it."""
    kind, value = parts.kinds[agent], 0.0
    if kind <= SUM:
        for action in working:
            gain = 0.0 if action == NONE else parts.singles[agent, action]
            value = max(value, gain) if kind == MAX else value + gain
        now.work -= 5 + len(working)
        return parts.empties[agent] + value, 0.0
    for slot in range(len(working)):
        if state.held[part, slot] != working[slot]:
            for action, sign in ((state.held[part, slot], -1), (working[slot], 1)):
                if action != NONE:
                    _add(parts, state, now, kind, part, action, np.int32(sign))
            state.held[part, slot] = working[slot]
    start, stop = parts.target_starts[part], parts.target_starts[part + 1]
    weights, first = parts.weights[start:stop], state.sums[0, start:stop]
    total, begun, need = 0, 0, parts.needs[agent]
    if kind == COVERAGE:
        for target in range(np.uint64(len(weights))):
            total += weights[target] * min(first[target], need)
    elif kind == DETECTION:
        for target in range(np.uint64(len(weights))):
            total += int(weights[target] * _detected(first[target] * 2.0**-RATE_BITS))
    else:
        total, begun = _fixed(parts, state, agent, start, stop)
    now.work -= 30 + len(working) + len(weights) * (1 if kind == COVERAGE else 3) // 4
    return parts.units[part] * total, parts.units[part] * begun / need


@compiled
def _add(parts: Parts, state: Sums, now: Any, kind: int, part: int, action: int, sign: Any) -> None:
    pairs = parts.pairs[parts.pair_starts[part, action] : parts.pair_starts[part, action + 1]]
    start, length = parts.firsts[part, action], np.uint64(len(pairs))
    first = state.sums[0, start:]
    now.work -= 10 + len(pairs) * (1 if kind < TWO_WAY else 4) // 8
    if kind < TWO_WAY:
        for target in range(length):
            first[target] += sign * pairs[target]
        return
    xx, xy, yy = state.sums[1, start:], state.sums[2, start:], state.sums[3, start:]
    for target in range(length):
        x, y = _direction(pairs[target])
        first[target] += sign if pairs[target] else 0
        xx[target] += sign * (np.int32(x * x) >> _COARSER)
        xy[target] += sign * (np.int32(x * y) >> _COARSER)
        yy[target] += sign * (np.int32(y * y) >> _COARSER)
    if kind == TDOA:
        xs, ys = state.sums[4, start:], state.sums[5, start:]
        for target in range(length):
            x, y = _direction(pairs[target])
            xs[target] += sign * x
            ys[target] += sign * y


@compiled
def _direction(pair: Any) -> tuple[Any, Any]:
    return np.int32(pair >> 16), np.int32((pair & 0xFFFF) - Y_OFFSET if pair else 0)


@compiled
def _fixed(parts: Parts, state: Sums, agent: int, start: int, stop: int) -> tuple[int, int]:
    """The weight that has a fix, by the very steps of `FixRule`, and the others' sightings."""
    weights, counts = parts.weights[start:stop], state.sums[0, start:]
    xxs, xys, yys = state.sums[1, start:], state.sums[2, start:], state.sums[3, start:]
    xs, ys = state.sums[-2, start:], state.sums[-1, start:]
    is_tdoa, need, limit = parts.kinds[agent] == TDOA, parts.needs[agent], parts.squared_dops[agent]
    total = begun = 0
    for target in range(np.uint64(len(weights))):
        count, unit = counts[target], _PRODUCT_UNIT
        xx, xy, yy = np.float64(xxs[target]), np.float64(xys[target]), np.float64(yys[target])
        if is_tdoa:
            x, y = np.float64(xs[target]), np.float64(ys[target])
            xx, xy = count * xx - x * x * _COARSER_UNIT, count * xy - x * y * _COARSER_UNIT
            yy, unit = count * yy - y * y * _COARSER_UNIT, count * unit
        determinant, weight = xx * yy - xy * xy, weights[target]
        has_fix = (count >= need) & (determinant > 0) & ((xx + yy) * unit <= limit * determinant)
        total += weight * has_fix
        begun += weight * (0 if has_fix else min(count, need - 1))
    return total, begun


@compiled
def _detected(rate: float) -> float:
    """`1 - exp(-rate)` to 1e-8, by operations that every machine rounds alike."""
    x = rate * (1 / 64)
    root = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24))))
    for _ in range(6):
        root *= root
    return 1 - 1 / root
