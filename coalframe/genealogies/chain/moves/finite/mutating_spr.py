"""Subtree prune and regraft (SPR) to a place with another haplotype, under finite sites.

Places are offered by their *gap*: the mutations that the subtree would need there. It must be below
a random limit. Most searches also stop at nodes beyond that limit, which makes them local; the
others cover the whole tree, and so find places that long edges or missing alleles set apart.
A first test on the gaps alone ends most proposals. The exact test then sums over the histories of
the sites at which the old and the new place differ, and those are drawn again.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, signed
from coalframe.compiling.random import below, exponential, uniform
from coalframe.genealogies.chain.moves import nearby, places
from coalframe.genealogies.chain.moves.finite import forks, unknown
from coalframe.genealogies.chain.moves.nearby import DISTANCE, GAP, WIDER
from coalframe.genealogies.chain.state.chain import ACCEPTED, EFFORT, MUTATING_SPR, Chain
from coalframe.genealogies.chain.state.passing import regrafting, shortfall
from coalframe.genealogies.chain.state.paths import choose
from coalframe.genealogies.chain.state.tree import AT_NODE, Place

_FAR, _SMALL = 0.3, 300  # the share of searches that cover a whole tree of up to so many leaves
# The share of the other moves that stay on their edge. They are what soon makes one mutation of
# two that are alike on sister edges.
_STAYING = 0.2
_DOUBT = 2.0  # the log factor by which the first test is given the benefit of the doubt
# Gaps do not tell a transition from a transversion, so they can overrate a gain by any amount. A
# move then fails since the way back looks too unlikely. Hence no place has less than this share of
# the best one's weight over their number, and the first test has a bound on its log factor.
_FLOOR, _SURE = 0.05, 3.5


@inner
def regraft(chain: Chain) -> None:
    tree = chain.tree
    v = 1 + below(chain.stream, 2 * tree.leaves() - 1)
    v += (tree.n - tree.leaves()) * (v > tree.leaves())
    if tree.has_edge(v):
        old, rate = tree.detach(v), tree.nodes[v].rate
        if chain.recurrence.missing:
            unknown.open_sites(chain, v)
        if _move(chain, v, old):
            chain.tally[MUTATING_SPR, ACCEPTED] += 1
        else:
            tree.restore(v, old)
            tree.nodes[v].rate = rate


@inline
def _search(chain: Chain, v: int, old: Place, limit: int, far: bool) -> tuple[int, float]:
    """Another place, as `nearby` lists it, or 0; and the log odds of the way back against this."""
    weights, listed = chain.weights, chain.recurrence.candidates
    count = nearby.list_places(chain, v, old, limit, len(chain.sites.columns) if far else limit)
    if count < 2:
        return 0, 0.0
    largest, here, others = -math.inf, 0, 0.0
    for i in range(count):
        largest = max(largest, weights[i])
        here = i if listed[i] == (-old.node if old.how == AT_NODE else old.node) else here
    for i in range(count):
        weights[i] = max(math.exp(weights[i] - largest), _FLOOR / count)
    own, weights[here] = weights[here], 0.0
    there = choose(weights, count, chain.stream)
    for i in range(count):
        others += weights[i] * (i != there)
    odds = own / (others + own) * (others + weights[there]) / weights[there]
    return listed[there], math.log(odds)


@inline
def _move(chain: Chain, v: int, old: Place) -> bool:
    nearby.measure(chain, v, old)
    nodes, gap = chain.tree.nodes, nearby.gap(chain, old)
    limit = gap + 1 + int(exponential(chain.stream) / WIDER)
    far = uniform(chain.stream) < _FAR * min(1.0, _SMALL / chain.tree.n)
    chosen, factor = old.node * (old.how != AT_NODE), 0.0
    if far or uniform(chain.stream) >= _STAYING:
        chosen, factor = _search(chain, v, old, limit, far)
    if chosen == 0:
        return False
    u, law = abs(chosen), places.draw_law(chain, places.AIMED if far else places.EVEN)
    new = Place(AT_NODE, u, signed(nodes[u].event), nodes[u].time)
    if chosen > 0:
        new = places.on_edge(chain, v, u, old, chain.recurrence.distances[u, GAP], law)
        if new.node == 0:
            return False
    # All but the mutations: the chance of each proposal and of the limit, and the prior.
    new_gap, clock = nearby.gap(chain, new), chain.prior.clock(new.time)
    factor += (new_gap - gap) * WIDER
    factor += _log_density(chain, v, old, old, gap, law)
    factor -= _log_density(chain, v, new, old, new_gap, law)
    rough = _log_rough(chain, v, new, new_gap) - _log_rough(chain, v, old, gap)
    prior, above, estimated = regrafting(chain, MUTATING_SPR, v, old, new, clock)
    chain.tally[MUTATING_SPR, EFFORT] += 200
    factor += prior
    first = math.copysign(min(max(abs(factor + rough) - _DOUBT, 0.0), _SURE), factor + rough)
    if not chain.accepts(first):
        return False
    factor += shortfall(chain, MUTATING_SPR, old.event, new.time, clock, 1, estimated)
    return forks.refork(chain, v, old, new, above, clock, factor - first, far)


@inline
def _log_density(chain: Chain, v: int, place: Place, old: Place, gap: int, law: int) -> float:
    if place.how == AT_NODE:
        return 0.0
    return math.log(places.density(chain, v, place, old, gap, law))


@inner
def _log_rough(chain: Chain, v: int, place: Place, gap: int) -> float:
    tree, node = chain.tree, chain.tree.nodes[place.node]
    length, lower = place.time - tree.foot(v), place.time - tree.foot(place.node)
    if place.how == AT_NODE or node.parent == 0:
        return nearby.log_edge(chain, v, gap, length + lower)
    share = lower / (tree.top(place.node) - tree.foot(place.node))
    weight = (chain.recurrence.distances[place.node, DISTANCE] - gap) * math.log(share)
    weight += (chain.recurrence.distances[node.parent, DISTANCE] - gap) * math.log1p(-share)
    return weight + nearby.log_edge(chain, v, gap, length)
