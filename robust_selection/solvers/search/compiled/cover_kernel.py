"""The steps of the search for agents that value only their best action.

To pass a level, each agent needs an action that passes it alone, and one more for each that may
fail: a set cover, as for the p-center problem. A step picks an agent that lacks one, and rates the
actions that would serve it against every member. Agents that stay short gain weight. This is the
vertex weighting of Zhang, Lü, Su, Li, Fang and Ma (IJCAI 2020), with a level that rises in place.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_selection.solvers.search.compiled.jit import compiled, entry_point
from robust_selection.solvers.search.compiled.move_kernel import (
    NEVER,
    NONE,
    RuleArrays,
    Walk,
    below,
    choose,
    is_over,
    keep_best,
    reseat,
)

# The first slots hold no action. One serves for installed actions and the value of no action, and
# one collects what an entrant gains. The rest are for agents that can spare any member: there are
# several, since sums into one place must wait for each other.
GIVEN, GAIN, _SPARE, FIRST_SLOT = 0, 1, 2, 6


class RankedLinks(NamedTuple):
    """Pairs of an agent and an action, worst first."""

    agents: Any
    actions: Any  # NONE for one that is given
    values: Any


class Links(NamedTuple):
    """The pairs of an agent and an action that pass the level, in three orders."""

    agent_starts: Any
    actions_of: Any  # by agent, best first
    action_starts: Any
    agents_of: Any  # by action, best first
    agents: Any  # worst first, which is the order in which they drop out
    actions: Any
    values: Any  # infinite for a link that contents its agent
    holder_starts: Any
    needed: int  # links to members, for each agent
    outliers: int


class Cover(NamedTuple):
    counts: Any  # of the links that have dropped out, and of the short agents
    agent_links: Any  # how many are left
    action_links: Any
    holder_counts: Any  # by agent
    holders: Any  # the slots that serve each agent
    buckets: Any  # by agent, the slot whose damage an entrant that serves it lessens
    weights: Any
    losses: Any  # by slot, the weight of the agents that cannot spare it
    short: Any
    short_places: Any


@entry_point
def sift(ranked: RankedLinks, bars: Any, caps: Any, links: Links, given: Any) -> int:
    """Fill `links` with those above their agents' bars, and count them. Its starts begin as 0."""
    count = 0
    for contents in (False, True):
        for link in range(len(ranked.values)):
            agent, value = ranked.agents[link], ranked.values[link]
            if value > bars[agent] and (value >= caps[agent]) == contents:
                links.agents[count], links.actions[count] = agent, ranked.actions[link]
                links.values[count] = np.inf if contents else value
                count += 1
    for link in range(count):
        if links.actions[link] == NONE:
            given[links.agents[link]] += 1
        else:
            links.agent_starts[links.agents[link]] += 1
            links.action_starts[links.actions[link]] += 1
    for starts in (links.agent_starts, links.action_starts):
        for place in range(1, len(starts)):
            starts[place] += starts[place - 1]
    # Each list is filled from its end, which leaves the starts where they belong.
    for link in range(count):
        agent, action = links.agents[link], links.actions[link]
        if action != NONE:
            links.agent_starts[agent] -= 1
            links.action_starts[action] -= 1
            links.actions_of[links.agent_starts[agent]] = action
            links.agents_of[links.action_starts[action]] = agent
    return count


@entry_point
def advance(links: Links, cover: Cover, limits: RuleArrays, walk: Walk) -> None:
    """Make the pending move, and more until the walk `is_over` or pauses."""
    now = walk.now[0]
    while True:
        for index in range(max(now.entering, now.leaving)):
            slot, old, new = reseat(limits, walk, index)
            for action, change in ((old, -1), (new, 1)):
                if action != NONE:
                    start = links.action_starts[action]
                    agents = links.agents_of[start : start + cover.action_links[action]]
                    _serve(links, cover, agents, slot, change)
                    now.work -= 12 * len(agents)
        now.entering = now.leaving = 0
        _raise_level(links, cover, walk)
        _raise_weights(links, cover, now)
        if is_over(now):
            return
        now.step += 1
        _rate(links, cover, walk)
        if now.pauses:
            return
        choose(limits, walk)


