"""Laying a scenario's random robots, and its random or grid sites, to suit its objectives."""

import json
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from robust_selection.problem.entities import Agent, point_of
from robust_selection.problem.reachable import floors_of
from robust_selection.scenario import rosters
from robust_selection.scenario.need import joint_need
from robust_selection.scenario.objectives.backhaul import backhaul_need
from robust_selection.scenario.objectives.options import ObjectiveSpec
from robust_selection.scenario.objectives.types import type_of
from robust_selection.scenario.placement import Laid, Layout
from robust_selection.scenario.rosters import ACTIONS, AGENTS, Entry

Batches = Sequence[tuple[ObjectiveSpec, Sequence[Agent]]]
_LEAST_SHARE_OF_LARGEST = 0.1  # of a floor on which an unplaced fleet may be


def laid_agents(layout: Layout, specs: Iterable[ObjectiveSpec], seed: int) -> list[Entry]:
    """None is drawn inside a rack or a cupboard, if that would shut it in."""
    grid = layout.terrain.grid
    if grid and any(type_of(spec).keeps_to_floor() for spec in specs):
        layout = replace(layout, floors=floors_of(grid).is_large)
    return rosters.laid_out(layout, AGENTS, seed)[0]


def laid_actions(layout: Layout, batches: Batches, seed: int) -> tuple[list[Entry], Laid]:
    terrain = layout.terrain
    needs = [type_of(spec).need(agents) for spec, agents in batches]
    need = joint_need(needs + [backhaul_need(s.backhaul) for s, _ in batches[:1] if s.backhaul])
    # A random site that is of no use does no harm, unless a robot may be sent to it.
    keeps_to_floor = need and (need.is_driven_to or not layout.is_random) and need.on_robots_floor
    wanted = None
    if terrain.grid and (keeps_to_floor or terrain.is_live):
        floors = floors_of(terrain.grid)
        points = [point_of(agent) for _, agents in batches for agent in agents]
        stood_on = [floors.under(point) if point else 0 for point in points]
        wanted = np.isin(np.arange(len(floors.areas)), stood_on) & (floors.areas > 0)
        if not (keeps_to_floor and stood_on and all(stood_on)):
            wanted |= floors.is_large & (
                floors.areas >= _LEAST_SHARE_OF_LARGEST * floors.areas.max()
            )
    entries, laid = rosters.laid_out(replace(layout, need=need, floors=wanted), ACTIONS, seed)
    return rosters.zoned(entries, terrain), laid


def numbers_named(data: Any) -> Collection[int]:
    """Of the laid sites that a scenario speaks of, as in `installed: [site12]`."""
    return {int(number) for number in re.findall(r'"site([0-9]{1,9})"', json.dumps(data))}
