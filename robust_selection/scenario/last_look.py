"""A last look at a finished plan, for what an engineer would object to."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from robust_selection.problem.entities import Action, Agent, Mask, on_same_level, point_of
from robust_selection.problem.errors import InputError
from robust_selection.problem.reachable import floors_of
from robust_selection.problem.text import listed
from robust_selection.scenario.layouts import Batches
from robust_selection.scenario.objectives.distances import DistanceType
from robust_selection.scenario.objectives.options import ObjectiveSpec
from robust_selection.scenario.objectives.types import type_of


def last_look(
    batches: Batches, chosen: Sequence[Action], in_use: Sequence[Action]
) -> Iterator[str]:
    """`in_use` has the installed sites too."""
    if not chosen or not batches:
        return
    # A live robot may lack what the scenario's objective needs, if it has its own.
    with suppress(InputError):
        joined = np.vstack([_joined(spec, agents, chosen) for spec, agents in batches])
        if names := [
            site.name for site, ways in zip(chosen, joined.T, strict=True) if not ways.any()
        ]:
            yield f"The plan has {listed(names)} cut off from every robot: none can get there."
        for spec, agents in batches:
            yield from type_of(spec).review(agents, in_use)


def _joined(spec: ObjectiveSpec, agents: Sequence[Agent], sites: Sequence[Action]) -> Mask:
    """Which sites each robot can get to, or may for all that is known."""
    kind = type_of(spec)
    if isinstance(kind, DistanceType) and (kind.lanes or kind.walls):
        kind.read(agents, sites)
        return kind.has_way()
    joined = on_same_level(agents, sites)
    if spec.grid is not None:
        floors = floors_of(spec.grid)
        of_agents, of_sites = (
            np.array([floors.under(point) if (point := point_of(each)) else 0 for each in things])
            for things in (agents, sites)
        )
        joined &= (of_agents[:, None] == of_sites) | (of_agents[:, None] == 0) | (of_sites == 0)
    return joined
