"""Guides from a copying CSD: π(h | x) = Σ_g (n_g / n) Σ_i w[n, i] ∏_l M_i[g_l, h_l].

`HammingGuide` serves when all sites share one symmetric matrix, so that only the distance from g
to h counts. `MatrixGuide` serves every other model.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from coalframe.compiling.jit import inline, inner, signed, unsigned, vectorised
from coalframe.compiling.random import scramble
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.estimators.stepping.pool import COUNT, EFFORT, HAPLOTYPE, MORE_NODES, STATUS, Pool

FLOOR = 1e-290  # no chance falls below this, so that every event can be proposed

PAIR = np.dtype([("key", "u8"), ("value", "f8"), ("inflow", "f8")], align=True)


@inner
def _move(guide: Any, pool: Pool, room: Ints, size: int, h: int, parent: int) -> int:
    room[h, COUNT] -= 1
    if room[h, COUNT] == 0:
        size -= 1
        room[h, HAPLOTYPE], room[h, COUNT] = room[size, HAPLOTYPE], room[size, COUNT]
    for g in range(size):
        if room[g, HAPLOTYPE] == parent:
            room[g, COUNT] += 1
            return size
    if size == len(room):
        pool.tally[STATUS] = MORE_NODES
        return size
    room[size, HAPLOTYPE], room[size, COUNT] = parent, 1
    return size + 1


@inline
def _as_given(guide: Any, pool: Pool, room: Ints, size: int, n: int, stream: Array) -> int:
    return size


@inline
def _kappa(guide: Any, n: int) -> float:
    return guide.kappas[n]


@inline
def _no_lookahead(guide: Any, pool: Pool, nodes: Ints, n: int) -> float:
    return 0.0


class HammingGuide(NamedTuple):
    kappas: Floats
    # [n, distance, 0]: the chance of h as a copy of g. [n, distance, 1]: the sum of those of the
    # parents of h, each times its rate of mutating to h.
    table: Floats
    known: Ints  # [haplotype, haplotype]: distances among the first of the pool; 0 if not yet
    distances: Ints  # [node, node], in the configuration at hand

    plant, move, kappa, lookahead = _as_given, _move, _kappa, _no_lookahead  # type: ignore[misc]

    @inline
    def survey(self, pool: Pool, nodes: Ints, n: int) -> None:
        known, distances, farthest = self.known, self.distances, self.table.shape[1] - 2
        for h in range(1, len(nodes)):
            for g in range(h):
                a, b = unsigned(nodes[h, HAPLOTYPE]), unsigned(nodes[g, HAPLOTYPE])
                kept = a < len(known) and b < len(known)
                distance = signed(known[a, b]) if kept else 0
                if distance == 0:
                    distance = pool.distance(a, b)
                    distance = distance if distance < farthest else farthest
                    if kept:
                        known[a, b] = distance
                distances[h, g] = distances[g, h] = distance
        pool.tally[EFFORT] += 3 * len(nodes) * len(nodes)

    @inline
    def odds(self, pool: Pool, nodes: Ints, n: int, h: int, j: int) -> tuple[float, float]:
        table, distances = self.table[n - j], self.distances[h]
        value = inflow = 0.0
        for g in range(len(nodes)):
            count = nodes[g, COUNT] - j * (g == h)
            value += count * table[distances[g], 0]
            inflow += count * table[distances[g], 1]
        pool.tally[EFFORT] += 4 + len(nodes)
        if pool.once and j == 1:
            inflow = self._shedding(pool, nodes, n, h) if nodes[h, COUNT] == 1 else 0.0
        left, scale = nodes[h, COUNT] - j, 1.0 / value
        return (left if left else 1) * scale, inflow * scale

    @inner
    def _shedding(self, pool: Pool, nodes: Ints, n: int, h: int) -> float:
        """Infinite sites: the parent of a lone lineage is one step nearer to all the others."""
        own, rate, total = pool.alleles[nodes[h, HAPLOTYPE]], 0.0, 0.0
        for c in range(len(own)):
            change = pool.changes[0, 1 - own[c], own[c]]
            if change > 0.0 and pool.carriers(nodes, c, own[c]) == 1:
                rate += change
        for g in range(len(nodes)):
            if g != h:
                total += nodes[g, COUNT] * self.table[n - 1, self.distances[h, g] - 1, 0]
        pool.tally[EFFORT] += pool.width * len(nodes) // 2
        return rate * total

    @inner
    def rate_options(self, pool: Pool, nodes: Ints, n: int, h: int, options: Array) -> None:
        table, own = self.table[n - 1], pool.alleles[nodes[h, HAPLOTYPE]]
        for i in range(len(options)):
            option, total = options[i], 0.0
            for g in range(len(nodes)):
                allele = pool.alleles[nodes[g, HAPLOTYPE], option.column]
                moved = (allele == own[option.column]) - (allele == option.allele)
                total += (nodes[g, COUNT] - (g == h)) * table[self.distances[h, g] + moved, 0]
            option.end = option.rate * total
        pool.tally[EFFORT] += 2 * len(nodes) * len(options)


class MatrixGuide(NamedTuple):
    kappas: Floats
    first: Ints  # [n]: the index i of its first matrix
    weights: Floats  # [n, i - first]: w, times the product for the reference copying itself
    matrices: Floats  # [kind, a, b, i]
    inverses: Floats  # the reciprocal of each
    inflows: Floats  # [kind, a, b, i]: Σ_b' rate(b' → b) M_i[a, b'] / M_i[a, b]
    reference_inflow: Floats  # [i]: their sum over all sites, for the reference copying itself
    pairs: Array  # a cache of the two sums of HammingGuide.table, by (g, h, n)
    terms: Floats  # scratch: [2, i - first]

    plant, move, kappa, lookahead = _as_given, _move, _kappa, _no_lookahead  # type: ignore[misc]

    @inline
    def survey(self, pool: Pool, nodes: Ints, n: int) -> None:
        return

    @vectorised
    def _pair(self, pool: Pool, g: int, h: int, n: int) -> tuple[float, float]:
        """Leave w_i ∏_l M_i[g_l, h_l] in ``terms[0]``, and return the pair's two sums."""
        low, terms, inflows = self.first[n], self.terms[0], self.terms[1]
        weights, reference = self.weights[n], self.reference_inflow[low:]
        for i in range(len(terms)):
            terms[i], inflows[i] = weights[i], reference[i]
        for c in range(len(pool.columns)):
            kind, same = pool.columns[c].kind, pool.columns[c].reference
            a, b = pool.alleles[g, c], pool.alleles[h, c]
            if a != same or b != same:
                new, old = self.matrices[kind, a, b, low:], self.inverses[kind, same, same, low:]
                more, less = self.inflows[kind, a, b, low:], self.inflows[kind, same, same, low:]
                for i in range(len(terms)):
                    terms[i] *= new[i] * old[i]
                for i in range(len(terms)):
                    inflows[i] += more[i] - less[i]
        value = inflow = 0.0
        for i in range(len(terms)):
            value += terms[i]
            inflow += terms[i] * inflows[i]
        return max(value, FLOOR), max(inflow, FLOOR)

    @inner
    def odds(self, pool: Pool, nodes: Ints, n: int, h: int, j: int) -> tuple[float, float]:
        value = inflow = 0.0
        for g in range(len(nodes)):
            a, b = signed(nodes[g, HAPLOTYPE]), signed(nodes[h, HAPLOTYPE])
            key = scramble(np.uint64(((n - j) << 44) ^ (a << 22) ^ b))
            pair = self.pairs[signed(key) & (len(self.pairs) - 1)]
            if pair.key != key:
                pair.key = key
                pair.value, pair.inflow = self._pair(pool, a, b, n - j)
                pool.tally[EFFORT] += 4 * self.terms.shape[1] + 4 * pool.width
            count = nodes[g, COUNT] - j * (g == h)
            value += count * pair.value
            inflow += count * pair.inflow
        pool.tally[EFFORT] += 8 * len(nodes)
        left = nodes[h, COUNT] - j
        return (left if left else 1) / value, inflow / value

    @vectorised
    def rate_options(self, pool: Pool, nodes: Ints, n: int, h: int, options: Array) -> None:
        low, terms, own = self.first[n - 1], self.terms[0], nodes[h, HAPLOTYPE]
        for o in range(len(options)):
            options[o].end = FLOOR
        for g in range(len(nodes)):
            count, other = nodes[g, COUNT] - (g == h), nodes[g, HAPLOTYPE]
            self._pair(pool, other, own, n - 1)
            for o in range(len(options)):
                option = options[o]
                kind, a = pool.columns[option.column].kind, pool.alleles[other, option.column]
                new = self.matrices[kind, a, option.allele, low:]
                old = self.inverses[kind, a, pool.alleles[own, option.column], low:]
                total = 0.0
                for i in range(len(terms)):
                    total += terms[i] * new[i] * old[i]
                option.end += count * total * option.rate
        pool.tally[EFFORT] += len(nodes) * (len(options) + 16) * (8 + len(terms) // 4)
