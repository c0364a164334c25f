"""A timed tree, with its events in order of time.

Node 0 stands above the root, at infinite time. Nodes 1 … n are the leaves. An *edge* goes by the
node at its foot. An *event* is a merger, with a node for each group that merges in it, or the
entry of the leaves of one date. Each knows the lineages just below it, and a move changes those
only between its old and new times. It finds the events between in an array, and so need not wait
for one to be read before it can fetch the next.

A tree may hold only its first few leaves. The others have no parent until they are added.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coalframe.compiling.jit import inline, inner, signed, unsigned
from coalframe.core.arrays import Array, Floats, Ints

NODE = np.dtype(
    [
        ("time", "f8"),
        ("rate", "f8"),  # at which its haplotype changes, over θ
        ("load", "f8"),  # the mean of that rate along its edge
        ("parent", "u4"),
        ("child", "u4"),  # the first
        ("next", "u4"),  # sibling
        ("previous", "u4"),
        ("event", "u4"),
        ("mate", "u4"),  # the next node of its event, or the next free node
        ("first", "u4"),  # mutation on its edge
        ("count", "i4"),  # of those
        ("degree", "i4"),  # its children; 0 in a leaf or a free node
        ("haplotype", "u4"),  # of a leaf: its row in the data
    ],
    align=True,
)
EVENT = np.dtype(
    [
        ("time", "f8"),
        ("clock", "f8"),  # the integral of the demography's speed, up to its time
        ("node", "u4"),  # the first
        ("lineages", "i4"),
        ("merged", "i4"),  # the lineages that end in it
        ("groups", "i4"),  # and those that begin
    ],
    align=True,
)
FREE_NODE, LEAVES = range(2)  # the fields of Tree.free

# How a lineage joins: an edge, in an event of its own; an edge, during another event; a node.
ALONE, DURING, AT_NODE = range(3)


class Place(NamedTuple):
    how: int
    node: int  # the node or the edge that is joined
    event: int  # 0 for an event that does not exist yet
    time: float


class Tree(NamedTuple):
    n: int
    nodes: Array
    events: Array
    order: Ints  # event 0, the events by time, event 0 again, and then those that are spare
    ranks: Ints  # [event]: its place in that order; the second, for event 0
    free: Ints
    tail: Floats  # [0]: how much longer errors make a leaf's edge, for mutations alone

    @inline
    def root(self) -> int:
        return signed(self.nodes[0].child)

    @inline
    def above(self, e: int) -> int:
        """The next event back in time, or 0."""
        return signed(self.order[self.ranks[unsigned(e)] + unsigned(1)])

    @inline
    def below(self, e: int) -> int:
        return signed(self.order[unsigned(self.ranks[unsigned(e)] - 1)])

    @inline
    def spare(self) -> int:
        """An event that is empty, and not among the others."""
        return self.above(0)

    @inline
    def is_taken(self, time: float, above: int) -> bool:
        """Whether a time is at an end of the interval below an event. No two may share one."""
        return time in (self.events[above].time, self.events[self.below(above)].time)

    @inline
    def leaves(self) -> int:
        """The number that are in the tree. It uses no inner node past n + that number - 1."""
        return self.free[LEAVES]

    @inline
    def top(self, v: int) -> float:
        """The time at which v's edge ends."""
        return self.nodes[self.nodes[v].parent].time

    @inline
    def foot(self, v: int) -> float:
        """The time at which v's edge starts, as its mutations see it."""
        return self.nodes[v].time - self.tail[0] * (v <= self.n)

    @inline
    def has_edge(self, v: int) -> bool:
        return (v <= self.n or self.nodes[v].degree > 0) and self.nodes[v].parent != 0

    @inline
    def link(self, v: int, parent: int) -> None:
        node, first = self.nodes[v], self.nodes[parent].child
        node.parent, node.previous, node.next = parent, 0, first
        self.nodes[first].previous = self.nodes[parent].child = v

    @inline
    def unlink(self, v: int) -> None:
        node = self.nodes[v]
        self.nodes[node.next].previous = node.previous
        if node.previous:
            self.nodes[node.previous].next = node.next
        else:
            self.nodes[node.parent].child = node.next

    @inner
    def detach(self, v: int) -> Place:
        """Take v out of the tree, with its parent if that is left with one child.

        Only the links change. Either `restore` or `regraft` must follow.
        """
        p = signed(self.nodes[v].parent)
        parent = self.nodes[p]
        self.unlink(v)
        if parent.degree > 2:
            return Place(AT_NODE, p, signed(parent.event), parent.time)
        sibling = signed(parent.child)
        self.unlink(p)
        self.link(sibling, parent.parent)
        how = DURING if self.events[parent.event].groups > 1 else ALONE
        return Place(how, sibling, signed(parent.event), parent.time)

    @inner
    def restore(self, v: int, place: Place) -> None:
        """Link v, and the parent that it names, in at a place."""
        p = self.nodes[v].parent
        if place.how != AT_NODE:
            self.unlink(place.node)
            self.link(p, self.nodes[place.node].parent)
            self.nodes[p].child = 0
            self.link(place.node, p)
        self.link(v, p)

    @inner
    def regraft(self, v: int, old: Place, new: Place, above: int, clock: float) -> int:
        """Give a detached v a new place, in the interval below ``above``. Returns its parent.

        The edge of a new parent has no mutations yet.
        """
        nodes, events, e = self.nodes, self.events, new.event
        self.shift(old.event, new.time, 1)
        if nodes[v].parent:
            self._leave(nodes[v].parent)
        else:  # a leaf is added
            events[old.event].groups += 1
            self.free[LEAVES] += 1
        if new.how == ALONE:
            e = self.spare() if events[old.event].groups else old.event
            self.insert(e, above, new.time, clock, events[above].lineages + 1)
        p = new.node
        if new.how != AT_NODE:
            p = signed(self.free[FREE_NODE])
            parent, self.free[FREE_NODE] = nodes[p], nodes[p].mate
            parent.time, parent.degree, parent.first, parent.count = new.time, 1, 0, 0
            self.join_event(p, e)
        nodes[v].parent = p
        nodes[p].degree += 1
        events[e].merged += 1
        self.restore(v, new)
        self.free_if_empty(old.event)
        return p

    @inline
    def _leave(self, p: int) -> None:
        """A child has left node p. Free the node, if it merges nothing now."""
        node, event = self.nodes[p], self.events[self.nodes[p].event]
        node.degree -= 1
        event.merged -= 1
        if node.degree > 1:
            return
        self.leave_event(p)
        node.degree, node.mate, self.free[FREE_NODE] = 0, self.free[FREE_NODE], p

    @inner
    def join_event(self, v: int, e: int) -> None:
        node, event = self.nodes[v], self.events[e]
        node.event, node.mate, event.node = e, event.node, v
        event.merged += node.degree
        event.groups += 1

    @inner
    def leave_event(self, v: int) -> None:
        node, event = self.nodes[v], self.events[self.nodes[v].event]
        if event.node == v:
            event.node = node.mate
        else:
            before = self.nodes[event.node]
            while before.mate != v:
                before = self.nodes[before.mate]
            before.mate = node.mate
        event.merged -= node.degree
        event.groups -= 1

    @inline
    def free_if_empty(self, e: int) -> None:
        if self.events[e].groups == 0:
            self._reorder(e, self.spare())

    @inline
    def shift(self, e: int, time: float, lineages: int) -> None:
        """So many lineages that ended in event e now end at this time."""
        events, order, rank = self.events, self.order, signed(self.ranks[e])
        if time > events[e].time:
            while events[order[unsigned(rank + 1)]].time <= time:
                rank += 1
                events[order[unsigned(rank)]].lineages += lineages
        else:
            while events[order[unsigned(rank)]].time > time:
                events[order[unsigned(rank)]].lineages -= lineages
                rank -= 1

    @inline
    def insert(self, e: int, above: int, time: float, clock: float, lineages: int) -> None:
        """Take an event from wherever it is to the interval below another."""
        event = self.events[e]
        event.time, event.clock, event.lineages = time, clock, lineages
        self._reorder(e, above)

    @inner
    def _reorder(self, e: int, above: int) -> None:
        order, ranks = self.order, self.ranks
        start, end = signed(ranks[e]), signed(ranks[above])
        end -= start < end
        for rank in range(start, end):
            passed = order[unsigned(rank)] = order[unsigned(rank + 1)]
            ranks[passed] = rank
        for rank in range(start, end, -1):
            passed = order[unsigned(rank)] = order[unsigned(rank - 1)]
            ranks[passed] = rank
        order[end], ranks[e] = e, end

    @inline
    def retime(self, e: int, time: float, clock: float) -> None:
        """Set the time of a merger and its nodes, which keeps its place among the events."""
        event = self.events[e]
        event.time, event.clock, v = time, clock, event.node
        while v:
            self.nodes[v].time, v = time, self.nodes[v].mate

    @inner
    def list_nodes(self, order: Ints) -> int:
        """List every node, parents before their children, and return their number."""
        order[0], listed, done = self.root(), 1, 0
        while done < listed:
            child = self.nodes[order[done]].child
            while child:
                order[listed], child = child, self.nodes[child].next
                listed += 1
            done += 1
        return listed
