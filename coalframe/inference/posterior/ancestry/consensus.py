"""The majority-rule consensus of the genealogies.

Swapping two identical sequences leaves the posterior as it is, and turns a clade that holds only
one of them into a clade that conflicts with it. So no such clade has a majority, and the consensus
loses nothing by taking each class of identical sequences as a tip.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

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
        """In each tree, the common ancestor of these nodes. A parent has the higher number."""
        low = nodes[0]
        for high in nodes[1:]:
            while (low != high).any():
                low, high = np.minimum(low, high), np.maximum(low, high)
                low = np.where(low < high, self.parents[low, self.each], low)
        return low


def consensus(forest: Forest, level: float, reliable: bool) -> SummaryTree:
    stack, legend = _Stack(forest), forest.legend
    classes, tails = np.array(legend.classes), [0.5, (1 - level) / 2, (1 + level) / 2]
    counts, clades, ancestors = np.bincount(classes), [], []

    def add(nodes: Sequence[Ints], size: int) -> None:
        ancestors.append(stack.ancestor(nodes))
        at = ancestors[-1], stack.each
        whole, degrees = stack.sizes[at] == size, stack.degrees[at]
        age, low, high = np.quantile(stack.times[at], tails).tolist()
        support = Chance(1.0) if size in (1, stack.n) else forest.chance(whole)
        multiple = Chance(0.0) if size < 3 else forest.chance(whole & (degrees > 2))
        lineages = int(np.sort(degrees[whole])[(whole.sum() - 1) // 2]) if whole.any() else 0
        clades.append(Clade(-1, size, support, multiple, lineages, age, (low, high)))

    leaves: Ints
    for leaves in np.split(classes.argsort(kind="stable"), counts.cumsum()[:-1]):
        add([np.full(len(forest), leaf) for leaf in leaves], len(leaves))
        names = tuple(legend.names[leaf] for leaf in leaves)
        clades[-1] = clades[-1]._replace(names=names, sampled=legend.ages[leaves[0]])
    tops = np.arange(len(counts))  # for each class, the largest clade so far that holds it
    for leaves in stack.majority():
        inside = np.unique(classes[leaves])
        if len(inside) > 1 and counts[inside].sum() == len(leaves):
            children = sorted(set(tops[inside].tolist()))
            tops[inside] = len(clades)
            for child in children:
                clades[child] = clades[child]._replace(parent=len(clades))
            add([ancestors[child] for child in children], len(leaves))
    return SummaryTree(tuple(clades), forest.unit, legend.latest, level, len(forest), reliable)
