"""Weighs and draws the mergers of a Ξ-coalescent, in time polynomial in n.

In an event, node h fills a set of j boxes of its own with m lineages and loses r = m - j. The
guide's ratio is taken to factorise: τ_h(r) = ∏_{i≤r} σ_i / κ_{n-i} for each node, times
K(R) = ∏_{i≤R} κ_{n-i} for the total loss R. When one node loses, that is the Λ case exactly. The
mass of the events with M participants in J boxes is then

    row[M] M! K(R) / (n (n-R-1)…(n-M+1)) × Σ ∏_h cover(m) / m! × n_h (n_h-r-1)…(n_h-m+1) τ_h(r)

and the sum is a convolution over nodes, in (set of boxes, R). It is drawn from by going back.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coalframe.compiling.jit import inline, inner, signed, vectorised
from coalframe.compiling.random import uniform
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.estimators.stepping.guides import Guide
from coalframe.estimators.stepping.pool import COUNT, EFFORT, Pool
from coalframe.estimators.stepping.single import search

# 1 / m! is scaled by (n / e)^m, and peaks at e^(n / e): this is as far as a float holds it.
MAX_LINEAGES = 1500

# A set of boxes. The moves that lead to it are moves[first:last]; an empty set has none.
BOX_SET = np.dtype([("shape", "i4"), ("size", "i4"), ("first", "i4"), ("last", "i4")], align=True)
MOVE = np.dtype([("ways", "f8"), ("before", "i4"), ("taken", "i4")], align=True)
OUTCOME = np.dtype([("mass", "f8"), ("boxes", "i4"), ("lost", "i4")], align=True)


@inline
def _falling(count: int, lost: int, boxes: int) -> float:
    product = float(count)
    for i in range(1, boxes):
        product *= count - lost - i
    return product


class SimultaneousMergers(NamedTuple):
    """Has the methods of `SingleMergers`."""

    rows: Floats  # [shape, M]
    tops: Ints  # [shape]
    totals: Floats  # [n]: g_n
    lost: Ints  # [node]: the lineages that it loses in the merger last located
    sets: Array  # those of all the shapes
    moves: Array
    covers: Floats  # [set, m]: cover(m) / m!, scaled
    factorials: Floats  # [M]: M!, scaled back
    taus: Floats  # [node, r], and K(R) in the last row
    terms: Floats  # [node, set, r]
    sums: Floats  # [nodes so far, set, R]
    outcomes: Array  # each (set, R)
    ends: Floats  # where each ends, when they are laid end to end
    used: Ints  # [0]: the number of outcomes

    @inline
    def prepare(self, pool: Pool, n: int) -> None:
        pool.tally[EFFORT] += n * len(self.tops)

    @inner
    def weigh(self, guide: Guide, pool: Pool, nodes: Ints, n: int, sigmas: Floats) -> float:
        most = 0  # the largest loss with any rate
        for top in self.tops:
            most = max(most, top - 1)
        overall = self.taus[-1]
        overall[0] = 1.0
        for r in range(1, min(most, n - 1) + 1):
            overall[r] = min(overall[r - 1] * guide.kappa(n - r), 1e200)
        for h in range(len(nodes)):
            taus = self.taus[h]
            taus[0] = 1.0
            for r in range(1, min(most, nodes[h, COUNT] - 1) + 1):
                sigma = sigmas[h] if r == 1 else guide.odds(pool, nodes, n, h, r)[0]
                taus[r] = min(max(taus[r - 1] * sigma / guide.kappa(n - r), 1e-100), 1e20)
        length, effort = self._convolve(nodes, most)
        pool.tally[EFFORT] += effort
        return self._lay_out(len(nodes), n, length)

    @vectorised
    def _convolve(self, nodes: Ints, most: int) -> tuple[int, int]:
        """Fill ``terms`` and ``sums``. Returns the number of total losses, and the effort."""
        length, effort = 1, 0
        for s in range(len(self.sets)):
            self.sums[0, s, 0] = 1.0 if self.sets[s].size == 0 else 0.0
        for h in range(len(nodes)):
            count = nodes[h, COUNT]
            own = max(min(count, most + 1), 1)
            grown = min(length + own - 1, most + 1)
            self._fill_terms(h, count, own)
            for s in range(len(self.sets)):
                target = self.sums[h + 1, s]
                for r in range(grown):
                    target[r] = self.sums[h, s, r] if r < length else 0.0
                for move in self.moves[self.sets[s].first : self.sets[s].last]:
                    if self.sets[move.taken].size <= count:
                        before = 1 if self.sets[move.before].size == 0 else length
                        short = self.sums[h, move.before, :before]
                        long = self.terms[h, move.taken, :own]
                        if before > own:
                            short, long = long, short
                        for i in range(len(short)):
                            factor, shifted = move.ways * short[i], target[i:grown]
                            for r in range(min(len(long), len(shifted))):
                                shifted[r] += factor * long[r]
                        effort += len(short) * (8 + len(long) // 4)
                effort += 4 * own + grown
            length = grown
        return length, effort

    @inline
    def _fill_terms(self, h: int, count: int, own: int) -> None:
        for s in range(len(self.sets)):
            j = self.sets[s].size
            for r in range(own):
                term = 0.0
                if j > 0 and r + j <= count:
                    term = self.covers[s, r + j] * self.taus[h, r] * _falling(count, r, j)
                self.terms[h, s, r] = term

    @inner
    def _lay_out(self, size: int, n: int, length: int) -> float:
        total, used = 0.0, 0
        for s in range(len(self.sets)):
            shape, j = self.sets[s].shape, self.sets[s].size
            for r in range(1, min(length, self.tops[shape] - j + 1)):
                mass = self.sums[size, s, r] * self.factorials[r + j]
                if mass > 0.0 and self.rows[shape, r + j] > 0.0:
                    mass *= self.rows[shape, r + j] / _falling(n, r, j) * self.taus[-1, r]
                    if mass > 0.0:
                        total += mass
                        outcome = self.outcomes[used]
                        self.ends[used], outcome.mass, outcome.boxes, outcome.lost = (
                            total,
                            mass,
                            s,
                            r,
                        )
                        used += 1
        self.used[0] = used
        return total

    @inner
    def locate(
        self, nodes: Ints, n: int, position: float, spacing: float, stream: Array
    ) -> tuple[float, float, float, int, int]:
        index = search(self.ends, self.used[0], position)
        outcome = self.outcomes[index]
        start, width = self.ends[index - 1] if index else 0.0, outcome.mass
        boxes, left = signed(outcome.boxes), signed(outcome.lost)
        ratio = self.taus[-1, left] * (n - left) / n
        earlier = 0  # the most that the nodes before h can lose
        for h in range(len(nodes)):
            earlier += max(nodes[h, COUNT] - 1, 0)
        for h in range(len(nodes) - 1, -1, -1):
            count = nodes[h, COUNT]
            earlier -= max(count - 1, 0)
            # Far below the spacing, the position has no digits left to choose with.
            place = (position - start) / width if width > 1e-6 * spacing else uniform(stream)
            boxes, lost, below, share = self._draw_node(h, count, earlier, boxes, left, place)
            start, width, left = start + below * width, share * width, left - lost
            self.lost[h] = lost
            if lost:
                ratio *= self.taus[h, lost] * count / (count - lost)
        whole = self.sets[outcome.boxes]
        return start, width, 1.0 / ratio, signed(whole.shape), signed(outcome.lost + whole.size)

    @inline
    def _draw_node(
        self, h: int, count: int, earlier: int, s: int, left: int, place: float
    ) -> tuple[int, int, float, float]:
        """Node h's part in an outcome: the set before it, its loss, and its span within [0, 1)."""
        total = self.sums[h + 1, s, left]
        share = self.sums[h, s, left] if left <= earlier else 0.0
        boxes, lost, end = s, 0, share
        for move in self.moves[self.sets[s].first : self.sets[s].last]:
            fewest = left if self.sets[move.before].size == 0 else max(left - earlier, 0)
            for r in range(fewest, min(left, count - 1) + 1):
                if end > place * total:
                    return boxes, lost, (end - share) / total, share / total
                mass = move.ways * self.sums[h, move.before, left - r]
                mass *= self.terms[h, move.taken, r]
                if mass > 0.0:
                    boxes, lost, end, share = signed(move.before), r, end + mass, mass
        return boxes, lost, (end - share) / total, share / total
