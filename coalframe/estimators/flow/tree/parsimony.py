"""Keeps a most parsimonious tree of a configuration's haplotypes, as the configuration changes.

The tree is stored in the configuration's own rows. Ancestors that no lineage has are nodes of
count 0. Between calls, node 0 is the root and every parent comes before its children.
"""

from __future__ import annotations

from typing import NamedTuple

from coalframe.compiling.jit import inline, inner
from coalframe.core.arrays import Floats, Ints
from coalframe.estimators.stepping.pool import (
    COUNT,
    EFFORT,
    HAPLOTYPE,
    MORE_NODES,
    STATUS,
    USED,
    Pool,
)

# A node's further fields: its parent; the mutations on the edge to it; whether it touches an edge
# with a recurrent mutation; and another node that could be its parent in an equally short tree,
# or -1. The root has no edge, and keeps in LENGTH, times SITE_SCALE, the log of its own chance and
# of the rates of all the mutations.
PARENT, LENGTH, SHAKY, RIVAL = 2, 3, 4, 5
FIELDS = 6
SITE_SCALE = 1024.0
_ROOT, _GONE = -1, -2  # in place of a parent


class Parsimony(NamedTuple):
    rooted: bool  # node 0 is the known ancestor, and stays
    log_rates: Floats  # [kind, parent allele, child allele]
    log_roots: Floats  # [kind, allele]
    spare: Ints  # scratch: [node, field]
    marks: Ints  # scratch: [2, node]
    hits: Ints  # [column]: the mutations of the tree that was last counted

    @inner
    def add(
        self, pool: Pool, room: Ints, size: int, haplotype: int, count: int, parent: int
    ) -> int:
        """Hang a new node from ``parent``, and return the new size."""
        if size == len(room):
            pool.tally[STATUS] = MORE_NODES
            return size
        room[size, HAPLOTYPE], room[size, COUNT] = haplotype, count
        self._link(pool, room, size, parent)
        return size + 1

    @inner
    def _link(self, pool: Pool, room: Ints, v: int, parent: int) -> None:
        room[v, PARENT] = parent
        if parent >= 0:
            room[v, LENGTH] = pool.distance(room[v, HAPLOTYPE], room[parent, HAPLOTYPE])

    @inner
    def tidy(self, pool: Pool, room: Ints, size: int) -> int:
        """Remove needless nodes and empty edges; put the rest in order, and count them."""
        children, only = self.marks[0], self.marks[1]
        changed, movable = True, not self.rooted
        while changed:
            changed = False
            for v in range(size):
                children[v] = 0
            for v in range(size):
                if room[v, PARENT] >= 0:
                    children[room[v, PARENT]] += 1
                    only[room[v, PARENT]] = v
            for v in range(size):
                parent = room[v, PARENT]
                heir = _GONE  # the node that takes over v's children
                if parent >= 0 and room[v, LENGTH] == 0:
                    heir = parent
                    room[parent, COUNT] += room[v, COUNT]
                elif parent >= 0 and room[v, COUNT] == 0 and children[v] <= 1:
                    heir = parent
                elif parent == _ROOT and room[v, COUNT] == 0 and children[v] <= 2 and movable:
                    heir = only[v]
                    room[heir, PARENT] = _ROOT
                if heir != _GONE:
                    room[v, PARENT], changed = _GONE, True
                    for child in range(size):
                        if room[child, PARENT] == v:
                            self._link(pool, room, child, heir)
                    break
        pool.tally[EFFORT] += 40 * size
        return self._sort(room, size)

    @inline
    def _sort(self, room: Ints, size: int) -> int:
        place, spare, done, waiting = self.marks[0], self.spare, 0, True
        for v in range(size):
            place[v] = -1
        while waiting:
            waiting = False
            for v in range(size):
                parent = room[v, PARENT]
                if place[v] < 0 and parent != _GONE:
                    if parent == _ROOT or place[parent] >= 0:
                        for field in range(FIELDS):
                            spare[done, field] = room[v, field]
                        spare[done, PARENT] = _ROOT if parent == _ROOT else place[parent]
                        place[v], done = done, done + 1
                    else:
                        waiting = True
        copy_nodes(spare, room, done)
        return done

    @inner
    def gap(self, pool: Pool, haplotype: int, nodes: Ints, v: int) -> int:
        """The mutations from a haplotype to the nearest point of the edge above node v."""
        own, low = pool.alleles[haplotype], pool.alleles[nodes[v, HAPLOTYPE]]
        high, gap = pool.alleles[nodes[nodes[v, PARENT] if v else 0, HAPLOTYPE]], 0
        for c in range(len(own)):
            gap += (own[c] != low[c]) & (own[c] != high[c])
        return gap

    @inner
    def regraft(self, pool: Pool, room: Ints, size: int, cut: int, upwards: int) -> int:
        """Cut the edge above a node, and join one end to the nearest point of the other part.

        The lower end moves, or with ``upwards`` the upper. Returns the new size, or 0 if that
        would save no mutation.
        """
        below = self.marks[0]
        end = room[cut, PARENT] if upwards else cut
        best, nearest, haplotype = -1, room[cut, LENGTH], room[end, HAPLOTYPE]
        for v in range(size):
            below[v] = v == cut or (v > 0 and below[room[v, PARENT]] == 1)
            if v != cut and below[v] == upwards:
                gap = self.gap(pool, haplotype, room, v)
                if gap < nearest or (
                    gap == nearest and best >= 0 and room[v, COUNT] > room[best, COUNT]
                ):
                    best, nearest = v, gap
        pool.tally[EFFORT] += size * (8 + pool.width // 4)
        if best < 0:
            return 0
        above = room[best, PARENT] if best else 0
        own, low = pool.alleles[haplotype], pool.alleles[room[best, HAPLOTYPE]]
        high, middle = pool.alleles[room[above, HAPLOTYPE]], pool.alleles[pool.tally[USED]]
        for c in range(len(own)):
            middle[c] = low[c] if own[c] == low[c] else high[c]
        joint = size
        size = self.add(pool, room, size, pool.settle(), 0, above)
        if pool.tally[STATUS]:
            return 0
        if best:
            self._link(pool, room, best, joint)
        room[cut, PARENT] = _ROOT
        previous, v = joint, end  # turn the path from the end to its part's root around
        while v >= 0:
            following = room[v, PARENT]
            self._link(pool, room, v, previous)
            previous, v = v, following
        return self.tidy(pool, room, size)

    @inner
    def count_hits(self, pool: Pool, nodes: Ints) -> None:
        """Fill in ``hits``, each node's SHAKY, and the root's LENGTH."""
        hits, root, total = self.hits, pool.alleles[nodes[0, HAPLOTYPE]], 0.0
        for c in range(len(hits)):
            kind, reference = pool.columns[c].kind, pool.columns[c].reference
            total += self.log_roots[kind, root[c]] - self.log_roots[kind, reference]
            hits[c] = 0
        for v in range(1, len(nodes)):
            low = pool.alleles[nodes[v, HAPLOTYPE]]
            high = pool.alleles[nodes[nodes[v, PARENT], HAPLOTYPE]]
            c = 0
            for _ in range(nodes[v, LENGTH]):
                while low[c] == high[c]:
                    c += 1
                hits[c] += 1
                total += self.log_rates[pool.columns[c].kind, high[c], low[c]]
                c += 1
        nodes[0, LENGTH], nodes[0, SHAKY] = int(total * SITE_SCALE), 0
        for v in range(1, len(nodes)):
            low = pool.alleles[nodes[v, HAPLOTYPE]]
            high, shaky = pool.alleles[nodes[nodes[v, PARENT], HAPLOTYPE]], False
            for c in range(len(hits)):
                shaky |= (low[c] != high[c]) & (hits[c] > 1)
            nodes[v, SHAKY] = 3 * shaky  # the second bit is for its own edge
            nodes[nodes[v, PARENT], SHAKY] |= shaky
        pool.tally[EFFORT] += len(nodes) * (10 + pool.width)

    @inner
    def improve(self, pool: Pool, room: Ints, size: int) -> int:
        """Rearrange while that saves a mutation, or hangs a clade from a commoner haplotype.

        Only an edge with a recurrent mutation can gain either way.
        """
        self.count_hits(pool, room[:size])
        v = size - 1
        while v >= 0 and not pool.tally[STATUS]:
            room[v, RIVAL], changed = -1, 0
            if room[v, SHAKY] > 1:
                for upwards in range(2):
                    changed = changed or self.regraft(pool, room, size, v, upwards)
                if not changed:
                    rival = room[v, RIVAL] = self._rival(pool, room[:size], v)
                    if rival >= 0 and room[rival, COUNT] > room[room[v, PARENT], COUNT]:
                        self._link(pool, room, v, rival)
                        changed = self.tidy(pool, room, size)
            if changed:
                size = v = changed
                self.count_hits(pool, room[:size])
            v -= 1
        return size

    @inline
    def _rival(self, pool: Pool, nodes: Ints, v: int) -> int:
        """The commonest other node outside v's clade that is as near to it as its parent."""
        below, rival = self.marks[0], -1
        for u in range(len(nodes)):
            below[u] = u == v or (u > 0 and below[nodes[u, PARENT]] == 1)
            if not below[u] and u != nodes[v, PARENT]:
                near = pool.distance(nodes[u, HAPLOTYPE], nodes[v, HAPLOTYPE]) <= nodes[v, LENGTH]
                if near and (rival < 0 or nodes[u, COUNT] > nodes[rival, COUNT]):
                    rival = u
        pool.tally[EFFORT] += len(nodes) * (8 + pool.width // 4)
        return rival


@inner
def copy_nodes(source: Ints, target: Ints, size: int) -> None:
    for v in range(size):
        for field in range(FIELDS):
            target[v, field] = source[v, field]
