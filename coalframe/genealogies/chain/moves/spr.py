"""Subtree prune and regraft (SPR) to a place with the same haplotype, so no mutation changes.

Such places form a connected *region* of the tree without the subtree. An edge with mutations
borders it, and the subtree may join that edge on the region's side of all of them. Joining a node
makes a larger merger, and leaving one a smaller: the density is that of the same sample either way,
so there is no jump between dimensions to account for.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, signed, unsigned
from coalframe.compiling.random import below, uniform
from coalframe.genealogies.chain.moves import places
from coalframe.genealogies.chain.state.chain import ACCEPTED, EFFORT, SPR, TRIED, Chain
from coalframe.genealogies.chain.state.passing import regrafting, shortfall
from coalframe.genealogies.chain.state.tree import AT_NODE, Place, Tree

_MEMBERS, _SLOTS, _WAITING = range(3)  # the rows of Chain.nodes


@inner
def regraft_in_regions(chain: Chain) -> None:
    """Visit every region, in random order, for SPRs in proportion to the edges that end it."""
    nodes, members, waiting = chain.tree.nodes, chain.nodes[_MEMBERS], chain.nodes[_WAITING]
    waiting[0], pending = chain.tree.root(), 1
    while pending:
        i, pending = below(chain.stream, pending), pending - 1
        top, waiting[i] = signed(waiting[i]), waiting[pending]
        members[0], size, done, ends = top, 1, 0, 0
        while done < size:
            u, node = members[done], nodes[members[done]]
            chain.nodes[_SLOTS, u], done = done, done + 1
            if u != top and (node.count or node.degree == 0):
                waiting[pending], ends = u, ends + 1
                pending += node.degree > 0
                continue
            child = node.child
            while child:
                members[size], size, child = child, size + 1, nodes[child].next
        chain.tally[SPR, EFFORT] += 8 * size
        number = int(chain.tuning.rates[SPR] * ends + uniform(chain.stream)) if ends > 2 else 0
        chain.tally[SPR, TRIED] += number
        for _ in range(number):
            top, size = _regraft(chain, top, size)


@inline
def _regraft(chain: Chain, top: int, size: int) -> tuple[int, int]:
    """One proposal. Returns the region's top, and the number of nodes in it or ending it."""
    tree, nodes = chain.tree, chain.tree.nodes
    members, slots = chain.nodes[_MEMBERS], chain.nodes[_SLOTS]
    v = signed(members[unsigned(below(chain.stream, size))])
    if v == top:
        return top, size
    p, rate, rest = signed(nodes[v].parent), nodes[top].rate, top
    spared = chain.tuning.spared
    if spared > 0.0 and nodes[p].degree == 2 and uniform(chain.stream) < spared:
        chain.tally[SPR, EFFORT] += 8
        return top, size
    if p == top and nodes[p].degree == 2:
        rest = signed(nodes[v].next if nodes[v].next else nodes[v].previous)
        if nodes[rest].count:  # no other place has this haplotype
            return top, size
    old = tree.detach(v)
    if rest != top:
        _swap_mutations(tree, p, rest)
    near, law = uniform(chain.stream) < chain.tuning.near, places.draw_law(chain, places.EVEN)
    new = _nearby(chain, v, old, rest, law) if near else _anywhere(chain, v, old, rest, size, law)
    if new.node:
        clock, grown = chain.prior.clock(new.time), (old.how == AT_NODE) - (new.how == AT_NODE)
        factor, above, estimated = regrafting(chain, SPR, v, old, new, clock)
        chain.tally[SPR, EFFORT] += 125
        factor += _log_weight(chain, v, new, rest, rate) - _log_weight(chain, v, old, rest, rate)
        back = _offer(chain, v, old, new, old, rest, near, law) / (size + grown)
        forth = _offer(chain, v, new, old, old, rest, near, law) / size
        back *= 1.0 if new.how == AT_NODE else 1.0 - spared
        forth *= 1.0 if old.how == AT_NODE else 1.0 - spared
        if chain.accepts(factor + math.log(back / forth)) and chain.accepts(
            shortfall(chain, SPR, old.event, new.time, clock, 1, estimated)
        ):
            chain.tally[SPR, ACCEPTED] += 1
            if old.how != AT_NODE:
                size -= 1
                members[slots[p]], slots[members[size]] = members[size], slots[p]
            p = chain.regraft(v, old, new, above, clock)
            if new.how == AT_NODE:
                return rest, size
            members[size], slots[p] = p, size
            nodes[p].rate = nodes[p].load = rate
            if old.how == AT_NODE:  # or else the same node has moved, within one haplotype
                chain.sites.copy_row(rest, p)
            if new.node == rest:
                _swap_mutations(tree, p, rest)
            return p if new.node == rest else rest, size + 1
    if rest != top:
        _swap_mutations(tree, p, rest)
    tree.restore(v, old)
    return top, size


