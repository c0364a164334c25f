"""The exact chance of the data on a genealogy, by Felsenstein's pruning."""

from __future__ import annotations

import math
from typing import NamedTuple

from coalframe.compiling.jit import inline, inner
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.genealogies.particle.sites import allele
from coalframe.genealogies.particle.tree import NODES, Timed


class Patterns(NamedTuple):
    """The segregating sites, then one for each group of like invariant sites.

    If some alleles are missing, each is a group of like sites, at which the leaves have ``codes``.
    """

    segregating: int
    kinds: Ints  # [pattern]
    copies: Ints  # [pattern]
    names: Ints  # [pattern, allele of `Sites`]: the model's allele
    codes: Array  # [row of missing alleles, pattern]
    ends: Array  # [code, a]
    speeds: Floats  # [kind]: of a clock at whose ticks the site follows ``jumps``
    factors: Floats  # on a site's speed, equally likely
    jumps: Floats  # [kind, a, b]
    roots: Floats  # [kind, a]
    partials: Floats  # scratch: [node, a]
    terms: Floats  # scratch: [2, a]

    @inner
    def log_chance(self, tree: Timed, order: Ints) -> float:
        result = 0.0
        for p in range(len(self.kinds)):
            top, total = -1e300, 0.0
            for factor in self.factors:
                term = self._log_site(tree, order, p, factor * self.speeds[self.kinds[p]])
                high = max(top, term)
                top, total = high, total * math.exp(top - high) + math.exp(term - high)
            result += self.copies[p] * (top + math.log(total / len(self.factors)))
        return result

    @inline
    def _log_site(self, tree: Timed, order: Ints, p: int, speed: float) -> float:
        partials, nodes, kind, total = self.partials, tree.sizes[NODES], self.kinds[p], 0.0
        for v in range(nodes):
            own = self.names[p, allele(tree.words, v, p) if p < self.segregating else 0]
            for a in range(partials.shape[1]):
                partials[v, a] = (not tree.is_leaf(v)) | (a == own)
            row = tree.type_of(v)
            if row > 0:
                for a in range(partials.shape[1]):
                    partials[v, a] = self.ends[self.codes[row, p], a]
        for v in order[: nodes - 1]:
            parent, size = tree.parents[v], 0.0
            self._evolve(v, kind, speed * (tree.time(parent) - tree.time(v)))
            for a in range(partials.shape[1]):
                partials[parent, a] *= partials[v, a]
                size += partials[parent, a]
            if 0.0 < size < 1e-100:
                total += math.log(size)
                for a in range(partials.shape[1]):
                    partials[parent, a] /= size
        size = 0.0
        for a in range(partials.shape[1]):
            size += self.roots[kind, a] * partials[order[nodes - 1], a]
        return total + math.log(size)

    @inline
    def _evolve(self, v: int, kind: int, ticks: float) -> None:
        """Move a node's partials up its edge: a sum over the clock's ticks, with no subtraction."""
        partial, jumps, pieces = self.partials[v], self.jumps[kind], int(ticks / 30.0) + 1
        ticks /= pieces
        for _ in range(pieces):
            term, following, chance, count = self.terms[0], self.terms[1], math.exp(-ticks), 0
            for a in range(len(partial)):
                term[a], partial[a] = partial[a], chance * partial[a]
            while count <= ticks or chance > 1e-9 * ticks:
                count += 1
                chance *= ticks / count
                for a in range(len(partial)):
                    total = 0.0
                    for b in range(len(partial)):
                        total += jumps[a, b] * term[b]
                    following[a] = total
                    partial[a] += chance * total
                term, following = following, term
