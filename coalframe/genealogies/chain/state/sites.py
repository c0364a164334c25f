"""The mutations on a tree, and the haplotypes that they leave at its nodes.

A *column* is a site that varies, or a constant one that has hidden mutations for now. The other
constant sites are *idle*: they are only counted, by group and by the factor on their rate. A
mutation keeps its place as a share of its edge, so that it stretches with the edge. The density
of all of them is

    root's weight × ∏_mutations θ × rate × edge's length × exp(-θ Σ_edges load × length)

A leaf has an allele even where the data lack one. Rates here are over θ. Under infinite sites
every haplotype changes at one rate, and only the root's alleles are kept.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coalframe.compiling.jit import inline, inner, signed
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.genealogies.chain.state.tree import Tree

MUTATION = np.dtype(
    [
        ("place", "f8"),  # the share of the edge that lies below it
        ("next", "u4"),  # on its edge, or the next free mutation
        ("column", "u4"),
        ("before", "u4"),
        ("after", "u4"),
    ],
    align=True,
)
COLUMN = np.dtype(
    [
        ("exposure", "f8"),  # scratch
        ("kind", "u4"),
        ("factor", "u4"),  # its index among the factors
        ("group", "i4"),  # of a constant site, or one of the two below
        ("hits", "i4"),  # its mutations
        ("mark", "i4"),  # scratch, 0 between moves
    ],
    align=True,
)
VARYING, UNUSED = -1, -2
# A group is ``seen`` if some leaf is known to have its allele. Groups of one allele are neighbours.
GROUP = np.dtype([("kind", "u4"), ("allele", "u4"), ("seen", "u4")], align=True)
# The fields of Sites.tally. FULL is set when an array is too small; all else is then void.
# TERMS counts those of long series, which no move's effort allows for.
FREE, FRESH, COLUMNS, FULL, TERMS = range(5)
MORE_MUTATIONS, MORE_COLUMNS, MORE_TERMS = 1, 2, 3


class Sites(NamedTuple):
    once: bool
    alleles: Array  # [node, column]; one row, the root's, under infinite sites
    mutations: Array  # mutation 0 ends a list
    columns: Array
    groups: Array
    idle: Ints  # [group, factor]
    tally: Ints
    changes: Floats  # [kind, before, after]
    leaving: Floats  # [kind, allele]
    roots: Floats  # [kind, allele]
    factors: Floats

    @inner
    def set_rates(self, given: Floats) -> None:
        """Take the changes, the roots and the factors, laid end to end."""
        kinds, size = self.roots.shape
        for kind in range(kinds):
            for a in range(size):
                total = 0.0
                for b in range(size):
                    self.changes[kind, a, b] = given[(kind * size + a) * size + b]
                    total += self.changes[kind, a, b]
                self.leaving[kind, a] = 0.0 if self.once else total
                self.roots[kind, a] = given[(kinds * size + kind) * size + a]
        for factor in range(len(self.factors)):
            self.factors[factor] = given[kinds * size * (size + 1) + factor]

    @inline
    def row(self, v: int) -> int:
        return 0 if self.once else v

    @inline
    def copy_row(self, source: int, target: int) -> None:
        old, new = self.alleles[self.row(source)], self.alleles[self.row(target)]
        for column in range(0 if self.once else self.tally[COLUMNS]):
            new[column] = old[column]

    @inline
    def exit_rate(self, column: int, allele: int) -> float:
        own = self.columns[column]
        return self.factors[own.factor] * self.leaving[own.kind, allele]

    @inline
    def idle_rate(self, g: int, factor: int) -> float:
        return self.factors[factor] * self.leaving[self.groups[g].kind, self.groups[g].allele]

    @inline
    def rise(self, index: int) -> float:
        """What a mutation adds to the rate of a haplotype."""
        own = self.mutations[index]
        return self.exit_rate(own.column, own.after) - self.exit_rate(own.column, own.before)

    @inner
    def add(self, tree: Tree, v: int, column: int, before: int, after: int, place: float) -> None:
        index = signed(self.tally[FREE])
        if index:
            self.tally[FREE] = self.mutations[index].next
        elif self.tally[FRESH] < len(self.mutations):
            index = signed(self.tally[FRESH])
            self.tally[FRESH] += 1
        else:
            self.tally[FULL] = MORE_MUTATIONS
            return
        own = self.mutations[index]
        own.column, own.before, own.after, own.place = column, before, after, place
        own.next, tree.nodes[v].first = tree.nodes[v].first, index
        self.columns[column].hits += 1

    @inner
    def wake(self, g: int, factor: int, column: int) -> int:
        """Give an idle site the first free column from this one on, or -1 if there is none."""
        while column < self.tally[COLUMNS] and self.columns[column].group != UNUSED:
            column += 1
        if column == len(self.columns):
            self.tally[FULL] = MORE_COLUMNS
            return -1
        own = self.columns[column]
        own.kind, own.factor, own.group = self.groups[g].kind, factor, g
        self.tally[COLUMNS] = max(self.tally[COLUMNS], column + 1)
        self.idle[g, factor] -= 1
        for v in range(len(self.alleles)):
            self.alleles[v, column] = self.groups[g].allele
        return column

    @inline
    def rest(self, column: int) -> None:
        """Make a constant site idle. All nodes must have one allele there."""
        own = self.columns[column]
        self.idle[own.group, own.factor] += 1
        own.group = UNUSED

    @inner
    def purge(self, tree: Tree, v: int) -> None:
        """Remove from an edge the mutations of the marked columns."""
        index, tree.nodes[v].first = tree.nodes[v].first, 0
        while index:
            own, following = self.mutations[index], self.mutations[index].next
            if self.columns[own.column].mark:
                own.next, self.tally[FREE] = self.tally[FREE], index
                self.columns[own.column].hits -= 1
            else:
                own.next, tree.nodes[v].first = tree.nodes[v].first, index
            index = following

    @inner
    def settle(self, tree: Tree, v: int) -> None:
        """Work out an edge's count, load and rate, from its list and its parent's rate."""
        node = tree.nodes[v]
        index, count = node.first, 0
        rate = load = tree.nodes[node.parent].rate
        while index:
            rise = self.rise(index)
            rate, load = rate + rise, load + rise * self.mutations[index].place
            index, count = self.mutations[index].next, count + 1
        node.count, node.rate, node.load = count, rate, load

    @inner
    def settle_all(self, tree: Tree, order: Ints) -> int:
        """The same for every node, and returns the number of mutations."""
        rate, root, total = (
            self.changes[0, 0, 1] if self.once else 0.0,
            self.alleles[self.row(tree.root())],
            0,
        )
        for column in range(self.tally[COLUMNS]):
            if self.columns[column].group != UNUSED:
                rate += self.exit_rate(column, root[column])
        for g in range(len(self.groups)):
            for factor in range(len(self.factors)):
                rate += self.idle[g, factor] * self.idle_rate(g, factor)
        tree.nodes[0].rate = rate
        for i in range(tree.list_nodes(order)):
            self.settle(tree, order[i])
            total += tree.nodes[order[i]].count
        return total

    @inner
    def paint(self, tree: Tree, order: Ints) -> None:
        """Work out every haplotype from the root's. Each edge must list its oldest first."""
        for i in range(1, 0 if self.once else tree.list_nodes(order)):
            v = order[i]
            self.copy_row(tree.nodes[v].parent, v)
            index = tree.nodes[v].first
            while index:
                own = self.mutations[index]
                self.alleles[v, own.column], index = own.after, own.next
