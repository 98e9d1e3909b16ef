"""The arrays of `anneal_kernel`, for models that are monotone only: ranging, or any backhaul."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.links import LinkGraph
from robust_selection.problem.objectives.distance import straight_distances
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.search.compiled import anneal_kernel, sums_kernel
from robust_selection.solvers.search.compiled.anneal_kernel import SCHEDULE, Givens, Trial
from robust_selection.solvers.search.compiled.lane import Landscape, Lane, Pace, kernels_know
from robust_selection.solvers.search.compiled.move_kernel import NONE
from robust_selection.solvers.search.compiled.sums_kernel import RATE_BITS, Y_OFFSET, Parts, Sums
from robust_selection.solvers.search.compiled.swap import distinct_rows
from robust_selection.solvers.search.compiled.task import SearchTask
from robust_selection.solvers.search.compiled.tested_moves import TESTED_WORK

_KINDS = {
    "max": sums_kernel.MAX,
    "sum": sums_kernel.SUM,
    "coverage": sums_kernel.COVERAGE,
    "detection": sums_kernel.DETECTION,
    "ranging": sums_kernel.TWO_WAY,
}
_SAMPLE = 300  # targets of an agent: the value of a move is then known to about a hundredth
_MOST_PAIRS = 60_000_000  # 240 MB; beyond it, even the last steps go by a sample
_WEIGHT_BITS = 50
_SURE = 16.0  # the rate of a certain detection
_NEIGHBOURS = 40
_NEARNESS = 0.1  # of the scale: the credit for a linked site that is one hop from being of help
_LEAST_SLOTS = 32  # every step goes through them, filled or not
_WALKS = 4  # at an effort of 1
_REHEATED = 0.3  # the share of a walk that one from the best set leaves out


class AnnealLandscape(Landscape):
    kernel = staticmethod(anneal_kernel.advance)

    def __init__(self, task: SearchTask, starts: Sequence[tuple[int, ...]], effort: float) -> None:
        size, self.installed = task.model.size, np.array(task.model.installed, np.intp)
        picks = max(task.constraint.typical_picks, *map(len, starts))
        slots = min(task.slots(max(map(len, starts))), max(3 * picks, _LEAST_SLOTS))
        super().__init__(task, np.arange(size), len(self.installed), slots)
        rows = distinct_rows(task)
        self._parts = task.kept("parts", rows.tobytes(), lambda: _parts(task, rows))
        self._givens = _givens(task, rows, self._parts.singles > 0)
        # On Nav2's maps, a third of the walks of this length came within 1.5% of the best.
        steps = 2000 * (picks + 4) * math.sqrt(min(len(self._givens.entrants), 3200) / 400)
        steps *= 3 if self._givens.max_hops else 1  # most moves break a chain, at little cost
        work = 1e7 * min(max(len(rows), 12), 48) * (3 if task.failures else 1)
        walks, lanes = _WALKS, 2
        if not kernels_know(task.constraint):
            walks, lanes, work = 2, 1, TESTED_WORK / 2
        self.pace = Pace(steps=walks * steps, work=walks * work, lanes=2, fresh=0.5)
        # Each lane's share of the effort is a whole number of walks, as only their ends count.
        share = min(effort, 1) * walks / lanes
        length = 0.97 * share / max(round(share), 1)
        self._per_step, self._per_work = 1 / (steps * length), 1 / (work * length)

    def lane(self) -> Lane:
        parts, slots = self._parts, self.first_slot + self.slots
        count, terms = 2 * len(parts.kinds), {sums_kernel.TWO_WAY: 4, sums_kernel.TDOA: 6}
        sums = np.zeros((terms.get(parts.kinds.max(), 1), len(parts.weights)), np.int32)
        schedule = np.array([(1, self._per_step, self._per_work, 0, 0)], SCHEDULE)
        trial = Trial(
            schedule=schedule,
            members=np.full(slots, NONE, np.int64),
            working=np.full((3, slots), NONE, np.int64),
            values=np.zeros((2, count)),
            credits=np.zeros((2, count)),
            hops=np.zeros((2, slots), np.int64),
            order=np.zeros(slots, np.int64),
            picks=np.zeros(slots, np.int64),
            penalties=np.zeros(len(parts.kinds)),
            largest=np.zeros(self._givens.outliers),
        )
        arrays = parts, Sums(sums, np.full((count, slots), NONE, np.int64)), self._givens, trial
        lane = _AnnealLane(self, arrays, self.walk(np.zeros((slots, 1), np.int64)))
        lane.plan(self.installed, range(len(self.installed)))
        return lane


class _AnnealLane(Lane):
    """A walk ends with its schedule. One from a good set starts cool."""

    def restart(self, selected: Sequence[int], kicks: int) -> None:
        schedule = self.arguments[3].schedule[0]
        # With no kicks, the set is only to be rated.
        schedule["progress"], schedule["depth"] = (_REHEATED if selected else 0) if kicks else 1, 0
        super().restart(selected, kicks)

    @property
    def has_stalled(self) -> bool:
        return bool(self.arguments[3].schedule[0]["progress"] >= 1)


def _parts(task: SearchTask, rows: Indices) -> Parts:
    models: list[Any] = [task.model.agent_models[row].core for row in rows]
    size, rules = task.model.size, [getattr(model, "rule", None) for model in models]
    kinds = [_KINDS[m.kernel] + bool(r and r.is_tdoa) for m, r in zip(models, rules, strict=True)]
    singles, empties = np.zeros((len(rows), size)), task.empties[rows]
    needs = np.ones(len(rows), np.int64)
    for agent, model in enumerate(models):
        if model.combine:
            singles[agent] = (model.values - model.empty) / task.scales[rows[agent]]
        else:
            singles[agent, model.by_target.indices] = 1
            needs[agent] = model.rule.least_anchors if rules[agent] else model.redundancy
    spans = sum(len(m.weights) * singles[a].sum() for a, m in enumerate(models) if not m.combine)
    share = min(_MOST_PAIRS / max(spans, 1), 1)
    units, weights, pairs = np.zeros(2 * len(rows)), [], [np.zeros(0, np.int32)]
    firsts, lengths = np.zeros((2, 2 * len(rows), size), np.int64)
    for part, model in enumerate(models * 2):
        agent, own = part % len(rows), np.zeros(0)
        if not model.combine and len(model.weights):
            count = max(_SAMPLE, 0 if part == agent else int(share * len(model.weights)))
            targets, own = _sampled(model, count)
            unit = math.ldexp(1, math.frexp(own.sum())[1] - _WEIGHT_BITS)
            own, units[part] = np.rint(own / unit), unit / model.divisor / model.redundancy
            units[part] /= task.scales[rows[agent]]
            firsts[part], lengths[part], spanned = _spans(model, targets)
            pairs.append(spanned)
        weights.append(own.astype(np.int64))
    target_starts = np.cumsum([0, *map(len, weights)])
    ends = np.cumsum(lengths).reshape(lengths.shape)
    return Parts(
        kinds=np.array(kinds, np.int64),
        needs=needs,
        squared_dops=np.array([rule.max_dop * rule.max_dop if rule else 0.0 for rule in rules]),
        empties=empties,
        singles=singles,
        units=units,
        target_starts=target_starts,
        firsts=firsts + target_starts[:-1, None],
        pair_starts=np.column_stack([ends - lengths, ends[:, -1]]),
        weights=np.concatenate(weights),
        pairs=np.concatenate(pairs),
    )


def _sampled(model: Any, count: int) -> tuple[Indices, Floats]:
    """About so many targets, at even steps of weight, and the weights that they stand for."""
    order = np.arange(len(model.weights))
    if len(order) <= count:
        return order, model.weights
    if model.places is not None:  # strip by strip, so that each stands for a square
        x, y = model.places.T
        width = math.sqrt(0.6 * np.ptp(x) * np.ptp(y) / count) or 1.0
        order = np.lexsort((x, y // width))
    running = np.cumsum(model.weights[order])
    step = running[-1] / count
    marked = order[running[:-1].searchsorted((np.arange(count) + 0.5) * step, "right")]
    targets, times = np.unique(marked, return_counts=True)
    return targets, times * step


def _spans(model: Any, targets: Indices) -> tuple[Indices, Indices, Any]:
    """For each action, its first target and the length up to its last; and all those pairs."""
    seen = model.by_target[targets].T.tocsr()
    counts, ends = np.diff(seen.indptr), np.append(seen.indices, 0)
    firsts = np.where(counts, ends[seen.indptr[:-1]], 0)
    lengths = np.where(counts, ends[seen.indptr[1:] - 1] + 1 - firsts, 0)
    numbers: Any = 1
    if model.kernel == "ranging":
        places = model.places[targets].take(seen.indices, axis=0)
        x, y = model.rule.directions(np.repeat(model.sites, counts, axis=0), places)
        numbers = x << 16 | y + Y_OFFSET
    elif model.kernel == "detection":
        with np.errstate(divide="ignore"):
            numbers = np.rint(np.ldexp(np.minimum(-np.log1p(-seen.data), _SURE), RATE_BITS))
    pairs = np.zeros(lengths.sum(), np.int32)
    pairs[np.repeat(np.cumsum(lengths) - lengths - firsts, counts) + seen.indices] = numbers
    return firsts, lengths, pairs


def _givens(task: SearchTask, rows: Indices, helps: Any) -> Givens:
    models: list[Any] = [each for each in task.model.agent_models if not each.submodular]
    graph: LinkGraph | None = next((model.graph for model in models if model.graph), None)
    ceilings, is_useful = task.ceilings[rows], task.usable & helps.any(axis=0)
    scale = float(ceilings.min(where=ceilings > 0, initial=max(ceilings.max(), 1e-280)))
    nearness = np.zeros(helps.shape)
    if graph:
        present = np.flatnonzero(task.usable | task.installed)
        is_useful[:], is_useful[present] = False, graph.hops(present) > 0
        hops = task.kept("hops", rows.tobytes(), lambda: _hops_to_help(graph, helps & is_useful))
        nearness, is_useful = _NEARNESS * scale * 3 / (2 + hops), is_useful & task.usable
    entrants = np.flatnonzero(is_useful if is_useful.any() else task.usable)
    sites = graph.places[:-1] if graph else models[0].sites
    return Givens(
        contents=task.caps[rows] * (1 - TIE / 5),
        nearness=nearness,
        entrants=entrants,
        neighbours=task.kept("neighbours", (), lambda: _neighbours(sites, entrants)),
        links=np.array(graph.bits if graph else [[0]], np.uint8),
        max_hops=graph.max_hops if graph else 0,
        scale=scale,
        failures=task.failures,
        outliers=task.outliers,
    )


def _hops_to_help(graph: LinkGraph, helps: Any) -> Floats:
    """By agent and action, the fewest links to an action that is something to the agent."""
    hops = np.where(helps, 0, np.inf)
    for own in hops:
        count = 0
        while len(latest := np.flatnonzero(own == count)):
            reached = np.unpackbits(np.bitwise_or.reduce(graph.bits[latest]), bitorder="little")
            count += 1
            own[(reached[: len(own)] > 0) & (own == np.inf)] = count
    return hops


def _neighbours(sites: Floats, entrants: Indices) -> Any:
    """For each action the nearest entrants, with more where several headings share a place."""
    places, place_of = np.unique(sites, axis=0, return_inverse=True)
    count = min(_NEIGHBOURS * math.isqrt(len(sites) // len(places)), len(entrants))
    nearest = np.empty((len(places), count), np.int32)
    for row, place in zip(nearest, places, strict=True):
        metres = straight_distances(place[None], sites[entrants])[0]
        near = np.flatnonzero(metres <= np.partition(metres, count - 1)[count - 1])
        row[:] = entrants[near[np.argsort(metres[near], kind="stable")[:count]]]
    return nearest[place_of.ravel()]