@inline
def _swap_mutations(tree: Tree, u: int, w: int) -> None:
    one, other = tree.nodes[u], tree.nodes[w]
    one.first, other.first = other.first, one.first
    one.count, other.count = other.count, one.count
    one.load, other.load = other.load, one.load


@inline
def _at(chain: Chain, u: int) -> Place:
    node = chain.tree.nodes[u]
    return Place(AT_NODE, u, signed(node.event), node.time)


@inline
def _anywhere(chain: Chain, v: int, old: Place, top: int, size: int, law: int) -> Place:
    """Take any edge that reaches above v, and then the node at its top or a place on it."""
    nodes, gone = chain.tree.nodes, 0 if old.how == AT_NODE else signed(chain.tree.nodes[v].parent)
    u = v
    while u in (v, gone) or chain.tree.top(u) <= nodes[v].time:
        u = signed(chain.nodes[_MEMBERS, unsigned(below(chain.stream, size))])
        chain.tally[SPR, EFFORT] += 10
    if u == top or uniform(chain.stream) >= chain.tuning.joining:
        return places.on_edge(chain, v, u, old, nodes[v].count, law)
    return _at(chain, 0 if nodes[u].parent == nodes[v].parent else nodes[u].parent)


@inline
def _nearby(chain: Chain, v: int, old: Place, top: int, law: int) -> Place:
    """Go from a node to an edge that meets it, or back: up or down with even chances."""
    nodes, u, rising = chain.tree.nodes, old.node, uniform(chain.stream) < 0.5
    if old.how != AT_NODE and rising:
        return _at(chain, 0 if u == top else nodes[u].parent)
    if old.how != AT_NODE:
        inside = (u == top or nodes[u].count == 0) and nodes[u].degree > 0
        return _at(chain, u if inside and nodes[u].time > nodes[v].time else 0)
    if not rising:
        u = signed(nodes[u].child)
        for _ in range(below(chain.stream, nodes[old.node].degree - 1)):
            u = signed(nodes[unsigned(u)].next)
    return places.on_edge(chain, v, u, old, nodes[v].count, law)


@inner
def _offer(
    chain: Chain, v: int, place: Place, other: Place, old: Place, top: int, near: bool, law: int
) -> float:
    """The density with which a place is proposed from the other, up to a factor that cancels."""
    nodes, joining = chain.tree.nodes, chain.tuning.joining
    joined = place.node if place.how == AT_NODE else other.node
    children = nodes[joined].degree - (joined == nodes[v].parent)
    if place.how == AT_NODE:
        return 1.0 if near else joining * children
    density = places.density(chain, v, place, old, nodes[v].count, law)
    if near:
        return density if place.node == joined else density / children
    return density if place.node == top else density * (1.0 - joining)


@inner
def _log_weight(chain: Chain, v: int, place: Place, top: int, rate: float) -> float:
    """What the mutations make of a place, where the region's haplotype changes at this rate."""
    tree, theta, own = chain.tree, chain.theta[0], chain.tree.nodes[v]
    node, length = tree.nodes[place.node], place.time - tree.foot(v)
    weight = -theta * own.load * length + (own.count * math.log(length) if own.count else 0.0)
    if place.how != AT_NODE and node.parent == 0:
        weight -= theta * rate * (place.time - node.time)
    elif place.how != AT_NODE and node.count:
        high, foot = tree.top(place.node), tree.foot(place.node)
        whole, part = high - foot, high - place.time if place.node == top else place.time - foot
        weight += node.count * math.log(part / whole) + theta * (node.load - rate) * (whole - part)
    return weight
