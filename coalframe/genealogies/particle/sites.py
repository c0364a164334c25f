"""The stand-in mutation model under which genealogies are sampled.

It has only the segregating sites, and at each only the alleles seen, up to four. An edge of
length t weighs exp(-θ t), times η × rate × t for each site that changes along it. With the *heat*
η at 1 this is the true model to first order in t; `pruning` corrects for the rest. A larger η
makes recurrent mutation cheap, so that a chain can pass between equally short trees.

A haplotype is a row of words: bit l of words 2 w and 2 w + 1 is the allele at site 64 w + l.

A leaf's missing alleles are part of the state, like those of inner nodes. They are summed over
while that leaf is loose, and drawn again when it is grafted.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from coalframe.compiling.bits import ones
from coalframe.compiling.jit import inline, inner, signed, unsigned
from coalframe.compiling.random import uniform
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.genealogies.particle.tree import NODES, Timed

ALLELES = 4


@inline
def differing(words: Ints, u: int, v: int, w: int) -> int:
    """The sites, of the 64 that start at word w, at which two rows differ."""
    u, v, w = unsigned(u), unsigned(v), unsigned(w)
    return (words[u, w] ^ words[v, w]) | (words[u, unsigned(w + 1)] ^ words[v, unsigned(w + 1)])


@inline
def distance(words: Ints, u: int, v: int) -> int:
    total, w = ones(differing(words, u, v, 0)), 2
    while w < words.shape[1]:
        total, w = total + ones(differing(words, u, v, w)), w + 2
    return total


@inline
def gap(words: Ints, v: int, low: int, high: int, open_sites: Ints) -> int:
    """The mutations that v needs from the nearest point of the edge between two others."""
    total, w = ones(differing(words, v, low, 0) & differing(words, v, high, 0) & ~open_sites[0]), 2
    while w < words.shape[1]:
        total += ones(differing(words, v, low, w) & differing(words, v, high, w) & ~open_sites[w])
        w += 2
    return total


@inline
def allele(words: Ints, v: int, site: int) -> int:
    v, w, bit = unsigned(v), unsigned(2 * (site >> 6)), site & 63
    return unsigned((words[v, w] >> bit & 1) + 2 * (words[v, unsigned(w + 1)] >> bit & 1))


@inline
def set_allele(words: Ints, v: int, site: int, new: int) -> None:
    v, w, bit, flips = unsigned(v), 2 * (site >> 6), site & 63, allele(words, v, site) ^ new
    words[v, unsigned(w)] ^= signed(flips & 1) << bit
    words[v, unsigned(w + 1)] ^= signed(flips >> 1) << bit


class Fork(NamedTuple):
    """A node to be put on an edge: its three neighbours, and η × its distances in time to them."""

    loose: int
    low: int
    high: int  # a row to compare with, if the node would be the root
    to_loose: float
    to_low: float
    to_high: float  # negative if the node would be the root
    row: int  # of the loose one, in the tables of missing alleles


class Sites(NamedTuple):
    alleles: Ints  # [site]: their number
    rates: Floats  # [site, parent allele, child allele]
    roots: Floats  # [site, allele]
    masks: Ints  # [word]: all its sites
    options: Array  # [row, site]: a bit for each allele that a leaf may have, or 0 if it is known
    open_sites: Ints  # [row, word]: those with options
    terms: Floats  # scratch: [allele]
    partials: Floats  # scratch: [node, allele]

    @inline
    def _step(self, site: int, parent: int, child: int, time: float) -> float:
        return (parent == child) + self.rates[site, parent, child] * time

    @inline
    def _reach(self, site: int, parent: int, child: int, options: int, time: float) -> float:
        """As `_step`, but to any of the options, if there are some."""
        if not options:
            return self._step(site, parent, child, time)
        total = 0.0
        for y in range(self.alleles[site]):
            total += (options >> y & 1) * self._step(site, parent, unsigned(y), time)
        return total

    @inner
    def fill(self, tree: Timed, v: int, heat: float, stream: Array) -> None:
        """Draw the missing alleles of a leaf, given its parent if it has one."""
        row, parent = tree.type_of(v), max(tree.parents[v], 0)
        time = heat * (tree.time(parent) - tree.foot(v))
        for site in range(len(self.alleles)):
            if self.options[row, site]:
                above, total = allele(tree.words, parent, site), 0.0
                for y in range(self.alleles[site]):
                    term = self._step(site, above, unsigned(y), time)
                    term = term if tree.parents[v] >= 0 else self.roots[site, y]
                    self.terms[y] = term * (self.options[row, site] >> y & 1)
                    total += self.terms[y]
                set_allele(tree.words, v, site, self._pick(self.alleles[site], total, stream))

    @inline
    def _pick(self, count: int, total: float, stream: Array) -> int:
        """An allele, in proportion to ``terms``."""
        left, picked = uniform(stream) * total, 0
        for x in range(count):
            if left >= 0.0 and self.terms[x] > 0.0:
                picked = x
            left -= self.terms[x]
        return picked

    @inner
    def fork(
        self, words: Ints, fork: Fork, scale: float, every: bool, new: int, stream: Array
    ) -> float:
        """The log of ``scale`` × what the node multiplies the weight by, over all its haplotypes.

        Unless ``every``, it must agree with its neighbours where they all do. If ``new`` is a row,
        a haplotype is drawn into it.
        """
        total = 0.0
        for w in range(0, words.shape[1], 2):
            mask = (
                differing(words, fork.loose, fork.low, w) | self.open_sites[unsigned(fork.row), w]
            )
            mask = self.masks[w] if every else mask | differing(words, fork.low, fork.high, w)
            if new >= 0:
                words[new, w], words[new, w + 1] = words[fork.low, w], words[fork.low, w + 1]
            while mask:
                site = unsigned(32 * w + ones(~mask & (mask - 1)))
                mask &= mask - 1
                loose, low = allele(words, fork.loose, site), allele(words, fork.low, site)
                high, after = allele(words, fork.high, site), 0.0
                options = signed(self.options[unsigned(fork.row), site])
                for x in range(self.alleles[site]):
                    term = self._step(site, high, unsigned(x), fork.to_high)
                    term = term if fork.to_high >= 0.0 else self.roots[site, x]
                    term *= self._step(site, unsigned(x), low, fork.to_low)
                    term *= self._reach(site, unsigned(x), loose, options, fork.to_loose)
                    self.terms[x], after = term, after + term
                before = self._step(site, high, low, fork.to_low + fork.to_high)
                scale *= after / (before if fork.to_high >= 0.0 else self.roots[site, low])
                if not 1e-150 < scale < 1e150:
                    total, scale = total + math.log(scale), 1.0
                if new >= 0:
                    set_allele(words, new, site, self._pick(self.alleles[site], after, stream))
        return total + math.log(scale)

    @inner
    def edge(self, tree: Timed, parent: int, child: int, time: float, scale: float) -> float:
        """The log of ``scale`` × the weight of an edge's mutations."""
        words, row, total = tree.words, unsigned(tree.type_of(child)), 0.0
        for w in range(0, words.shape[1], 2):
            mask = differing(words, parent, child, w) | self.open_sites[row, w]
            while mask:
                site = unsigned(32 * w + ones(~mask & (mask - 1)))
                mask &= mask - 1
                before, after = allele(words, parent, site), allele(words, child, site)
                scale *= self._reach(site, before, after, signed(self.options[row, site]), time)
                if not 1e-150 <= scale < 1e150:
                    total, scale = total + math.log(scale), 1.0
        return total + math.log(scale)

    @inner
    def redraw_root(self, tree: Timed, family: Ints, heat: float, stream: Array) -> int:
        """Draw the root's alleles where its children differ. Returns the number of such sites."""
        words, size, sites = tree.words, 0, 0
        for v in range(tree.sizes[NODES]):
            if tree.parents[v] >= 0 and tree.parents[tree.parents[v]] < 0:
                family[size], size = v, size + 1
        root = tree.parents[family[0]]
        for w in range(0, words.shape[1], 2):
            mask = 0
            for i in range(1, size):
                mask |= differing(words, family[0], family[i], w)
            while mask:
                site, total = unsigned(32 * w + ones(~mask & (mask - 1))), 0.0
                mask, sites = mask & (mask - 1), sites + 1
                for x in range(self.alleles[site]):
                    term = self.roots[site, x]
                    for i in range(size):
                        time = heat * (tree.time(root) - tree.foot(family[i]))
                        term *= self._step(site, unsigned(x), allele(words, family[i], site), time)
                    self.terms[x], total = term, total + term
                if total > 1e-290:  # or else it has underflowed, whatever the root's allele
                    set_allele(words, root, site, self._pick(self.alleles[site], total, stream))
        return sites

    @inner
    def sum_site(self, tree: Timed, order: Ints, heat: float, site: int) -> float:
        """The log weight of a site, over all the alleles that are not known."""
        count, partials, total = self.alleles[site], self.partials, 0.0
        for v in range(tree.sizes[NODES]):
            own, inner_node = allele(tree.words, v, site), not tree.is_leaf(v)
            options = signed(self.options[unsigned(tree.type_of(v)), site])
            for x in range(ALLELES):
                partials[v, x] = options >> x & 1 if options else inner_node | (x == own)
        for i in range(tree.sizes[NODES] - 1):
            v = unsigned(order[i])
            parent, size = unsigned(tree.parents[v]), 0.0
            time = heat * (tree.time(parent) - tree.foot(v))
            for x in range(count):
                changed = 0.0
                for y in range(count):
                    changed += self.rates[site, x, y] * partials[v, y]
                partials[parent, x] *= partials[v, x] + time * changed
                size += partials[parent, x]
            if not 1e-100 < size < 1e100:
                total += math.log(size)
                for x in range(count):
                    partials[parent, x] /= size
        root, size = order[tree.sizes[NODES] - 1], 0.0
        for x in range(count):
            size += self.roots[site, x] * partials[root, x]
        return total + math.log(size)

    @inner
    def redraw_site(self, tree: Timed, order: Ints, heat: float, site: int, stream: Array) -> None:
        """Draw all the alleles that are not known afresh."""
        self.sum_site(tree, order, heat, site)
        for i in range(tree.sizes[NODES] - 1, -1, -1):
            v, total = unsigned(order[i]), 0.0
            if tree.ranks[v] == 0 and not len(tree.types):
                break
            if tree.is_leaf(v) and not self.options[tree.type_of(v), site]:
                continue
            parent = max(tree.parents[v], 0)
            above, time = allele(tree.words, parent, site), tree.time(parent) - tree.foot(v)
            for x in range(self.alleles[site]):
                term = self._step(site, above, unsigned(x), heat * time)
                term = term if tree.parents[v] >= 0 else self.roots[site, x]
                self.terms[x] = term * self.partials[v, x]
                total += self.terms[x]
            set_allele(tree.words, v, site, self._pick(self.alleles[site], total, stream))
