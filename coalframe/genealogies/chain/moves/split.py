"""Splits an earlier merger off a node, or dissolves a merger into the node above it.

Regrafting builds a merger up one lineage at a time. Where a coalescent's events take nearly all
lineages or none, it cannot pass the sizes in between, and this move makes the whole event at once.
No haplotype changes, so the edges that appear or vanish have no mutations.

A split takes a time below the node. Each child that is older takes part with one chance, which is
1 or else uniform. Under a Ξ, those that take part then fall into a random number of boxes.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, signed
from coalframe.compiling.random import below, uniform
from coalframe.genealogies.chain.moves import places, rescale
from coalframe.genealogies.chain.state.chain import ACCEPTED, EFFORT, NOW, SPLIT, Chain
from coalframe.genealogies.chain.state.prior import BOXES
from coalframe.genealogies.chain.state.tree import ALONE, AT_NODE, DURING, Place

_CHILDREN, _GROUPS = range(2)  # rows of Chain.nodes: those that take part, and the box of each


@inner
def split_or_dissolve(chain: Chain) -> None:
    tree, nodes = chain.tree, chain.tree.nodes
    v, splitting = tree.n + 1 + below(chain.stream, tree.leaves() - 1), uniform(chain.stream) < 0.5
    chain.tally[SPLIT, EFFORT] += 50
    if nodes[v].degree == 0:
        return
    upper, time = v if splitting else signed(nodes[v].parent), nodes[v].time
    clocked = places.draw_law(chain, places.EVEN) == places.CLOCKED
    if splitting:
        share = uniform(chain.stream)
        time = chain.prior.time_at(share * chain.prior.clock(time)) if clocked else share * time
    count = _draw_groups(chain, v, time) if splitting else _list_groups(chain, v)
    if count < 2:
        return
    chain.tally[SPLIT, EFFORT] += (80 + 200 * chain.prior.simultaneous) * tree.leaves()
    before = _log_density(chain)
    if not splitting:
        _dissolve(chain, upper, count)
    log_offer = _log_offer(chain, upper, time, count, clocked)
    if log_offer == -math.inf:  # a split that cannot be made
        return
    if splitting:
        _split(chain, time, count)
    if chain.accepts(_log_density(chain) - before + (-log_offer if splitting else log_offer)):
        chain.tally[SPLIT, ACCEPTED] += 1
    elif splitting:
        _dissolve(chain, upper, count)
    else:
        _split(chain, time, count)


@inline
def _most_boxes(chain: Chain) -> int:
    return BOXES if chain.prior.simultaneous else 1


@inline
def _draw_groups(chain: Chain, v: int, time: float) -> int:
    """List the children that take part, and return their number; 0 if the time is taken."""
    nodes, stream, e = chain.tree.nodes, chain.stream, signed(chain.tree.nodes[v].event)
    while chain.tree.events[e].time > time and e:
        e = chain.tree.below(e)
    if e == 0 or chain.tree.events[e].time == time:
        return 0
    chance, boxes = min(2.0 * uniform(stream), 1.0), 1 + below(stream, _most_boxes(chain))
    child, count = nodes[v].child, 0
    while child:
        if nodes[child].time < time and uniform(stream) < chance:
            chain.nodes[_CHILDREN, count], chain.nodes[_GROUPS, count] = child, below(stream, boxes)
            count += 1
        child = nodes[child].next
    return count


@inline
def _list_groups(chain: Chain, v: int) -> int:
    """The same for v's event as it is; 0 unless its nodes hang from one parent by bare edges."""
    nodes, parent, count, box = chain.tree.nodes, chain.tree.nodes[v].parent, 0, 0
    u = chain.tree.events[nodes[v].event].node
    while u:
        if nodes[u].count or nodes[u].parent != parent or parent == 0 or box == _most_boxes(chain):
            return 0
        child = nodes[u].child
        while child:
            chain.nodes[_CHILDREN, count], chain.nodes[_GROUPS, count] = child, box
            child, count = nodes[child].next, count + 1
        u, box = nodes[u].mate, box + 1
    return count


@inner
def _log_offer(chain: Chain, v: int, time: float, count: int, clocked: bool) -> float:
    """The density of proposing the listed split of v, over the chance of proposing to undo it."""
    nodes, logs, groups, older = chain.tree.nodes, chain.prior.log_factorials, 0, 0
    for box in range(_most_boxes(chain)):
        size = 0
        for i in range(count):
            size += chain.nodes[_GROUPS, i] == box
        if size == 1:
            return -math.inf
        groups += size > 1
    if nodes[v].degree - count + groups < 2:
        return -math.inf
    child = nodes[v].child
    while child:
        child, older = nodes[child].next, older + (nodes[child].time < time)
    log_ways = -math.inf
    for boxes in range(_most_boxes(chain), groups - 1, -1):
        term = -count * math.log(boxes)
        for group in range(groups):
            term += math.log(boxes - group)
        log_ways = max(term, log_ways) + math.log1p(math.exp(-abs(term - log_ways)))
    log_subset = logs[count] + logs[older - count] - logs[older + 1]
    log_subset = math.log1p(math.exp(log_subset)) if count == older else log_subset
    log_time = -math.log(nodes[v].time)
    if clocked:
        log_time = chain.prior.log_speed(time) - math.log(chain.prior.clock(nodes[v].time))
    return log_time + log_subset + log_ways - math.log(2 * _most_boxes(chain) * groups)


@inner
def _split(chain: Chain, time: float, count: int) -> None:
    tree, nodes, listed, e = chain.tree, chain.tree.nodes, chain.nodes[_CHILDREN], 0
    upper, clock = signed(nodes[listed[0]].parent), chain.prior.clock(time)
    above = signed(nodes[upper].event)
    while time < tree.events[tree.below(above)].time < math.inf:
        above = tree.below(above)
    for box in range(_most_boxes(chain)):
        place = Place(ALONE, 0, e, time)
        for i in range(count):
            child = signed(listed[i])
            if chain.nodes[_GROUPS, i] != box:
                continue
            if place.node == 0:
                place = Place(DURING if e else ALONE, child, e, time)
                continue
            parent = chain.regraft(child, tree.detach(child), place, above, clock)
            e = signed(nodes[parent].event)
            place = Place(AT_NODE, parent, e, time)
        if place.node:
            nodes[place.node].rate = nodes[place.node].load = nodes[upper].rate
            chain.sites.copy_row(upper, place.node)


@inner
def _dissolve(chain: Chain, upper: int, count: int) -> None:
    tree, node = chain.tree, chain.tree.nodes[upper]
    for i in range(count):
        child = signed(chain.nodes[_CHILDREN, i])
        if tree.nodes[child].parent != upper:  # the last of a group follows by itself
            place = Place(AT_NODE, upper, signed(node.event), node.time)
            chain.regraft(child, tree.detach(child), place, 0, 0.0)


@inner
def _log_density(chain: Chain) -> float:
    rescale.gather(chain)
    values = chain.parameters.values
    return rescale.log_density(chain, values, rescale.measure(chain, values, NOW))
