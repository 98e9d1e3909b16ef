"""A last look at a finished plan, for what an engineer would object to."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from robust_selection.problem.entities import Action
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import listed
from robust_selection.scenario.layouts import Batches
from robust_selection.scenario.objectives.types import type_of


def last_look(
    batches: Batches, chosen: Sequence[Action], in_use: Sequence[Action]
) -> Iterator[str]:
    """`in_use` has the installed sites too."""
    if not chosen or not batches:
        return
    # A live robot may lack what the scenario's objective needs, if it has its own.
    with suppress(InputError):
        joined = np.vstack([type_of(spec).can_reach(agents, chosen) for spec, agents in batches])
        if names := [
            site.name for site, ways in zip(chosen, joined.T, strict=True) if not ways.any()
        ]:
            yield f"The plan has {listed(names)} cut off from every robot: none can get there."
        for spec, agents in batches:
            yield from type_of(spec).review(agents, in_use)
