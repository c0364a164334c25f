"""A timed tree in which a move costs only as much as the events that it passes.

Node 0 stands above the root, at infinite time. Nodes 1 … n are the leaves. An *edge* goes by the
node at its foot. An *event* is a merger, with a node for each group that merges in it, or the
entry of the leaves of one date. Events form a ring in order of time, which event 0 closes. Each
knows the lineages just below it, and a move changes those only between its old and new times.

A tree may hold only its first few leaves. The others have no parent until they are added.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coalframe.compiling.jit import inline, inner, signed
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
        ("below", "u4"),
        ("above", "u4"),  # or the next free event
        ("node", "u4"),  # the first
        ("lineages", "i4"),
        ("merged", "i4"),  # the lineages that end in it
        ("groups", "i4"),  # and those that begin
    ],
    align=True,
)
FREE_NODE, FREE_EVENT, LEAVES = range(3)  # the fields of Tree.free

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
    free: Ints
    tail: Floats  # [0]: how much longer errors make a leaf's edge, for mutations alone

    @inline
    def root(self) -> int:
        return signed(self.nodes[0].child)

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
        if new.how == ALONE:
            e = signed(self.free[FREE_EVENT])
            self.free[FREE_EVENT] = events[e].above
            events[e].node = events[e].merged = events[e].groups = 0
            events[e].lineages = events[above].lineages + 1
            self.insert(e, above, new.time, clock)
        if nodes[v].parent:
            self._leave(nodes[v].parent)
        else:  # a leaf is added
            events[old.event].groups += 1
            self.free[LEAVES] += 1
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
        return p

    @inline
    def _leave(self, p: int) -> None:
        """A child has left node p. Free the node, and its event, if they merge nothing now."""
        node, event = self.nodes[p], self.events[self.nodes[p].event]
        node.degree -= 1
        event.merged -= 1
        if node.degree > 1:
            return
        self.leave_event(p)
        node.degree, node.mate, self.free[FREE_NODE] = 0, self.free[FREE_NODE], p
        self.free_if_empty(node.event)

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
            self.remove(e)
            self.events[e].above, self.free[FREE_EVENT] = self.free[FREE_EVENT], e

    @inline
    def shift(self, e: int, time: float, lineages: int) -> None:
        """So many lineages that ended in event e now end at this time."""
        events, event = self.events, self.events[e]
        if time > event.time:
            event = events[event.above]
            while event.time <= time:
                event.lineages += lineages
                event = events[event.above]
        else:
            while event.time > time:
                event.lineages -= lineages
                event = events[event.below]

    @inline
    def insert(self, e: int, above: int, time: float, clock: float) -> None:
        event = self.events[e]
        event.time, event.clock, event.above = time, clock, above
        event.below = self.events[above].below
        self.events[event.below].above = self.events[above].below = e

    @inline
    def remove(self, e: int) -> None:
        event = self.events[e]
        self.events[event.below].above = event.above
        self.events[event.above].below = event.below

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
