"""Moves a subtree to a place with another haplotype, under finite sites.

Places are offered by their *gap*: the mutations that the subtree would need there. The search
stops at nodes that are farther from it than a random limit, which makes it local and reversible.
A first test on the gaps alone ends most proposals. The exact test then sums over the histories of
the sites at which the old and the new place differ, and those are drawn again.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, signed, unsigned, vectorised
from coalframe.compiling.random import below, exponential
from coalframe.genealogies.chain.moves import forks, places, unknown
from coalframe.genealogies.chain.state.chain import ACCEPTED, EFFORT, LEAP, Chain
from coalframe.genealogies.chain.state.paths import choose
from coalframe.genealogies.chain.state.sites import COLUMNS
from coalframe.genealogies.chain.state.tree import AT_NODE, Place

_WIDER = math.log(2.0)  # each further step of the limit is half as likely
_DOUBT = 2.0  # the log factor by which the first test is given the benefit of the doubt


@vectorised
def _gap(chain: Chain, v: int, low: int, high: int) -> int:
    """The sites at which v is known to differ from both nodes. A ``high`` of 0 is none."""
    alleles, codes, gap = chain.sites.alleles, chain.recurrence.codes, 0
    own, first, second = alleles[v], alleles[low], alleles[high if high else low]
    for column in range(chain.sites.tally[COLUMNS]):
        differs = (own[column] != first[column]) & (own[column] != second[column])
        gap += differs & (codes[column] == 0)
    return gap


@inline
def _gap_at(chain: Chain, v: int, place: Place) -> int:
    high = 0 if place.how == AT_NODE else chain.tree.nodes[place.node].parent
    return _gap(chain, v, place.node, high)


@inner
def leap(chain: Chain) -> None:
    tree = chain.tree
    v = 1 + below(chain.stream, 2 * tree.n - 1)
    if tree.has_edge(v):
        old, rate, own = tree.detach(v), tree.nodes[v].rate, chain.recurrence
        opened = unknown.open_columns(chain, v) if own.missing else 0
        if _move(chain, v, old):
            chain.tally[LEAP, ACCEPTED] += 1
        else:
            tree.restore(v, old)
            tree.nodes[v].rate = rate
        for i in range(opened):
            own.codes[own.opened[i]] = 0


@inline
def _move(chain: Chain, v: int, old: Place) -> bool:
    nodes, weights, listed = chain.tree.nodes, chain.weights, chain.recurrence.candidates
    gap = _gap_at(chain, v, old)
    count = _list(chain, v, old, gap + 1 + int(exponential(chain.stream) / _WIDER))
    if count < 2:
        return False
    largest, here, others = -math.inf, 0, 0.0
    for i in range(count):
        largest = max(largest, weights[i])
        here = i if listed[i] == (-old.node if old.how == AT_NODE else old.node) else here
    for i in range(count):
        weights[i] = math.exp(max(weights[i] - largest, -300.0))
    own, weights[here] = weights[here], 0.0
    there = choose(weights, count, chain.stream)
    for i in range(count):
        others += weights[i] * (i != there)
    u = abs(listed[there])
    new = Place(AT_NODE, u, signed(nodes[u].event), nodes[u].time)
    if listed[there] > 0:
        new = places.on_edge(chain, v, u, old, _gap(chain, v, u, nodes[u].parent))
        if new.node == 0:
            return False
    # All but the mutations: the chance of each proposal and of the limit, and the prior.
    new_gap, clock = _gap_at(chain, v, new), chain.prior.clock(new.time)
    factor = math.log(own / (others + own) * (others + weights[there]) / weights[there])
    factor += (new_gap - gap) * _WIDER
    factor += _log_density(chain, v, old, old, gap) - _log_density(chain, v, new, old, new_gap)
    rough = _log_rough(chain, v, new, new_gap) - _log_rough(chain, v, old, gap)
    prior, above, passed = chain.prior.regrafting(chain.tree, v, old, new, clock)
    chain.tally[LEAP, EFFORT] += 200 + passed * (4 + 60 * chain.prior.simultaneous)
    factor += prior
    first = factor + rough - min(max(factor + rough, -_DOUBT), _DOUBT)
    return chain.accepts(first) and forks.refork(chain, v, old, new, above, clock, factor - first)


@inline
def _log_density(chain: Chain, v: int, place: Place, old: Place, gap: int) -> float:
    return 0.0 if place.how == AT_NODE else math.log(places.density(chain, v, place, old, gap))


@inline
def _log_edge(chain: Chain, v: int, gap: int, length: float) -> float:
    """Roughly the weight of so many mutations on v's edge."""
    exposure = chain.theta[0] * length
    rarity = gap * math.log(chain.recurrence.change * exposure) if gap else 0.0
    return rarity - chain.tree.nodes[v].rate * exposure


