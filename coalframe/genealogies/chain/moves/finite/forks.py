"""The exact part of a mutating SPR: the sites whose histories it must draw again.

Those are the sites at which the ends of the old and the new edge are not all alike. Next to
the root and in a far move, so are those at which the subtree is known to differ. They are the same
for the move back. Mutations at any other site stay on their edges, unless the site is blank in the
subtree.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, signed
from coalframe.core.arrays import Floats
from coalframe.genealogies.chain.moves.finite import unknown
from coalframe.genealogies.chain.state.chain import EFFORT, MUTATING_SPR, Chain
from coalframe.genealogies.chain.state.paths import choose
from coalframe.genealogies.chain.state.sites import COLUMNS
from coalframe.genealogies.chain.state.tree import AT_NODE, Place

_EDGE, _FORK = range(2)  # the rows of Recurrence.vectors


@inner
def refork(
    chain: Chain, v: int, old: Place, new: Place, above: int, clock: float, factor: float, far: bool
) -> bool:
    """Finish the test, whose other terms are in ``factor``, and make the move if it passes."""
    tree, sites, marked = chain.tree, chain.sites, chain.recurrence.marked
    own, outside = chain.recurrence, tree.nodes[old.node].rate
    count = _mark(chain, v, old, new, far)
    chain.tally[MUTATING_SPR, EFFORT] += 150 + sites.tally[COLUMNS]
    ending = tree.nodes[v].parent if tree.nodes[old.node].parent else old.node
    passes = (
        old.how == AT_NODE or _kept(chain, ending, False)[0] == 0
    )  # an edge that ends keeps none
    if passes:
        rooted = tree.nodes[old.node].parent == 0 or tree.nodes[new.node].parent == 0
        for i in range(count):
            column = signed(marked[i])
            outside -= sites.exit_rate(column, sites.alleles[old.node, column])
            if rooted or own.codes[column] != unknown.blank(chain):  # or else both chances are 1
                factor += math.log(_chance(chain, v, new, column) / _chance(chain, v, old, column))
                chain.tally[MUTATING_SPR, EFFORT] += 100 * sites.roots.shape[1]
        seen = outside - (unknown.open_rate(chain, old.node, False) if own.missing else 0.0)
        factor += _log_others(chain, v, new, outside, seen)
        passes = chain.accepts(factor - _log_others(chain, v, old, outside, seen))
    if passes:
        _commit(chain, v, old, new, above, clock, count, outside)
        chain.tally[MUTATING_SPR, EFFORT] += 150 * count * sites.roots.shape[1]
    for i in range(count):
        sites.columns[marked[i]].mark = 0
    if passes and own.missing:
        unknown.redraw_blank(chain, v)
    return passes


@inline
def _upper(chain: Chain, v: int, place: Place) -> int:
    if place.how == AT_NODE:
        return place.node
    parent = signed(chain.tree.nodes[place.node].parent)
    return parent if parent else v


@inline
def _mark(chain: Chain, v: int, old: Place, new: Place, far: bool) -> int:
    sites, codes, count = chain.sites, chain.recurrence.codes, 0
    old_top, new_top = _upper(chain, v, old), _upper(chain, v, new)
    a, b = sites.alleles[old.node], sites.alleles[old_top]
    c, d = sites.alleles[new.node], sites.alleles[new_top]
    e = sites.alleles[v if far else old.node]
    for column in range(sites.tally[COLUMNS]):
        own, known = a[column], codes[column] == 0
        differs = (own != c[column]) | ((own != b[column]) & (known | (old_top != v)))
        differs |= (own != d[column]) & (known | (new_top != v))
        if differs | ((own != e[column]) & known):
            sites.columns[column].mark = 1
            chain.recurrence.marked[count], count = column, count + 1
    return count


@inner
def _kept(chain: Chain, v: int, moving: bool) -> tuple[int, float]:
    """The mutations that stay on an edge, and what they add to its load."""
    sites, index, count, load = chain.sites, chain.tree.nodes[v].first, 0, 0.0
    while index:
        own = sites.mutations[index]
        blank = moving and chain.recurrence.codes[own.column] == unknown.blank(chain)
        if not (blank or sites.columns[own.column].mark):
            count, load = count + 1, load + sites.rise(index) * own.place
        index = own.next
    return count, load


@inner
def _log_others(chain: Chain, v: int, place: Place, rate: float, seen: float) -> float:
    """The weight of a place at the unmarked sites, given their rate and that of those not blank."""
    tree, theta, node = chain.tree, chain.theta[0], chain.tree.nodes[place.node]
    (count, load), length = _kept(chain, v, True), place.time - tree.foot(v)
    weight = count * math.log(length) - theta * (seen + load) * length
    if place.how == AT_NODE:
        return weight
    if node.parent == 0:
        return weight - theta * rate * (place.time - node.time)
    count, load = _kept(chain, place.node, False)
    top, foot = tree.top(place.node), tree.foot(place.node)
    weight += count * math.log((place.time - foot) / (top - foot))
    return weight + theta * load * (top - place.time)


@inner
def _rise(chain: Chain, column: int, foot: Floats, length: float, row: int) -> None:
    own, vectors = chain.sites.columns[column], chain.recurrence.vectors
    exposure = chain.theta[0] * chain.sites.factors[own.factor] * length
    chain.recurrence.paths.carry(chain.sites, own.kind, exposure, foot, vectors[row])


@inline
def _code(chain: Chain, v: int, column: int, moving: bool) -> int:
    """For the alleles that v may have. Only the subtree that is ``moving`` can change its own."""
    code = chain.recurrence.codes[column]
    return code if moving and code else chain.sites.alleles[v, column]


@inner
def _rise_from(chain: Chain, column: int, v: int, moving: bool, time: float, row: int) -> None:
    """Fill a row of the vectors with the chance of v's allele, from each allele at this time."""
    foot = chain.recurrence.ends[_code(chain, v, column, moving)]
    _rise(chain, column, foot, time - chain.tree.foot(v), row)


