"""The majority-rule consensus of the genealogies.

Swapping two identical sequences leaves the posterior as it is, and turns a clade that holds only
one of them into a clade that conflicts with it. So no such clade has a majority, and the consensus
loses nothing by taking each class of identical sequences as a tip.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from coalframe.core.arrays import Ints
from coalframe.inference.posterior.ancestry.forest import Chance, Forest
from coalframe.inference.posterior.ancestry.summary import Clade, SummaryTree


class _Stack:
    """All the trees as arrays [node, tree]. Roots and unused nodes hang from a last, spare one."""

    def __init__(self, forest: Forest) -> None:
        self.n = n = len(forest.legend.names)
        self.each, shape = np.arange(len(forest)), (2 * n, len(forest))
        self.parents, self.times = np.full(shape, 2 * n - 1), np.zeros(shape)
        for draw in forest:
            parents = draw.genealogy.parents
            self.parents[: len(parents) - 1, draw.number] = parents[:-1]
            self.times[: len(parents), draw.number] = forest.times(draw)
        self.sizes, self.degrees = np.zeros((2, *shape), np.int64)
        # A clade's key is the sum of a random number for each of its leaves.
        self.keys = np.zeros(shape, np.uint64)
        self.keys[:n] = np.random.default_rng(0).integers(2**64, size=(n, 1), dtype=np.uint64)
        self.sizes[:n] = 1
        for node, parents in enumerate(self.parents[:-1]):
            self.sizes[parents, self.each] += self.sizes[node]
            self.keys[parents, self.each] += self.keys[node]
            self.degrees[parents, self.each] += 1

    def majority(self) -> Iterator[Ints]:
        """The leaves of each clade that most trees have, the smallest first."""
        starts, free = np.zeros((2, *self.sizes.shape), np.int64)  # in an order that keeps clades
        for node in reversed(range(len(starts) - 1)):
            starts[node] = free[node] = free[self.parents[node], self.each]
            free[self.parents[node], self.each] += self.sizes[node]
        leaves = starts[: self.n].argsort(axis=0)
        nodes, trees = np.nonzero(self.sizes[:-1] > 1)
        _, first, counts = np.unique(self.keys[nodes, trees], return_index=True, return_counts=True)
        common = first[2 * counts > len(self.each)]
        for i in common[self.sizes[nodes[common], trees[common]].argsort(kind="stable")]:
            start = starts[nodes[i], trees[i]]
            yield leaves[start : start + self.sizes[nodes[i], trees[i]], trees[i]]

    def ancestor(self, nodes: Sequence[Ints]) -> Ints:
        """In each tree, the common ancestor of these nodes."""
        meet = functools.partial(_meet, lambda low: self.parents[low, self.each])
        return functools.reduce(meet, nodes)

    def largest_mergers(self, tips: Ints, parents: Ints) -> Ints:
        """[clade, tree]: the most lineages that merge in it, but in none of its subclades.

        ``tips`` has each leaf's clade, and ``parents`` each clade's.
        """
        homes = np.full(self.sizes.shape, -1)  # the smallest clade that holds a node's leaves
        homes[: self.n] = tips[:, None]
        largest = np.zeros((len(parents), len(self.each)), np.int64)
        for node, above in enumerate(self.parents[:-1]):
            used = self.each[homes[node] >= 0]
            own, theirs = homes[node, used], homes[above[used], used]
            largest[own, used] = np.maximum(largest[own, used], self.degrees[node, used])
            homes[above[used], used] = _meet(parents.take, own, np.where(theirs < 0, own, theirs))
        return largest


def _meet(parent: Callable[[Ints], Ints], low: Ints, high: Ints) -> Ints:
    """The common ancestor of each pair of nodes. A parent has a higher number than its children."""
    while (low != high).any():
        low, high = np.minimum(low, high), np.maximum(low, high)
        low = np.where(low < high, parent(low), low)
    return low


def consensus(forest: Forest, level: float, reliable: bool) -> SummaryTree:
    stack, legend = _Stack(forest), forest.legend
    classes, tails = np.array(legend.classes), [0.5, (1 - level) / 2, (1 + level) / 2]
    tips = [np.flatnonzero(classes == i) for i in range(classes.max() + 1)]
    sizes, parents = list(map(len, tips)), [-1] * len(tips)
    ancestors = [stack.ancestor([np.full(len(forest), leaf) for leaf in own]) for own in tips]
    tops = np.arange(len(tips))  # for each class, the largest clade so far that holds it
    for leaves in stack.majority():
        inside = np.unique(classes[leaves])
        if len(inside) > 1 and sum(sizes[i] for i in inside) == len(leaves):
            children = np.unique(tops[inside]).tolist()
            tops[inside] = len(parents)
            for child in children:
                parents[child] = len(parents)
            ancestors.append(stack.ancestor([ancestors[child] for child in children]))
            sizes, parents = [*sizes, len(leaves)], [*parents, -1]

    clades = []
    for i, largest in enumerate(stack.largest_mergers(classes, np.array(parents))):
        at, size = (ancestors[i], stack.each), sizes[i]
        age, low, high = np.quantile(stack.times[at], tails).tolist()
        support = Chance(1.0) if size in (1, stack.n) else forest.chance(stack.sizes[at] == size)
        multiple = Chance(0.0) if size < 3 else forest.chance(largest > 2)
        lineages = int(np.quantile(largest, 0.5, method="lower"))
        clade = Clade(parents[i], size, support, multiple, lineages, age, (low, high))
        if i < len(tips):
            names = tuple(legend.names[leaf] for leaf in tips[i].tolist())
            sampled = float(np.median(stack.times[tips[i]].min(axis=0)))  # a date may be drawn
            clade = clade._replace(names=names, sampled=sampled)
        clades.append(clade)
    return SummaryTree(tuple(clades), forest.unit, legend.latest, level, len(forest), reliable)