@inner
def _log_rough(chain: Chain, v: int, place: Place, gap: int) -> float:
    tree, node = chain.tree, chain.tree.nodes[place.node]
    length, lower = place.time - tree.nodes[v].time, place.time - node.time
    if place.how == AT_NODE or node.parent == 0:
        return _log_edge(chain, v, gap, length + lower)
    share = lower / (tree.top(place.node) - node.time)
    weight = (_gap(chain, v, place.node, 0) - gap) * math.log(share)
    weight += (_gap(chain, v, node.parent, 0) - gap) * math.log1p(-share)
    return weight + _log_edge(chain, v, gap, length)


@inner
def _list(chain: Chain, v: int, old: Place, limit: int) -> int:
    """List the candidates, with nodes as negative numbers, and the log of their weights."""
    nodes, waiting, distances = chain.tree.nodes, chain.nodes[0], chain.nodes[1]
    time, top, count, compared = nodes[v].time, old.node, 0, 4
    while nodes[top].parent and _gap(chain, v, nodes[top].parent, 0) <= limit:
        top, compared = signed(nodes[top].parent), compared + 1
    waiting[0], distances[0] = top, _gap(chain, v, top, 0)
    pending = signed(distances[0] <= limit and nodes[top].time > time)
    if pending:
        count = _offer_edge(chain, v, top, _gap(chain, v, top, nodes[top].parent), limit, 0)
    while pending:
        pending -= 1
        u, distance = signed(waiting[pending]), signed(distances[pending])
        if chain.tuning.joining > 0.0 and distance < limit and nodes[u].degree:  # never a leaf
            ways = 0.5 * chain.tuning.joining * (nodes[u].degree - (u == nodes[v].parent))
            weight = _log_edge(chain, v, distance, nodes[u].time - time) + distance * _WIDER
            chain.recurrence.candidates[count] = -u
            chain.weights[count], count = weight + math.log(ways), count + 1
        child = signed(nodes[u].child)
        while child:
            node, gap, own = nodes[unsigned(child)], distance, distance
            if node.count or child == old.node:
                gap, compared = _gap(chain, v, child, u), compared + 1
                if node.degree and node.time > time:
                    own, compared = _gap(chain, v, child, 0), compared + 1
            count = _offer_edge(chain, v, child, gap, limit, count)
            waiting[pending], distances[pending] = child, own
            pending += node.degree > 0 and node.time > time and own <= limit
            child = signed(node.next)
    chain.tally[LEAP, EFFORT] += (
        40 + 18 * count + compared * (10 + chain.sites.tally[COLUMNS] // 16)
    )
    return count


@inline
def _offer_edge(chain: Chain, v: int, u: int, gap: int, limit: int, count: int) -> int:
    if gap >= limit:
        return count
    tree, time = chain.tree, chain.tree.nodes[v].time
    low, high = max(time, tree.nodes[u].time), tree.top(u)
    length = 0.5 * (low + high) - time if high < math.inf else 2.0 * low - time - tree.nodes[u].time
    chain.recurrence.candidates[count] = u
    chain.weights[count] = _log_edge(chain, v, gap, length) + gap * _WIDER
    return count + 1
