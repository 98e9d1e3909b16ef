"""Any objective under a backhaul: a set is worth what its part that links to the base is worth.

So a failed site takes out those behind it, with nothing more to say. That is monotone, but not
submodular: a site may be worth nothing until a relay joins it.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.links import MAX_LINKED_ACTIONS, LinkGraph
from robust_selection.problem.objectives.base import Model, Objective, stacked
from robust_selection.problem.objectives.packing import BYTE, WHOLE, Field, Reader, damaged
from robust_selection.problem.objectives.targets import place_fields, read_places


class Linked(Objective):
    submodular = False

    def __init__(self, core: Objective, graph: LinkGraph) -> None:
        self._core, self._graph, self.sense = core, graph, core.sense

    @property
    def checkpoint(self) -> Callable[[], None] | None:  # type: ignore[override]
        return self._core.checkpoint

    @checkpoint.setter
    def checkpoint(self, check: Callable[[], None] | None) -> None:
        self._core.checkpoint = check

    def evaluate(self, base: tuple[int, ...], candidates: Indices) -> tuple[Floats, Floats]:
        graph, members = self._graph, np.array(base, np.intp)
        hops = graph.hops(members)
        linked = tuple(members[hops > 0].tolist())
        relays = [graph.size, *members[(hops > 0) & (hops < graph.max_hops)]]
        joining = np.flatnonzero(graph.between(relays, candidates).any(axis=0))
        # A candidate may bring members in with it. Those that bring the same are asked together.
        groups: dict[tuple[int, ...], list[int]] = {linked: []}
        may_bring: Any = np.full(len(joining), len(linked) < len(base))
        if graph.max_hops > len(base):  # or else a short cut could, too
            may_bring = graph.between(candidates[joining], members[hops == 0]).any(axis=1)
        for place, brings in zip(joining.tolist(), may_bring.tolist(), strict=True):
            others = graph.linked([*base, candidates[place]])[:-1] if brings else linked
            groups.setdefault(others, []).append(place)
        answers = [self._core.evaluate(key, candidates[places]) for key, places in groups.items()]
        extended = np.tile(answers[0][0], (len(candidates), 1)).T
        for places, (_, columns) in zip(groups.values(), answers, strict=True):
            extended[:, places] = columns
        return answers[0][0], extended

    def models(self) -> Sequence[Model] | None:
        cores = self._core.models() or ()
        made = {core: LinkedModel(core, self._graph) for core in cores}
        return [made[core] for core in cores] or None


class LinkedModel(Model):
    code, submodular = 7, False
    graph: LinkGraph

    def __init__(self, core: Model, graph: LinkGraph) -> None:
        self._core, self.graph = core, graph
        self.size, self.sense, self.kernel = core.size, core.sense, core.kernel
        self.places, self.entries = core.places, core.entries + graph.bits.size // 8

    @property
    def core(self) -> Model:
        return self._core

    @property
    def family(self) -> Hashable:
        return self.code, self.graph.digest, self.core.family

    def objective_of(self, models: Sequence[Any]) -> Objective:
        return Linked(stacked([model.core for model in models]), self.graph)

    def above(self) -> Model:
        return self.core.above()

    def served(self, chosen: Sequence[int]) -> Floats:
        return self.core.served(self.graph.linked(chosen))

    @classmethod
    def read(cls, reader: Reader, size: int) -> Model:
        max_hops, code = reader.array(WHOLE, 2).tolist()
        if not 1 <= max_hops <= size <= MAX_LINKED_ACTIONS:
            raise damaged("its number of hops or of actions is impossible")
        if code == cls.code or code not in reader.kinds:
            raise damaged(f"it links a model of an unknown sort (kind {code})")
        (places,), width = read_places(reader, size + 1), (size + 7) // 8
        bits = reader.array(BYTE, (size + 1) * width).reshape(size + 1, width)
        return cls(reader.kinds[code].read(reader, size), LinkGraph(places, bits, max_hops))

    def fields(self) -> list[Field]:
        graph, core = self.graph, self.core
        own: list[Field] = [(WHOLE, [graph.max_hops, core.code]), *place_fields(graph.places)]
        return [*own, (BYTE, graph.bits.ravel()), *core.fields()]
