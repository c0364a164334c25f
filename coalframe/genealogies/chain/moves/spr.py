"""Subtree prune and regraft (SPR) to a place with the same haplotype, so no mutation changes.

Such places form a connected *region* of the tree without the subtree. An edge with mutations
borders it, and the subtree may join that edge on the region's side of all of them. Joining a node
makes a larger merger, and leaving one a smaller: the density is that of the same sample either way,
so there is no jump between dimensions to account for.

A merger of k lineages takes some k² SPRs to come and go, and is offered only k in a sweep. An
*exchange* is an SPR between a given multiple merger and a binary one. It leaves the same mergers
multiple, so that each of them can be offered many.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, signed, unsigned
from coalframe.compiling.random import below, uniform
from coalframe.core.arrays import Ints
from coalframe.genealogies.chain.moves import places
from coalframe.genealogies.chain.state.chain import ACCEPTED, EFFORT, EXCHANGE, SPR, TRIED, Chain
from coalframe.genealogies.chain.state.passing import regrafting, shortfall
from coalframe.genealogies.chain.state.tree import AT_NODE, Place, Tree

_MEMBERS, _SLOTS, _WAITING = range(3)  # the rows of Chain.nodes
_ANYWHERE, _NEAR, _EXCHANGED = range(3)  # how a place is proposed
_LARGE = 16  # lineages: a smaller merger is offered fewer exchanges, in proportion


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
            top, size = _regraft(chain, top, size, 0)
        multiple = waiting[pending:]
        count = _list_multiple(chain, top, size, multiple) if chain.tuning.rates[EXCHANGE] else 0
        for _ in range(count * chain.draw_number(EXCHANGE) if count and ends > 3 else 0):
            top, size = _regraft(chain, top, size, signed(multiple[below(chain.stream, count)]))


@inline
def _list_multiple(chain: Chain, top: int, size: int, listed: Ints) -> int:
    """List the region's multiple mergers, and return their number."""
    count = 0
    for u in chain.nodes[_MEMBERS, :size]:
        listed[count] = u
        count += chain.tree.nodes[u].degree > 2 and (u == top or chain.tree.nodes[u].count == 0)
    return count


@inline
def _exchanged(chain: Chain, merger: int, u: int) -> int:
    """With even chances, u to join the merger, or a child of that to join u's edge; or else 0."""
    nodes, leaving = chain.tree.nodes, uniform(chain.stream) < 0.5
    v, degree = signed(nodes[merger].child), nodes[merger].degree
    if below(chain.stream, _LARGE) > degree - leaving or degree - leaving < 3:
        return 0
    if not leaving:
        return u * (nodes[nodes[u].parent].degree == 2 and nodes[u].time < nodes[merger].time)
    for _ in range(below(chain.stream, degree)):
        v = signed(nodes[unsigned(v)].next)
    return v * (u != v and chain.tree.top(u) > nodes[v].time)


@inner
def _regraft(chain: Chain, top: int, size: int, merger: int) -> tuple[int, int]:
    """One proposal, which is an exchange if a ``merger`` is given.

    Returns the region's top, and the number of nodes in it or ending it.
    """
    tree, nodes = chain.tree, chain.tree.nodes
    members, slots = chain.nodes[_MEMBERS], chain.nodes[_SLOTS]
    u = signed(members[unsigned(below(chain.stream, size))])
    move, v = (EXCHANGE, _exchanged(chain, merger, u)) if merger else (SPR, u)
    chain.tally[move, EFFORT] += 12 if merger else 8
    if v in (0, top):
        return top, size
    p, rate, rest = signed(nodes[v].parent), nodes[top].rate, top
    spared = 0.0 if merger else chain.tuning.spared
    if spared > 0.0 and nodes[p].degree == 2 and uniform(chain.stream) < spared:
        return top, size
    if p == top and nodes[p].degree == 2:
        rest = signed(nodes[v].next if nodes[v].next else nodes[v].previous)
        if nodes[rest].count:  # no other place has this haplotype
            return top, size
    old = tree.detach(v)
    if rest != top:
        _swap_mutations(tree, p, rest)
    way, law = _EXCHANGED, places.draw_law(chain, places.EVEN)
    if merger:
        new = (
            _at(chain, merger) if u == v else places.on_edge(chain, v, u, old, nodes[v].count, law)
        )
    elif uniform(chain.stream) < chain.tuning.near:
        way, new = _NEAR, _nearby(chain, v, old, rest, law)
    else:
        way, new = _ANYWHERE, _anywhere(chain, v, old, rest, size, law)
    if new.node:
        clock, grown = chain.prior.clock(new.time), (old.how == AT_NODE) - (new.how == AT_NODE)
        factor, above, estimated = regrafting(chain, move, v, old, new, clock)
        chain.tally[move, EFFORT] += 117
        factor += _log_weight(chain, v, new, rest, rate) - _log_weight(chain, v, old, rest, rate)
        back = _offer(chain, v, old, new, old, rest, way, law) / (size + grown)
        forth = _offer(chain, v, new, old, old, rest, way, law) / size
        back *= 1.0 if new.how == AT_NODE else 1.0 - spared
        forth *= 1.0 if old.how == AT_NODE else 1.0 - spared
        if chain.accepts(factor + math.log(back / forth)) and chain.accepts(
            shortfall(chain, move, old.event, new.time, clock, 1, estimated)
        ):
            chain.tally[move, ACCEPTED] += 1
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
    chain: Chain, v: int, place: Place, other: Place, old: Place, top: int, way: int, law: int
) -> float:
    """The density with which a place is proposed from the other, up to a factor that cancels."""
    nodes, joining = chain.tree.nodes, chain.tuning.joining
    joined = place.node if place.how == AT_NODE else other.node
    children = nodes[joined].degree - (joined == nodes[v].parent)
    if place.how == AT_NODE:
        return 1.0 if way == _NEAR else joining * children if way == _ANYWHERE else children + 1.0
    density = places.density(chain, v, place, old, nodes[v].count, law)
    if way == _NEAR:
        return density if place.node == joined else density / children
    return density if place.node == top or way == _EXCHANGED else density * (1.0 - joining)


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