@inner
def _fork(chain: Chain, v: int, u: int, time: float, column: int) -> None:
    """The same for v's and u's alleles together."""
    vectors = chain.recurrence.vectors
    _rise_from(chain, column, v, True, time, _FORK)
    _rise_from(chain, column, u, False, time, _EDGE)
    for a in range(vectors.shape[1]):
        vectors[_FORK, a] *= vectors[_EDGE, a]


@inner
def _chance(chain: Chain, v: int, place: Place, column: int) -> float:
    """Of v's allele at a place, given the alleles of the other nodes."""
    nodes, alleles, u = chain.tree.nodes, chain.sites.alleles, place.node
    vectors, parent = chain.recurrence.vectors, nodes[u].parent
    if place.how == AT_NODE:
        _rise_from(chain, column, v, True, place.time, _EDGE)
        return vectors[_EDGE, alleles[u, column]]
    _fork(chain, v, u, place.time, column)
    if parent == 0:
        roots, total = chain.sites.roots[chain.sites.columns[column].kind], 0.0
        for a in range(len(roots)):
            total += roots[a] * vectors[_FORK, a]
        return total / roots[alleles[u, column]]
    _rise(chain, column, vectors[_FORK], nodes[parent].time - place.time, _EDGE)
    both = vectors[_EDGE, alleles[parent, column]]
    _rise_from(chain, column, u, False, nodes[parent].time, _EDGE)
    return both / vectors[_EDGE, alleles[parent, column]]


@inner
def _draw(chain: Chain, v: int, column: int, foot: Floats) -> int:
    tree, sites = chain.tree, chain.sites
    exposure = chain.theta[0] * sites.factors[sites.columns[column].factor]
    exposure *= tree.top(v) - tree.foot(v)
    a = sites.alleles[tree.nodes[v].parent, column]
    return chain.recurrence.paths.draw(sites, tree, v, column, exposure, a, foot, chain.stream)


@inner
def _redraw_edge(chain: Chain, v: int, count: int, moving: bool) -> None:
    tree, marked = chain.tree, chain.recurrence.marked
    chain.sites.purge(tree, v)
    if tree.nodes[v].parent == 0:
        tree.nodes[0].rate = tree.nodes[v].rate
    for i in range(count if tree.nodes[v].parent else 0):
        code = _code(chain, v, marked[i], moving)
        if code != unknown.blank(chain):  # `unknown.redraw_blank` follows
            foot = chain.recurrence.ends[code]
            chain.sites.alleles[v, marked[i]] = _draw(chain, v, marked[i], foot)
    chain.sites.settle(tree, v)


@inline
def _commit(
    chain: Chain, v: int, old: Place, new: Place, above: int, clock: float, count: int, rate: float
) -> None:
    tree, sites, marked = chain.tree, chain.sites, chain.recurrence.marked
    if old.how != AT_NODE:
        sites.purge(tree, tree.nodes[v].parent)
        _redraw_edge(chain, old.node, count, False)
    p = chain.regraft(v, old, new, above, clock)
    if new.how != AT_NODE:
        sites.copy_row(new.node, p)
        for i in range(count):
            column, fork = marked[i], chain.recurrence.vectors[_FORK]
            _fork(chain, v, new.node, new.time, column)
            if tree.nodes[p].parent:
                sites.alleles[p, column] = _draw(chain, p, column, fork)
            else:
                for a in range(len(fork)):
                    fork[a] *= sites.roots[sites.columns[column].kind, a]
                sites.alleles[p, column] = choose(fork, len(fork), chain.stream)
                rate += sites.exit_rate(column, sites.alleles[p, column])
        if tree.nodes[p].parent == 0:
            tree.nodes[0].rate = rate
        sites.settle(tree, p)
        _redraw_edge(chain, new.node, count, False)
    _redraw_edge(chain, v, count, True)
