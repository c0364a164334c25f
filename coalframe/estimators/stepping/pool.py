"""Haplotypes and their mutations.

A configuration is an array ``nodes`` with a row for each haplotype: its number in the pool, and
its count. The pool stores each haplotype that a run meets once, as *columns*: the sample's
segregating sites, then a few spares. Invariant sites with the same model and allele are
interchangeable, so they form a *group*, and one spare column stands for all its untouched sites.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coalframe.compiling.jit import inline, inner, signed, unsigned
from coalframe.compiling.random import scramble
from coalframe.core.arrays import Array, Floats, Ints

HAPLOTYPE, COUNT = 0, 1  # the fields of a node

# The fields of Pool.tally. EFFORT counts operations, weighted to be about nanoseconds.
USED, STATUS, EFFORT = 0, 1, 2
# The values of its STATUS. From MORE_HAPLOTYPES on, each asks for a larger workspace.
RUNNING, STOPPED, EXHAUSTED, MORE_HAPLOTYPES, MORE_COLUMNS, MORE_NODES, MORE_ENTRIES = range(7)

COLUMN = np.dtype([("kind", "i4"), ("reference", "i4"), ("group", "i4")], align=True)
GROUP = np.dtype([("size", "i8"), ("untouched", "i8"), ("spare", "i8")], align=True)
# One way to undo a mutation: the parent had `allele` at `column`. Laid end to end, the ways span
# the proposal's mass, and this one ends at `end`.
OPTION = np.dtype([("end", "f8"), ("rate", "f8"), ("column", "i4"), ("allele", "i4")], align=True)


class Pool(NamedTuple):
    """The sites, and the haplotypes met so far."""

    once: bool  # infinite sites
    width: int  # the columns that effort is counted for, however many spares there are
    columns: Array
    groups: Array
    changes: Floats  # [kind, parent allele, child allele]: rates
    leaving: Floats  # [kind, allele]: the rate of all its changes
    reference_exit: float  # the rate at which the reference haplotype changes
    alleles: Array  # [haplotype, column]
    keys: Array  # [haplotype]: a hash
    exits: Floats  # [haplotype]: the rate at which it changes
    slots: Ints  # an open hash table of haplotypes
    tally: Ints

    @inner
    def settle(self) -> int:
        """The number of the haplotype in the first unused row, which it keeps if it is new."""
        new = self.tally[USED]
        key, exit_rate = np.uint64(0), self.reference_exit
        for c in range(len(self.columns)):
            column, allele = self.columns[c], self.alleles[new, c]
            if allele != column.reference:
                key += scramble(np.uint64(256 * c + allele))
                leaving = self.leaving[column.kind]
                exit_rate += leaving[allele] - leaving[column.reference]
        key = scramble(key)
        slots = self.slots
        slot = signed(key) & (len(slots) - 1)
        while slots[slot] >= 0:
            if self.keys[slots[slot]] == key:
                return slots[slot]
            slot = (slot + 1) & (len(slots) - 1)
        if new + 1 == len(self.keys):
            self.tally[STATUS] = MORE_HAPLOTYPES
            return 0
        slots[slot], self.keys[new], self.exits[new] = new, key, exit_rate
        self.tally[USED] += 1
        return new

    @inline
    def load(self, haplotypes: int) -> None:
        """Number the distinct haplotypes in the first rows 0, 1, …, unless that has been done."""
        for _ in range(haplotypes - self.tally[USED]):
            self.settle()

    @inner
    def mutate(self, haplotype: int, column: int, allele: int) -> int:
        """The number of a haplotype with one allele replaced."""
        old, new = self.alleles[haplotype], self.alleles[self.tally[USED]]
        for c in range(len(old)):
            new[c] = old[c]
        new[column] = allele
        self.tally[EFFORT] += 20 + 2 * self.width
        return self.settle()

    @inner
    def distance(self, first: int, second: int) -> int:
        a, b, distance = self.alleles[first], self.alleles[second], 0
        for c in range(len(a)):
            distance += a[c] != b[c]
        return distance

    @inner
    def carriers(self, nodes: Ints, column: int, allele: int) -> int:
        """The number of lineages that have this allele."""
        total = 0
        for g in range(len(nodes)):
            total += nodes[g, COUNT] * (self.alleles[nodes[g, HAPLOTYPE], column] == allele)
        return total

    @inline
    def exit_rate(self, nodes: Ints) -> float:
        """The rate at which any lineage changes."""
        total = 0.0
        for g in range(len(nodes)):
            total += nodes[g, COUNT] * self.exits[unsigned(nodes[g, HAPLOTYPE])]
        return total

    @inner
    def list_options(self, nodes: Ints, n: int, h: int, options: Array) -> int:
        """List the mutations that can have made a lineage of node h, and return their number.

        Under infinite sites these are its private sites, and the first stands for them all.
        """
        own, groups, found = self.alleles[nodes[h, HAPLOTYPE]], self.groups, 0
        self.tally[EFFORT] += self.width * (8 + len(nodes))
        for g in range(len(groups)):
            groups[g].untouched, groups[g].spare = groups[g].size, -1
        for c in range(len(own)):
            g = self.columns[c].group
            if g >= 0 and self.carriers(nodes, c, self.columns[c].reference) == n:
                if groups[g].spare < 0:
                    groups[g].spare = c
            elif not self.once or self.carriers(nodes, c, own[c]) == 1:
                found = self._list_column(c, own[c], 1, options, found)
                if g >= 0:
                    groups[g].untouched -= 1
        for g in range(len(groups)):
            c = groups[g].spare
            if c >= 0:
                found = self._list_column(c, own[c], groups[g].untouched, options, found)
            elif groups[g].untouched > 0:
                self.tally[STATUS] = MORE_COLUMNS
        if self.once and found > 1:
            options[0].rate *= found
            return 1
        return found

    @inner
    def _list_column(self, column: int, child: int, copies: int, options: Array, found: int) -> int:
        changes = self.changes[self.columns[column].kind]
        for allele in range(len(changes)):
            if changes[allele, child] > 0.0:
                option = options[found]
                option.rate = copies * changes[allele, child]
                option.column, option.allele = column, allele
                found += 1
        return found
