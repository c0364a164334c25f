"""Changes the root's haplotype, by passing mutations over a root that has two children."""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, signed
from coalframe.compiling.random import uniform
from coalframe.genealogies.chain.state.chain import ACCEPTED, EFFORT, REROOT, Chain


@inner
def reroot(chain: Chain) -> None:
    """Each site that has one mutation on the two edges chooses a side for it afresh."""
    tree, nodes, sites = chain.tree, chain.tree.nodes, chain.sites
    root = tree.root()
    if nodes[root].degree != 2:
        return
    left = signed(nodes[root].child)
    right = signed(nodes[left].next)
    firsts = signed(nodes[left].first), signed(nodes[right].first)
    for index in firsts:
        while index:
            sites.columns[sites.mutations[index].column].mark += 1
            index = signed(sites.mutations[index].next)
    nodes[left].first = nodes[right].first = 0
    _choose_sides(chain, firsts[0], left, right)
    _choose_sides(chain, firsts[1], right, left)
    nodes[root].load = nodes[0].rate = nodes[root].rate
    for v in (left, right):
        sites.settle(tree, v)
        index = signed(nodes[v].first)
        while index:
            sites.columns[sites.mutations[index].column].mark = 0
            index = signed(sites.mutations[index].next)
        chain.tally[REROOT, EFFORT] += 20 + 25 * nodes[v].count


@inner
def _choose_sides(chain: Chain, index: int, v: int, other: int) -> None:
    nodes, sites, root = chain.tree.nodes, chain.sites, chain.tree.root()
    while index:
        own, side = sites.mutations[index], v
        following = signed(own.next)
        if sites.columns[own.column].mark == 1 and _crosses(chain, index, v, other):
            nodes[root].rate += sites.rise(index)
            sites.alleles[sites.row(root)][own.column] = own.after
            own.before, own.after, side = own.after, own.before, other
            chain.tally[REROOT, ACCEPTED] += 1
        own.next, nodes[side].first = nodes[side].first, index
        index = following


@inline
def _crosses(chain: Chain, index: int, v: int, other: int) -> bool:
    tree, sites, own = chain.tree, chain.sites, chain.sites.mutations[index]
    here, there = tree.top(v) - tree.foot(v), tree.top(v) - tree.foot(other)
    kind, exposure = sites.columns[own.column].kind, (1.0 - own.place) * (here + there)
    stay = here * sites.roots[kind, own.before] * sites.changes[kind, own.before, own.after]
    cross = there * sites.roots[kind, own.after] * sites.changes[kind, own.after, own.before]
    cross *= math.exp(min(-chain.theta[0] * sites.rise(index) * exposure, 500.0))
    return uniform(chain.stream) * (stay + cross) < cross
