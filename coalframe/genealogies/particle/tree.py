"""A genealogy with the time of every merger and the haplotype of every node.

Events are *ranked* from the present, which is rank 0. Interval i follows event i, and the last is
above the root. An event has one node for each group that merges in it. Nodes are in no order.

An earlier date of sampling is an event too, once it has a leaf: no lineage merges in it, and its
nodes are its leaves.
"""

from __future__ import annotations

from typing import NamedTuple

from coalframe.compiling.jit import inline, inner, signed, unsigned
from coalframe.core.arrays import Floats, Ints

NODES, EVENTS, NEWEST = range(3)  # the fields of Timed.sizes; the last is the leaf last added
ROOT, LOOSE = -1, -2  # in place of a parent
# How a lineage joins: an edge, in an event of its own; an edge, during another event; a node.
ALONE, DURING, AT_NODE = range(3)


class Place(NamedTuple):
    how: int
    node: int  # the node joined, or that below the edge joined
    rank: int  # of the event, or for ALONE of the interval
    time: float


class Timed(NamedTuple):
    """The arrays of the state are views of ``whole``, so that one copy moves a genealogy."""

    whole: Ints
    sizes: Ints
    times: Floats  # [rank]
    words: Ints  # [node, word]: see `Sites`
    parents: Ints  # [node]
    ranks: Ints  # [node]
    merged: Ints  # [rank]: the lineages that merge
    groups: Ints  # [rank]: the nodes that they become
    types: Ints  # [node]: 1 + the type of a leaf, or 0; empty unless some alleles are missing
    extension: Floats  # [0]: time that is added to the newest leaf's edge, for its mutations alone

    @inline
    def time(self, v: int) -> float:
        return self.times[unsigned(self.ranks[unsigned(v)])]

    @inline
    def is_leaf(self, v: int) -> bool:
        return self.merged[unsigned(self.ranks[unsigned(v)])] == 0

    @inline
    def type_of(self, v: int) -> int:
        """The row of v in the tables of missing alleles, of which row 0 misses none."""
        return signed(self.types[unsigned(v)]) if len(self.types) else signed(0)

    @inline
    def set_type(self, v: int, row: int) -> None:
        if len(self.types):
            self.types[unsigned(v)] = row

    @inline
    def foot(self, v: int) -> float:
        """The time at which the mutations on v's edge end."""
        return self.time(v) - self.extension[0] * (v == self.sizes[NEWEST])

    @inner
    def count_lineages(self, lowest: int, lineages: Ints) -> None:
        """Fill in the lineages of each interval from ``lowest`` up."""
        count = 1
        for i in range(self.sizes[EVENTS], lowest, -1):
            lineages[unsigned(i)] = count
            count += self.merged[unsigned(i)] - self.groups[unsigned(i)]
        lineages[lowest] = count

    @inner
    def sort(self, starts: Ints, order: Ints) -> None:
        """List the nodes by rank, so that children come before parents."""
        start = self.sizes[NODES]
        for i in range(self.sizes[EVENTS], 0, -1):
            start -= self.groups[i]
            starts[i] = start
        starts[0] = 0
        for v in range(self.sizes[NODES]):
            order[starts[self.ranks[v]]] = v
            starts[self.ranks[v]] += 1

    @inline
    def only_sibling(self, v: int) -> int:
        """The other child of v's parent, or -1 if there are several."""
        parent, count, total = self.parents[v], 0, 0
        for u in range(self.sizes[NODES]):
            count += self.parents[unsigned(u)] == parent
            total += u * (self.parents[unsigned(u)] == parent)
        return total - v if count == 2 else -1

    @inner
    def add_node(self, rank: int, parent: int) -> int:
        v = self.sizes[NODES]
        self.ranks[v], self.parents[v] = rank, parent
        self.set_type(v, 0)
        self.sizes[NODES] += 1
        return v

    @inner
    def add_leaf(self, time: float) -> int:
        """A loose leaf, in the event of its date."""
        rank, last = signed(0), self.sizes[EVENTS]
        while rank < last and self.times[rank + 1] <= time:
            rank += 1
        if time > 0.0:
            date = rank
            while self.merged[date] and self.times[date] == time:  # mergers that rounding tied
                date -= 1
            if self.times[date] == time:
                rank = date
            else:
                self.sizes[EVENTS], rank = last + 1, date + 1
                self.merged[last + 1] = self.groups[last + 1] = 0
                self.move_event(last + 1, rank, time)
            self.groups[rank] += 1
        return self.add_node(rank if time > 0.0 else 0, LOOSE)

    @inner
    def prune(self, v: int, sibling: int) -> tuple[int, Place]:
        """Cut v loose. Returns its number, which may have changed, and where it hung."""
        parent = signed(self.parents[v])
        rank, time = signed(self.ranks[parent]), self.time(parent)
        self.parents[v] = LOOSE
        if sibling < 0:
            self.merged[rank] -= 1
            return v, Place(AT_NODE, parent, rank, time)
        self.parents[sibling] = self.parents[parent]
        last = self.sizes[NODES] = self.sizes[NODES] - 1
        self.parents[parent], self.ranks[parent] = self.parents[last], self.ranks[last]
        self.set_type(parent, self.type_of(last))
        for w in range(self.words.shape[1]):
            self.words[parent, w] = self.words[last, w]
        for u in range(last):
            self.parents[unsigned(u)] += (parent - last) * (self.parents[unsigned(u)] == last)
        v, sibling = parent if v == last else v, parent if sibling == last else sibling
        if self.sizes[NEWEST] == last:
            self.sizes[NEWEST] = parent
        self.merged[rank] -= 2
        self.groups[rank] -= 1
        if self.groups[rank]:
            return v, Place(DURING, sibling, rank, time)
        self.move_event(rank, self.sizes[EVENTS], time)
        self.sizes[EVENTS] -= 1
        return v, Place(ALONE, sibling, rank - 1, time)

    @inner
    def graft(self, v: int, place: Place) -> int:
        """Hang the loose v at a place, and return its parent. A new one has no haplotype yet."""
        parent, rank = place.node, place.rank
        if place.how == ALONE:
            last = self.sizes[EVENTS] = self.sizes[EVENTS] + 1
            rank += 1
            self.merged[last] = self.groups[last] = 0
            self.move_event(last, rank, place.time)
        if place.how != AT_NODE:
            parent = self.add_node(rank, self.parents[place.node])
            self.parents[place.node] = parent
            self.merged[rank] += 1
            self.groups[rank] += 1
        self.parents[v] = parent
        self.merged[rank] += 1
        return parent

    @inner
    def move_event(self, old: int, new: int, time: float) -> None:
        """Give an event another rank and time; those between move up or down by one."""
        step, merged, groups = 1 if new > old else -1, self.merged[old], self.groups[old]
        for i in range(old, new, step):
            here, there = unsigned(i), unsigned(i + step)
            self.times[here] = self.times[there]
            self.merged[here], self.groups[here] = self.merged[there], self.groups[there]
        self.times[new], self.merged[new], self.groups[new] = time, merged, groups
        low, high = min(old, new), max(old, new)
        for u in range(self.sizes[NODES]):
            rank = self.ranks[unsigned(u)]
            shift = step * ((rank >= low) & (rank <= high))
            self.ranks[unsigned(u)] = new if rank == old else rank - shift