@compiled
def _serve(links: Links, cover: Cover, agents: Any, slot: int, change: int) -> None:
    """The slot begins to serve these agents, or with a `change` of -1 ceases to."""
    for index in range(len(agents)):
        agent = agents[index]
        start, before = links.holder_starts[agent], cover.holder_counts[agent]
        after, weight = before + change, cover.weights[agent]
        if change > 0:
            cover.holders[start + before] = slot
        else:
            place = start + after
            while cover.holders[place] != slot:
                place -= 1
            cover.holders[place] = cover.holders[start + after]
        cover.holder_counts[agent] = after
        fewer = min(before, after)
        if fewer == links.needed:
            for place in range(start, start + fewer):
                cover.losses[cover.holders[place]] -= change * weight
        elif fewer < links.needed:
            cover.losses[slot] += change * weight
        if fewer == links.needed - 1:
            if change < 0:
                cover.short[cover.counts[1]], cover.short_places[agent] = agent, cover.counts[1]
            else:
                last = cover.short[cover.counts[1] - 1]
                cover.short[cover.short_places[agent]] = last
                cover.short_places[last] = cover.short_places[agent]
            cover.counts[1] -= change
        bucket = GAIN if after < links.needed else _SPARE + agent % (FIRST_SLOT - _SPARE)
        cover.buckets[agent] = cover.holders[start] if after == links.needed else bucket


@compiled
def _raise_level(links: Links, cover: Cover, walk: Walk) -> None:
    """Drop the worst links until the set falls short, and all up to the goal in any case."""
    now = walk.now[0]
    level, reached = now.goal, -np.inf
    while True:
        link = cover.counts[0]
        value = links.values[link] if link < len(links.values) else np.inf
        if cover.counts[1] <= links.outliers:
            level, reached = max(level, value), value
        if value > level or value == np.inf:
            break
        agent, action = links.agents[link], links.actions[link]
        slot = GIVEN if action == NONE else walk.slots[action]
        if action != NONE:
            cover.agent_links[agent] -= 1
            cover.action_links[action] -= 1
        if slot != NONE:
            _serve(links, cover, links.agents[link : link + 1], slot, np.int64(-1))
        cover.counts[0] += 1
        now.work -= 8
    if reached > now.level:
        keep_best(walk, reached)


@compiled
def _raise_weights(links: Links, cover: Cover, now: Any) -> None:
    """Of the short agents, but for the heaviest, which may be the outliers."""
    count = cover.counts[1]
    for rank in range(min(links.outliers, count)):
        for place in range(rank + 1, count):
            one, other = cover.short[rank], cover.short[place]
            if cover.weights[other] > cover.weights[one]:
                cover.short[rank], cover.short[place] = other, one
                cover.short_places[other], cover.short_places[one] = rank, place
    for place in range(links.outliers, count):
        agent = cover.short[place]
        cover.weights[agent] += 1
        start = links.holder_starts[agent]
        for holder in range(start, start + cover.holder_counts[agent]):
            cover.losses[cover.holders[holder]] += 1
    now.work -= 100 + count * (3 + links.outliers)


@compiled
def _rate(links: Links, cover: Cover, walk: Walk) -> None:
    now = walk.now[0]
    agent = cover.short[below(now, cover.counts[1])]
    if now.kicks:
        agent = below(now, len(cover.weights))
    first, count, most = links.agent_starts[agent], cover.agent_links[agent], len(walk.entrants)
    if now.kicks:
        now.kicks, most = now.kicks - 1, 1
    # Of a long list, evenly spaced ones from a random start.
    offset, now.rated = below(now, count), 0
    for index in range(min(count, most)):
        action = links.actions_of[first + (offset + index * max(count, most) // most) % count]
        if walk.slots[action] != NONE or walk.held[action] >= now.step:
            continue
        damage = walk.damage[:, now.rated]
        for slot in range(np.uint64(now.top)):
            damage[slot] = cover.losses[slot]
        start = links.action_starts[action]
        agents = links.agents_of[start : start + cover.action_links[action]]
        for link in range(np.uint64(len(agents))):
            damage[cover.buckets[agents[link]]] -= cover.weights[agents[link]]
        for link in range(len(agents) if links.needed > 1 else 0):
            served = agents[link]
            if cover.holder_counts[served] == links.needed:
                for holder in range(1, links.needed):
                    slot = cover.holders[links.holder_starts[served] + holder]
                    damage[slot] -= cover.weights[served]
        least = NEVER
        for slot in range(np.uint64(FIRST_SLOT), np.uint64(now.top)):
            least = min(least, damage[slot])
        walk.entrants[now.rated], walk.alone[now.rated] = action, damage[GAIN]
        walk.least[now.rated] = least
        now.rated += 1
        now.work -= 20 + len(agents) * (3 if links.needed > 1 else 1) + now.top // 4
